"""The budget that keeps the deadlines of the owner's rules."""

import math
from dataclasses import replace

from sewer_ray.planning.goals.budget_search import ROUGHLY, replacement_cost
from sewer_ray.planning.goals.roots import least
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.search.tuning import trial_size
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import TUNING
from sewer_ray.planning.strategies.base import Strategy


def budget_for_duties(problem: NetworkProblem, strategy: Strategy, seed: int, effort: int) -> float:
    """The least constant budget with which, in a small trial, no duty is late for want of money.

    The strategy keeps the allowance that it has in `problem`, so all further money is for duties.
    """
    most, allowance = replacement_cost(problem), problem.budget_share * problem.budgets.mean()

    def late(budget: float) -> float:
        share = min(1.0, allowance / budget) if budget else 1.0
        trial, runs = trial_size(replace(problem.with_budget(budget), budget_share=share), effort)
        return simulate(trial, StrategyRuns(strategy, seed, runs, TUNING)).late.sum()

    anyway, start = late(most), problem.budgets.mean() or most / 100

    def excess(budget: float) -> float:
        # A count falls off so steeply with money that its logarithm would mislead the secants.
        return math.log((late(budget) + 0.5) / (anyway + 0.6)) / 4

    found = least(excess, start, most, ROUGHLY)
    return most if found is None else found
