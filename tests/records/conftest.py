import pytest

from sewer_ray.records.inventory import read_inventory
from sewer_ray.records.options import ReadOptions


@pytest.fixture
def save(tmp_path):
    def write(content, name="pipes.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return write


@pytest.fixture
def read(save):
    """An inventory from a file's content, as of 2025."""

    def run(content, name="pipes.csv", inspections=None, **options):
        records = inspections and save(inspections, "records.csv")
        return read_inventory(save(content, name), ReadOptions(as_of=2025, **options), records)

    return run
