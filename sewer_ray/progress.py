"""Progress on standard error: bars in a terminal, an occasional line in a job's log."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator, Mapping

from rich import progress as bars
from rich.console import Console

_LINE_SECONDS = 10.0
_MOST_BARS = 12

Advance = Callable[[float, str], None]
"""Called with the amount done so far and a short remark."""


@contextlib.contextmanager
def progress(label: str, total: float) -> Iterator[Advance]:
    with progress_in_parts(label, {label: total}) as parts:
        yield functools.partial(parts.advance, label)


@contextlib.contextmanager
def progress_in_parts(label: str, totals: Mapping[str, float]) -> Iterator["Parts"]:
    """One display for parts that run side by side: a bar for the whole, and for those under way."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
        bars.TextColumn("{task.fields[remark]}", markup=False),
        console=console,
        refresh_per_second=4,
    )
    with display if console.is_terminal else contextlib.nullcontext():
        yield Parts(display, label, totals)


class Parts:
    def __init__(self, display: bars.Progress, label: str, totals: Mapping[str, float]) -> None:
        self._display, self._totals = display, totals
        self._label = label if len(totals) > 1 else next(iter(totals))
        self._total = sum(totals.values())
        self._whole = display.add_task(self._label, total=self._total, remark="")
        self._bars: dict[str, bars.TaskID] = {}
        self._done: dict[str, float] = {}
        self._finished: set[str] = set()
        self._last_line = time.monotonic()

    def advance(self, part: str, done: float, remark: str) -> None:
        self._done[part] = min(done, self._totals[part])
        if len(self._totals) > 1:
            self._show_part(part, remark)
            remark = f"{len(self._finished)} of {len(self._totals)} finished"
        done, console = sum(self._done.values()), self._display.console
        self._display.update(self._whole, completed=done, remark=remark)
        due = done >= self._total or time.monotonic() - self._last_line >= _LINE_SECONDS
        if due and not console.is_terminal:
            self._last_line = time.monotonic()
            console.print(f"{self._label}: {done / self._total:.0%} {remark}", soft_wrap=True)

    def _show_part(self, part: str, remark: str) -> None:
        display, done, total = self._display, self._done[part], self._totals[part]
        if done >= total:
            self._finished.add(part)
            if part in self._bars:
                display.remove_task(self._bars.pop(part))
            if not display.console.is_terminal:
                display.console.print(f"{part}: 100% {remark}", soft_wrap=True)
        elif part in self._bars:
            display.update(self._bars[part], completed=done, remark=remark)
        elif len(self._bars) < _MOST_BARS:
            self._bars[part] = display.add_task(
                f"  {part}", total=total, completed=int(done), remark=remark
            )
