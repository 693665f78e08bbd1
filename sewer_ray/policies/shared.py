"""One actor for every reach of a cohort.

A `CohortAgent` learned on single reaches, at any price of money. It reads the 9 numbers of a pipe
that must be surveyed, then the reach's segments, its replacement cost, the shadow price, and the
lookahead's estimate of what each job would gain per euro against waiting. Its options are to wait,
repair, replace and survey. One that was trained with lining on offer has that option too, and last
of all reads whether the reach is lined.

A `WholeCohortAgent` learned on whole cohorts. `planning.strategies.agent_sight` has its inputs.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.pipe import observation
from sewer_ray.pipe.interventions import INTERVENTIONS, Action
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.agent import network_inputs
from sewer_ray.policies.base import Policy
from sewer_ray.policies.perceptron import Perceptron

SEGMENTS, REPLACEMENT_COST, PRICE, GAINS = range(9, 13)
BASIC_OPTIONS = 4
OWN_INPUTS, INPUTS_PER_JOB = 19, 5

# A job that the lookahead thinks loses more than this share of its priced cost is not considered.
# The share is less for work that restarts a reach, as a replacement and all further work do.
_PLAUSIBLE_LOSS = np.array([0.5, 0.1, 0.5] + [0.1] * len(INTERVENTIONS[len(Action) :]), np.float32)


def size_for(options: int) -> int:
    """How many numbers a `CohortAgent` with this many options reads."""
    return GAINS + options - 1 + (options > BASIC_OPTIONS)


def plausible(gains: np.ndarray, price: Any) -> np.ndarray:
    """Which jobs a `CohortAgent` may choose; `gains` has a column for each."""
    return gains > -_PLAUSIBLE_LOSS[: gains.shape[1]] * price


def shared_inputs(observations: np.ndarray, options: int) -> tuple[np.ndarray, np.ndarray]:
    """What the first layer reads, and the allowed actions. Stored agents depend on both."""
    segments, price = observations[:, [SEGMENTS]], observations[:, [PRICE]]
    gains, lined = np.split(observations[:, GAINS:], [options - 1], axis=1)
    failed = observations[:, observation.FAILED_SHARE] > 0
    inputs = np.hstack(
        [
            network_inputs(observations[:, :SEGMENTS], "scaled", segments),  # type: ignore[arg-type]
            np.log(segments / 30),
            np.log1p(observations[:, [REPLACEMENT_COST]] / segments) - 6.5,
            np.log(price) - 1,
            np.arcsinh((gains / price).clip(-1, 1) * 100) * 0.5,
            lined,
        ]
    )
    allowed = np.column_stack([~failed, plausible(gains, price) & ~failed[:, None]])
    allowed[:, Action.REPLACE] |= failed
    return inputs, allowed


@dataclass(frozen=True, eq=False)
class CohortAgent(Policy):
    kind: ClassVar[str] = "shared"

    network: Perceptron
    hidden: bool
    """Whether it was trained on pipes that must be surveyed."""
    price: float | None = None
    """The shadow price that it was trained at, if that was one alone."""

    def __post_init__(self) -> None:
        known = BASIC_OPTIONS <= self.options <= len(_PLAUSIBLE_LOSS) + 1
        if not known or self.network.inputs != self.size_for(self.options):
            raise ValueError("its actor does not fit a reach's observations and actions")

    @staticmethod
    def size_for(options: int) -> int:
        return size_for(options)

    @property
    def options(self) -> int:
        return self.network.outputs

    @property
    def observation_sizes(self) -> tuple[int, ...]:
        return (self.network.inputs,)

    def check(self, scenario: Scenario) -> None:
        raise InputError(
            "it was made for a network under a budget. Give it to `benchmark` or `plan --policy`."
        )

    def best_jobs(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For unfailed reaches: the best option but waiting, and its logit less that of waiting."""
        logits = self._logits(observations)
        jobs = logits[:, 1:].argmax(axis=1) + 1
        return jobs, logits[np.arange(len(jobs)), jobs] - logits[:, Action.WAIT]

    def _choose(self, observations: np.ndarray, step: int) -> np.ndarray:
        return self._logits(observations).argmax(axis=1)

    def _logits(self, observations: np.ndarray) -> np.ndarray:
        # Inputs are worked out by column, which is twice as fast when columns are contiguous.
        inputs, allowed = shared_inputs(np.asfortranarray(observations), self.options)
        return np.where(allowed, self.network(inputs), -np.inf)

    def to_parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header: dict[str, Any] = {"activation": self.network.activation, "hidden": self.hidden}
        if self.options > BASIC_OPTIONS:
            header["version"] = 2
        return header, self.network.to_arrays("actor")

    @classmethod
    def from_parts(cls, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        actor = Perceptron.from_arrays(arrays, "actor", header["activation"])
        return cls(actor, bool(header["hidden"]))


@dataclass(frozen=True, eq=False)
class WholeCohortAgent(CohortAgent):
    """Trained on whole cohorts under their budget. It may choose any job that could be paid for."""

    kind: ClassVar[str] = "cohort"

    guided: bool = True
    """Whether it reads the lookahead's estimates."""

    @staticmethod
    def size_for(options: int) -> int:
        return OWN_INPUTS + INPUTS_PER_JOB * (options - 1)

    def _logits(self, observations: np.ndarray) -> np.ndarray:
        return self.network(observations)

    def replaces_failed(self, step: int) -> bool:
        return False  # The simulator does that, outside the budget.

    def to_parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header = {"hidden": self.hidden, "price": self.price, "guided": self.guided}
        return {"activation": self.network.activation, **header}, self.network.to_arrays("actor")

    @classmethod
    def from_parts(cls, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        actor = Perceptron.from_arrays(arrays, "actor", header["activation"])
        return cls(actor, bool(header["hidden"]), float(header["price"]), bool(header["guided"]))
