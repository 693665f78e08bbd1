"""One module for each family of file formats. Each turns a file's bytes into a `Sheet`."""

import dataclasses
import hashlib
import io
import os
import re
import zipfile
import zlib

import numpy as np
import shapely

from sewer_ray.errors import InputError
from sewer_ray.records.formats import columnar, delimited, features, frames, gis, workbook
from sewer_ray.records.formats.text import decode
from sewer_ray.records.geometry import Lines, crs_named
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.sheet import MAX_FILE_BYTES, MAX_UNPACKED_BYTES, Sheet
from sewer_ray.storage.folder import read_file

_WITH_SHEET = re.compile(r"(?i)(.+\.(?:xls[xmb]?|ods|gpkg|zip)):(.+)")
_WKT = re.compile(r"(?i)\s*(?:SRID=(\d+);)?((?:MULTI)?LINESTRING\b.*)", re.DOTALL)
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


Source = str | os.PathLike[str] | frames.Frame
"""A path or URI, a `pyarrow.Table`, or a pandas or GeoPandas frame."""


def read_sheet(source: Source, options: ReadOptions, wanted: tuple[str, ...]) -> Sheet:
    """Read a table, telling its format by content. `wanted` roles choose among several sheets."""
    if isinstance(source, str | os.PathLike):
        sheet = _read_file(os.fspath(source), options, wanted)
    else:
        sheet = frames.read(source)
    sheet.lines = sheet.lines or _lines_in_text(sheet)
    return sheet


def _read_file(location: str, options: ReadOptions, wanted: tuple[str, ...]) -> Sheet:
    if named := _WITH_SHEET.fullmatch(location):
        location, options = named[1], dataclasses.replace(options, sheet=named[2])
    data = read_file(location, MAX_FILE_BYTES)
    sheet = _parse(location, data, options, wanted)
    sheet.digest = hashlib.sha256(data + sheet.digest.encode()).hexdigest()
    return sheet


def _parse(source: str, data: bytes, options: ReadOptions, wanted: tuple[str, ...]) -> Sheet:
    if data.startswith(b"PAR1"):
        return columnar.read_parquet(source, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook.read(source, data, options, wanted)
    if data.startswith(b"PK\x03\x04"):
        return _parse_zip(source, data, options, wanted)
    if data.startswith(b"SQLite format 3"):
        return gis.read_geopackage(source, data, options, wanted)
    if data.startswith(gis.SHAPEFILE_MARK):
        return gis.read_shapefile(source, data, options)
    text, notes = decode(source, data, options.encoding)
    if features.is_json(text):
        sheet = features.read(source, text)
    else:
        sheet = delimited.read(source, text, options)
    sheet.notes[:0] = notes
    return sheet


def _parse_zip(source: str, data: bytes, options: ReadOptions, wanted: tuple[str, ...]) -> Sheet:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{source} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e9:g} GB. "
                    "Export only the pipes and columns that are needed."
                )
            if not _WORKBOOK_MEMBERS & set(archive.namelist()):
                return gis.read_zipped_shapefile(source, archive, options)
            workbook.check_extent(source, archive)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{source} is damaged or locked ({error}). Save it again.") from None
    return workbook.read(source, data, options, wanted)


def _lines_in_text(sheet: Sheet) -> Lines | None:
    """Open data portals put the geometry in a column, as well-known text."""
    for column in sheet.columns:
        if first := next(filter(None, map(_WKT.match, column.cells[:20].to_pylist())), None):
            texts = [found and found[2] for found in map(_WKT.match, column.cells.to_pylist())]
            shapes = shapely.from_wkt(np.array(texts, object), on_invalid="ignore")
            return Lines.of(shapes, crs_named(first[1] and f"EPSG:{first[1]}"))
    return None
