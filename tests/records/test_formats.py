"""One small network, saved in every way."""

import contextlib
import datetime
import io
import json
import math
import sqlite3
import struct
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio.raw
import pytest
import shapely

from sewer_ray.errors import InputError
from sewer_ray.records.files import sheet
from sewer_ray.records.files.geometry import Lines
from sewer_ray.records.inventory import read_inventory
from sewer_ray.records.options import ReadOptions

NAMES = ["id", "length", "diameter", "installed", "material"]
ROWS = [
    ["007", 1.234, 250, datetime.date(1975, 1, 1), "Béton"],
    ["B", 12.5, 1200, datetime.date(1990, 1, 1), "PVC"],
]
CSV = "".join(",".join(map(str, row)) + "\n" for row in [NAMES, *ROWS])
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]
# At 52° north a degree of latitude is 111,267 m on the WGS 84 ellipsoid.
NORTHWARD = [[5.0, 52.0], [5.0, 52.001]]
NORTHWARD_M = 111.267


def check(pipes):
    assert pipes.ids.to_pylist() == ["007", "B"]
    assert pipes.length_m.tolist() == [1.234, 12.5]
    assert pipes.diameter_mm.tolist() == [250, 1200]
    assert pipes.age.tolist() == [50, 35]
    assert pipes.materials == ("Béton", "PVC")
    assert not len(pipes.set_aside)


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(data)
    return data.getvalue()


def open_document(rows):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    body = "".join(
        f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in rows
    )
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Pipes">{body}</table:table>')
    return data.getvalue()


def parquet(table):
    data = io.BytesIO()
    pq.write_table(table, data)
    return data.getvalue()


def geojson(records, line=NORTHWARD, **members):
    geometry = {"type": "LineString", "coordinates": line}
    features = [{"type": "Feature", "properties": r, "geometry": geometry} for r in records]
    return json.dumps({"type": "FeatureCollection", "features": features, **members}, default=str)


def wkb(points):
    return struct.pack("<BII", 1, 2, len(points)) + np.array(points, "<f8").tobytes()


SAVED = {
    "mark": CSV.encode("utf-8-sig"),
    "utf-16 tabs": CSV.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CSV.encode("utf-16-be"),
    "windows": CSV.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CSV.replace("\n", "\r"),
    "german": "sep=;\n" + CSV.replace(",", ";").replace(".", ","),
    "titles": 'Sewers, north\nLength:,13.7\n\n"Pipe",,Size,,\n' + CSV + ",,,,\n \n",
    "spaces": CSV.replace(",", " , "),
    "remarks": CSV.replace("material", "material,remark").replace("PVC", 'PVC,"a,\nb ""c"""'),
    "workbook": workbook(About=[["Exported in May"]], Pipes=[["Mains"], [], NAMES, *ROWS]),
    "open document": open_document([NAMES, *ROWS]),
    "parquet": parquet(pa.Table.from_pylist(RECORDS)),
    "geojson": geojson(RECORDS),
    "arcgis": json.dumps({"features": [{"attributes": r} for r in RECORDS]}, default=str),
    "wrapped": json.dumps({"count": 2, "data": RECORDS}, default=str),
    "json lines": "\n".join(json.dumps(record, default=str) for record in RECORDS),
}


@pytest.mark.parametrize("way", SAVED)
def test_reads_like_the_clean_file_whatever_its_extension(read, way):
    check(read(SAVED[way], "pipes.dat"))


def test_stored_numbers_ignore_the_decimal_flag(read):
    check(read(SAVED["workbook"], decimal="comma"))


def test_another_code_page_is_asked_for(read):
    data = CSV.replace("Béton", "Бетон").encode("cp1251")
    with pytest.raises(InputError, match=r"line 2: .*--encoding"):
        read(data)
    assert "Бетон" in read(data, encoding="cp1251").materials


def test_rival_sheets(read, save):
    data = workbook(North=[NAMES, ROWS[0]], South=[NAMES, *ROWS])
    with pytest.raises(InputError, match=r"North, South\. Choose one with --sheet"):
        read(data)
    check(read(data, sheet="south"))
    check(read_inventory(save(data, "book.xlsx") + ":South", ReadOptions(as_of=2025)))


def test_one_workbook_holds_pipes_and_inspections(save):
    surveys = [["id", "survey date", "grade"], ["B", datetime.date(2020, 1, 1), 4]]
    path = save(workbook(Surveys=surveys, Pipes=[NAMES, *ROWS]), "book.xlsx")
    pipes = read_inventory(path, ReadOptions(as_of=2025, grades="1,2,3,4,5"), path)
    assert pipes.inspected_grade.tolist() == [0, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (",".join(NAMES), "no rows"),
        (CSV.replace("Béton", '"Béton'), "line 2: a quote"),
        (CSV.replace("Béton", '"Béton').replace("PVC", 'PVC"'), "line 2: a quote"),
        ("<html><table>", "web page"),
        (b"%PDF\x01\x02", "not a table"),
        ('{"features": [1]}', "feature 1"),
        ('{"features": [],}', "line 1, column"),
        ('[{"length": 1, "length": 2}]', "twice"),
        ('[{"id": "\\ud800"}]', "half a character"),
        ("[" * 200_000, "nested too deeply"),
        ("x" * 2_000_000, "limit of 1,000,000 characters"),
        ("a," * 5_000, "limit of 2,000 columns"),
        ("a\n" * 5_000_002, "limit of 5,000,000 rows"),
        (SAVED["workbook"][:-200], "damaged"),
        (SAVED["parquet"][:-20], "Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
    ],
    # A workbook holds the time of its saving, and every test process must arrive at the same ids.
    ids=lambda value: "bytes" if isinstance(value, bytes) else ascii(value[:20]),
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_small_files_that_unpack_to_too_much(read):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["ALL1000000"] = 1
    book.save(data)
    with pytest.raises(InputError, match="limit of 100,000,000 cells"):
        read(data.getvalue())
    repeated = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 100_000])
    with pytest.raises(InputError, match="unpacks to"):
        read(parquet(pa.table({"id": repeated})))


def test_batches_join_up(read, monkeypatch):
    monkeypatch.setattr(sheet, "_BATCH_ROWS", 1)
    check(read(CSV))


def drawn(read, **properties):
    return read(geojson([{"diameter": 8, "age": 5, **properties}] * 2))


@pytest.mark.parametrize(
    "properties",
    [
        {},
        {"length": NORTHWARD_M},
        {"length": NORTHWARD_M / 0.3048},
        {"Shape__Length": NORTHWARD_M / math.cos(math.radians(52))},
        {"Shape_Length": 0.001},
    ],
    ids=["absent", "metres", "feet", "mercator", "degrees"],
)
def test_lines_settle_the_length(read, properties):
    assert drawn(read, **properties).length_m == pytest.approx([NORTHWARD_M] * 2, abs=0.002)


def test_lines_follow_their_pipes_past_a_row_set_aside(read):
    pipes = read(
        "id;dn;age;WKT\n"
        "A;300;;LINESTRING (1 1, 2 2)\n"
        "B;300;5;MULTILINESTRING Z ((5 52 0, 5 52.001 0), (6 52 0, 6 52.001 0))\n"
        "C;300;5;LINESTRING (5 52, 5 52.001)\n"
    )
    assert pipes.length_m == pytest.approx([2 * NORTHWARD_M, NORTHWARD_M], abs=0.002)
    assert pipes.lines.shapes[0].geom_type == "MultiLineString"
    assert pipes.lines.shapes[1] == shapely.LineString(NORTHWARD)


def test_east_west_length():
    # At 60° north a degree of longitude is 55,800 m.
    lines = Lines.gather([[], [np.array([[10, 60], [10.01, 60]])]])
    assert lines.lengths_m == pytest.approx([np.nan, 558.0], abs=0.01, nan_ok=True)


def test_geoparquet_and_well_known_binary(read):
    table = pa.Table.from_pylist([record | {"shape": wkb(NORTHWARD)} for record in RECORDS])
    about = {"primary_column": "shape", "columns": {"shape": {"encoding": "WKB"}}}
    pipes = read(parquet(table.replace_schema_metadata({"geo": json.dumps(about)})))
    assert pipes.lines.parts(1)[0].tolist() == NORTHWARD
    with_height = struct.pack(">BII6d", 0, 1002, 2, 1, 2, 9, 3, 4, 9)
    shapes = pa.array([struct.pack("<BII", 1, 1005, 2) + 2 * with_height, with_height[:-3]])
    table = table.set_column(5, "shape", shapes).replace_schema_metadata({"geo": json.dumps(about)})
    assert list(read(parquet(table)).lines.shapes) == [
        shapely.MultiLineString([[[1, 2], [3, 4]]] * 2),
        None,
    ]


@pytest.mark.parametrize("name", ["mains.gpkg", "mains.shp", "mains.zip"])
def test_gis_files_keep_their_coordinate_system(tmp_path, name):
    # The origin of the Dutch grid is a church tower in Amersfoort.
    lines = np.array([wkb([[155_000, 463_000], [155_000, 463_000 + row[1]]]) for row in ROWS], "O")
    kinds = ("O", "f8", "i4", "datetime64[D]", "O")
    fields = [np.array([row[at] for row in ROWS], kind) for at, kind in enumerate(kinds)]
    path = tmp_path / name.replace("zip", "shp")
    pyogrio.raw.write(str(path), lines, fields, NAMES, geometry_type="LineString", crs="EPSG:28992")
    if name.endswith("zip"):
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for part in parts:
                archive.write(part, f"export/{part.name}")
    pipes = read_inventory(tmp_path / name, ReadOptions(as_of=2025))
    check(pipes)
    assert pipes.lines.crs.to_epsg() == 28992
    assert pipes.lines.parts(0)[0][0].tolist() == [155_000, 463_000]
    assert pipes.lines.in_lonlat().parts(0)[0][0] == pytest.approx([5.38720, 52.15517], abs=1e-4)


def test_projected_json_is_measured_on_the_ground(read):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28992"}}
    lines = read(geojson(RECORDS, [[155_000, 463_000], [155_000, 463_010]], crs=crs)).lines
    assert lines.lengths_m == pytest.approx([10, 10], rel=1e-3)
    # Web Mercator's y is R asinh(tan(latitude)), with R = 6,378,137 m.
    path = [[0, 6_378_137 * math.asinh(math.tan(math.radians(y)))] for _, y in NORTHWARD]
    attributes = {"dn": 300, "age": 5, "Shape__Length": path[1][1] - path[0][1]}
    for key in ("paths", "curvePaths"):
        features = [{"attributes": attributes, "geometry": {key: [path]}}]
        text = json.dumps({"spatialReference": {"wkid": 102100}, "features": features})
        assert read(text).length_m == pytest.approx([NORTHWARD_M], abs=0.002)


def test_geoparquet_with_points_in_place_of_binary(read):
    shape = [{"x": x, "y": y} for x, y in NORTHWARD]
    table = pa.Table.from_pylist([{"dn": 300, "age": 5, "shape": shape}])
    about = {"primary_column": "shape", "columns": {"shape": {"encoding": "linestring"}}}
    pipes = read(parquet(table.replace_schema_metadata({"geo": json.dumps(about)})))
    assert pipes.length_m == pytest.approx([NORTHWARD_M], abs=0.002)


def test_edits_that_are_only_in_a_geopackages_log_count(tmp_path):
    path = tmp_path / "mains.gpkg"
    fields = [np.array([300]), np.array([5])]
    lines = np.array([wkb(NORTHWARD)], "O")
    options = {"geometry_type": "LineString", "crs": "EPSG:4326", "SPATIAL_INDEX": "NO"}
    pyogrio.raw.write(str(path), lines, fields, ["dn", "age"], **options)
    with contextlib.closing(sqlite3.connect(path)) as gis:
        gis.executescript("PRAGMA journal_mode=WAL; UPDATE mains SET dn = 500;")
        assert read_inventory(path).diameter_mm.tolist() == [500]


@pytest.mark.parametrize(
    ("first", "last"),
    [
        ({"numberMatched": 2}, {"numberMatched": 2}),
        ({"properties": {"exceededTransferLimit": True}}, {}),
        ({"links": [{"rel": "next"}]}, {"links": [{"rel": "prev"}]}),
    ],
)
def test_a_page_is_not_the_network_but_a_folder_of_all_pages_is(save, tmp_path, first, last):
    page = save(geojson(RECORDS[:1], **first), "1.geojson")
    assert "only a part" in read_inventory(page).alerts[0]
    save(geojson(RECORDS[1:], **last), "2.geojson")
    pipes = read_inventory(tmp_path, ReadOptions(as_of=2025))
    check(pipes)
    assert not pipes.alerts
