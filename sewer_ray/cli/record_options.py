"""Options of the commands that read inventories and inspection records."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from sewer_ray.records.options import ROLES


def _flag(kind: Any, metavar: str, text: str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text)]


AsOf = Annotated[
    float | None,
    typer.Option(metavar="YEAR", help="The year to count ages at. Default: this year."),
]
Inspections = Annotated[
    str | None,
    typer.Option(
        metavar="RECORDS", help="A file, folder or zip of inspections, joined by the pipes' ids."
    ),
]

_FLAGS = {
    "as_of": AsOf,
    "column": _flag(list[str], "ROLE=NAME", f"Say which column plays a role: {', '.join(ROLES)}."),
    "unit": _flag(list[str], "ROLE=UNIT", "The unit of a role's bare numbers, as in length=ft."),
    "fill": _flag(
        list[str], "ROLE=WITH", "Fill a role's gaps with the median, a value or a column."
    ),
    "missing": _flag(list[str], "VALUE", "One more value that stands for unknown."),
    "grades": _flag(
        str, "BEST,…,WORST", "The grades in order, where 6+5 merges two; or pacp, isybau or dwa."
    ),
    "failed": _flag(str, "GRADE", "The grade of a failed pipe."),
    "codes": _flag(str, "FILE", "Your own table of the severity of each defect code."),
    "sheet": _flag(str, "NAME", "The sheet, layer or file of a folder to read."),
    "encoding": _flag(str, "NAME", "A text encoding, such as cp1250."),
    "decimal": _flag(str, "point|comma", "The file's decimal mark."),
    "date_order": _flag(str, "dmy|mdy", "Whether the day or the month comes first."),
    "century_from": _flag(int, "YEAR", "Two-digit years lie in the century from this."),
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
