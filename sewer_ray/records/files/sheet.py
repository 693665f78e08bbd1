"""A table of text: what every file format is turned into."""

import collections
import dataclasses
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column, tidy
from sewer_ray.records.cells.units import unit_named
from sewer_ray.records.columns.names import hints_at, rank, roles_named, squeezed
from sewer_ray.records.files.geometry import Lines, Shapes
from sewer_ray.records.options import ReadOptions
from sewer_ray.wording import counted

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
HEADER_WITHIN = 50

_BATCH_ROWS = 500  # Larger batches keep the garbage collector busy.
_LOOKS = {"length": r"\d", "diameter": r"\d", "material": r"\D", "installed": r".*(18|19|20)\d\d"}
_LOOKS["age"] = r"\d{1,3}\b"
_WORD = re.compile(r"\W*[^\W\d]")

Row = tuple[int, Sequence[Any]]
"""A row's number in the file, and its cells."""


@dataclass
class Sheet:
    source: str
    columns: list[Column]
    rows: np.ndarray
    """The number by which a user finds each row in the file."""
    lines: Lines | None = None
    overflow: dict[int, str] = field(default_factory=dict)
    """The cells beyond the header's last, for the rows that have any."""
    decimal: str | None = None
    """The decimal mark that the format suggests, if the numbers do not show it."""
    notes: list[str] = field(default_factory=list)
    digest: str = ""
    """Of the files beside this one that were read too, or of a table that has no file."""
    alerts: list[str] = field(default_factory=list)
    """The notes that a reader must not miss."""
    tally: collections.Counter[str] = field(default_factory=collections.Counter)
    """How many mains, laterals and manholes an exchange file holds."""
    roles: dict[str, str] | None = None
    """The column of each role, where a standard fixes them."""
    scale: str | None = None
    """The `--grades` that the format implies."""
    observations: "Observations | None" = None
    """If the rows are camera surveys, what each of them saw."""
    total: float | None = None
    """How many rows a web service has, if it sent only a page of them. It may be infinite."""
    shapes: Shapes | None = None
    """Each row's geometry, if some are points or areas. Only side tables have a use for those."""

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, column: Column, distinct: int) -> str:
        """Where one of a column's distinct texts first stands, for a message."""
        row = self.rows[np.argmax(column.index == distinct)]
        return f"{self.source}, row {row}, column {column.name}"

    def take(self, rows: np.ndarray) -> "Sheet":
        """These rows, without their observations."""
        overflow = np.flatnonzero(np.isin(rows, list(self.overflow)))
        return dataclasses.replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            rows=self.rows[rows],
            lines=self.lines and self.lines.select(rows),
            overflow={int(place): self.overflow[rows[place]] for place in overflow},
            observations=None,
        )


@dataclass(frozen=True, eq=False)
class Observations:
    sheet: Sheet
    survey: np.ndarray
    """For each observation, the place of its survey."""


def check_size(source: str, rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source} is past the limit of {limit:,} {what}. "
                "Export only the pipes and columns that are needed."
            )


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))  # Spreadsheets store the id 17 as 17.0.
    if isinstance(cell, list | dict):
        return "(nested)"
    return "" if cell is None else str(cell)


def column_of(name: str, cells: Sequence[Any]) -> Column:
    """A column from cells of any type."""
    texts, numeric = _texts(cells)
    return Column(tidy(name), texts, numeric)


def header_score(cells: Sequence[Any], options: ReadOptions) -> int:
    """How many roles a row would name, were it the header."""
    names = [cell for cell in cells[:MAX_COLUMNS] if isinstance(cell, str) and _WORD.match(cell)]
    asked = {squeezed(name) for name in options.columns.values()}
    given = {squeezed(as_text(cell)[:200]) for cell in cells[:MAX_COLUMNS]} if asked else set()
    return len(roles_named(names)) + len(asked & given)


def find_header(top: Sequence[Row], options: ReadOptions) -> int:
    """The first of the rows that name most roles; failing that, of those that are fullest."""

    def merit(cells: Sequence[Any]) -> tuple[int, int]:
        score, full = header_score(cells, options), sum(cell != "" for cell in cells)
        return (score, 0) if score and full > 1 else (0, full)

    return max(range(len(top)), key=lambda index: merit(top[index][1]))


def with_content(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        for cell in row[1]:
            if cell != "" and (type(cell) is not str or cell.strip()):
                yield row
                break


def sheet_from_rows(source: str, rows: Iterable[Row], options: ReadOptions) -> Sheet:
    """Find the header below any titles, and gather the rows under it into columns."""
    rows = with_content(rows)
    top = list(itertools.islice(rows, HEADER_WITHIN))
    if not top:
        raise InputError(f"{source} is empty. Export it again.")
    at = find_header(top, options)
    names = [tidy(as_text(cell)) for cell in top[at][1]]
    check_size(source, 0, len(names))
    notes = []
    if at:
        notes.append(f"The header is row {top[at][0]}; {counted(at, 'row')} above it skipped.")
    body, units = top[at + 1 :], {}
    if body and _holds_units(texts := [tidy(as_text(cell)) for cell in body[0][1]]):
        units = {index: unit_named(text) for index, text in enumerate(texts)}
        notes.append(f"Row {body.pop(0)[0]} was read as the columns' units.")

    if _has_row_names(body, names):
        names.insert(0, "")
        notes.append("Each row begins with a name that the header lacks, as R writes them.")

    width = len(names)
    numbers: list[int] = []
    overflow: dict[int, str] = {}
    parts: list[list[tuple[pa.Array, np.ndarray]]] = [[] for _ in names]
    rows = itertools.chain(body, rows)
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        check_size(source, len(numbers) + len(batch), width)
        even = []
        for number, cells in batch:
            if len(cells) != width:
                extra = [as_text(cell) for cell in cells[width:]]
                if "".join(extra).strip():
                    overflow[len(numbers)] = ", ".join(extra)
                cells = [*cells[:width], *[""] * (width - len(cells))]
            numbers.append(number)
            even.append(cells)
        for part, cells in zip(parts, zip(*even, strict=True), strict=True):
            part.append(_texts(cells))
    if not numbers:
        raise InputError(f"{source} has a header and no rows below it. Export it again.")

    columns = []
    for index, (name, part) in enumerate(zip(names, parts, strict=True)):
        texts, numeric = zip(*part, strict=True)
        part.clear()
        columns.append(
            Column(name, pa.concat_arrays(texts), np.concatenate(numeric), units.get(index))
        )
    return Sheet(source, columns, np.array(numbers), overflow=overflow, notes=notes)


def _has_row_names(body: Sequence[Row], names: list[str]) -> bool:
    """Every row has one more cell, and it is the first and not the last that lacks a heading."""
    firsts = {as_text(cells[0]) for _, cells in body}
    is_wider = all(len(cells) == len(names) + 1 for _, cells in body)
    if not (
        is_wider and any(cells[-1] != "" for _, cells in body) and len(firsts) == len(body) > 1
    ):
        return False
    fitting = [0, 0]
    for role, pattern in _LOOKS.items():
        for place, name in enumerate(names):
            if rank(name, role) is not None or hints_at(name, role):
                for shift in (0, 1):
                    cells = (as_text(row[place + shift]) for _, row in body)
                    fitting[shift] += sum(bool(re.match(pattern, cell)) for cell in cells)
    if fitting[0] != fitting[1]:
        return fitting[1] > fitting[0]
    return "1" in firsts and all(map(str.isdigit, firsts))


def _texts(cells: Sequence[Any]) -> tuple[pa.Array, np.ndarray]:
    if set(map(type, cells)) == {str}:
        return pa.array(cells, pa.string()), np.zeros(len(cells), bool)
    numeric = np.array([type(cell) in (int, float) for cell in cells], bool)
    return pa.array([as_text(cell) for cell in cells], pa.string()), numeric


def _holds_units(texts: Sequence[str]) -> bool:
    """No figures, and either a unit or nothing but dashes. A pipe may well be called A."""
    if any(re.match(r"[-+]?\d", text) for text in texts):
        return False
    has_unit = any(unit_named(text) for text in texts if len(text) > 1 or text.islower())
    return has_unit or not any(map(squeezed, texts))
