"""Result tables: Parquet for programs, CSV for people."""

import csv
import io
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sewer_ray.storage.folder import Folder
from sewer_ray.storage.formats import stamp

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_parquet(folder: Folder, name: str, table: pa.Table) -> None:
    metadata = {key: str(value) for key, value in stamp("results", {}).items()}
    with folder.writing(name) as stream:
        pq.write_table(table.replace_schema_metadata(metadata), stream, compression="zstd")


def read_parquet(folder: Folder, name: str) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(folder.read(name))).read()


def write_csv(folder: Folder, name: str, table: pa.Table) -> None:
    """Write UTF-8 with the mark that Excel needs. Text that looks like a formula gets a `'`."""
    with folder.writing(name) as stream:
        stream.write("\ufeff".encode() + _csv_lines([table.column_names]))
        for batch in table.to_batches(50_000):
            columns = [column.to_pylist() for column in batch.columns]
            stream.write(_csv_lines(zip(*columns, strict=True)))


def _csv_lines(rows: Any) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue().encode()


def _inert(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
