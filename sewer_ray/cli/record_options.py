"""Options of the commands that read inventories and inspection records."""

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


def read_options(
    *,
    column: list[str] | None = None,
    unit: list[str] | None = None,
    fill: list[str] | None = None,
    missing: list[str] | None = None,
    **others: Any,
) -> ReadOptions:
    """From the flags above, each by its own name."""
    return ReadOptions(
        columns=_by_role("--column", column),
        units=_by_role("--unit", unit),
        fill=_by_role("--fill", fill),
        missing=tuple(missing or ()),
        **others,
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
