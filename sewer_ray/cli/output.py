"""What commands print: results on standard output, progress and logs on standard error."""

import json
import re
from collections.abc import Mapping
from typing import Any

from sewer_ray.report.page import Table

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def plain(text: str) -> str:
    """Users' text must not steer the terminal."""
    return _CONTROL.sub("\ufffd", text)


def emit(
    as_json: bool, document: Mapping[str, Any], *blocks: str | Table, indent: int | None = 1
) -> None:
    """Print `document` for programs, or else `blocks` for people.

    Without `indent`, a long document is written several times as fast.
    """
    if as_json:
        print(json.dumps(document, indent=indent, allow_nan=False))
        return
    from rich import box, console, table

    from sewer_ray.ran_on import RanOn

    terminal = console.Console(markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = 200
    if document.get("ran_on"):
        blocks = (*blocks, str(RanOn(**document["ran_on"])))
    for block in blocks:
        if isinstance(block, str):
            terminal.print(plain(block), soft_wrap=True)
            continue
        drawn = table.Table(box=box.SIMPLE_HEAD)
        for index, heading in enumerate(block.header):
            justify: Any = "left" if index < block.labels else "right"
            drawn.add_column(plain(heading), justify=justify, overflow="fold")
        for row in block.rows:
            drawn.add_row(*map(plain, row))
        terminal.print(plain(block.caption), soft_wrap=True)
        terminal.print(drawn)
