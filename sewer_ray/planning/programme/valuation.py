"""What a regulator asks of a network: its value, its backlog, its renewal and its risks."""

import numpy as np

from sewer_ray.evaluation.scores import Interval
from sewer_ray.evaluation.summary import interval
from sewer_ray.pipe.interventions import EFFECTS, Action
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.programme.worklist import Worklist
from sewer_ray.planning.simulation.forecast import Forecast
from sewer_ray.planning.simulation.options import OPTION_WORK
from sewer_ray.results import Result

CLASSES = 5
LIKELIHOOD_LIMITS = (0.001, 0.003, 0.01, 0.03)
"""Between the classes of the chance of collapse within ten years."""
_TIMES_THE_MEDIAN = (0.8, 1.25, 2, 4)


class Valuation(Result):
    replacement_value: float
    """What it would cost to replace every reach on its own, at today's prices."""
    backlog: float
    """The part of that value which is expected to be in poor reaches today."""
    renewal_rate: float
    """The share of the length that the plan lines or replaces in an average year."""
    renewal_interval: Interval
    """The same, with its 95% interval."""
    mean_age: float
    """Today, by length, in years since laying or lining."""


class RiskMatrix(Result):
    """Five classes of likelihood against five of consequence, each from the least up."""

    likelihood_limits: list[float]
    """Chances of collapse within ten years if left alone."""
    consequence_limits: list[float]
    """Costs of a collapse: its damage and the new pipe."""
    reaches: list[list[int]]
    length_m: list[list[float]]
    """By likelihood, and within it by consequence."""


def valuation(problem: NetworkProblem, listed: Worklist, forecast: Forecast) -> Valuation:
    reaches, values = problem.reaches, problem.prices.fixed[:, Action.REPLACE]
    renewed = forecast.metres[..., EFFECTS.restarts[OPTION_WORK]].sum(axis=2)
    rates = renewed.mean(axis=1) / reaches.length_m.sum()
    return Valuation(
        replacement_value=values.sum(),
        backlog=values @ listed.poor,
        renewal_rate=rates.mean(),
        renewal_interval=interval(rates.mean(), rates.var(ddof=1), len(rates)),
        mean_age=np.average(reaches.on_clock(reaches.age), weights=reaches.length_m),
    )


def risk_classes(problem: NetworkProblem, listed: Worklist) -> tuple[np.ndarray, np.ndarray]:
    """Each reach's likelihood and consequence, from 1 to 5."""
    costs = _collapse_costs(problem)
    likelihood = np.digitize(listed.risks[-1].round(5), LIKELIHOOD_LIMITS)
    return 1 + likelihood, 1 + np.digitize(costs, _consequence_limits(costs))


def risk_matrix(problem: NetworkProblem, listed: Worklist) -> RiskMatrix:
    likelihood, consequence = risk_classes(problem, listed)
    cell = (likelihood - 1) * CLASSES + consequence - 1
    counts, metres = (
        np.bincount(cell, weights, CLASSES**2).reshape(CLASSES, CLASSES)
        for weights in (None, problem.reaches.length_m)
    )
    return RiskMatrix(
        likelihood_limits=list(LIKELIHOOD_LIMITS),
        consequence_limits=_consequence_limits(_collapse_costs(problem)),
        reaches=counts.tolist(),
        length_m=metres.astype(float).round(1).tolist(),
    )


def _collapse_costs(problem: NetworkProblem) -> np.ndarray:
    return problem.prices.failure + problem.prices.fixed[:, Action.REPLACE]


def _consequence_limits(costs: np.ndarray) -> list[float]:
    """Round multiples of the median, since no one scale of money suits every currency."""
    return [float(f"{times * np.median(costs):.2g}") for times in _TIMES_THE_MEDIAN]
