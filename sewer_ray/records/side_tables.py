"""Small tables and GIS layers beside an inventory: road works, finished work, things nearby."""

from dataclasses import dataclass

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column, tidy
from sewer_ray.records.cells.dates import read_dates
from sewer_ray.records.columns.choice import choose_column, column_named, its_columns
from sewer_ray.records.columns.vocabulary import NAMES
from sewer_ray.records.files.formats import Source, read_sheets
from sewer_ray.records.files.geometry import Shapes
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.options import ReadOptions
from sewer_ray.wording import listed, quoted


@dataclass(frozen=True, eq=False)
class SideTable:
    """A column is asked for by its possible names, the best first, in any case and punctuation.

    If the first is a role, such as `id` or `street`, that role's usual names count too.
    """

    sheet: Sheet
    digest: str
    options: ReadOptions

    def __len__(self) -> int:
        return len(self.sheet)

    @property
    def source(self) -> str:
        return self.sheet.source

    @property
    def shapes(self) -> Shapes | None:
        """Each row's point, line or area. None if the file has no geometry."""
        return self.sheet.shapes or self.sheet.lines

    def place(self, row: int) -> str:
        """Where a row stands in the file, to begin a message with."""
        return f"{self.source}, row {self.sheet.rows[row]}"

    def has(self, *names: str) -> bool:
        return self._find(names) is not None

    def texts(self, *names: str) -> list[str]:
        """A column's cells, tidied, with "" for a gap."""
        column = self._require(names)
        gaps = column.blank(self.options.missing)
        texts = [tidy(text) for text in column.distinct.to_pylist()]
        return ["" if gaps[place] else texts[place] for place in column.index]

    def years(self, *names: str) -> np.ndarray:
        """A column of years or dates as decimal years, with NaN for a gap."""
        column = self._require(names)
        values = read_dates(self.sheet, column, "year", self.options)
        for row in np.flatnonzero(values.faulty)[:1]:
            raise InputError(
                f"{self.place(row)}: {column.name} {quoted(column.text(row))} is no year. Write "
                "one such as 2029, or a date."
            )
        return values.numbers

    def _find(self, names: tuple[str, ...]) -> Column | None:
        column = next(filter(None, (column_named(self.sheet, name) for name in names)), None)
        if column is None and names[0] in NAMES:
            return choose_column(self.sheet, names[0], self.options)[0]
        return column

    def _require(self, names: tuple[str, ...]) -> Column:
        if column := self._find(names):
            return column
        raise InputError(
            f"{self.source} needs a column called {names[0]}. {its_columns(self.sheet)}"
        )


def read_side_table(source: Source, wanted: tuple[str, ...] = ()) -> SideTable:
    """Read a table or layer in any format that an inventory may have.

    The `wanted` roles, such as `id` or `street`, choose among the sheets of a workbook. Users
    choose one themselves by writing the file as `works.xlsx:SHEET` or `map.gpkg:LAYER`.
    """
    options = ReadOptions()
    name, sheets, digest = read_sheets(source, options, wanted)
    if len(sheets) > 1:
        raise InputError(
            f"{name} holds several tables: {listed([sheet.source for sheet in sheets], 10)}. "
            "Give one of them."
        )
    table = SideTable(sheets[0], digest, options)
    for row, extra in table.sheet.overflow.items():
        raise InputError(
            f"{table.place(row)} has more cells than the header has names: {quoted(extra)}. Put "
            "quotes around any text that holds the separator."
        )
    return table
