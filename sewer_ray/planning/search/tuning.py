"""Choosing a strategy's few parameters by small simulations with random numbers of their own."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from sewer_ray.evaluation.descent import Choice, descend
from sewer_ray.evaluation.spreading import Map, in_this_process
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.sampling import connected_sample
from sewer_ray.planning.simulation.forecast import EndValuer, Forecast, StrategyRuns, simulate
from sewer_ray.planning.simulation.step import TUNING
from sewer_ray.planning.strategies.table import Family

_MAX_RUNS = 16

Loss = Callable[[NetworkProblem, Forecast], float]


def whole_life_cost(_: NetworkProblem, forecast: Forecast) -> float:
    return float(forecast.whole_life.mean())


def tune(
    family: Family,
    problem: NetworkProblem,
    seed: int,
    effort: int,
    spread: Map = in_this_process,
    loss: Loss = whole_life_cost,
    *,
    end: EndValuer | None = None,
    worth: float = 0.0,
) -> Choice:
    """Each candidate is simulated on about `effort` reaches in all. `worth` is `descend`'s."""
    if not family.axes:
        return {}
    problem, runs = trial_size(problem, effort)

    def losses(choices: list[Choice]) -> Iterable[float]:
        batches = [
            StrategyRuns(family.build(**each), seed, runs, TUNING, end=end) for each in choices
        ]
        return spread(functools.partial(_loss_of, loss), problem, batches)

    return descend(family.axes, [family.starts], family.stride, losses, worth)


def _loss_of(loss: Loss, problem: NetworkProblem, batch: StrategyRuns) -> float:
    return loss(problem, simulate(problem, batch))


def trial_size(problem: NetworkProblem, effort: int) -> tuple[NetworkProblem, range]:
    """A problem and its runs, of about `effort` reaches in all, under the best-fitting model."""
    problem = connected_sample(replace(problem, draws=()), 3 * effort)
    return problem, range(min(_MAX_RUNS, math.ceil(effort / len(problem.reaches))))
