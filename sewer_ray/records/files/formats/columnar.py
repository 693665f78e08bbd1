"""Parquet and GeoParquet."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column, tidy
from sewer_ray.records.files.geometry import Lines, Shapes, crs_named, lines_from_points
from sewer_ray.records.files.sheet import MAX_UNPACKED_BYTES, Sheet, check_size


def read_parquet(source: str, data: bytes) -> Sheet:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_size(source, about.num_rows, about.num_columns)
        groups = (about.row_group(index) for index in range(about.num_row_groups))
        if sum(group.total_byte_size for group in groups) > MAX_UNPACKED_BYTES:
            raise pa.ArrowCapacityError(f"it unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB")
        # Repeated text stays packed until its full size is known.
        geometry, crs = geometry_of(file.schema_arrow)
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        wanted = [name for name in file.schema_arrow.names if name in flat or name == geometry]
        table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=flat).read(wanted)
        if sum(map(_unpacked_bytes, table.columns)) > MAX_UNPACKED_BYTES:
            raise pa.ArrowCapacityError(f"it unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB")
        return sheet_from_table(source, table, geometry, crs)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source} cannot be read as Parquet ({error}). Export it anew.") from None


def sheet_from_table(source: str, table: pa.Table, geometry: str | None, crs: Any) -> Sheet:
    """`geometry` names the column with the lines, and `crs` their coordinate system."""
    if not table.num_rows:
        raise InputError(f"{source} has no rows. Export it again.")
    columns, lines, shapes = [], None, None
    for name, cells in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_dictionary(cells.type):
            cells = cells.cast(cells.type.value_type)
        if isinstance(cells.type, pa.BaseExtensionType):
            cells = cells.cast(cells.type.storage_type)
        if name == geometry and pa.types.is_nested(cells.type):
            lines = Lines.gather(map(_native_lines, cells.to_pylist()), crs_named(crs))
        elif name == geometry:
            drawn = _shapes(cells), crs_named(crs)
            lines, shapes = Lines.of(*drawn), Shapes.unless_lines(*drawn)
        elif (texts := _as_text(cells)) is not None:
            is_number = pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type)
            columns.append(Column(tidy(name), texts, np.full(len(texts), is_number)))
    rows = np.arange(1, table.num_rows + 1)
    return Sheet(source, columns, rows, lines, decimal="point", shapes=shapes)


def _shapes(cells: pa.ChunkedArray) -> np.ndarray:
    try:
        return shapely.from_wkb(np.array(cells.to_pylist(), object), on_invalid="ignore")
    except (NotImplementedError, TypeError):  # Curves, or cells that are no geometry at all.
        return np.full(len(cells), None)


def _native_lines(cell: Any) -> list[np.ndarray]:
    """GeoParquet's other encoding: a list of points, or a list of such lists."""
    if not isinstance(cell, list) or not cell:
        return []
    paths = [cell] if isinstance(cell[0], dict) else cell
    try:
        return lines_from_points([[(point["x"], point["y"]) for point in path] for path in paths])
    except (TypeError, KeyError):
        return []


def _as_text(cells: pa.ChunkedArray) -> pa.Array | None:
    """None for lists, pictures and the like, which no role can use."""
    if pa.types.is_timestamp(cells.type):
        cells = cells.cast(pa.date32(), safe=False)
    try:
        texts = cells.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return None
    if pa.types.is_floating(cells.type):  # An id must not become 1.2e+10.
        whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 1e16))
        texts = pc.if_else(whole, cells.cast(pa.int64(), safe=False).cast(pa.string()), texts)
    return texts.fill_null("").combine_chunks()


def _unpacked_bytes(cells: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(cells.type) or cells.type.value_type not in ("string", "binary"):
        return cells.nbytes
    sizes = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in cells.chunks)
    return sum(pc.sum(size).as_py() or 0 for size in sizes)


def geometry_of(schema: pa.Schema) -> tuple[str | None, Any]:
    """The geometry column and its coordinate system, from GeoParquet's metadata."""
    try:
        about = json.loads(schema.metadata[b"geo"])
        name = about["primary_column"]
        return name, about["columns"][name].get("crs")
    except (TypeError, KeyError, ValueError, AttributeError, RecursionError):
        return None, None
