"""A cost that no policy can expect to beat, from relaxing the budget.

Charge a multiplier on each planned euro instead of limiting them, and the network falls apart into
single pipes that the exact solver can solve. Their priced cost, less the charge on the full
budgets, is a lower bound for any multipliers, and the search only tightens it. It lets every pipe
be seen for nothing, so it holds for hidden pipes too.

Two limits are priced for each year: the money, and the number of whole replacements that fit in it.
"""

import itertools
import logging
import math
from dataclasses import dataclass

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.exact.priced import PricedPipe
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.owner.file import PriceList
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.strategies.lookahead.appraisal import neglected_values

MAX_SIZES = 20
MAX_STATES = 500_000_000
"""For one pass of the solver over all sizes."""

_NEGLIGIBLE_WEIGHT = 5e-3
_VARYING_YEARS = (60, 40, 25, 15)
"""In which an endless bound's multipliers may change: the most that the solver has room for."""
_PERIODS = 6
_STEERING_AGES = 12
_STEERING_PASSES = 14

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Bound:
    value: float | None
    reason: str | None = None
    """Why there is no value."""


def lower_bound(problem: NetworkProblem, periods: int = _PERIODS) -> Bound:
    """With no `periods`, one pair of multipliers serves every year."""
    if (reason := _why_none(problem)) is not None:
        return Bound(None, reason)
    try:
        relaxed = _Relaxation(problem)
    except InputError as error:
        return Bound(None, str(error))
    log.info("Computing the lower bound.")
    knots = np.zeros((1, 2))
    if math.isfinite(problem.budget):
        # One row of multipliers is quick to search only if it holds for ever.
        knots = relaxed.ascend(knots) if relaxed.endless or not periods else knots
        if periods:
            knots = relaxed.ascend(knots.repeat(periods * (1 + relaxed.endless) + 1, axis=0))
    return Bound(max(0.0, relaxed.bound(knots)))


def _why_none(problem: NetworkProblem) -> str | None:
    """Whatever could make work cheaper than the exact solver has it would break the bound."""
    reaches, inspection = problem.reaches, problem.scenario.inspection
    if reaches.grade.any() or reaches.finished is not None:
        return "the exact solver starts from ages alone, not from inspections."
    if problem.shared is not None or reaches.roadworks is not None:
        return (
            "work is shared with neighbours or road works, and the solver takes pipes one by one."
        )
    if inspection is not None and (inspection.missed or inspection.misgraded):
        return "a repair mends only what its survey read, which the exact solver cannot follow."
    if (
        problem.price_list != PriceList()
        or problem.later_budgets
        or problem.carry_over
        or problem.draws
        or reaches.failure_cost is not None
        or reaches.renewed_model is not None
        or reaches.lined.any()
    ):
        return "the exact solver takes one model, one budget, the usual prices and no lining."
    return None


class _Relaxation:
    """Multipliers are given at some years, the knots, and are linear between them."""

    def __init__(self, problem: NetworkProblem) -> None:
        self.problem, reaches, scenario = problem, problem.reaches, problem.scenario
        self.endless = scenario.discount**problem.steps < _NEGLIGIBLE_WEIGHT
        kinds = np.column_stack(
            [reaches.model_index, reaches.length_m, reaches.diameter_mm, reaches.segments]
        )
        sizes, size_of = np.unique(kinds, axis=0, return_inverse=True)
        if len(sizes) > MAX_SIZES:
            raise InputError(
                f"the network has {len(sizes):,} different kinds of reach, and the exact solver "
                f"is run for at most {MAX_SIZES}."
            )
        self.pipes: list[PricedPipe] = []
        self.steering: list[PricedPipe] = []
        for index, (model, length_m, diameter_mm, segments) in enumerate(sizes.tolist()):
            pipe = scenario.pipe.model_copy(
                update={
                    "length_m": length_m,
                    "diameter_mm": diameter_mm,
                    "segment_count": int(segments),
                }
            )
            sized = scenario.model_copy(update={"pipe": pipe, "inspection": None})
            ages = problem.in_steps(reaches.age[size_of == index])
            for pipes, weights in ((self.pipes, np.bincount(ages)), (self.steering, _few(ages))):
                pipes.append(
                    PricedPipe(
                        sized,
                        reaches.models[int(model)],
                        weights,
                        discount=scenario.discount,
                        endless=self.endless,
                    )
                )
        self.varying_years = self._affordable_years()

        costs = np.array([pipe.scenario.replacement_cost for pipe in self.pipes]).clip(1e-9)
        budget = problem.budget if math.isfinite(problem.budget) else 0.0
        self.limits = np.array([budget, budget // costs.min() * costs.min()])
        # What a euro of maintenance or of replacement takes from each of the two limits.
        self.uses = [np.array([[1, 0], [1, costs.min() / cost]]) for cost in costs]

    def bound(self, knots: np.ndarray) -> float:
        spread, allowance = self._schedule(len(knots))
        value = sum(
            pipe.lower_bound(spread @ knots @ uses.T)
            for pipe, uses in zip(self.pipes, self.uses, strict=True)
        )
        return float(value - (knots * allowance).sum() - self._beyond_the_horizon())

    def ascend(self, start: np.ndarray) -> np.ndarray:
        """The best knots met in a short search. Spending less allowance is the bound's gradient."""
        spread, allowance = self._schedule(len(start))
        # Scaled so that each knot's gradient is about its overspending as a share of the budget.
        weight = allowance[:, :1].clip(1.0)
        total, scale = weight.sum(), np.sqrt(weight / weight.sum())
        met: list[tuple[float, np.ndarray]] = []

        def loss(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            knots = scaled.reshape(start.shape).clip(0) / scale
            value, gradient = -(knots * allowance).sum(), -allowance
            for pipe, uses in zip(self.steering, self.uses, strict=True):
                response = pipe.respond(spread @ knots @ uses.T)
                value += response.value
                gradient = gradient + spread.T @ response.spending @ uses
            met.append((value, knots))
            return -value / total, -(gradient / scale).ravel() / total

        from scipy.optimize import minimize  # Slow to import, and most plans have no bound.

        options = {"maxfun": max(_STEERING_PASSES, 2 * len(start)), "gtol": 1e-3, "ftol": 1e-5}
        bounds = [(0, None)] * start.size
        minimize(loss, (start * scale).ravel(), jac=True, bounds=bounds, options=options)
        return max(met, key=lambda each: each[0])[1]

    def _years(self, knots: int) -> int:
        if not self.endless:
            return self.problem.years
        return self.varying_years if knots > 1 else 0

    def _schedule(self, knots: int) -> tuple[np.ndarray, np.ndarray]:
        """Each decision's share of each knot, and the discounted limits that each knot prices."""
        per_year, discount = self.problem.steps_per_year, self.problem.scenario.discount
        years = np.arange(self._years(knots) + self.endless)
        places = np.linspace(0, max(1, years[-1]), knots)
        if self.endless and knots > 1:  # The price of money changes fastest while a backlog lasts.
            places = np.maximum(np.arange(knots), years[-1] * np.linspace(0, 1, knots) ** 3)
        shares = np.column_stack([np.interp(years, places, knot) for knot in np.eye(knots)])
        weights = discount ** (years * per_year)
        if self.endless:
            weights[-1] /= 1 - discount**per_year
        # A year's euros count alike against its budget, so the multiplier undoes their discount.
        steps = np.arange(self._years(knots) * per_year + self.endless)
        spread = shares[steps // per_year] / discount ** (steps % per_year)[:, None]
        return spread, np.outer(weights @ shares, self.limits)

    def _affordable_years(self) -> int:
        for years in _VARYING_YEARS if self.endless else (self.problem.years,):
            rows = years * self.problem.steps_per_year + self.endless
            totals = itertools.accumulate(pipe.states(rows) for pipe in self.pipes)
            if all(total <= MAX_STATES for total in totals):
                return years
        raise InputError(
            f"the exact solver would visit more than {MAX_STATES:,} states in a pass. "
            "Fewer --years or shorter reaches need fewer."
        )

    def _beyond_the_horizon(self) -> float:
        """An endless bound counts years that a plan does not. No reach then costs more than one
        that has just failed and is never worked on."""
        if not self.endless:
            return 0.0
        neglected = neglected_values(NetworkSimulation(self.problem).assets)
        return self.problem.scenario.discount**self.problem.steps * neglected.sum()


def _few(ages: np.ndarray) -> np.ndarray:
    """Weights on a few ages that stand for all of them, which makes steering passes quick."""
    groups = np.array_split(np.sort(ages), min(_STEERING_AGES, len(ages)))
    return np.bincount([round(group.mean()) for group in groups], list(map(len, groups)))
