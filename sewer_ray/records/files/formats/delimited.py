"""CSV and its kin."""

import csv
import itertools
import re
from collections.abc import Iterator

from sewer_ray.errors import InputError
from sewer_ray.records.files.sheet import (
    HEADER_WITHIN,
    MAX_COLUMNS,
    Row,
    Sheet,
    check_size,
    find_header,
    header_score,
    sheet_from_rows,
    with_content,
)
from sewer_ray.records.options import ReadOptions

MAX_LINE = 1_000_000

_DELIMITERS = ",;\t|"
_LINE = re.compile(rf"[^\r\n]{{1,{MAX_LINE + 1}}}(?:\r\n?|\n)?|\r\n?|\n")
_END = "\x00end\x00"


def read(source: str, text: str, options: ReadOptions) -> Sheet:
    if re.search(r"(?im)^\[(TITLE|OPTIONS|JUNCTIONS|CONDUITS)\]\s*$", text[:20_000]):
        raise InputError(
            f"{source} is a hydraulic model for SWMM or EPANET, which does not say when the pipes "
            "were laid. Export them from your GIS or asset register instead."
        )
    check_size(source, max(text.count("\n"), text.count("\r")) - 1, 1)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    delimiter = max(_DELIMITERS, key=lambda each: _merit(source, text, each, options))
    sheet = sheet_from_rows(source, _rows(source, text, delimiter), options)
    sheet.decimal = "point" if delimiter == "," else None
    return sheet


def _merit(source: str, text: str, delimiter: str, options: ReadOptions) -> tuple[int, int]:
    """The right delimiter gives a header that names most roles, or else has most columns."""
    top: list[Row] = []
    try:
        for row in itertools.islice(with_content(_rows(source, text, delimiter)), HEADER_WITHIN):
            top.append(row)
            if len(row[1]) > MAX_COLUMNS:
                break
    except InputError:
        pass  # Raised again if this delimiter is chosen.
    header = top[find_header(top, options)][1] if top else []
    return header_score(header, options), len(header)


def _rows(source: str, text: str, delimiter: str) -> Iterator[Row]:
    """Rows as a spreadsheet numbers them. A stray quote must not swallow the rows after it."""
    # A last line of our own shows whether the file ends inside quotes.
    lines = itertools.chain(_lines(source, text), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = line = 0
    try:
        for number, cells in enumerate(reader, 1):
            if reader.line_num > line + 1 and any(
                _swallows_rows(cell, delimiter, len(cells)) for cell in cells
            ):
                raise csv.Error
            line = reader.line_num
            if cells != [_END]:
                yield number, cells
    except csv.Error:
        raise InputError(
            f'{source}, line {line + 1}: a quote (") opens and is not closed in its row. '
            "Close it or remove it."
        ) from None


def _lines(source: str, text: str) -> Iterator[str]:
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match.end() - match.start() > MAX_LINE:
            raise InputError(
                f"{source}, line {number} is past the limit of {MAX_LINE:,} characters. "
                "Check that this is the right file."
            )
        yield match[0]


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    """Text that spans lines, each with as many delimiters as a row, is rows."""
    breaks = len(cell.splitlines()) - 1
    return cell.endswith(_END) or (breaks > 0 and cell.count(delimiter) == breaks * (width - 1) > 2)
