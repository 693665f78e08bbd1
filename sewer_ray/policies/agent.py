"""A trained actor as a policy for one pipe."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np

from sewer_ray.degradation.model import STATES, Model
from sewer_ray.pipe import observation
from sewer_ray.pipe.interventions import SURVEY, Action
from sewer_ray.policies.base import Policy
from sewer_ray.policies.perceptron import Perceptron

Inputs = Literal["raw", "scaled"]


def network_inputs(observations: np.ndarray, inputs: Inputs, segments: int) -> np.ndarray:
    """What the first layer reads. Stored agents depend on it: add a kind, never change one.

    Decisions turn on whether one or two segments are at a high severity, which is a tiny change
    in a share. `scaled` therefore shows log(1 + count), and brings the rest to about unit size.
    """
    if inputs == "raw":
        return observations
    scaled = observations.copy(order="K")
    scaled[:, observation.AGE] = np.minimum(observations[:, observation.AGE], 200) / 25 - 2
    scaled[:, 1:3] = observations[:, 1:3] * 2 - 1
    scaled[:, 3:6] = np.log1p(observations[:, 3:6] * segments)
    if observations.shape[1] == observation.INSPECTED_SIZE:
        since, chance = observation.SINCE_SEEN, observation.FAILURE_CHANCE
        scaled[:, since] = np.log1p(observations[:, since] * 2) - 1
        scaled[:, chance] = np.log1p(observations[:, chance] * 500)
    return scaled


@dataclass(frozen=True, eq=False)
class Agent(Policy):
    """Takes the actor's most likely action."""

    kind: ClassVar[str] = "agent"

    network: Perceptron
    inputs: Inputs
    segments: int
    step_years: float
    prognosis: Model
    curve: np.ndarray
    """The prognosis model's S(age) by step, stored so that acting needs no solver."""

    def __post_init__(self) -> None:
        shapes = {
            (observation.OBSERVED_SIZE, len(Action)),
            (observation.INSPECTED_SIZE, 2 * len(Action)),
        }
        if (
            (self.network.inputs, self.network.outputs) not in shapes
            or self.inputs not in ("raw", "scaled")
            or self.curve.shape[1:] != (len(STATES),)
            or not min(self.segments, self.step_years, len(self.curve)) > 0
        ):
            raise ValueError("its actor does not fit a pipe's observations and actions")

    @property
    def observation_sizes(self) -> tuple[int, ...]:
        return (self.network.inputs,)

    def logits(self, observations: np.ndarray) -> np.ndarray:
        if self.network.inputs == observation.OBSERVED_SIZE:
            steps = np.rint(observations[:, observation.AGE] / self.step_years).astype(np.intp)
            observations = observations.copy()
            observations[:, observation.PROGNOSIS] = self.curve.take(steps, axis=0, mode="clip")
        return self.network(network_inputs(observations, self.inputs, self.segments))

    def _choose(self, observations: np.ndarray, step: int) -> np.ndarray:
        logits = self.logits(observations)
        allowed = allowed_actions(observations, self.network.outputs)
        return np.where(allowed, logits, -np.inf).argmax(axis=1)

    def to_parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header = {
            "activation": self.network.activation,
            "inputs": self.inputs,
            "segments": self.segments,
            "step_years": self.step_years,
            "prognosis": self.prognosis.model_dump(
                mode="json", exclude_defaults=True, exclude={"scaling"}
            ),
        }
        return header, {"curve": self.curve, **self.network.to_arrays("actor")}

    @classmethod
    def from_parts(cls, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(
            Perceptron.from_arrays(arrays, "actor", header["activation"]),
            header["inputs"],
            int(header["segments"]),
            float(header["step_years"]),
            Model.model_validate(header["prognosis"]),
            arrays["curve"].astype(np.float32),
        )


_WORK = np.arange(2 * len(Action)) % SURVEY
_ALLOWED_IF_FAILED = np.array([np.ones(len(_WORK), bool), _WORK == Action.REPLACE])


def allowed_actions(observations: np.ndarray, actions: int) -> np.ndarray:
    """A failed pipe must be replaced; any other may take any action."""
    failed = observations[:, observation.FAILED_SHARE] > 0
    return _ALLOWED_IF_FAILED[:, :actions].take(failed.view(np.uint8), axis=0)
