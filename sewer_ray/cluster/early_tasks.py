"""Work that is begun early, on whatever cores are spare."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any, Generic, Self, TypeVar

import ray

from sewer_ray.cluster import capacity

Key = TypeVar("Key", bound=Hashable)


@ray.remote(num_cpus=1)
def work_ahead(work: Callable[..., Any], *arguments: Any) -> Any:
    return work(*arguments)


class EarlyTasks(Generic[Key]):
    """Ray tasks that nothing depends on. What fails or finds no CPU is left for the evaluator
    pool, which knows how to retry, to wait and to report."""

    def __init__(self) -> None:
        self._begun: set[Key] = set()
        self._running: dict[ray.ObjectRef, Key] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cancel()

    def __len__(self) -> int:
        return len(self._running)

    def begin(self, key: Key, work: Callable[..., Any], *arguments: Any) -> None:
        """Start `work(*arguments)`, unless something with this key has been started."""
        if key not in self._begun:
            self._begun.add(key)
            self._running[work_ahead.remote(work, *arguments)] = key

    def outcomes(self) -> Iterator[tuple[Key, Any]]:
        """Each as it comes, for as long as they keep coming."""
        while self._running and capacity.cluster_total("CPU"):
            ready = ray.wait(list(self._running), timeout=capacity.WAIT_SECONDS)[0]
            if not ready:
                break
            key = self._running.pop(ready[0])
            try:
                outcome = ray.get(ready[0])
            except ray.exceptions.RayError:
                continue
            yield key, outcome
        self._cancel()

    def _cancel(self) -> None:
        for task in self._running:
            ray.cancel(task, force=True)
        self._running = {}
