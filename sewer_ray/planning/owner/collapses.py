"""Scaling a model's failure rates to the owner's own count of collapses."""

import math
from dataclasses import replace

import numpy as np

from sewer_ray.degradation.model import FAILED, Model
from sewer_ray.errors import InputError
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.owner.file import Owner
from sewer_ray.planning.simulation.initial_belief import risks_if_left

_TOLERANCE, _TOLERANCE_FOR_A_DRAW = 1e-3, 0.2
"""Of the last try. The step after it takes away nearly all of what is left."""
_MOST_FACTOR = 1e6
_ATTEMPTS = 25
_REACHES_FOR_A_DRAW = 2000


class ScaledFailures(Model):
    """A model with all five hazards into F multiplied by one factor."""

    failure_factor: float

    def __hash__(self) -> int:
        return hash((super().__hash__(), self.failure_factor))

    def integrated_generator(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        total, states = super().integrated_generator(start, end), np.arange(FAILED)
        added = (self.failure_factor - 1) * total[..., states, FAILED]
        total[..., states, FAILED] += added
        total[..., states, states] -= added
        return total


def first_year_failures(problem: NetworkProblem) -> float:
    """Expected if nothing is done, among the reaches that have not failed already."""
    return float(risks_if_left(problem, (1,))[0, ~problem.reaches.found_failed].sum())


def with_failures(problem: NetworkProblem, owner: Owner) -> tuple[NetworkProblem, float]:
    """The problem with the owner's count of collapses in its first year, and the factor used."""
    assert owner.failures_per_year is not None
    factor = _factor(problem, owner.failures_per_year, 1.0, _TOLERANCE)
    if factor is None:
        raise InputError(
            f"{owner.source}: failures_per_year is {owner.failures_per_year:g}, and no multiple of "
            f"the model's failure rates gives that on these {len(problem.reaches):,} reaches. "
            "Count only the collapses on these pipes in one year."
        )
    problem, draws = _scaled(problem, factor), []
    if problem.draws:  # The count is known whichever model is true, so each gets its own factor.
        by_rank = np.argsort(problem.reaches.rank)
        few = problem.take(by_rank[:: len(by_rank) // _REACHES_FOR_A_DRAW + 1])
        wanted = first_year_failures(few)
        for draw in problem.draws:
            own = _factor(few.under([draw]), wanted, factor, _TOLERANCE_FOR_A_DRAW)
            draws.append(draw._replace(models=_models(draw.models, factor if own is None else own)))
    return replace(problem, draws=tuple(draws)), factor


def _factor(problem: NetworkProblem, wanted: float, start: float, tolerance: float) -> float | None:
    """By the secant method on logarithms, where failures are nearly proportional to the factor."""
    if wanted == 0:
        return 0.0
    at, slope, before = math.log(start), 1.0, None
    for _ in range(_ATTEMPTS):
        found = first_year_failures(_scaled(problem, math.exp(at)))
        if found == 0 or at > math.log(_MOST_FACTOR):
            return None
        error = math.log(found / wanted)
        if before is not None:
            slope = min(1.0, max(0.2, (error - before[1]) / (at - before[0])))
        at, before = at - error / slope, (at, error)
        if abs(error) < tolerance:
            return math.exp(at)
    return None


def _scaled(problem: NetworkProblem, factor: float) -> NetworkProblem:
    models = _models(problem.reaches.models, factor)
    return replace(problem, reaches=replace(problem.reaches, models=models))


def _models(models: tuple[Model, ...], factor: float) -> tuple[Model, ...]:
    return tuple(
        ScaledFailures.model_construct(**dict(model), failure_factor=factor) for model in models
    )
