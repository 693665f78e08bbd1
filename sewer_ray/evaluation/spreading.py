"""The shape of `Workers.map`, for code that works the same with or without Ray."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

Map = Callable[[Callable[[Any, Any], Any], Any, Iterable[Any]], Iterable[Any]]
"""Gives `work(shared, job)` for each job, in order."""


def in_this_process(
    work: Callable[[Any, Any], Any], shared: Any, jobs: Iterable[Any]
) -> Iterator[Any]:
    return (work(shared, job) for job in jobs)
