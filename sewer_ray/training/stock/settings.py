"""The stock algorithms on offer, and what their `config` may hold. This module needs no Ray."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import JsonValue

from sewer_ray.policies import shipping

AlgorithmName = Literal["ppo", "rllib-ppo", "dqn", "appo", "impala", "sac"]
"""`ppo` is ours. The rest: all of RLlib's that learn discrete actions online, without memory."""

Config = dict[str, JsonValue]
"""Attributes of RLlib's `AlgorithmConfig`, by name."""

SHARED_TRAINING = frozenset(
    {"preset", "steps", "hidden", "activation", "gamma", "inputs"}
    | {"failure_cost", "cost_unit", "episode_stretch", "oldest_start"}
)
"""The `training` settings that state the task and the layers, and so hold for every algorithm."""

_WORD = re.compile(r"[\w-]*")
_CODE_KEY = re.compile(r"callbacks.*|custom_.*|.*_(class|cls|connector|spec)")


@dataclass(frozen=True)
class Packed:
    """A user's class or function in a `config`, on its way to a worker that lacks its file."""

    pickled: bytes

    @classmethod
    def of(cls, target: Any) -> Self:
        return cls(shipping.pack(target))


def unpacked(value: Any) -> Any:
    """A copy of a `config` that is ready for RLlib."""
    if isinstance(value, Mapping):
        return {key: unpacked(each) for key, each in value.items()}
    if isinstance(value, list):
        return [unpacked(each) for each in value]
    return shipping.unpack(value.pickled) if isinstance(value, Packed) else value


def code_in(config: Any, path: str = "config") -> Iterator[str]:
    """The settings that could make RLlib import code or open a file. They need not be valid.

    RLlib does either for dotted text under many keys, at any depth. So only plain words are safe.
    """
    if isinstance(config, Mapping):
        for key, value in config.items():
            is_word = isinstance(key, str) and _WORD.fullmatch(key)
            if not is_word or (isinstance(value, str) and _CODE_KEY.fullmatch(key)):
                yield f"{path}.{key}"
            else:
                yield from code_in(value, f"{path}.{key}")
    elif isinstance(config, list | tuple | set):
        for item in config:
            yield from code_in(item, path)
    elif isinstance(config, bytes) or (isinstance(config, str) and not _WORD.fullmatch(config)):
        yield path
