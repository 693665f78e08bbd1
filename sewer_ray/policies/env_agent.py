"""An agent that was trained on a user's own Gymnasium environment."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.policies.base import Policy
from sewer_ray.policies.perceptron import Perceptron

_FURTHEST = 10


class Scaling(NamedTuple):
    """What brings each number of an observation to about unit size."""

    centre: np.ndarray
    spread: np.ndarray
    """Both have the shape of one observation."""

    def inputs(self, observations: np.ndarray) -> np.ndarray:
        rows = np.asarray(observations, np.float32).reshape(-1, self.centre.size)
        return ((rows - self.centre.ravel()) / self.spread.ravel()).clip(-_FURTHEST, _FURTHEST)


@dataclass(frozen=True, eq=False)
class EnvAgent(Policy):
    """Takes the actor's most likely action. It knows no rule of ours, so nothing overrules it."""

    kind: ClassVar[str] = "env-agent"

    actor: Perceptron
    scaling: Scaling
    first_action: int = 0

    def __post_init__(self) -> None:
        centre, spread = self.scaling
        if not (centre.size == spread.size == self.actor.inputs and (spread > 0).all()):
            raise ValueError("its scaling does not fit its actor")

    @property
    def observation_sizes(self) -> tuple[int, ...]:
        return (self.actor.inputs,)

    def act(self, observations: ArrayLike, step: int | None = None) -> np.ndarray:
        seen, shape = np.asarray(observations), self.scaling.centre.shape
        if shape in (seen.shape, seen.shape[1:]):
            seen = seen.reshape(*seen.shape[: seen.ndim - len(shape)], self.actor.inputs)
        return super().act(seen, step)

    def replaces_failed(self, step: int) -> bool:
        return False

    def _choose(self, observations: np.ndarray, step: int) -> np.ndarray:
        return self.actor(self.scaling.inputs(observations)).argmax(axis=1) + self.first_action

    def to_parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header = {"activation": self.actor.activation, "first_action": self.first_action}
        return header, self.scaling._asdict() | self.actor.to_arrays("actor")

    @classmethod
    def from_parts(cls, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        scaling = Scaling(*(arrays[name].astype(np.float32) for name in Scaling._fields))
        actor = Perceptron.from_arrays(arrays, "actor", header["activation"])
        return cls(actor, scaling, int(header["first_action"]))
