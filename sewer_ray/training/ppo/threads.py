"""Compiled work on several cores of one process. A call to an actor would cost a millisecond."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

TABLES = threading.Lock()
"""Hold it wherever a thread may extend the simulator's tables, whose caches all share."""

_HELPERS = ThreadPoolExecutor(1024, "sewer-ray")  # It starts a thread only when none is idle.


def side_by_side(
    work: Callable[[Item], Outcome], items: Sequence[Item], threads: int
) -> list[Outcome]:
    """`work` for each item, in order, on up to `threads` threads, of which this is one."""
    threads = max(1, min(threads, len(items)))

    def share(turn: int) -> list[Outcome]:
        return [work(item) for item in items[turn::threads]]

    others = [_HELPERS.submit(share, turn) for turn in range(1, threads)]
    shares = [share(0), *(other.result() for other in others)]
    return [shares[place % threads][place // threads] for place in range(len(items))]
