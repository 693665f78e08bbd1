"""Work that is begun early, on whatever cores are spare."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any, Generic, Self, TypeVar

import ray

from sewer_ray.cluster import capacity
from sewer_ray.cluster.underway import Answer, Underway

Key = TypeVar("Key", bound=Hashable)


@ray.remote(num_cpus=1)
def work_ahead(work: Callable[..., Any], *arguments: Any) -> Any:
    return work(*arguments)


class EarlyTasks(Generic[Key]):
    """Ray tasks that nothing depends on. What fails or finds no CPU is left for the evaluator
    pool, which knows how to retry, to wait and to report."""

    def __init__(self) -> None:
        self._begun: set[Key] = set()
        self._running = Underway[Key]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._running.cancel()

    def __len__(self) -> int:
        return len(self._running)

    def begin(self, key: Key, work: Callable[..., Any], *arguments: Any) -> None:
        """Start `work(*arguments)`, unless something with this key has been started."""
        if key not in self._begun:
            self._begun.add(key)
            self._running.add(key, work_ahead.remote(work, *arguments))

    def outcomes(self) -> Iterator[tuple[Key, Any]]:
        """Each as it comes, for as long as they keep coming."""
        while self._running and capacity.cluster_total("CPU"):
            if not (news := list(self._running.news(capacity.WAIT_SECONDS))):
                break
            yield from ((key, each.value) for key, each in news if isinstance(each, Answer))
        self._running.cancel()
