"""A pool of evaluator actors that outlives the death of any of them.

`ray.util.ActorPool` neither replaces a dead actor nor redoes its work, and Ray's own actor
restarts wait for ever when the dead actor's node is gone.
"""

import collections
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self, TypeVar

import ray

from sewer_ray.cluster.capacity import Patience, can_grow, check_fits, cluster_total
from sewer_ray.errors import InputError, RunError

MAX_ATTEMPTS = 4
_RESIZE_SECONDS = 2.0
# Results wait for their turn, so work may run only this far ahead of the oldest job.
_JOBS_AHEAD_PER_ACTOR = 4

Job = TypeVar("Job")
Result = TypeVar("Result")

log = logging.getLogger(__name__)


@ray.remote(num_cpus=1, scheduling_strategy="SPREAD")  # And so outside any placement group.
class Evaluator:
    def ready(self) -> None:
        pass

    def run(self, work: Callable[[Any, Any], Any], shared: Any, job: Any) -> Any:
        return work(shared, job)


class EvaluatorPool:
    """Up to `size` actors, by default one per CPU of the cluster, started as work needs them."""

    def __init__(self, size: int | None = None) -> None:
        if size is not None:
            check_fits(f"{size} evaluators", {"CPU": size}, "Ask for fewer.")
        self._follows_cluster = size is None
        self.size, self._sized_at = size or _default_size(), time.monotonic()
        self._idle: list[Any] = []
        self._starting: dict[ray.ObjectRef, Any] = {}
        self._busy: dict[ray.ObjectRef, tuple[Any, int, Any]] = {}
        self._failed_starts, self._most = 0, self.size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._abandon_work()
        for actor in [*self._idle, *self._starting.values()]:
            ray.kill(actor)
        self._idle, self._starting = [], {}

    def map(
        self, work: Callable[[Any, Job], Result], shared: Any, jobs: Iterable[Job]
    ) -> Iterator[Result]:
        """Yield `work(shared, job)` once for each job, in order. `shared` is sent only once."""
        self._abandon_work()
        shared = ray.put(shared)
        fresh = enumerate(jobs)
        waiting: collections.deque[tuple[int, Job]] = collections.deque()
        finished: dict[int, Result] = {}
        deaths: collections.Counter[int] = collections.Counter()
        turn, patience = 0, Patience("CPU for an evaluator")
        while True:
            self._resize()
            while (
                len(waiting) + len(self._busy) + len(finished) < self.size * _JOBS_AHEAD_PER_ACTOR
            ):
                if (numbered := next(fresh, None)) is None:
                    break
                waiting.append(numbered)
            if not waiting and not self._busy:
                return
            self._staff(len(waiting) + len(self._busy))
            while waiting and self._idle:
                actor, (number, job) = self._idle.pop(0), waiting.popleft()
                self._busy[actor.run.remote(work, shared, job)] = (actor, number, job)
            if self._busy:
                patience.reset()
            else:
                patience.check()

            for answer in ray.wait([*self._busy, *self._starting], timeout=1.0)[0]:
                if answer in self._starting:
                    self._admit(answer)
                    continue
                actor, number, job = self._busy.pop(answer)
                try:
                    finished[number] = ray.get(answer)
                    self._idle.append(actor)
                except ray.exceptions.RayTaskError as error:
                    self._idle.append(actor)
                    is_ours = isinstance(error.cause, InputError | RunError)
                    raise (error.cause if is_ours else error) from None
                except ray.exceptions.RayError as error:
                    ray.kill(actor)
                    deaths[number] += 1
                    _tolerate(deaths[number], error)
                    waiting.appendleft((number, job))
                    # Idle actors may have died with it, and each would count against this job.
                    self._starting |= {idle.ready.remote(): idle for idle in self._idle}
                    self._idle = []
            while turn in finished:
                yield finished.pop(turn)
                turn += 1

    def _resize(self) -> None:
        if self._follows_cluster and time.monotonic() - self._sized_at > _RESIZE_SECONDS:
            self.size, self._sized_at = _default_size(), time.monotonic()
            self._most = max(self._most, self.size)

    def _staff(self, jobs: int) -> None:
        while len(self._idle) + len(self._starting) + len(self._busy) < min(self.size, jobs):
            actor = Evaluator.remote()  # type: ignore[attr-defined]
            self._starting[actor.ready.remote()] = actor

    def _admit(self, answer: ray.ObjectRef) -> None:
        """Only an actor that has answered gets work: one with no node to run on blocks nothing."""
        actor = self._starting.pop(answer)
        try:
            ray.get(answer)
        except ray.exceptions.RayError as error:
            self._failed_starts += 1
            _tolerate(-(-self._failed_starts // self._most), error)
        else:
            self._idle.append(actor)
            self._failed_starts = 0

    def _abandon_work(self) -> None:
        for actor, _, _ in self._busy.values():
            ray.kill(actor)
        self._busy = {}


def _default_size() -> int:
    """An autoscaler adds nodes only for actors that wait, so ask it for as many again."""
    return max(1, cluster_total("CPU") * (2 if can_grow() else 1))


def _tolerate(deaths: int, error: Exception) -> None:
    if deaths >= MAX_ATTEMPTS:
        raise RunError(
            f"Evaluators died {deaths} times over the same work. Check the nodes' memory and that "
            f"sewer-ray is on each, then run the same command to resume. Ray said: {error}"
        )
    log.warning("An evaluator died. Another takes over its work.")
