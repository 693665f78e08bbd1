"""What a user may say about a file, where the file does not say it itself."""

import dataclasses
import datetime
from dataclasses import dataclass, field

from sewer_ray.errors import InputError
from sewer_ray.records.units import UNITS_OF_ROLE, unit_named

ROLES = ("id", "length", "diameter", "installed", "age", "material", "inspected", "grade")
FILLABLE = ("length", "diameter", "installed", "age", "material", "inspected")
RECORDS_PREFIX = "inspections."
"""Aims a role at the records file, when an inventory is read with one."""

EARLIEST_YEAR = 1700
LATEST_YEAR = 2200


@dataclass(frozen=True)
class ReadOptions:
    """One field for each flag of `cli.record_options`."""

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

    def for_joined_records(self) -> "ReadOptions":
        """The options of a records file that is read beside an inventory."""

        def aimed(given: dict[str, str]) -> dict[str, str]:
            shared = {role: given[role] for role in ("inspected", "grade") if role in given}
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
