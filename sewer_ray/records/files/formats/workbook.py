"""Excel and OpenDocument spreadsheets."""

import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

from sewer_ray.errors import InputError
from sewer_ray.records.columns.names import names_other_assets, roles_named, squeezed
from sewer_ray.records.files.sheet import (
    HEADER_WITHIN,
    Row,
    Sheet,
    as_text,
    check_size,
    find_header,
    sheet_from_rows,
    with_content,
)
from sewer_ray.records.options import ReadOptions
from sewer_ray.wording import listed

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?:[^<>]{0,99} )??r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')


def read(source: str, data: bytes, options: ReadOptions, wanted: tuple[str, ...]) -> list[Sheet]:
    """The one sheet that is meant, or the sheets of an export of surveys, which belong together."""
    import python_calamine

    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == python_calamine.SheetTypeEnum.WorkSheet
        ]
        headers = {
            name: _header(_rows(book, name, 4 * HEADER_WITHIN), options) if len(names) > 1 else []
            for name in names
        }
        chosen = _linked(headers, options) or [choose_sheet(source, headers, options, wanted)]
        sheets = [
            sheet_from_rows(source, _with_early_dates(_rows(book, name), data, name), options)
            for name in chosen
        ]
    except python_calamine.CalamineError as error:
        raise InputError(
            f"{source} cannot be read as a workbook ({error}). Save it again, without a password."
        ) from None
    if len(names) > 1:
        were = "was" if len(chosen) == 1 else "were"
        note = f"Of {len(names)} sheets, {listed(chosen)} {were} read; --sheet names another."
        for sheet in sheets:
            sheet.notes.insert(0, note)
    return sheets


def choose_sheet(
    source: str, headers: Mapping[str, Sequence[str]], options: ReadOptions, wanted: tuple[str, ...]
) -> str:
    """The sheet or layer asked for, or the only one that has most of the wanted columns."""
    if options.sheet is not None:
        for name in headers:
            if name.strip().casefold() == options.sheet.strip().casefold():
                return name
        raise InputError(
            f"{source} has no sheet {options.sheet}. Give --sheet one of: {listed(list(headers))}."
        )

    def merit(header: Sequence[str]) -> int:
        names = {squeezed(name) for name in header}
        asked = {role for role, name in options.columns.items() if squeezed(name) in names}
        roles = roles_named(list(header)) | asked
        dated = roles & {"installed", "inspected_age"}
        return len(set(wanted) & (roles | {"age"} if dated else roles))

    merits = {name: merit(header) for name, header in headers.items()}
    most = max(merits.values(), default=0)
    best = [name for name in headers if merits[name] == most]
    best = [name for name in best if headers[name]] or best[:1]
    best = [name for name in best if not names_other_assets(name)] or best
    if not best:
        raise InputError(f"{source} holds no table. Export it again.")
    if len(best) > 1:
        raise InputError(
            f"{source} has several sheets or layers that could be meant: {listed(best)}. "
            f"Choose one with --sheet NAME, or write the file as {source}:NAME."
        )
    return best[0]


def check_extent(source: str, archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one far cell could take all the memory."""
    for member in archive.namelist():
        if not re.fullmatch(r"(?i)xl/worksheets/[^/]+\.xml", member):
            continue
        rows = columns = 0
        with archive.open(member) as stream:
            tail = b""
            while chunk := stream.read(1 << 22):
                if cells := _FILLED_CELL.findall(tail + chunk):
                    letters, numbers = map(set, zip(*cells, strict=True))
                    rows = max(rows, *map(int, numbers))
                    columns = max(columns, *map(_column_number, letters))
                    check_size(source, rows, columns)
                tail = chunk[-200:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _header(rows: Sequence[tuple[int, Any]], options: ReadOptions) -> list[str]:
    top = list(itertools.islice(with_content(rows), HEADER_WITHIN))
    return [as_text(cell) for cell in top[find_header(top, options)][1]] if top else []


def _rows(book: Any, name: str, limit: int | None = None) -> list[Row]:
    cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=limit)
    return list(enumerate(cells, 1))


def _linked(headers: Mapping[str, Sequence[str]], options: ReadOptions) -> list[str]:
    """Where one sheet's observations name only their inspection: all that have a part in that."""
    roles = {name: roles_named(list(header)) for name, header in headers.items()}
    roles = {name: own for name, own in roles.items() if not names_other_assets(name)}
    if options.sheet or not any(
        "survey" in r and r & {"distance", "code", "grade"} and "id" not in r
        for r in roles.values()
    ):
        return []
    return [name for name, r in roles.items() if "survey" in r or {"length", "diameter"} <= r]


def _with_early_dates(rows: list[Row], data: bytes, name: str) -> list[Row]:
    """A date before 1900 is a negative day number, which calamine gives as a time of day.

    Without the workbook's styles it gives the numbers themselves.
    """
    import python_calamine

    midnight = datetime.time()
    if not data.startswith(b"PK") or not any(midnight in cells for _, cells in rows):
        return rows
    bare = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as styled, zipfile.ZipFile(bare, "w") as plain:
        if "xl/workbook.xml" not in styled.namelist():
            return rows
        from_1904 = re.search(rb'date1904="(1|true)"', styled.read("xl/workbook.xml"))
        for member in set(styled.namelist()) - {"xl/styles.xml"}:
            plain.writestr(member, styled.read(member))
    bare.seek(0)
    epoch = datetime.date(1904, 1, 1) if from_1904 else datetime.date(1899, 12, 30)

    def dated(cell: Any, days: Any) -> Any:
        is_early = cell == midnight and isinstance(days, int | float) and -200_000 < days <= -1
        return epoch + datetime.timedelta(days) if is_early else cell

    numbers = _rows(python_calamine.CalamineWorkbook.from_filelike(bare), name)
    return [
        (number, list(map(dated, cells, days)))
        for (number, cells), (_, days) in zip(rows, numbers, strict=True)
    ]
