import datetime
import json
import zipfile
from pathlib import Path

import pyarrow as pa
import pytest
from typer.testing import CliRunner

import sewer_ray
from sewer_ray.cli.app import app
from sewer_ray.records.options import ReadOptions
from sewer_ray.storage.stores import without_keys

CELLS = {
    "id": ["a", "b", "c"],
    "LEN": [100.0, 50.0, None],
    "diameter_mm": [300, 250, 200],
    "installed": [datetime.date(1970, 1, 1), datetime.date(2000, 1, 1), datetime.date(2001, 1, 1)],
}
CSV = "id,LEN,diameter_mm,installed\na,100,300,1970-01-01\nb,50,250,2000-01-01\nc,,200,2001-01-01\n"
READING = {"as_of": 2020, "column": {"length": "LEN"}, "unit": {"length": "ft"}}


def test_the_function_returns_what_the_command_prints(tmp_path):
    path = tmp_path / "pipes.csv"
    path.write_text(CSV)
    flags = ["--as-of", "2020", "--column", "length=LEN", "--unit", "length=ft", "--json"]
    printed = CliRunner().invoke(app, ["inventory", str(path), *flags]).stdout
    pipes = sewer_ray.read_inventory(path, **READING)
    assert pipes.to_dict() == json.loads(printed)
    assert pipes.table["length_m"].to_pylist() == pytest.approx([30.48, 15.24])
    assert [path] == list(tmp_path.iterdir())


def test_tables_and_frames_read_like_their_file(tmp_path):
    pandas = pytest.importorskip("pandas")
    (tmp_path / "pipes.csv").write_text(CSV)
    expected = sewer_ray.read_inventory(tmp_path / "pipes.csv", **READING).table
    frame = pandas.DataFrame(CELLS)
    mixed = frame.assign(diameter_mm=[300, "250 mm", None])
    for table in (pa.table(CELLS), frame, frame.set_index("id"), mixed):
        assert sewer_ray.read_inventory(table, **READING).table == expected


def test_a_geopandas_frame_gives_its_lines():
    geopandas = pytest.importorskip("geopandas")
    lines = geopandas.GeoSeries.from_wkt(["LINESTRING (155000 463000, 155030 463040)"], crs=28992)
    frame = geopandas.GeoDataFrame({"diameter_mm": [300], "age": [5]}, geometry=lines)
    assert sewer_ray.read_inventory(frame).table["length_m"][0].as_py() == pytest.approx(50, 1e-3)


def test_a_result_stands_in_for_its_file_but_is_not_read_anew():
    pipes = sewer_ray.read_inventory(pa.table(CELLS), **READING)
    assert sewer_ray.read_inventory(pipes, as_of=2020).table == pipes.table
    with pytest.raises(sewer_ray.InputError, match="have been read already"):
        sewer_ray.read_inventory(pipes, as_of=2030)


def test_keywords_take_python_values_and_the_flags_text():
    natural = ReadOptions.of({"grades": [[0, 1], 2, 3], "fill": {"age": 5}, "missing": -1})
    assert natural == ReadOptions.of({"grades": "0+1,2,3", "fill": ["age=5"], "missing": ["-1"]})
    with pytest.raises(TypeError, match="Did you mean 'column'"):
        sewer_ray.read_inventory("pipes.csv", columns={})
    with pytest.raises(sewer_ray.InputError, match=r'unit=\{"length": "ell"\}'):
        sewer_ray.read_inventory("pipes.csv", unit={"length": "ell"})
    with pytest.raises(sewer_ray.InputError, match="A list is not a table"):
        sewer_ray.read_inventory([1, 2])


def test_a_uri_is_read_with_its_keys_and_named_without_them(tmp_path):
    with zipfile.ZipFile(Path(__file__).parent / "cases" / "length-name-cut.zip") as archive:
        archive.extractall(tmp_path)
    path = next(tmp_path.rglob("*.shp"))
    pipes = sewer_ray.read_inventory(f"{path.as_uri()}?token=a.b", as_of=2025)
    assert pipes.table == sewer_ray.read_inventory(path, as_of=2025).table
    assert pipes.inventory.source == path.as_uri()
    assert without_keys("s3://id:key@bucket/a@b.csv?region=x") == "s3://bucket/a@b.csv"
    assert without_keys("which?.csv") == "which?.csv"


@pytest.mark.parametrize("command", [["plan"], ["train", "--inventory"]])
def test_a_budget_that_may_be_in_thousands_is_refused(cli, command):
    assert "no thousands mark" in cli(*command, "pipes.csv", "--budget", "120.000", expect=2).stderr
