"""Tables that are in memory already: Arrow's, and the frames of pandas and GeoPandas."""

import hashlib
from typing import Any, Protocol

import pyarrow as pa

from sewer_ray.errors import InputError
from sewer_ray.records.files.formats.columnar import geometry_of, sheet_from_table
from sewer_ray.records.files.sheet import Sheet, as_text, check_size

NAME = "the table"
"""What messages call a table that has no file."""


class Frame(Protocol):
    @property
    def columns(self) -> Any: ...

    @property
    def shape(self) -> tuple[int, ...]: ...


def read(frame: Frame) -> Sheet:
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        table, geometry, crs = _from_pandas(frame)
    elif hasattr(frame, "__arrow_c_stream__") and hasattr(frame, "columns"):
        table = pa.table(frame)
        geometry, crs = geometry_of(table.schema)
    else:
        raise InputError(
            f"A {type(frame).__name__} is not a table of pipes or records. Give a path, a "
            "pyarrow.Table, or a pandas or GeoPandas frame."
        )
    check_size(NAME, *table.shape)
    sheet = sheet_from_table(NAME, table, geometry, crs)
    # Of the cells and not of Arrow's buffers, which differ between equal tables.
    digest = hashlib.sha256()
    for column in sheet.columns:
        digest.update("\x1f".join([column.name, *column.cells.to_pylist(), "\x1e"]).encode())
    sheet.digest = digest.hexdigest()
    return sheet


def _from_pandas(frame: Any) -> tuple[pa.Table, str | None, Any]:
    """pandas is not imported: whoever has a frame has it installed."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)  # A named index is often the id.
    names, columns, geometry, crs = [], [], None, None
    for name, cells in frame.items():
        if cells.dtype.name == "geometry":
            if name != getattr(frame, "active_geometry_name", name):
                continue
            geometry, crs = str(name), cells.array.crs
            cells = cells.to_wkb()
        names.append(str(name))
        try:
            columns.append(pa.array(cells, from_pandas=True))
        except (pa.ArrowException, OverflowError):  # Numbers and text in one column.
            gaps = cells.isna()
            texts = ["" if gap else as_text(cell) for cell, gap in zip(cells, gaps, strict=True)]
            columns.append(pa.array(texts))
    return pa.table(columns, names=names), geometry, crs
