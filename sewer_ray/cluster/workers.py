"""Where a command's jobs run, and the one rule for whether Ray is worth starting."""

import collections
import contextlib
import functools
import itertools
import operator
import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

from threadpoolctl import ThreadpoolController

from sewer_ray import ran_on
from sewer_ray.cluster.connection import check_address, connect

START_SECONDS = 15.0
"""What the pool must save to be worth starting: Ray's start and the evaluators', with a margin."""
_GAIN_PER_THREAD = 0.5  # Python's lock keeps threads from using a whole core each.
_TRIAL_SECONDS = 2.0

Work = Callable[[Any, Any], Any]


class Workers:
    """Runs jobs in this process until they prove long enough for Ray, then on the evaluator pool.

    Work goes to the pool at once if the user names a cluster or a number of `evaluators`, or if
    the command is `always_on_pool`. Until then it runs on `threads`, of which more than one suit
    only compiled work that keeps no state. Jobs must give the same results wherever they run.
    """

    def __init__(
        self,
        address: str | None = None,
        evaluators: int | None = None,
        *,
        threads: int = 1,
        always_on_pool: bool = False,
    ) -> None:
        self._address, self._evaluators, self._threads = address, evaluators, threads
        self._on_pool = bool(check_address(address) or address or evaluators or always_on_pool)
        self._stack = contextlib.ExitStack()
        self._pool: Any = None
        self._spent, self._tried = 0.0, set[str]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def connect(self) -> None:
        """Start or join Ray, and leave its CPUs free for other work, such as training."""
        if self._pool is None:
            self._stack.enter_context(connect(self._address))
            from sewer_ray.cluster.pool import EvaluatorPool  # Imports Ray.

            self._pool = self._stack.enter_context(EvaluatorPool(self._evaluators))
        self._pool.dismiss()
        self._on_pool = True

    def map(self, work: Work, shared: Any, jobs: Iterable[Any]) -> Iterator[Any]:
        """Yield `work(shared, job)` for each job, in order. This is a `Map`."""
        left = iter(jobs)
        if not self._on_pool:
            yield from self._here(work, shared, left)
        for first in left:  # Ray starts only if a job is left for it.
            if self._pool is None:
                self.connect()
            serial = functools.partial(_on_one_thread, work)
            yield from self._pool.map(serial, shared, itertools.chain([first], left))

    def _here(self, work: Work, shared: Any, left: Iterator[Any]) -> Iterator[Any]:
        """Take jobs from `left` until the work that was done and foreseen would repay Ray."""
        name, times = getattr(work, "__qualname__", ""), list[float]()
        timed = functools.partial(_timed, work, shared)
        wanted = iter(lambda: self._on_pool, True)
        jobs = (job for _, job in zip(wanted, left, strict=False))
        with _libraries().limit(limits=1):
            for seconds, result in _in_order(timed, jobs, self._threads):
                if name in self._tried:  # The first job of its kind may have compiled a kernel.
                    times.append(seconds)
                    self._spent += seconds
                self._tried.add(name)
                self._on_pool = self._on_pool or self._repays(times, operator.length_hint(left))
                yield result

    def _repays(self, times: list[float], left: int) -> bool:
        if self._spent < _TRIAL_SECONDS:
            return False
        foreseen = statistics.median_low(times[-9:]) * left if len(times) > 1 else 0.0
        here, cores = 1 + _GAIN_PER_THREAD * (self._threads - 1), ran_on.this_machine().cores
        # What is spent stands in for the later calls of `map`, which cannot be foreseen.
        return (self._spent + foreseen) * (1 / here - 1 / cores) > START_SECONDS


def _in_order(call: Callable[[Any], Any], jobs: Iterator[Any], threads: int) -> Iterator[Any]:
    """Unlike `Executor.map`, this takes only a few jobs ahead of the results."""
    if threads == 1:
        yield from map(call, jobs)
        return
    with ThreadPoolExecutor(threads) as executor:
        begun = collections.deque[Future[Any]]()
        for job in jobs:
            begun.append(executor.submit(call, job))
            if len(begun) > threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()


def _timed(work: Work, shared: Any, job: Any) -> tuple[float, Any]:
    began = time.thread_time()  # Not the clock: on a busy machine Ray gains nothing.
    result = work(shared, job)
    return time.thread_time() - began, result


def _on_one_thread(work: Work, shared: Any, job: Any) -> Any:
    with _libraries().limit(limits=1):
        return work(shared, job)


@functools.cache
def _libraries() -> ThreadpoolController:
    """The matrices are small, and a linear algebra library's threads would reorder sums."""
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own, which must be found too.

    return ThreadpoolController()
