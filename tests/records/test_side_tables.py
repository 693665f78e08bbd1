"""Small tables and layers beside an inventory."""

import json

import numpy as np
import pyarrow as pa
import pyogrio
import pyproj
import pytest
import shapely

from sewer_ray.errors import InputError
from sewer_ray.records.files.geometry import Lines
from sewer_ray.records.side_tables import read_side_table

WORKS = "street,year,saving\nKönigstraße,2029,30%\nElm St,2031,\n"
SAVED = {
    "clean": WORKS.encode(),
    "windows": WORKS.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
    "titled": ("Road works\n\n" + WORKS + ",,\n").encode("utf-16"),
    "other names": WORKS.replace("street,year,saving", "Street Name, YEAR ,Saving").encode(),
    "dates": WORKS.replace("2029", "01.01.2029").encode(),
}
X, Y = 155_000, 463_000
PIPES = Lines(
    shapely.linestrings([[(X, Y + n), (X + 30, Y + n)] for n in (0, 50, 100)]), pyproj.CRS(28992)
)
NEARBY = [
    shapely.Point(X + 10, Y + 9.9),
    shapely.LineString([(X + 40.1, Y), (X + 40.1, Y + 100)]),
    shapely.box(X - 100, Y + 80, X + 100, Y + 200),
]


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_like_the_clean_one(save, way):
    table = read_side_table(save(SAVED[way]))
    assert table.texts("street") == ["Königstraße", "Elm St"]
    assert (table.years("year").tolist(), table.texts("saving")) == ([2029, 2031], ["30%", ""])
    assert table.shapes is None


def test_faults_name_their_place(save):
    with pytest.raises(InputError, match="row 3: year “soon” is no year"):
        read_side_table(save(WORKS.replace("2031", "soon"))).years("year")
    with pytest.raises(InputError, match="needs a column called work"):
        read_side_table(save(WORKS)).texts("work")
    with pytest.raises(InputError, match="row 3 has more cells"):
        read_side_table(save(WORKS.replace("2031,", "2031,2,5%")))


@pytest.mark.parametrize(
    ("name", "epsg"), [("a.geojson", 4326), ("a.gpkg", 3857), ("a.fgb", 25831), ("a.csv", 4326)]
)
def test_what_is_near_in_any_format_and_system(tmp_path, name, epsg):
    convert = pyproj.Transformer.from_crs(28992, epsg, always_xy=True).transform
    shapes, path = shapely.transform(np.array(NEARBY), convert, interleaved=False), tmp_path / name
    if name.endswith("csv"):
        path.write_text("name,wkt\n" + "".join(f'x,"{shape.wkt}"\n' for shape in shapes))
    else:
        table = pa.table({"name": ["x"] * 3, "geom": shapely.to_wkb(shapes)})
        where = {"geometry_name": "geom", "geometry_type": "Unknown", "crs": f"EPSG:{epsg}"}
        pyogrio.write_arrow(table, path, **where)
    layer = read_side_table(path).shapes
    found = {(pipe, layer.shapes[row].geom_type) for pipe, row in PIPES.near(layer, 10)}
    assert found == {(0, "Point"), (2, "Polygon")}


def test_degrees_are_not_compared_with_an_unknown_grid(save):
    point = {"type": "Point", "coordinates": [5, 52]}
    layer = read_side_table(save(json.dumps({"type": "Feature", "geometry": point}))).shapes
    with pytest.raises(InputError, match="coordinate system"):
        Lines(PIPES.shapes).near(layer, 10)
