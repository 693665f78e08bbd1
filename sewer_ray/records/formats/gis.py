"""GeoPackages and shapefiles, through the `gis` extra.

GDAL opens many formats, some of which refer to other files or servers. It is only ever handed a
private copy of a file whose first bytes show it to be one of these two.
"""

import dataclasses
import hashlib
import tempfile
import warnings
import zipfile
from pathlib import Path

from sewer_ray.errors import InputError
from sewer_ray.records.formats.columnar import sheet_from_table
from sewer_ray.records.formats.workbook import choose_sheet
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.sheet import MAX_FILE_BYTES, Sheet, check_size
from sewer_ray.storage.folder import read_file

SHAPEFILE_MARK = b"\x00\x00\x27\x0a"

_SIDECARS = (".dbf", ".shx", ".prj", ".cpg")


def read_geopackage(
    source: str, data: bytes, options: ReadOptions, wanted: tuple[str, ...]
) -> Sheet:
    return _read(source, {".gpkg": data}, options, wanted)


def read_shapefile(source: str, data: bytes, options: ReadOptions) -> Sheet:
    files = {".shp": data}
    for suffix in _SIDECARS:
        for spelling in (suffix, suffix.upper()):
            try:
                files[suffix] = read_file(source.rpartition(".")[0] + spelling, MAX_FILE_BYTES)
                break
            except InputError:
                continue
    return _read_shapefile(source, files, options)


def read_zipped_shapefile(source: str, archive: zipfile.ZipFile, options: ReadOptions) -> Sheet:
    members = {name.lower(): name for name in archive.namelist() if "__MACOSX" not in name}
    stems = {Path(name).stem: name[:-4] for name in members if name.endswith(".shp")}
    if not stems:
        raise InputError(f"{source} holds neither a workbook nor a shapefile. Unpack it first.")
    stem = stems[choose_sheet(source, {name: [name] for name in stems}, options, ())]
    files = {
        suffix: archive.read(members[stem + suffix])
        for suffix in (".shp", *_SIDECARS)
        if stem + suffix in members
    }
    return _read_shapefile(source, files, dataclasses.replace(options, sheet=None))


def _read_shapefile(source: str, files: dict[str, bytes], options: ReadOptions) -> Sheet:
    if not files[".shp"].startswith(SHAPEFILE_MARK) or not {".dbf", ".shx"} <= set(files):
        raise InputError(
            f"{source} is not a whole shapefile. Keep its .shp, .shx and .dbf files together."
        )
    sheet = _read(source, files, options, ())
    sheet.digest = hashlib.sha256(files[".dbf"]).hexdigest()
    return sheet


def _read(
    source: str, files: dict[str, bytes], options: ReadOptions, wanted: tuple[str, ...]
) -> Sheet:
    try:
        import pyogrio
        from pyogrio.errors import DataLayerError, DataSourceError
    except ImportError:
        raise InputError(
            f"{source} is a GeoPackage or shapefile, which needs the gis extra. "
            "Run `pip install pyogrio`, or export the layer as GeoJSON."
        ) from None
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for suffix, data in files.items():
            Path(folder, f"layer{suffix}").write_bytes(data)
        path = Path(folder, f"layer{next(iter(files))}")
        try:
            layers = {n: pyogrio.read_info(path, layer=n) for n, _ in pyogrio.list_layers(path)}
            headers = {name: _header(about) for name, about in layers.items()}
            name = choose_sheet(source, headers, options, wanted)
            check_size(source, layers[name]["features"], len(headers[name]))
            encoding = options.encoding if ".shp" in files else None
            about, table = pyogrio.read_arrow(path, layer=name, encoding=encoding, return_fids=True)
            table.validate(full=True)
        except InputError:
            raise
        except (DataSourceError, DataLayerError, ValueError, OSError) as error:
            cause = str(error).replace(str(path), source)
            raise InputError(
                f"{source} cannot be read ({cause}). Export it again, or name its --encoding."
            ) from None
    sheet = sheet_from_table(source, table, about["geometry_name"] or "wkb_geometry", about["crs"])
    if len(layers) > 1:
        sheet.notes.append(f"Of {len(layers)} layers, {name} was read; --sheet names another.")
    return sheet


def _header(layer: dict) -> list[str]:
    """A layer of lines has a length, whatever its columns."""
    return [*layer["fields"], *(["length"] if "Line" in (layer["geometry_type"] or "") else [])]
