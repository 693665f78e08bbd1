"""What is asked of an exact method, whether it is within the limits, and the answer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sewer_ray.degradation.model import Model
from sewer_ray.errors import InputError, RunError
from sewer_ray.evaluation.scores import ExactCost
from sewer_ray.exact.space import INSTEAD, Space, cached_space
from sewer_ray.pipe.scenario import Objective, Scenario

MAX_DECISIONS = 1_000
MAX_STATES = {"lifecycle": 1_000_000_000, "episode": 10_000_000_000}
"""In one pass. `lifecycle` takes several, and `episode` one."""

TOLERANCE = 5e-4
TAIL_PER_TOLERANCE = 5e-4
_LEAST_TAIL = 1e-14


@dataclass(frozen=True)
class ExactCosts:
    """Expected costs in euros. None is further than `error_bound` from its true value."""

    by_age: dict[float, float]
    overall: float | None
    """The mean over all start ages. Only `lifecycle` has one."""
    error_bound: float

    def rows(self, policy: str) -> list[ExactCost]:
        means = [*self.by_age.items(), *([] if self.overall is None else [("all", self.overall)])]
        return [
            ExactCost(policy=policy, age=age, mean=mean, error_bound=self.error_bound)  # type: ignore[arg-type]
            for age, mean in means
        ]

    def gap_to(self, optimum: "ExactCosts") -> float:
        """The share by which the mean over all start ages exceeds the optimum's."""
        if self.overall is None or optimum.overall is None:
            raise ValueError("A gap is defined for the lifecycle objective only.")
        # An optimum that costs nothing would make every gap infinite.
        return (self.overall - optimum.overall) / max(optimum.overall, 1.0)

    def within(self, tolerance: float) -> bool:
        """Whether the bound is at most this share of the greatest cost, or under a cent."""
        greatest = max([*self.by_age.values(), self.overall or 0.0])
        return self.error_bound <= max(tolerance * greatest, 0.01)


@dataclass(frozen=True)
class ExactProblem:
    scenario: Scenario
    model: Model
    objective: Objective
    ages: Sequence[float] = ()

    @property
    def endless(self) -> bool:
        return self.objective == "lifecycle"

    @property
    def start_steps(self) -> dict[float, int]:
        return {age: self.scenario.steps_at(age) for age in self.ages}

    @property
    def oldest(self) -> int:
        return max([self.scenario.start_ages - 1, *self.start_steps.values()])

    def space(self, tail: float) -> Space:
        """The states to visit. Raises `InputError` past the limits, before any real work."""
        decisions = None if self.endless else self.scenario.decisions
        if decisions and decisions > MAX_DECISIONS:
            raise InputError(
                f"decisions is {decisions:,}, and exact methods stop at {MAX_DECISIONS:,}. "
                "Lower it, or use --objective lifecycle, which has no end."
            )
        discount = self.scenario.horizon(self.objective)[1]
        space = cached_space(self.scenario, self.model, tail, self.oldest, discount, decisions)
        visits = np.ones(len(space))
        if decisions:
            visits = decisions - (np.arange(len(space)) - self.oldest).clip(0)
        states, limit = space.sizes @ visits, MAX_STATES[self.objective]
        # Finer spaces get headroom, so that what passes `check_solvable` can also be scored.
        if states > limit * (3 if tail < TOLERANCE * TAIL_PER_TOLERANCE else 1):
            raise InputError(
                f"A pipe of {space.segments} segments under {self.model.name} has {states:.2g} "
                f"states that matter for the {self.objective} objective, and exact methods stop "
                f"at {limit:.0g}. {INSTEAD}"
            )
        return space

    def finer_spaces(self, tail: float) -> Iterator[Space]:
        """Ever larger spaces, for a caller that stops once its error bound is small enough."""
        while tail > _LEAST_TAIL:
            yield self.space(tail)
            tail /= 30
        yield self.space(_LEAST_TAIL)
        raise RunError(f"The error bound cannot be made small enough for this scenario. {INSTEAD}")


def check_solvable(
    scenario: Scenario, model: Model, objective: Objective = "lifecycle", ages: Sequence[float] = ()
) -> None:
    """Raise `InputError` at once if the problem is past the limits of exact methods."""
    ExactProblem(scenario, model, objective, ages).space(TOLERANCE * TAIL_PER_TOLERANCE)
