"""One module for each family of file formats. Each turns a file into sheets of text."""

import collections
import dataclasses
import hashlib
import os
import re
import zipfile
import zlib
from pathlib import Path

import numpy as np
import shapely

from sewer_ray.errors import InputError
from sewer_ray.records.files.delivery import Delivery, assemble
from sewer_ray.records.files.formats import (
    columnar,
    delimited,
    exchange,
    features,
    frames,
    gis,
    workbook,
)
from sewer_ray.records.files.formats.files import File, in_folder, in_zip
from sewer_ray.records.files.formats.text import decode
from sewer_ray.records.files.geometry import Lines, Shapes, crs_named
from sewer_ray.records.files.sheet import MAX_UNPACKED_BYTES, Sheet
from sewer_ray.records.options import ReadOptions
from sewer_ray.wording import counted, listed

_WITH_SHEET = re.compile(r"(?i)(.+\.(?:xls[xmb]?|ods|gpkg|gdb|zip)):(.+)")
_WKT = re.compile(
    r"(?i)\s*(?:SRID=(\d+);)?((?:MULTI)?(?:LINESTRING|POINT|POLYGON)[ ZM]*\(.*)", re.S
)
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".geojson", ".json"}
_TABLE_SUFFIXES |= {".gpkg", ".shp", ".fgb"}
_SIDECAR_SUFFIXES = {*gis.SIDECARS, ".gpkg-wal", ".gpkg-shm"}
_DATA_SUFFIXES = _TABLE_SUFFIXES | _SIDECAR_SUFFIXES | {".xml", ".ribx", ".txt"}
_DATA_SUFFIXES |= {".gdbtable", ".gdbtablx"}

Source = str | os.PathLike[str] | frames.Frame
"""A file, folder or URI, a `pyarrow.Table`, or a pandas or GeoPandas frame."""


def read_source(source: Source, options: ReadOptions, wanted: tuple[str, ...]) -> Delivery:
    """The pipes and the inspections in a source. See `read_sheets`."""
    name, sheets, digest = read_sheets(source, options, wanted)
    return assemble(name, digest, sheets, options)


def read_sheets(
    source: Source, options: ReadOptions, wanted: tuple[str, ...]
) -> tuple[str, list[Sheet], str]:
    """The source's name for messages, its tables, and a digest of all that they were read from.

    Formats are told by content. The `wanted` roles choose among a file's sheets or layers.
    """
    if not isinstance(source, str | os.PathLike):
        name, sheets = frames.NAME, [frames.read(source)]
        digest = sheets[0].digest
    else:
        name = os.fspath(source)
        if named := _WITH_SHEET.fullmatch(name):
            name, options = named[1], dataclasses.replace(options, sheet=named[2])
        if os.path.isdir(Path(name).expanduser()) and name:  # noqa: PTH112
            sheets, digest = _read_many(name, in_folder(name), options, wanted)
        else:
            file = File.at(name)
            sheets, digest = _read_one(file, options, wanted)
            name = file.name
    for sheet in sheets:
        if not sheet.lines:
            _draw_from_text(sheet)
    return name, sheets, digest


def _read_one(file: File, options: ReadOptions, wanted: tuple[str, ...]) -> tuple[list[Sheet], str]:
    """The sheets, and a digest of all that they were read from."""
    head = file.head()
    if parser := exchange.parser_for(head):
        return exchange.read(file, parser, options), file.digest()
    if head.startswith(b"PK\x03\x04"):
        return _read_zip(file, options, wanted)
    exchange.refuse_other_markup(file.name, head)
    if head.startswith(b"PAR1"):
        sheets = [columnar.read_parquet(file.name, file.read())]
    elif head.startswith(b"\xd0\xcf\x11\xe0"):
        sheets = workbook.read(file.name, file.read(), options, wanted)
    elif gis.is_layer(file.name, head):
        sheets = [gis.read(file, options, wanted)]
    else:
        text, notes = decode(file.name, file.read(), options.encoding)
        is_json = features.is_json(text)
        sheets = [
            features.read(file.name, text) if is_json else delimited.read(file.name, text, options)
        ]
        sheets[0].notes[:0] = notes
    return sheets, file.digest(sheets[0].digest)


def _read_zip(file: File, options: ReadOptions, wanted: tuple[str, ...]) -> tuple[list[Sheet], str]:
    try:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            is_workbook = bool(_WORKBOOK_MEMBERS & set(archive.namelist()))
            # Videos are large, and of each only the first bytes are unpacked.
            unpacked = (m for m in archive.infolist() if is_workbook or _is_data(m.filename))
            if sum(member.file_size for member in unpacked) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{file.name} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e9:g} "
                    "GB. Export only the pipes and columns that are needed."
                )
            if is_workbook:
                workbook.check_extent(file.name, archive)
                return workbook.read(file.name, file.read(), options, wanted), file.digest()
            sheets, digest = _read_many(file.name, in_zip(file.name, archive), options, wanted)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError) as error:
        raise InputError(f"{file.name} is damaged or locked ({error}). Save it again.") from None
    # A zipped shapefile keeps the digest by which earlier run folders know it.
    drawn = [sheet for sheet in sheets if sheet.source.lower().endswith(".shp")]
    return sheets, file.digest(drawn[0].digest) if len(sheets) == len(drawn) == 1 else digest


def _read_many(
    source: str, files: list[File], options: ReadOptions, wanted: tuple[str, ...]
) -> tuple[list[Sheet], str]:
    """Every exchange file and table of a folder or zip. Only a table may be passed over."""
    sheets, notes, digest = [], [], hashlib.sha256()
    for folder, tables in gis.geodatabases(files).items():
        sheets.append(gis.read_geodatabase(folder, tables, options, wanted))
        digest.update(sheets[-1].digest.encode())
        files = [file for file in files if Path(file.name).parent != Path(folder)]
    if options.sheet is not None and sheets:
        return sheets, digest.hexdigest()
    if options.sheet is not None:
        stems = {Path(file.name).stem: [""] for file in files}
        asked = workbook.choose_sheet(source, stems, options, wanted)
        files = [file for file in files if Path(file.name).stem == asked]
        options = dataclasses.replace(options, sheet=None)
    skipped = collections.Counter[str]()
    for file in files:
        suffix, is_exchange = Path(file.name).suffix.lower(), exchange.parser_for(file.head())
        if not (is_exchange or suffix in _TABLE_SUFFIXES or exchange.unread_standard(file.head())):
            skipped[suffix or "no extension"] += suffix not in _SIDECAR_SUFFIXES
            continue
        try:
            own, own_digest = _read_one(file, options, wanted)
        except InputError as error:
            if is_exchange:
                raise
            notes.append(f"A file was passed over. {error}")
            continue
        sheets += own
        digest.update(own_digest.encode())
    if not sheets:
        raise InputError(
            notes[0].removeprefix("A file was passed over. ")
            if notes
            else f"{source} holds no table, GIS layer or exchange file. If there is another zip "
            "or a database in it, unpack that or export its tables first."
        )
    others = []
    if skipped := +skipped:
        kinds = listed([f"{count:,} {suffix}" for suffix, count in skipped.most_common()], 10)
        others = [f"{counted(skipped.total(), 'other file')} in {source}: {kinds}. Not read."]
    for sheet in sheets:
        sheet.alerts, sheet.notes = [*sheet.alerts, *notes[:10]], [*sheet.notes, *others]
    return sheets, digest.hexdigest()


def _is_data(name: str) -> bool:
    return Path(name).suffix.lower() in _DATA_SUFFIXES


def _draw_from_text(sheet: Sheet) -> None:
    """Open data portals put the geometry in a column, as well-known text or as GeoJSON."""
    for column in sheet.columns:
        top = column.cells[:20].to_pylist()
        if first := next(filter(None, map(_WKT.match, top)), None):
            texts = [found and found[2] for found in map(_WKT.match, column.cells.to_pylist())]
            shapes = shapely.from_wkt(np.array(texts, object), on_invalid="ignore")
            crs = crs_named(first[1] and f"EPSG:{first[1]}")
            sheet.lines, sheet.shapes = Lines.of(shapes, crs), Shapes.unless_lines(shapes, crs)
        elif any(map(features.lines_in, top)):
            sheet.lines = Lines.gather(map(features.lines_in, column.cells.to_pylist()))
        if sheet.lines:
            return
