"""A pool of evaluator actors that outlives the death of any of them.

`ray.util.ActorPool` neither replaces a dead actor nor redoes its work, and Ray's own actor
restarts wait for ever when the dead actor's node is gone.
"""

import collections
import contextlib
import itertools
import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Self, TypeVar

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from sewer_ray import ran_on
from sewer_ray.cluster.capacity import Patience, can_grow, check_fits, cluster_total
from sewer_ray.cluster.underway import MAX_ATTEMPTS, Answer, Failed, Losses, Lost, Underway

_RESIZE_SECONDS = 2.0
_ALONE_SECONDS = 0.5  # Work that the resident finishes in this time starts no other evaluator.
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


class Resident:
    """The one evaluator that stays between the calls of a user's `connect()` block.

    It reserves no CPU, since an idle actor that did would starve training and the user's own
    tasks. It serves one pool at a time, and counts towards that pool's size.
    """

    def __init__(self) -> None:
        self._lock, self._blocks = threading.Lock(), 0
        self._actor: Any = None

    @contextlib.contextmanager
    def housed(self) -> Iterator[None]:
        with self._lock:
            self._blocks += 1
        try:
            yield
        finally:
            with self._lock:
                self._blocks -= 1
                if not self._blocks:
                    self._actor = None  # Ray ends an actor with its last handle.

    def borrow(self) -> Any:
        """The actor, or None outside a block or where no node has a CPU."""
        with self._lock:
            actor, self._actor = self._actor, None
        if actor is not None or not self._blocks:
            return actor
        nodes = [n["NodeID"] for n in ray.nodes() if n["Alive"] and n["Resources"].get("CPU")]
        if not nodes:
            return None
        here = ray.get_runtime_context().get_node_id()
        place = NodeAffinitySchedulingStrategy(here if here in nodes else nodes[0], soft=False)
        return Evaluator.options(num_cpus=0, scheduling_strategy=place).remote()  # type: ignore[attr-defined]

    def give_back(self, actor: Any) -> None:
        with self._lock:
            self._actor = actor if self._blocks else None


resident = Resident()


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
        self._resident: Any = None
        self._first_job_at = math.inf
        self._failed_starts, self._most = Losses(), self.size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.dismiss()

    def dismiss(self) -> None:
        """Give back every CPU. A later `map` starts evaluators anew."""
        for call in [*map(_Call, self._idle), *self._calls]:
            if call.actor is self._resident and call.job is None:
                resident.give_back(call.actor)
            else:
                ray.kill(call.actor)
        self._idle, self._calls, self._processes = [], Underway(), {}
        self._resident, self._first_job_at = None, math.inf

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
                self._first_job_at = min(self._first_job_at, time.monotonic())
            if self._busy:
                patience.reset()
            else:
                patience.check()

            for call, news in self._calls.news(_ALONE_SECONDS):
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
        if self._resident is None and not (self._idle or self._calls):
            self._resident = resident.borrow()
            if self._resident is not None:
                self._ask(self._resident)
        is_brief = time.monotonic() - self._first_job_at < _ALONE_SECONDS
        if self._resident is not None and self._follows_cluster and is_brief:
            jobs = 1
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
            self._note_death(actor)

    def _note_death(self, actor: Any) -> None:
        log.warning("An evaluator died. Another takes over its work.")
        if actor is self._resident:
            self._resident = None

    def _replace(self, actor: Any) -> None:
        self._note_death(actor)
        ray.kill(actor)
        # Idle actors may have died with it, and each would count against its job.
        while self._idle:
            self._ask(self._idle.pop())


def _default_size() -> int:
    """An autoscaler adds nodes only for actors that wait, so ask it for as many again."""
    return max(1, cluster_total("CPU") * (2 if can_grow() else 1))
