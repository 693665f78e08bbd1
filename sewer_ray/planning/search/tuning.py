"""Choosing a strategy's few parameters by small simulations with random numbers of their own."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from sewer_ray.evaluation.descent import Choice, descend
from sewer_ray.evaluation.spreading import Map, in_this_process
from sewer_ray.pipe.interventions import Action
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.simulation.forecast import Forecast, StrategyRuns, simulate
from sewer_ray.planning.simulation.step import TUNING
from sewer_ray.planning.strategies.table import Family

_MAX_RUNS = 16

Loss = Callable[[NetworkProblem, Forecast], float]


def mean_cost(_: NetworkProblem, forecast: Forecast) -> float:
    return float(forecast.cost.mean())


def tune(
    family: Family,
    problem: NetworkProblem,
    seed: int,
    effort: int,
    spread: Map = in_this_process,
    loss: Loss = mean_cost,
) -> Choice:
    """Each candidate is simulated on about `effort` reaches in all."""
    if not family.axes:
        return {}
    problem, runs = trial_size(problem, effort)

    def losses(choices: list[Choice]) -> Iterable[float]:
        batches = [StrategyRuns(family.build(**choice), seed, runs, TUNING) for choice in choices]
        return spread(functools.partial(_loss_of, loss), problem, batches)

    return descend(family.axes, [family.starts], family.stride, losses)


def _loss_of(loss: Loss, problem: NetworkProblem, batch: StrategyRuns) -> float:
    return loss(problem, simulate(problem, batch))


def trial_size(problem: NetworkProblem, effort: int) -> tuple[NetworkProblem, range]:
    """A problem and its runs, of about `effort` reaches in all, under the best-fitting model."""
    problem = sample(replace(problem, draws=()), 3 * effort)
    return problem, range(min(_MAX_RUNS, math.ceil(effort / len(problem.reaches))))


def sample(problem: NetworkProblem, most: int) -> NetworkProblem:
    """Reaches spread evenly over the ages, with their share of the budget."""
    reaches = problem.reaches
    if len(reaches) <= most:
        return problem
    by_age = np.argsort(reaches.age, kind="stable")
    rows = by_age[(np.arange(most) * 2 + 1) * len(reaches) // (2 * most)]
    worth = problem.prices.fixed[:, Action.REPLACE] + problem.money_unit
    share = worth[rows].sum() / worth.sum()
    committed = tuple((year, share * cost) for year, cost in problem.committed_costs)
    return replace(problem.take(rows).scaled(share), committed_costs=committed)
