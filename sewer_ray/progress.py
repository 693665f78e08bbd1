"""Progress on standard error: a bar in a terminal, an occasional line in a job's log."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich import progress as bars
from rich.console import Console

_LINE_SECONDS = 10.0

Advance = Callable[[float, str], None]
"""Called with the amount done so far and a short remark."""


@contextlib.contextmanager
def progress(label: str, total: float) -> Iterator[Advance]:
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        last_line = time.monotonic()

        def write_line(done: float, remark: str) -> None:
            nonlocal last_line
            if done >= total or time.monotonic() - last_line >= _LINE_SECONDS:
                last_line = time.monotonic()
                console.print(f"{label}: {min(done / total, 1):.0%} {remark}", soft_wrap=True)

        yield write_line
        return
    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
        bars.TextColumn("{task.fields[remark]}", markup=False),
        console=console,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(label, total=total, remark="")
        yield lambda done, remark: bar.update(task, completed=done, remark=remark)
