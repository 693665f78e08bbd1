"""GeoPackages, shapefiles, File Geodatabases and FlatGeobuf.

GDAL opens many formats, some of which refer to other files or servers. It is only ever handed a
private copy of a file whose first bytes show it to be one of these, or of a geodatabase's tables.
"""

import hashlib
import re
import tempfile
import warnings
from pathlib import Path

import pyarrow as pa

from sewer_ray.errors import InputError
from sewer_ray.records.files.formats.columnar import sheet_from_table
from sewer_ray.records.files.formats.files import File
from sewer_ray.records.files.formats.text import ASSUMED_WINDOWS
from sewer_ray.records.files.formats.workbook import choose_sheet
from sewer_ray.records.files.sheet import Sheet, check_size
from sewer_ray.records.options import ReadOptions

SIDECARS = (".dbf", ".shx", ".prj", ".cpg")

_GEOPACKAGE_MARK = b"SQLite format 3"
_SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
_FLATGEOBUF_MARK = b"fgb\x03fgb"
_GEODATABASE_PART = re.compile(r"(?i)(.*)[/\\](a[0-9a-f]{8}\.gdbtabl[ex])")


def is_layer(name: str, head: bytes) -> bool:
    is_dbase = name.lower().endswith(".dbf") and head[:1] in (b"\x03", b"\x30", b"\x83")
    return is_dbase or head.startswith((_GEOPACKAGE_MARK, _SHAPEFILE_MARK, _FLATGEOBUF_MARK))


def read(file: File, options: ReadOptions, wanted: tuple[str, ...]) -> Sheet:
    data, stem = file.read(), file.name.rpartition(".")[0]
    if data.startswith(_GEOPACKAGE_MARK):
        # While a GIS has the file open, its latest edits are only in the log beside it.
        log = file.beside(f"{file.name}-wal")
        files, extra = {".gpkg": data} | ({".gpkg-wal": log} if log else {}), log
    elif data.startswith(_SHAPEFILE_MARK):
        beside = {
            end: file.beside(stem + end) or file.beside(stem + end.upper()) for end in SIDECARS
        }
        files = {".shp": data} | {end: part for end, part in beside.items() if part}
        if not {".dbf", ".shx"} <= files.keys():
            raise InputError(
                f"{file.name} is not a whole shapefile. Keep its .shp, .shx and .dbf together."
            )
        extra = files[".dbf"]
    elif data.startswith(_FLATGEOBUF_MARK):
        files, extra = {".fgb": data}, None
    else:
        files, extra = {".dbf": data, ".cpg": file.beside(f"{stem}.cpg") or b""}, None
    sheet = _read(file.name, files, options, wanted)
    sheet.digest = hashlib.sha256(extra).hexdigest() if extra else ""
    if ".dbf" in files and ".shp" not in files:
        sheet.notes.append("A .dbf file has no lines. For a map, give the .shp file instead.")
    return sheet


def geodatabases(files: list[File]) -> dict[str, list[File]]:
    """A File Geodatabase is a folder. These are the tables in each, by the folder's name."""
    found: dict[str, list[File]] = {}
    for file in files:
        if part := _GEODATABASE_PART.fullmatch(file.name):
            found.setdefault(part[1], []).append(file)
    return found


def read_geodatabase(
    source: str, tables: list[File], options: ReadOptions, wanted: tuple[str, ...]
) -> Sheet:
    files = {f".gdb/{Path(file.name).name.lower()}": file.read() for file in tables}
    sheet = _read(source, files, options, wanted)
    sheet.digest = hashlib.sha256("".join(file.digest() for file in tables).encode()).hexdigest()
    return sheet


def _read(
    source: str, files: dict[str, bytes], options: ReadOptions, wanted: tuple[str, ...]
) -> Sheet:
    """`files` has each file's content by what follows the name of the layer."""
    if ".dbf" not in files or options.encoding:
        return _read_as(source, files, options, wanted, options.encoding)
    try:
        return _read_as(source, files, options, wanted, None)
    except _NotUnicode:
        sheet = _read_as(source, files, options, wanted, "cp1252")
    sheet.notes.append(ASSUMED_WINDOWS)
    return sheet


class _NotUnicode(InputError):
    """Old programs write no code page beside a shapefile."""


def _read_as(
    source: str,
    files: dict[str, bytes],
    options: ReadOptions,
    wanted: tuple[str, ...],
    encoding: str | None,
) -> Sheet:
    import pyogrio.raw
    from pyogrio.errors import DataLayerError, DataSourceError

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for suffix, data in files.items():
            Path(folder, f"layer{suffix}").parent.mkdir(exist_ok=True)
            Path(folder, f"layer{suffix}").write_bytes(data)
        path = Path(folder, f"layer{next(iter(files)).partition('/')[0]}")
        try:
            layers = {n: pyogrio.read_info(path, layer=n) for n, _ in pyogrio.list_layers(path)}
            headers = {name: _header(about) for name, about in layers.items()}
            name = choose_sheet(source, headers, options, wanted)
            check_size(source, layers[name]["features"], len(headers[name]))
            encoding = encoding if ".dbf" in files else None
            about, table = pyogrio.read_arrow(path, layer=name, encoding=encoding, return_fids=True)
            table.validate(full=True)
            geometry = about["geometry_name"] or "wkb_geometry"
            if geometry in table.column_names:  # Only this call turns curves into lines.
                shapes = pyogrio.raw.read(path, layer=name, columns=[], force_2d=True)[2]
                place = table.column_names.index(geometry)
                table = table.set_column(place, geometry, pa.array(shapes, pa.binary()))
        except InputError:
            raise
        except (DataSourceError, DataLayerError, ValueError, OSError) as error:
            cause = str(error).replace(str(path), source)
            raise (_NotUnicode if re.search("(?i)utf-?8", cause) else InputError)(
                f"{source} cannot be read ({cause}). Export it again, or name its --encoding."
            ) from None
    sheet = sheet_from_table(source, table, geometry, about["crs"])
    if len(layers) > 1:
        sheet.notes.append(f"Of {len(layers)} layers, {name} was read; --sheet names another.")
    return sheet


def _header(layer: dict) -> list[str]:
    """A layer of lines has a length, whatever its columns."""
    has_lines = re.search("Line|Curve", layer["geometry_type"] or "")
    return [*layer["fields"], *(["length"] if has_lines else [])]
