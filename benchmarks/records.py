"""Time and memory to read and join an inventory, at Breda's size and at a million pipes (Linux)."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import shapely

from sewer_ray.records.synthetic import BREDA_PIPES, as_table, synthetic_network

# A process for each file, so that the peak of memory is that file's alone.
_READ = """
import sys, time
from sewer_ray.records.inventory import read_inventory
start = time.process_time()
pipes = read_inventory(sys.argv[1])
pipes.topology and pipes.topology.pairs
peak_kb = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(len(pipes), time.process_time() - start, peak_kb)
"""


def measure(path: Path) -> tuple[float, float, float]:
    """The pipes read, the seconds of CPU time, and the peak of memory in MB."""
    figures = subprocess.check_output([sys.executable, "-c", _READ, path]).split()
    pipes, seconds, peak_kb = map(float, figures)
    return pipes, seconds, peak_kb / 1000


def joining(pipes: int = 1_000_000, chain: int = 100_000) -> None:
    """A town and one long chain, shuffled, read without a network, by node ids, and by lines."""
    town = synthetic_network(pipes=pipes - chain, with_lines=True)
    assert town.lines
    listed = as_table(town).drop_columns(["street", "district"])
    names = [f"C{number}" for number in range(chain + 1)]
    row = listed.slice(0, 1).take(np.zeros(chain, int)).to_pydict()
    row |= {"pipe_id": names[:-1], "from_node": names[:-1], "to_node": names[1:]}
    points = np.column_stack([10 + 0.0006 * np.arange(chain + 1), np.full(chain + 1, 51.0)])
    shapes = np.r_[town.lines.shapes, shapely.linestrings(np.stack([points[:-1], points[1:]], 1))]
    table = pa.concat_tables([listed, pa.table(row, listed.schema)])
    table = table.append_column("geometry", pa.array(shapely.to_wkb(shapes)))
    about = {"geo": '{"primary_column": "geometry", "columns": {"geometry": {}}}'}
    table = table.take(np.random.default_rng(0).permutation(pipes)).replace_schema_metadata(about)
    nodes = ["from_node", "to_node"]
    left_out = {"nothing": [*nodes, "geometry"], "ids": ["geometry"], "lines": nodes, "both": []}
    print(f"\n{'joined by':<14}{'CPU s':>8}{'times':>7}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path, times = Path(folder, "pipes.parquet"), []
        for way, columns in left_out.items():
            pyarrow.parquet.write_table(table.drop_columns(columns), path)
            _, seconds, peak_mb = measure(path)
            times.append(seconds)
            print(f"{way:<14}{seconds:>8.1f}{seconds / times[0]:>7.1f}{peak_mb:>9.0f}")


def main() -> None:
    print(f"{'file':<14}{'pipes':>11}{'CPU s':>8}{'µs/pipe':>9}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        for size in (BREDA_PIPES, 1_000_000):
            table = as_table(synthetic_network(pipes=size))
            writers = {"csv": pyarrow.csv.write_csv, "parquet": pyarrow.parquet.write_table}
            for suffix, write in writers.items():
                path = Path(folder, f"pipes.{suffix}")
                write(table, path)
                pipes, seconds, peak_mb = measure(path)
                print(
                    f"{path.name:<14}{pipes:>11,.0f}{seconds:>8.2f}"
                    f"{1e6 * seconds / pipes:>9.1f}{peak_mb:>9.0f}"
                )
    joining()


if __name__ == "__main__":
    main()
