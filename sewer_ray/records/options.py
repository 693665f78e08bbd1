"""What a user may say about a file, where the file does not say it itself."""

import dataclasses
import datetime
import difflib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypedDict

from sewer_ray.errors import InputError
from sewer_ray.records.cells.units import UNITS_OF_ROLE, unit_named

OBSERVATION_ROLES = (
    *("distance", "distance_to", "code", "characterisation", "characterisation2"),
    *("quantification", "continuous", "grade"),
)
"""In a table with a row for each thing that a camera saw, the roles that are that row's own."""
SURVEY_ROLES = ("inspected", "survey", "direction", "surveyed")
PLACE_ROLES = ("street", "district")
ROLES = (
    *("id", "length", "diameter", "installed", "age", "material", "lined", "from_node", "to_node"),
    *PLACE_ROLES,
    *SURVEY_ROLES,
    *OBSERVATION_ROLES,
)
DATE_ROLES = ("installed", "inspected", "lined")
FILLABLE = ("length", "diameter", "installed", "age", "material", "inspected", "lined")
RECORDS_PREFIX = "inspections."
"""Aims a role at the records file, when an inventory is read with one."""

EARLIEST_YEAR = 1700
LATEST_YEAR = 2200


Cell = str | float
ByRole = Mapping[str, Cell] | Iterable[str]
"""`{"length": "LEN"}`, or the flag's own text: `"length=LEN"`, or a list of such."""


class Reading(TypedDict, total=False):
    """The keywords that say how to read a file. A function takes `**reading: Unpack[Reading]`."""

    as_of: float | None
    """The year at whose start ages are counted. By default the present one."""
    column: ByRole | None
    """The column of a role, where it is not recognised or another is meant."""
    unit: ByRole | None
    """The unit of a role's bare numbers."""
    fill: ByRole | None
    """What fills a role's gaps: `median`, a value, another column, or for a length `geometry`."""
    missing: Cell | Iterable[Cell] | None
    """Further values that stand for unknown. Write a date with its year first."""
    grades: str | Iterable[Cell | Iterable[Cell]] | None
    """Best first. A list within the list merges grades, as `+` does in the flag."""
    failed: Cell | None
    """The grade of a failed pipe."""
    codes: str | os.PathLike[str] | None
    """A table of the severity of each defect code, in place of the bundled one."""
    sheet: str | None
    """The sheet, the layer, or the one file of a folder."""
    encoding: str | None
    """A code page other than UTF-8, UTF-16 and Windows-1252."""
    decimal: str | None
    """`point` or `comma`, where the numbers do not show it."""
    date_order: str | None
    """`dmy` or `mdy`, where the dates do not show it."""
    century_from: int | None
    """Two-digit years lie in the hundred years from this one."""


@dataclass(frozen=True)
class ReadOptions:
    """`Reading`, checked and in one form."""

    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    as_of: float | None = None
    grades: str | None = None
    failed: str | None = None
    fill: dict[str, str] = field(default_factory=dict)
    missing: tuple[str, ...] = ()
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    century_from: int | None = None
    codes: str | None = None

    @classmethod
    def of(cls, reading: Reading) -> "ReadOptions":
        for name in sorted(reading.keys() - Reading.__annotations__.keys()):
            close = difflib.get_close_matches(name, Reading.__annotations__, 1)
            raise TypeError(
                f"Unexpected keyword argument {name!r}."
                + "".join(f" Did you mean {each!r}?" for each in close)
            )
        grades, failed = reading.get("grades"), reading.get("failed")
        return cls(
            columns=_by_role("--column", reading.get("column")),
            units=_by_role("--unit", reading.get("unit")),
            fill=_by_role("--fill", reading.get("fill")),
            missing=_texts(reading.get("missing")),
            grades=None if grades is None else ",".join("+".join(_texts(g)) for g in _each(grades)),
            failed=None if failed is None else str(failed),
            as_of=_year("--as-of", reading.get("as_of")),
            sheet=reading.get("sheet"),
            encoding=reading.get("encoding"),
            decimal=reading.get("decimal"),
            date_order=reading.get("date_order"),
            century_from=reading.get("century_from"),
            codes=os.fspath(codes) if (codes := reading.get("codes")) else None,
        )

    def __post_init__(self) -> None:
        _check_roles("--column", self.columns, ROLES)
        _check_roles("--unit", self.units, tuple(UNITS_OF_ROLE))
        _check_roles("--fill", self.fill, FILLABLE)
        for role, unit in self.units.items():
            known = UNITS_OF_ROLE[role.removeprefix(RECORDS_PREFIX)]
            if unit_named(unit) not in known:
                raise InputError(f"--unit {role}={unit}: give one of {', '.join(known)}.")
        for flag, year in (("--as-of", self.as_of), ("--century-from", self.century_from)):
            if year is not None and not EARLIEST_YEAR <= year <= LATEST_YEAR:
                raise InputError(
                    f"{flag} {year:g}: give a year from {EARLIEST_YEAR} to {LATEST_YEAR}."
                )
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal {self.decimal}: give point or comma.")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"--date-order {self.date_order}: give dmy or mdy.")

    @property
    def year(self) -> float:
        """The moment at which ages are counted: by default, the start of this year."""
        return float(datetime.date.today().year if self.as_of is None else self.as_of)

    def flags(self) -> list[str]:
        """The words of a command line that give these options."""
        by_role = {"--column": self.columns, "--unit": self.units, "--fill": self.fill}
        pairs = [(flag, f"{r}={v}") for flag, given in by_role.items() for r, v in given.items()]
        pairs += [("--missing", mark) for mark in self.missing]
        for name, value in vars(self).items():
            if isinstance(value, str | int | float):
                text = value if isinstance(value, str) else f"{value:.10g}"
                pairs.append((f"--{name.replace('_', '-')}", text))
        return [word for pair in pairs for word in pair]

    def for_joined_records(self) -> "ReadOptions":
        """The options of a records file that is read beside an inventory."""

        def aimed(given: dict[str, str]) -> dict[str, str]:
            shared = {
                role: given[role] for role in (*SURVEY_ROLES, *OBSERVATION_ROLES) if role in given
            }
            return shared | {
                role.removeprefix(RECORDS_PREFIX): value
                for role, value in given.items()
                if role.startswith(RECORDS_PREFIX)
            }

        return dataclasses.replace(
            self,
            columns=aimed(self.columns),
            units=aimed(self.units),
            fill=aimed(self.fill),
            sheet=None,
        )


def _check_roles(flag: str, given: dict[str, str], roles: tuple[str, ...]) -> None:
    for role, value in given.items():
        if role.removeprefix(RECORDS_PREFIX) not in roles:
            raise InputError(f"{flag} {role}={value}: the role must be one of {', '.join(roles)}.")


def _each(given: object) -> list[object]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _texts(given: object) -> tuple[str, ...]:
    return tuple(map(str, _each(given)))


def _year(flag: str, given: float | None) -> float | None:
    try:
        return None if given is None else float(given)
    except (TypeError, ValueError):
        raise InputError(f"{flag} {given}: give a year, such as 2027.") from None


def _by_role(flag: str, pairs: ByRole | None) -> dict[str, str]:
    if isinstance(pairs, Mapping):
        pairs = [f"{role}={value}" for role, value in pairs.items()]
    given: dict[str, str] = {}
    for pair in _texts(pairs):
        role, _, value = (part.strip() for part in pair.partition("="))
        if not role or not value:
            raise InputError(f"{flag} {pair}: give a role and a value, as in {flag} length=….")
        if given.setdefault(role.lower(), value) != value:
            raise InputError(
                f"{flag} gives {role} twice: {given[role.lower()]} and {value}. Keep one."
            )
    return given
