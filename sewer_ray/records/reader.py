"""Finds the column for each role, parses it, and keeps the account of what could not be used."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.errors import InputError
from sewer_ray.records.attributes import read_labels
from sewer_ray.records.cells import Column, Values, counted, flags, listed, quoted
from sewer_ray.records.choice import choose_column, column_named
from sewer_ray.records.dates import read_dates
from sewer_ray.records.options import DATE_ROLES, ReadOptions
from sewer_ray.records.sheet import Sheet, column_of
from sewer_ray.records.sizes import Sizes

TOTAL = r"(?i)^\s*((grand |sub|eind)?(totals?|totaal|totale|summe|gesamt\pL*)\b|sum\W*$)"
_NOUNS = {"installed": "laying date", "inspected": "inspection date", "inspected_age": "age"}


class Reader:
    def __init__(self, sheet: Sheet, options: ReadOptions, prefix: str = "") -> None:
        """`prefix` goes before a role in the flags that messages suggest."""
        self.sheet = sheet
        self.options = options
        self.prefix = prefix
        self.columns: dict[str, str] = {}
        self.notes = list(sheet.notes)
        self.filled: dict[str, np.ndarray] = {}
        self.usable = np.ones(len(sheet), bool)
        self._reasons: dict[int, list[str]] = {}
        self._found: dict[str, Column | None] = {}
        self._sizes = Sizes(sheet, options, prefix)
        self._no_record = np.zeros(len(sheet), bool)
        for row, extra in sheet.overflow.items():
            self.reject([row], f"more cells than the header has names: {quoted(extra)}")
        self._no_record = ~self.usable

    def find(self, role: str, unique_ids: bool = True) -> Column | None:
        if role not in self._found:
            chosen, notes = choose_column(self.sheet, role, self.options, self.prefix, unique_ids)
            self._found[role] = chosen
            self.notes += notes
        return self._found[role]

    def lacking(self, role: str, what: str) -> InputError:
        names = listed([column.name for column in self.sheet.columns if column.name])
        return InputError(
            f"{self.sheet.source} has no column with values that is recognised as {what}. "
            f"Name it with --column {self.prefix}{role}=NAME. The columns are: {names}."
        )

    def values(self, role: str) -> Values:
        """Metres, millimetres, years of age or decimal years, with gaps filled if so asked."""
        column = self.find(role)
        values = self._parse(column, role) if column else Values.unknown(len(self.sheet))
        if column:
            self.columns[role] = column.name
        if role == "length" and (drawn := self._sizes.drawn_instead(values)):
            values, self.columns[role] = drawn, "(geometry)"
        self.notes += values.notes
        if role in self.options.fill:
            self._fill(values, role, self.options.fill[role])
        return values

    def optional(self, role: str) -> Values | None:
        """A role that nothing may need, so that doubt about it must not stop the reading."""
        try:
            column = choose_column(self.sheet, role, self.options, self.prefix, False)[0]
            return self._parse(column, role) if column else None
        except InputError:
            if role in self.options.columns:
                raise
            return None

    def labels(self, column: Column | None, role: str) -> tuple[tuple[str, ...], np.ndarray]:
        """The sorted distinct labels and each row's index. Spellings of one label are merged."""
        stand_in = self.options.fill.get(role, "")
        if column is None:
            column = column_of("", [""] * len(self.sheet))
        else:
            self.columns[role] = column.name
        if stand_in:
            self.filled[role] = column.blank(self.options.missing)[column.index]
        return read_labels(column, self.options.missing, stand_in)

    def ids(self, unique: bool) -> tuple[pa.Array, np.ndarray]:
        """Each row's id, and which rows have none and go by their number."""
        numbers = pa.array(self.sheet.rows).cast(pa.string())
        column = self.find("id", unique)
        if column is None:
            return numbers, np.ones(len(self.sheet), bool)
        self.columns["id"] = column.name
        absent = column.matching(r"(?i)^(|null|<null>|#n/a|nan)$")[column.index]
        stand_ins = pc.binary_join_element_wise("row ", numbers, "")
        return pc.if_else(absent, stand_ins, column.distinct.take(column.index)), absent

    def reject_totals(self, incomplete: np.ndarray) -> None:
        """A total has a label and lacks values, so a whole pipe called Sum is not one."""
        rows = np.flatnonzero(incomplete)
        is_total = np.zeros(len(rows), bool)
        for column in self.sheet.columns:
            cells = column.cells.take(rows)
            is_total |= flags(pc.match_substring_regex(cells, TOTAL))
        self.reject(rows[is_total], "a total, not a pipe")
        self._no_record[rows[is_total]] = True

    def require(self, values: Values, role: str) -> None:
        """Set aside the rows that lack this value."""
        noun, column = _NOUNS.get(role, role), values.column
        if column is None:
            self.reject(np.flatnonzero(~values.known), f"no {noun}")
            return
        rows = np.flatnonzero(~values.known)
        texts = column.distinct.take(column.index[rows]).to_pylist()
        for row, text in zip(rows.tolist(), texts, strict=True):
            if values.faulty[row]:
                self.reject([row], f"{column.name} {quoted(text)} is not {values.expected}")
            else:
                shown = quoted(text) if text else "empty"
                self.reject([row], f"no {noun}: {column.name} is {shown}")

    def reject(self, rows: np.ndarray | list[int], reason: str) -> None:
        for row in rows:
            if not self._no_record[row]:
                self._reasons.setdefault(int(row), []).append(reason)
                self.usable[row] = False

    def set_aside(self) -> pa.Table:
        """The rows that were not used, with the reason and their cells. Some must be left."""
        rows = np.flatnonzero(~self.usable)
        reasons = ["; ".join(self._reasons[row]) for row in rows.tolist()]
        if not self.usable.any():
            raise InputError(
                f"{self.sheet.source} has no row that can be used. Row {self.sheet.rows[0]}: "
                f"{reasons[0]}. Mend the file, or see --column, --unit and --fill."
            )
        table = {"row": pa.array(self.sheet.rows[rows]), "reason": pa.array(reasons, pa.string())}
        for number, column in enumerate(self.sheet.columns, 1):
            name = column.name or f"column {number}"
            while name in table:
                name += f" ({number})"
            table[name] = column.cells.take(rows)
        return pa.table(table)

    def fill_notes(self) -> list[str]:
        return [
            f"The {_NOUNS.get(role, role)} of {counted(count, 'row')} is not from the file's "
            f"column but from --fill {role}={self.options.fill[role]}."
            for role, rows in self.filled.items()
            if (count := (rows & self.usable).sum())
        ]

    def _parse(self, column: Column, role: str) -> Values:
        if role in DATE_ROLES:
            return read_dates(self.sheet, column, role, self.options)
        return self._sizes.read(column, role)

    def _fill(self, values: Values, role: str, source: str) -> None:
        if source.casefold() == "median":
            known = values.numbers[values.known & self.usable]
            stand_ins = np.full(len(self.sheet), np.median(known) if len(known) else np.nan)
        elif source.casefold() == "geometry" and role == "length":
            stand_ins = self._sizes.drawn_m
        elif column := column_named(self.sheet, source):
            other = self._parse(column, role)
            drawn = self._sizes.drawn_instead(other) if role == "length" else None
            stand_ins = (drawn or other).numbers
            self.notes += (drawn or other).notes
        else:
            stand_ins = np.full(len(self.sheet), self._constant(source, role))
        if np.isnan(stand_ins).all():
            raise InputError(
                f"--fill {self.prefix}{role}={source} gives no {_NOUNS.get(role, role)} for "
                f"{self.sheet.source}. Give median, a value, or the name of another column."
            )
        rows = values.gaps & ~np.isnan(stand_ins)
        values.numbers[rows] = stand_ins[rows]
        self.filled[role] = rows

    def _constant(self, text: str, role: str) -> float:
        """A value from the command line: in m, mm or years, unless it names its unit."""
        column = column_of(role, [text])
        own = {"length": "m", "diameter": "mm"}
        options = ReadOptions(units=own, decimal="point", date_order=self.options.date_order)
        reader = Reader(Sheet("--fill", [column], np.array([1])), options)
        return reader._parse(column, role).numbers[0]
