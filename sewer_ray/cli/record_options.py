"""Options of the commands that read inventories and inspection records."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from sewer_ray.errors import InputError
from sewer_ray.records.options import ROLES, ReadOptions


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Columns = Annotated[
    list[str] | None,
    _option("--column", "ROLE=NAME", f"Name a column. Roles: {', '.join(ROLES)}."),
]
Units = Annotated[
    list[str] | None, _option("--unit", "ROLE=UNIT", "A column's unit: m, mm, ft, in, years, …")
]
AsOf = Annotated[
    float | None, _option("--as-of", "YEAR", "The year to count ages at. Default: this year.")
]
Grades = Annotated[
    str | None, _option("--grades", "BEST,…,WORST", "The grades in order; 6+5 merges two.")
]
Failed = Annotated[str | None, _option("--failed", "GRADE", "The grade of a failed pipe.")]
Fill = Annotated[
    list[str] | None,
    _option("--fill", "ROLE=WITH", "Fill gaps, and mark them: median, a value or a column."),
]
Missing = Annotated[
    list[str] | None, _option("--missing", "VALUE", "One more value that stands for unknown.")
]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "The sheet or layer to read.")]
Encoding = Annotated[str | None, _option("--encoding", "NAME", "A text encoding, such as cp1250.")]
Decimal = Annotated[str | None, _option("--decimal", "point|comma", "The file's decimal mark.")]
DateOrder = Annotated[
    str | None, _option("--date-order", "dmy|mdy", "Whether the day or the month comes first.")
]
CenturyFrom = Annotated[
    int | None, _option("--century-from", "YEAR", "Two-digit years lie in the century from this.")
]


def read_options(flags: Mapping[str, Any]) -> ReadOptions:
    """From a command's arguments, among which the flags above go by their own names."""
    plain = {field.name for field in dataclasses.fields(ReadOptions)} & flags.keys()
    return ReadOptions(
        columns=_by_role("--column", flags.get("column")),
        units=_by_role("--unit", flags.get("unit")),
        fill=_by_role("--fill", flags.get("fill")),
        missing=tuple(flags.get("missing") or ()),
        **{name: flags[name] for name in plain - {"fill", "missing"}},
    )


def _by_role(flag: str, pairs: list[str] | None) -> dict[str, str]:
    given: dict[str, str] = {}
    for pair in pairs or ():
        role, _, value = (part.strip() for part in pair.partition("="))
        if not role or not value:
            raise InputError(f"{flag} {pair}: give a role and a value, as in {flag} length=….")
        if given.setdefault(role.lower(), value) != value:
            raise InputError(
                f"{flag} gives {role} twice: {given[role.lower()]} and {value}. Keep one."
            )
    return given
