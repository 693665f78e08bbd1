"""Result tables: Parquet for programs, CSV and Excel workbooks for people."""

import tempfile
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import PurePath
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import xlsxwriter

from sewer_ray.errors import InputError
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.formats import stamp

MAX_XLSX_ROWS = 1_048_575

_FORMULA = r"^( *[=+\-@\t\r])"
_BATCH_ROWS = 50_000
_NUMBER_WIDTH, _MOST_WIDTH = 8, 60  # In characters.


def write_parquet(folder: Folder, name: str, table: pa.Table) -> None:
    metadata = {key: str(value) for key, value in stamp("results", {}).items()}
    with folder.writing(name) as stream:
        pq.write_table(table.replace_schema_metadata(metadata), stream, compression="zstd")


def read_parquet(folder: Folder, name: str) -> pa.Table:
    data = folder.read(name)
    try:
        return pq.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError):
        raise InputError(
            f"{folder.locate(name)} is damaged. Restore it, or repeat the command that made it."
        ) from None


def write_csv(folder: Folder, name: str, table: pa.Table) -> None:
    """Write UTF-8 with the mark that Excel needs. Text that looks like a formula gets a `'`."""
    with folder.writing(name) as stream:
        stream.write(
            "\ufeff".encode() + _csv_lines([pa.array([name]) for name in table.column_names])
        )
        for batch in table.to_batches(_BATCH_ROWS):
            stream.write(_csv_lines(batch.columns))


def write_xlsx(
    folder: Folder, name: str, table: pa.Table, further: Mapping[str, pa.Table] | None = None
) -> None:
    """Write a workbook, in which text stays text: 007 is not 7, and =1+1 is no formula.

    `further` holds more sheets, by name.
    """
    with folder.writing(name) as stream, tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(stream, {"constant_memory": True, "tmpdir": scratch})
        bold = book.add_format({"bold": True})
        for title, rows in {PurePath(name).stem: table, **(further or {})}.items():
            _fill(book.add_worksheet(title), rows, bold)
        book.close()


def _fill(sheet: Any, table: pa.Table, heading_format: Any) -> None:
    sheet.freeze_panes(1, 0)
    for at, (heading, cells) in enumerate(zip(table.column_names, table.columns, strict=True)):
        is_text = pa.types.is_string(cells.type)
        longest = (pc.max(pc.utf8_length(cells)).as_py() or 0) if is_text else _NUMBER_WIDTH
        sheet.set_column(at, at, 2 + min(_MOST_WIDTH, max(len(heading), longest)))
        sheet.write_string(0, at, heading, heading_format)
    writers = {str: partial(_write_text, sheet), bool: sheet.write_boolean}
    for number, row in enumerate((row for batch in _batches(table) for row in batch), 1):
        for column, cell in enumerate(row):
            if cell is not None:
                writers.get(type(cell), sheet.write_number)(number, column, cell)


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    # XlsxWriter would copy text between these tags into the file as XML, unless it comes in parts.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


def _batches(table: pa.Table) -> Iterator[Iterator[tuple[Any, ...]]]:
    for batch in table.to_batches(_BATCH_ROWS):
        yield zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _csv_lines(columns: list[pa.Array]) -> bytes:
    lines = pc.binary_join_element_wise(*map(_csv_cells, columns), ",", null_handling="replace")
    return "".join(f"{line}\r\n" for line in lines.to_pylist()).encode()


def _csv_cells(column: pa.Array) -> pa.Array:
    """A column at a time, since a million rows would take half a minute cell by cell."""
    if pa.types.is_integer(column.type):
        return column.cast(pa.string())
    if pa.types.is_floating(column.type):
        text = column.cast(pa.string())
        is_whole = pc.ascii_is_decimal(pc.ascii_ltrim(text, "-"))
        return pc.if_else(is_whole, pc.binary_join_element_wise(text, ".0", ""), text)
    if not pa.types.is_string(column.type):
        cells = [None if cell is None else str(cell) for cell in column.to_pylist()]
        column = pa.array(cells, pa.string())
    text = pc.replace_substring_regex(column, _FORMULA, r"'\1")
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, r'[",\r\n]'), quoted, text)
