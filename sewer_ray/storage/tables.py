"""Result tables: Parquet for programs, CSV and Excel workbooks for people."""

import csv
import io
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import PurePath
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from sewer_ray.storage.folder import Folder
from sewer_ray.storage.formats import stamp

MAX_XLSX_ROWS = 1_048_575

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
        for rows in _batches(table):
            stream.write(_csv_lines(rows))


def write_xlsx(folder: Folder, name: str, table: pa.Table) -> None:
    """Write a workbook, in which text stays text: 007 is not 7, and =1+1 is no formula."""
    with folder.writing(name) as stream, tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(stream, {"constant_memory": True, "tmpdir": scratch})
        sheet = book.add_worksheet(PurePath(name).stem)
        sheet.write_row(0, 0, table.column_names, book.add_format({"bold": True}))
        writers = {str: partial(_write_text, sheet), bool: sheet.write_boolean}
        rows = (row for batch in _batches(table) for row in batch)
        for number, row in enumerate(rows, 1):
            for column, cell in enumerate(row):
                if cell is not None:
                    writers.get(type(cell), sheet.write_number)(number, column, cell)
        book.close()


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    # XlsxWriter would copy text between these tags into the file as XML, unless it comes in parts.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


def _batches(table: pa.Table) -> Iterator[Iterator[tuple[Any, ...]]]:
    for batch in table.to_batches(50_000):
        yield zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _csv_lines(rows: Any) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue().encode()


def _inert(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
