"""The shape of `EvaluatorPool.map`, for code that works the same with or without Ray."""

import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

Map = Callable[[Callable[[Any, Any], Any], Any, Iterable[Any]], Iterable[Any]]
"""Gives `work(shared, job)` for each job, in order."""


def in_this_process(
    work: Callable[[Any, Any], Any], shared: Any, jobs: Iterable[Any]
) -> Iterator[Any]:
    return (work(shared, job) for job in jobs)


def on_two_threads(
    work: Callable[[Any, Any], Any], shared: Any, jobs: Iterable[Any]
) -> Iterator[Any]:
    """For short, mostly compiled work, which would be over before Ray's workers had started."""
    with ThreadPoolExecutor(2) as threads:
        yield from threads.map(functools.partial(work, shared), jobs)
