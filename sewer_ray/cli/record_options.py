"""Options of the commands that read inventories and inspection records."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from sewer_ray.records.options import ROLES


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Columns = Annotated[
    list[str] | None,
    _option("--column", "ROLE=NAME", f"Say which column plays a role: {', '.join(ROLES)}."),
]
Units = Annotated[
    list[str] | None,
    _option("--unit", "ROLE=UNIT", "The unit of a role's bare numbers, as in length=ft."),
]
AsOf = Annotated[
    float | None, _option("--as-of", "YEAR", "The year to count ages at. Default: this year.")
]
Grades = Annotated[
    str | None,
    _option(
        "--grades",
        "BEST,…,WORST",
        "The grades in order, where 6+5 merges two; or pacp, isybau or dwa.",
    ),
]
Failed = Annotated[str | None, _option("--failed", "GRADE", "The grade of a failed pipe.")]
Codes = Annotated[
    str | None, _option("--codes", "FILE", "Your own table of the severity of each defect code.")
]
Fill = Annotated[
    list[str] | None,
    _option("--fill", "ROLE=WITH", "Fill a role's gaps with the median, a value or a column."),
]
Missing = Annotated[
    list[str] | None, _option("--missing", "VALUE", "One more value that stands for unknown.")
]
Sheet = Annotated[
    str | None, _option("--sheet", "NAME", "The sheet, layer or file of a folder to read.")
]
Encoding = Annotated[str | None, _option("--encoding", "NAME", "A text encoding, such as cp1250.")]
Decimal = Annotated[str | None, _option("--decimal", "point|comma", "The file's decimal mark.")]
DateOrder = Annotated[
    str | None, _option("--date-order", "dmy|mdy", "Whether the day or the month comes first.")
]
CenturyFrom = Annotated[
    int | None, _option("--century-from", "YEAR", "Two-digit years lie in the century from this.")
]


Inspections = Annotated[
    str | None,
    _option(
        "--inspections",
        "RECORDS",
        "A file, folder or zip of inspections, joined by the pipes' ids.",
    ),
]

_FLAGS = {
    "as_of": AsOf,
    "column": Columns,
    "unit": Units,
    "fill": Fill,
    "missing": Missing,
    "grades": Grades,
    "failed": Failed,
    "codes": Codes,
    "sheet": Sheet,
    "encoding": Encoding,
    "decimal": Decimal,
    "date_order": DateOrder,
    "century_from": CenturyFrom,
}


def reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that takes `**reading: Unpack[Reading]` a flag for each of those keywords."""
    signature = inspect.signature(command)
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        for name, flag in _FLAGS.items()
    ]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        command(**given)

    with_flags.__signature__ = signature.replace(parameters=[*own, *flags])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
    return with_flags
