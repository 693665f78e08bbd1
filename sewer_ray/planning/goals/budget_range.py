"""How much the budget that a target needs depends on which draw of a fitted model is true."""

from dataclasses import replace

import numpy as np

from sewer_ray.evaluation.spreading import Map
from sewer_ray.planning.goals.budget_search import TargetSearch, amount
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.sampling import connected_sample
from sewer_ray.planning.search.outcomes import BudgetNeed
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import TUNING
from sewer_ray.planning.strategies.rules import WorstFirst
from sewer_ray.policies.rules import Rule

_QUANTILES = (0.1, 0.9)
_RANKING_REACHES, _MOST_DRAWS = 100, 20
_WORTH_SAYING = 1.3
"""The high end over the low. Each is good to about a tenth."""


def budget_range(
    search: TargetSearch, problem: NetworkProblem, need: BudgetNeed, spread: Map
) -> tuple[float, float | None] | None:
    """What a hopeful and a gloomy draw need, if they differ much. None at the top: none will do.

    Draws are ranked by how poor they leave the network without work, from the target's year on.
    """
    if not problem.draws or problem.target is None or not need.budget_needed:
        return None
    small = connected_sample(problem.without_obligations(), _RANKING_REACHES)
    runs = range(min(len(problem.draws), _MOST_DRAWS))
    idle = StrategyRuns(WorstFirst(Rule()), search.seed, runs, TUNING)
    order = np.argsort(simulate(small, idle).poor[:, problem.target.year :].mean(axis=1))
    draws = [int(order[round(share * (len(order) - 1))]) for share in _QUANTILES]
    amounts = [*spread(_need_under, problem, [(search, need, draw) for draw in draws])]
    low, high = min(*amounts, need.budget_needed), max(*amounts, need.budget_needed)
    return (low, high if np.isfinite(high) else None) if high > low * _WORTH_SAYING else None


def _need_under(problem: NetworkProblem, job: tuple[TargetSearch, BudgetNeed, int]) -> float:
    search, need, draw = job
    believed = replace(problem.under([problem.draws[draw]]), draws=())
    return amount(search.rough_need(believed, need.parameters, need.budget_needed))
