"""Finds the column for each role, parses it, and keeps the account of what could not be used."""

import dataclasses

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column, Values
from sewer_ray.records.cells.dates import read_dates
from sewer_ray.records.columns.attributes import read_labels
from sewer_ray.records.columns.choice import choose_column, column_named, for_shell, its_columns
from sewer_ray.records.columns.evidence import lookalikes, usable
from sewer_ray.records.columns.names import hints_at, rank
from sewer_ray.records.columns.sizes import LIMITS, Sizes
from sewer_ray.records.columns.vocabulary import NOUNS
from sewer_ray.records.files.sheet import Sheet, column_of
from sewer_ray.records.options import DATE_ROLES, FILLABLE, OBSERVATION_ROLES, ReadOptions
from sewer_ray.wording import counted, listed, quoted

_ONE_FOR_ALL = {"installed": "YEAR", "inspected": "YEAR", "diameter": "MM", "length": "METRES"}
_MUCH = 10
"""Setting aside one row in this many is the first thing that a user is told."""


class Reader:
    def __init__(self, sheet: Sheet, options: ReadOptions, prefix: str = "") -> None:
        """`prefix` goes before a role in the flags that messages suggest."""
        self.sheet = sheet
        self.options = options
        self.prefix = prefix
        self.columns: dict[str, str] = {}
        self.notes = list(sheet.notes)
        self.alerts = list(sheet.alerts)
        self.filled: dict[str, np.ndarray] = {}
        self.usable = np.ones(len(sheet), bool)
        self._reasons: dict[int, list[str]] = {}
        self._causes: dict[str, tuple[str, list[int]]] = {}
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

    @property
    def units(self) -> dict[str, str | None]:
        """The unit in which the bare numbers of each role were read."""
        return self._sizes.units

    @property
    def is_record(self) -> np.ndarray:
        """The rows that are neither totals nor broken, whether or not they can be used."""
        return ~self._no_record

    def for_observations(self, sheet: Sheet) -> "Reader":
        """The flags for an observation's own roles pass from this reader to the one returned."""
        asked = self.options.columns
        own = {
            role: asked[role]
            for role in OBSERVATION_ROLES
            if column_named(sheet, asked.get(role, ""))
        }
        rest = {role: name for role, name in asked.items() if role not in own}
        self.options = dataclasses.replace(self.options, columns=rest)
        for role in rest.keys() & OBSERVATION_ROLES:
            self.find(role)  # It names no column, or that of the survey's own grade.
        return Reader(sheet, dataclasses.replace(self.options, columns=own), self.prefix)

    def lacking(self, role: str, what: str, advice: str = "") -> InputError:
        start = f"{self.sheet.source} has no column with values that is recognised as {what}."
        flag = f"{self.prefix}{role}"
        why = [note for note in self.sheet.notes if f"the pipe's {role}" in note]
        fixes = [advice, f"Name it with --column {flag}=NAME."]
        if names := [column.name for column in lookalikes(self.sheet, role, self.options)]:
            fixes[1] = (
                f"The values of {listed(names, 5)} look the part: if so, give "
                f"--column {flag}={for_shell(names[0])}."
            )
        if role in _ONE_FOR_ALL:
            fixes.append(f"Or give all rows one value, with --fill {flag}={_ONE_FOR_ALL[role]}.")
        return InputError(" ".join(filter(None, [start, *why, *fixes, its_columns(self.sheet)])))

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

    def find_if_clear(self, role: str) -> Column | None:
        """For a role that nothing may need, so that doubt about it must not stop the reading."""
        try:
            return choose_column(self.sheet, role, self.options, self.prefix)[0]
        except InputError:
            if role in self.options.columns:
                raise
            return None

    def optional(self, role: str) -> Values | None:
        """The values of a role that nothing may need. See `find_if_clear`."""
        column = self.find_if_clear(role)
        try:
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

    def disown(self, rows: np.ndarray, reason: str) -> None:
        """Set aside rows that are no records at all, and find no further fault with them."""
        self.reject(rows, reason)
        self._no_record[rows] = True

    def require(self, values: Values, role: str) -> None:
        """Set aside the rows that lack this value."""
        noun, column = NOUNS.get(role, role), values.column
        rows = np.flatnonzero(~values.known)
        advice = self._advice(values, role) if len(rows) * _MUCH >= len(self.sheet) / 4 else ""
        if column is None:
            self.reject(rows, f"no {noun}", advice)
            return
        texts = column.distinct.take(column.index[rows]).to_pylist()
        for row, text in zip(rows.tolist(), texts, strict=True):
            if values.faulty[row]:
                reason = f"{column.name} {quoted(text)} is not {values.expected}"
            else:
                reason = f"no {noun}: {column.name} is {quoted(text) if text else 'empty'}"
            self.reject([row], reason, advice)

    def reject(self, rows: np.ndarray | list[int], reason: str, advice: str = "") -> None:
        """`advice` says what would save the rows, and is given if they are many."""
        for row in rows:
            if not self._no_record[row]:
                self._reasons.setdefault(int(row), []).append(reason)
                self._causes.setdefault(advice or reason[:20], (advice, []))[1].append(int(row))
                self.usable[row] = False

    def set_aside(self, may_be_all: bool = False) -> pa.Table:
        """The rows that were not used, with the reason and their cells."""
        rows = np.flatnonzero(~self.usable)
        reasons = ["; ".join(self._reasons[row]) for row in rows.tolist()]
        if len(rows) * _MUCH >= len(self.sheet):
            advice, (first, *_) = max(self._causes.values(), key=lambda cause: len(cause[1]))
            example = f"row {self.sheet.rows[first]}: {'; '.join(self._reasons[first])}"
            if not self.usable.any() and not may_be_all:
                raise InputError(
                    f"{self.sheet.source} has no row that can be used. See {example}. "
                    f"{advice or 'Mend the file, or see --column, --unit and --fill.'}"
                )
            self.alerts.insert(
                0,
                f"{len(rows):,} of {counted(len(self.sheet), 'row')} "
                f"({len(rows) / len(self.sheet):.0%}) set aside, most like {example}. "
                f"{advice}".strip(),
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
            f"The {NOUNS.get(role, role)} of {counted(count, 'row')} is not from the file's "
            f"column but from --fill {role}={self.options.fill[role]}."
            for role, rows in self.filled.items()
            if (count := (rows & self.usable).sum())
        ]

    def _advice(self, values: Values, role: str) -> str:
        """The flag that would save most of the rows that lack this value."""
        flag, gaps = f"{self.prefix}{role.replace('inspected_age', 'age')}", values.gaps
        if role not in FILLABLE or values.faulty.sum() > gaps.sum():
            unit = f", and --unit {flag}=UNIT its unit" if role in LIMITS else ""
            return f"--column {flag}=NAME names another column{unit}."
        if role == "length" and np.isfinite(self._sizes.drawn_m[gaps]).mean() > 0.5:
            return f"--fill {flag}=geometry measures them along their lines."
        named = [
            c
            for c in self.sheet.columns
            if rank(c.name, role) is not None or hints_at(c.name, role)
        ]
        for column in (*named, *lookalikes(self.sheet, role, self.options)):
            saved = (usable(column, role, self.options)[column.index] & gaps).sum()
            if 2 * saved > gaps.sum() and self._could_stand_in(column, values, role):
                return (
                    f"{column.name} has a value for {saved:,} of them: if it means the same, give "
                    f"--fill {flag}={for_shell(column.name)}."
                )
        return f"--fill {flag}=median, or a value of your own, keeps them."

    def _could_stand_in(self, column: Column, values: Values, role: str) -> bool:
        """Whether another column can be read, and where both have a value, could mean the same.

        The date of a survey or of data entry shows by being later than the laying.
        """
        try:
            other = Reader(self.sheet, self.options, self.prefix)._parse(column, role)
        except InputError:
            return False
        mine, theirs = (each.numbers[other.known & values.known] for each in (values, other))
        fits = theirs <= mine + 2 if role == "installed" else np.isclose(theirs, mine, rtol=0.25)
        return column is not values.column and 2 * fits.sum() >= len(fits)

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
            stand_ins = np.full(len(self.sheet), self.constant(source, role))
        if np.isnan(stand_ins).all():
            raise InputError(
                f"--fill {self.prefix}{role}={source} gives no {NOUNS.get(role, role)} for "
                f"{self.sheet.source}. Give median, a value, or the name of another column."
            )
        rows = values.gaps & ~np.isnan(stand_ins)
        values.numbers[rows] = stand_ins[rows]
        self.filled[role] = rows

    def constant(self, text: str, role: str) -> float:
        """A value from the command line: in m, mm or years, unless it names its unit."""
        column = column_of(role, [text])
        own = {"length": "m", "diameter": "mm"}
        options = ReadOptions(units=own, decimal="point", date_order=self.options.date_order)
        reader = Reader(Sheet("--fill", [column], np.array([1])), options)
        return reader._parse(column, role).numbers[0]
