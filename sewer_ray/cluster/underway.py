"""The one loop that waits on Ray: for evaluators, for agents in training and for early work."""

import collections
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import ray

from sewer_ray.errors import InputError, RunError

MAX_ATTEMPTS = 4

Key = TypeVar("Key")


@dataclass(frozen=True)
class Answer:
    """What a call returned, or one item of a stream."""

    value: Any


@dataclass(frozen=True)
class Failed:
    """The work itself raised `error`, so trying again would not help."""

    error: Exception


@dataclass(frozen=True)
class Lost:
    """The process or its node died."""

    error: Exception


class Underway(Generic[Key]):
    """Calls and streams that Ray has been handed, each under a key of the caller's."""

    def __init__(self) -> None:
        self._keys: dict[Any, Key] = {}

    def __len__(self) -> int:
        return len(self._keys)

    def __iter__(self) -> Iterator[Key]:
        return iter(self._keys.values())

    def add(self, key: Key, call: Any) -> None:
        self._keys[call] = key

    def news(self, timeout: float = 1.0) -> Iterator[tuple[Key, Answer | Failed | Lost]]:
        """Wait for the next thing to happen. Only a stream that has answered stays under way."""
        for call in ray.wait(list(self._keys), timeout=timeout)[0]:
            key, is_stream = self._keys.pop(call), isinstance(call, ray.ObjectRefGenerator)
            try:
                value = ray.get(next(call) if is_stream else call)
            except StopIteration:
                continue
            except ray.exceptions.RayTaskError as error:
                is_ours = isinstance(error.cause, InputError | RunError)
                yield key, Failed(error.cause if is_ours else error)
            except ray.exceptions.RayError as error:
                if is_stream:
                    ray.cancel(call, force=True)
                yield key, Lost(error)
            else:
                if is_stream:
                    self._keys[call] = key
                yield key, Answer(value)

    def cancel(self) -> None:
        """End every task. An actor's calls end only with the actor."""
        calls, self._keys = self._keys, {}
        for call in calls:
            ray.cancel(call, force=True)


class Losses(collections.Counter[Hashable]):
    """How often each piece of work has lost its process."""

    def tolerate(self, work: Hashable, what: str, lost: Lost, most: int = MAX_ATTEMPTS) -> None:
        """Count one more, and give up at the `most`th. `what` begins the message."""
        self[work] += 1
        if self[work] >= most:
            raise RunError(
                f"{what} {self[work]} times over the same work. Check the nodes' memory and that "
                "sewer-ray is on each, then run the same command to resume. "
                f"Ray said: {lost.error}"
            )
