"""A pool of evaluator actors that outlives the death of any of them.

`ray.util.ActorPool` neither replaces a dead actor nor redoes its work, and Ray's own actor
restarts wait for ever when the dead actor's node is gone.
"""

import collections
import itertools
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Self, TypeVar

import ray

from sewer_ray import ran_on
from sewer_ray.cluster.capacity import Patience, can_grow, check_fits, cluster_total
from sewer_ray.cluster.underway import MAX_ATTEMPTS, Answer, Failed, Losses, Lost, Underway

_RESIZE_SECONDS = 2.0
# Results wait for their turn, so work may run only this far ahead of the oldest job.
_JOBS_AHEAD_PER_ACTOR = 4

Job = TypeVar("Job")
Result = TypeVar("Result")

log = logging.getLogger(__name__)


@ray.remote(num_cpus=1, scheduling_strategy="SPREAD")  # And so outside any placement group.
class Evaluator:
    def ready(self) -> ran_on.Process:
        return ran_on.this_process()

    def run(self, work: Callable[[Any, Any], Any], shared: Any, job: Any) -> Any:
        return work(shared, job)


class _Call(NamedTuple):
    actor: Any
    job: tuple[int, Any] | None = None
    """With its number. Without one, the actor is being asked whether it is ready."""


class EvaluatorPool:
    """Up to `size` actors, by default one per CPU of the cluster, started as work needs them."""

    def __init__(self, size: int | None = None) -> None:
        if size is not None:
            check_fits(f"{size} evaluators", {"CPU": size}, "Ask for fewer.")
        self._follows_cluster = size is None
        self.size, self._sized_at = size or _default_size(), time.monotonic()
        self._idle: list[Any] = []
        self._calls = Underway[_Call]()
        self._processes: dict[Any, ran_on.Process] = {}
        self._failed_starts, self._most = Losses(), self.size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.dismiss()

    def dismiss(self) -> None:
        """Give back every CPU. A later `map` starts evaluators anew."""
        for actor in [*self._idle, *(call.actor for call in self._calls)]:
            ray.kill(actor)
        self._idle, self._calls, self._processes = [], Underway(), {}

    def map(
        self, work: Callable[[Any, Job], Result], shared: Any, jobs: Iterable[Job]
    ) -> Iterator[Result]:
        """Yield `work(shared, job)` once for each job, in order. `shared` is sent only once."""
        if self._busy:  # With the jobs of a map that was left unfinished.
            self.dismiss()
        shared = ray.put(shared)
        fresh = enumerate(jobs)
        waiting: collections.deque[tuple[int, Job]] = collections.deque()
        finished: dict[int, Result] = {}
        turn, deaths, patience = 0, Losses(), Patience("CPU for an evaluator")
        while True:
            self._resize()
            room = self.size * _JOBS_AHEAD_PER_ACTOR - len(waiting) - self._busy - len(finished)
            waiting.extend(itertools.islice(fresh, max(0, room)))
            if not waiting and not self._busy:
                return
            self._staff(len(waiting) + self._busy)
            while waiting and self._idle:
                actor, job = self._idle.pop(0), waiting.popleft()
                self._calls.add(_Call(actor, job), actor.run.remote(work, shared, job[1]))
            if self._busy:
                patience.reset()
            else:
                patience.check()

            for call, news in self._calls.news():
                if call.job is None:
                    self._admit(call.actor, news)
                elif isinstance(news, Lost):
                    deaths.tolerate(call.job[0], "Evaluators died", news, MAX_ATTEMPTS)
                    self._replace(call.actor)
                    waiting.appendleft(call.job)
                else:
                    self._idle.append(call.actor)
                    if isinstance(news, Failed):
                        raise news.error from None
                    ran_on.note("evaluator", self._processes[call.actor])
                    finished[call.job[0]] = news.value
            while turn in finished:
                yield finished.pop(turn)
                turn += 1

    @property
    def _busy(self) -> int:
        return sum(call.job is not None for call in self._calls)

    def _resize(self) -> None:
        if self._follows_cluster and time.monotonic() - self._sized_at > _RESIZE_SECONDS:
            self.size, self._sized_at = _default_size(), time.monotonic()
            self._most = max(self._most, self.size)

    def _staff(self, jobs: int) -> None:
        while len(self._idle) + len(self._calls) < min(self.size, jobs):
            self._ask(Evaluator.remote())  # type: ignore[attr-defined]

    def _ask(self, actor: Any) -> None:
        self._calls.add(_Call(actor), actor.ready.remote())

    def _admit(self, actor: Any, news: Answer | Failed | Lost) -> None:
        """Only an actor that has answered gets work: one with no node to run on blocks nothing."""
        if isinstance(news, Answer):
            self._idle.append(actor)
            self._processes[actor] = news.value
            self._failed_starts.clear()
        else:
            most = (MAX_ATTEMPTS - 1) * self._most + 1
            self._failed_starts.tolerate(None, "Evaluators died", Lost(news.error), most)
            log.warning("An evaluator died. Another takes over its work.")

    def _replace(self, actor: Any) -> None:
        log.warning("An evaluator died. Another takes over its work.")
        ray.kill(actor)
        # Idle actors may have died with it, and each would count against its job.
        while self._idle:
            self._ask(self._idle.pop())


def _default_size() -> int:
    """An autoscaler adds nodes only for actors that wait, so ask it for as many again."""
    return max(1, cluster_total("CPU") * (2 if can_grow() else 1))
