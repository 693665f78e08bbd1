"""The files that a plan leaves for spreadsheets and GIS programs."""

import sqlite3
from contextlib import closing

import geopandas
import numpy as np
import openpyxl
import pyarrow as pa
import pyproj
import pytest
import shapely
from python_calamine import CalamineWorkbook

from sewer_ray.planning.network.lines import reach_lines
from sewer_ray.planning.network.reaches import whole_pipes
from sewer_ray.records.files.geometry import Lines
from sewer_ray.records.files.layers import read_map, write_layers
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.tables import write_xlsx


def test_ids_stay_text_in_the_workbook(tmp_path):
    ids = ["007", "1E5", "=1+1", "3-4", " a<b&c ", "x\x01y", "_x0041_", "Straße"]
    ids += ["{=1+1}", "https://example.org", "<r><t>a</t></r>", "<r>&</r>"]
    table = pa.table(
        {"id": ids, "gap": [None] * 12, "cost": np.arange(12) / 2, "flag": [True] * 12}
    )
    write_xlsx(Folder(tmp_path), "plan.xlsx", table)
    rows = CalamineWorkbook.from_path(tmp_path / "plan.xlsx").get_sheet_by_index(0).to_python()
    assert [row[0] for row in rows[1:]] == ids
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx").active
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert [cell.value for cell in sheet[3]] == ["1E5", None, 0.5, True]


def test_a_line_is_cut_into_equal_reaches():
    bent, apart = np.array([[0, 0], [200, 0], [200, 100.0]]), np.array([[900, 0], [900, 100.0]])
    lines = Lines.gather([[bent, apart], [], [apart]])
    cut = reach_lines(lines, whole_pipes((), [0] * 3, [200, 200, 50], 200).split(100))
    assert [[part.tolist() for part in cut.parts(reach)] for reach in range(5)] == [
        [[[0, 0], [200, 0]]],
        [[[200, 0], [200, 100]], [[900, 0], [900, 100]]],
        [],
        [],
        [apart.tolist()],
    ]


@pytest.mark.parametrize("crs", ["EPSG:28992", "EPSG:4326", "EPSG:2227", None])
@pytest.mark.parametrize("in_pieces", [False, True])
def test_the_geopackage_keeps_the_owners_coordinates_and_the_map_its_rows(tmp_path, crs, in_pieces):
    line = np.array([[112_000.25, 400_000], [112_050, 400_010.5]]) / (
        1e4 if crs == "EPSG:4326" else 1
    )
    lines = Lines.gather([[line], [], [line + 1] + [line + 2] * in_pieces], crs and pyproj.CRS(crs))
    table = pa.table(
        {"id": ["007", "'); DROP TABLE plan;--", "Straße"], "year": [2031, None, 2040]}
    )
    names = write_layers(Folder(tmp_path), "plan", table, lines)
    assert names == ["plan.csv", "plan.parquet", "plan.xlsx", "plan.geojson", "plan.gpkg"]

    with closing(sqlite3.connect(tmp_path / "plan.gpkg")) as database:
        rows = database.execute("SELECT id, year FROM plan ORDER BY fid").fetchall()
    assert rows == [tuple(row.values()) for row in table.to_pylist()]
    frame = geopandas.read_file(tmp_path / "plan.gpkg")
    assert frame.crs == crs
    assert frame.geom_type.dropna().tolist() == ["Multi" * in_pieces + "LineString"] * 2
    for written, shapes in [
        (frame.geometry.to_numpy(), lines.shapes),
        (read_map(Folder(tmp_path)).shapes, lines.in_lonlat().shapes),
    ]:
        found, given = (
            shapely.get_coordinates(each, return_index=True) for each in (written, shapes)
        )
        np.testing.assert_equal(found, given)
