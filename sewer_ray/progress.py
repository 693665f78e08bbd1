"""The one hook for progress. Work reports to it, and a terminal's bars, a job's log and a user's
callback read it."""

import contextlib
import contextvars
import functools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from rich import progress as bars
from rich.console import Console

from sewer_ray.errors import InputError

_LINE_SECONDS = 10.0
_MOST_BARS = 12

Metrics = Mapping[str, Any]
Callback = Callable[[dict[str, Any]], object]
"""A user's function, called with each update's metrics."""
Advance = Callable[..., None]
"""`Parts.advance`, for work that has one part."""


@dataclass(frozen=True)
class Report:
    """How far one part of some work has come."""

    part: str
    shares: Mapping[str, float]
    """How much of each part is done, from 0 to 1."""
    remark: str
    updates: tuple[Metrics, ...]
    """What was measured since the part's last report."""

    @property
    def whole(self) -> float:
        """Parts count alike, since one with few steps may be the slowest."""
        return sum(self.shares.values()) / len(self.shares)

    @property
    def summary(self) -> str:
        if len(self.shares) == 1:
            return self.remark
        left = [share for share in self.shares.values() if share < 1]
        slowest = f", the slowest at {_percent(min(left))}" if left else ""
        return f"{len(self.shares) - len(left)} of {len(self.shares)} finished{slowest}"


Reader = Callable[[Report], None]
_readers = contextvars.ContextVar[tuple[Reader, ...]]("readers", default=())


class Parts:
    def __init__(self, totals: Mapping[str, float], readers: Iterable[Reader]) -> None:
        self._totals, self._readers = totals, tuple(readers)
        self._shares = dict.fromkeys(totals, 0.0)

    def advance(
        self, part: str, done: float, remark: str = "", updates: Iterable[Metrics] = ()
    ) -> None:
        """Report the amount `done` so far, with the metrics of any `updates` since last time."""
        total = self._totals[part]
        self._shares[part] = done / total if done < total else 1.0
        report = Report(part, self._shares, remark, tuple(updates))
        for read in self._readers:
            read(report)


@contextlib.contextmanager
def progress(label: str, total: float) -> Iterator[Advance]:
    with progress_in_parts(label, {label: total}) as parts:
        yield functools.partial(parts.advance, label)


@contextlib.contextmanager
def progress_in_parts(label: str, totals: Mapping[str, float]) -> Iterator[Parts]:
    """One display, on standard error, for parts that run side by side."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    label = label if len(totals) > 1 else next(iter(totals))
    with (_as_bars if console.is_terminal else _as_lines)(console, label) as shown:
        yield Parts(totals, (shown, *_readers.get()))


@contextlib.contextmanager
def calling_back(callback: Callback | None) -> Iterator[None]:
    """Give `callback` every update that work inside this block reports."""
    if callback is not None and not callable(callback):
        raise InputError(f"--callback is {str(callback)[:80]}. Give a function of one mapping.")

    def read(report: Report) -> None:
        if callback is not None:
            for metrics in report.updates:
                callback(dict(metrics))

    before = _readers.set((*_readers.get(), read))
    try:
        yield
    finally:
        _readers.reset(before)


@contextlib.contextmanager
def _as_lines(console: Console, label: str) -> Iterator[Reader]:
    """An occasional line, for a job's log."""
    last = time.monotonic()

    def read(report: Report) -> None:
        nonlocal last
        is_finished = report.shares[report.part] == 1
        if is_finished and len(report.shares) > 1:
            console.print(f"{report.part}: 100% {report.remark}", soft_wrap=True)
        if is_finished or time.monotonic() - last >= _LINE_SECONDS:
            last = time.monotonic()
            console.print(f"{label}: {_percent(report.whole)} {report.summary}", soft_wrap=True)

    yield read


@contextlib.contextmanager
def _as_bars(console: Console, label: str) -> Iterator[Reader]:
    """A bar for the whole, and for the parts that are under way."""
    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
        bars.TextColumn("{task.fields[remark]}", markup=False),
        console=console,
        refresh_per_second=4,
    )
    whole, shown = display.add_task(label, total=1, remark=""), dict[str, bars.TaskID]()

    def read(report: Report) -> None:
        display.update(whole, completed=report.whole, remark=report.summary)
        part, share = report.part, report.shares[report.part]
        if part not in shown and len(report.shares) > 1 and len(shown) < _MOST_BARS:
            shown[part] = display.add_task(f"  {part}", total=1, remark="")
        if part in shown:
            display.update(shown[part], completed=share, remark=report.remark)
            if share == 1:
                display.remove_task(shown.pop(part))

    with display:
        yield read


def _percent(share: float) -> str:
    """Only finished work is at 100%."""
    return f"{share if share == 1 else min(share, 0.99):.0%}"
