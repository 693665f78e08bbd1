"""A table of results for pipes, written for spreadsheets, programs, GIS and the report's map."""

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely

from sewer_ray.records.files.export import geojson_file
from sewer_ray.records.files.geometry import LONLAT, Lines
from sewer_ray.storage import archives
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.tables import MAX_XLSX_ROWS, write_csv, write_parquet, write_xlsx

_MAP_FILE = "map.npz"


def write_layers(
    folder: Folder,
    stem: str,
    table: pa.Table,
    lines: Lines | None,
    workbook_rows: int = MAX_XLSX_ROWS,
    *,
    sheets: Mapping[str, pa.Table] | None = None,
    layers: Mapping[str, tuple[pa.Table, Lines]] | None = None,
) -> list[str]:
    """Write the table in each format, with a line for each row in those for GIS.

    A workbook is written only up to `workbook_rows`. It gets the further `sheets`, and the
    GeoPackage the further `layers`. Returns the files that users open.
    """
    write_csv(folder, f"{stem}.csv", table)
    write_parquet(folder, f"{stem}.parquet", table)
    suffixes = ["csv", "parquet"]
    if max(map(len, [table, *(sheets or {}).values()])) <= workbook_rows:
        write_xlsx(folder, f"{stem}.xlsx", table, sheets)
        suffixes.append("xlsx")
    if lines:
        folder.write(f"{stem}.geojson", geojson_file(table, lines))
        folder.write(f"{stem}.gpkg", _geopackage({stem: (table, lines), **(layers or {})}))
        _write_map(folder, lines.in_lonlat())
        suffixes += ["geojson", "gpkg"]
    return [f"{stem}.{suffix}" for suffix in suffixes]


def read_map(folder: Folder) -> Lines | None:
    """The lines that `write_layers` stored, in longitude and latitude if their place is known."""
    if not folder.exists(_MAP_FILE):
        return None
    header, arrays = archives.unpack("results", folder.locate(_MAP_FILE))
    try:
        offsets = arrays["part_starts"], arrays["starts"]
        shapes = shapely.from_ragged_array(
            shapely.GeometryType.MULTILINESTRING, arrays["xy"], offsets
        )
        return Lines(shapes, LONLAT if header["lonlat"] else None)
    except (KeyError, ValueError, shapely.errors.ShapelyError) as error:
        raise archives.damaged("results", folder.locate(_MAP_FILE), error) from None


def _write_map(folder: Folder, lines: Lines) -> None:
    arrays = {
        "xy": shapely.get_coordinates(lines.shapes),
        "part_starts": np.cumsum([0, *shapely.get_num_points(shapely.get_parts(lines.shapes))]),
        "starts": np.cumsum([0, *shapely.get_num_geometries(lines.shapes)]),
    }
    folder.write(_MAP_FILE, archives.pack("results", {"lonlat": lines.is_lonlat}, arrays))


def _geopackage(layers: Mapping[str, tuple[pa.Table, Lines]]) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:  # GDAL adds no second layer in memory.
        path = Path(scratch, "layers.gpkg")
        for name, (table, lines) in layers.items():
            _add_layer(path, name, table, lines)
        return path.read_bytes()


def _add_layer(path: Path, layer: str, table: pa.Table, lines: Lines) -> None:
    """In the lines' own coordinate system, so that it lies exactly on the owner's other layers."""
    import pyogrio

    shapes, kind = lines.shapes, "LineString"
    if (shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING).any():
        # A layer has one type of geometry.
        parts, rows = shapely.get_parts(shapes, return_index=True)
        shapes = shapely.multilinestrings(parts, indices=rows, out=np.full(len(table), None))
        kind = "MultiLineString"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.write_arrow(
            table.append_column("geom", pa.array(shapely.to_wkb(shapes), pa.binary())),
            path,
            layer=layer,
            driver="GPKG",
            geometry_name="geom",
            geometry_type=kind,
            crs=lines.crs.to_wkt() if lines.crs else None,
            dataset_options={"VERSION": "1.2"},  # Older GIS programs warn of later ones.
        )
