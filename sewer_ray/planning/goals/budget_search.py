"""The least budget with which a policy meets a condition target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sewer_ray.evaluation.descent import Choice
from sewer_ray.evaluation.spreading import Map, in_this_process
from sewer_ray.pipe.interventions import Action
from sewer_ray.planning.goals.roots import least, rounded_up
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.search.outcomes import BudgetNeed
from sewer_ray.planning.search.trials import Effort, Tuning
from sewer_ray.planning.search.tuning import trial_size, tune
from sewer_ray.planning.simulation.forecast import Forecast, StrategyRuns, simulate, simulate_runs
from sewer_ray.planning.simulation.step import SELECTION, TUNING
from sewer_ray.planning.strategies.table import Family

ROUGHLY, CLOSELY = 0.1, 0.03
"""How near a budget or a price is to the least that will do."""
USUAL_MARGIN = 0.08
"""How far below the target a small trial aims, as a logarithm, until a larger one corrects it."""
NEAR = 0.06
"""A trial that comes within this of the target, from below, leaves little to save."""

_STANDARD_ERRORS = 2.5
_USUAL_RENEWAL = 0.015
"""Of the network's replacement cost a year: where the search for a budget starts."""
_CONTENDS_WITHIN, _REUSE_WITHIN = 1.25, 1.5
_WORTH_A_CHANGE = 0.04
"""Of the poor share. A smaller gain from other parameters may be sampling error."""


def worst_poor(problem: NetworkProblem, forecast: Forecast, after: int = 0) -> float:
    """The highest mean share of poor length, from so many years `after` the target's year on."""
    assert problem.target is not None
    return float(forecast.poor[:, min(problem.target.year + after, problem.years) :].mean(0).max())


def excess_over_target(problem: NetworkProblem, forecast: Forecast, fresh_runs: int) -> float:
    """The log of the poor share over the target, with a margin so that `fresh_runs` meet it too."""
    assert problem.target is not None
    variance = forecast.poor[:, problem.target.year :].var(axis=0, ddof=1).mean()
    share, lengths = worst_poor(problem, forecast), problem.reaches.length_m
    if problem.draws and len(forecast.poor) == fresh_runs:
        # Fresh runs draw the same models, so only chance differs: at most a coin for each reach.
        variance = min(variance, share * (1 - share) * (lengths**2).sum() / lengths.sum() ** 2)
    margin = _STANDARD_ERRORS * np.sqrt(variance * (1 / len(forecast.poor) + 1 / fresh_runs))
    return _log_ratio(share + margin, problem)


def _log_ratio(share: float, problem: NetworkProblem) -> float:
    assert problem.target is not None
    return math.log(max(share, 1e-6) / problem.target.share)


def replacement_cost(problem: NetworkProblem) -> float:
    """Of the whole network. No yearly budget beyond that can do more."""
    return float(problem.prices.fixed[:, Action.REPLACE].sum()) or problem.money_unit


@dataclass(frozen=True, eq=False)
class TargetSearch:
    """Searches one family. Small trials find the way, and a larger one confirms the answer."""

    name: str
    family: Family
    seed: int
    effort: Effort
    start: BudgetNeed | None = None
    """Parameters to begin with. With a budget too, they are kept unless it turns out far off."""

    def rough(self, problem: NetworkProblem, tuning: Tuning, after: int = 0) -> float:
        """By how much a small trial misses the target, as a logarithm."""
        trial, runs = trial_size(tuning.allowed(problem), self.effort.tuning_reaches)
        batch = StrategyRuns(self.family.build(**tuning.choice), self.seed, runs, TUNING)
        return _log_ratio(worst_poor(trial, simulate(trial, batch), after), problem)

    def confirm(self, problem: NetworkProblem, tuning: Tuning, spread: Map) -> float:
        """The same for the whole network and all its models, with a margin for fresh runs."""
        strategy, runs = self.family.build(**tuning.choice), range(self.effort.trial_runs)
        batch = StrategyRuns(strategy, self.seed, runs, SELECTION)
        forecast = simulate_runs(tuning.allowed(problem), batch, spread)
        return excess_over_target(problem, forecast, self.effort.runs)

    def least_budget(self, problem: NetworkProblem) -> BudgetNeed:
        """From small trials: find the budget, tune for the best condition on it, and look again."""
        family = self.family.near(self.start.parameters) if self.start else self.family
        known = self.start.budget_needed if self.start else None
        need = self.rough_need(problem, family.starts[0], known)
        budget = replacement_cost(problem) if need.budget_needed is None else need.budget_needed
        if not budget or (known and known / _REUSE_WITHIN <= budget <= known * _REUSE_WITHIN):
            return need
        short, reaches = problem.with_budget(budget / (1 + ROUGHLY)), self.effort.tuning_reaches
        choice = tune(family, short, self.seed, reaches, loss=worst_poor, worth=_WORTH_A_CHANGE)
        if choice == need.parameters:
            return need
        return min(need, self.rough_need(problem, choice, budget), key=amount)

    def rough_need(
        self, problem: NetworkProblem, choice: Choice, start: float | None
    ) -> BudgetNeed:
        def excess(budget: float) -> float:
            return self.rough(problem.with_budget(budget), Tuning(choice)) + USUAL_MARGIN

        whole = replacement_cost(problem)
        found = least(excess, start or _USUAL_RENEWAL * whole, whole, ROUGHLY, near=NEAR)
        return self._need(problem, choice, found)

    def confirmed(self, problem: NetworkProblem, need: BudgetNeed, spread: Map) -> BudgetNeed:
        def excess(budget: float) -> float:
            return self.confirm(problem.with_budget(budget), Tuning(need.parameters), spread)

        whole = replacement_cost(problem)
        start = need.budget_needed or _USUAL_RENEWAL * whole
        found = least(excess, start, whole, CLOSELY, slope=-2.5, near=NEAR)
        return self._need(problem, need.parameters, found)

    def _need(self, problem: NetworkProblem, choice: Choice, found: float | None) -> BudgetNeed:
        if found is not None:
            found = max(found, rounded_up(max(dict(problem.committed_costs).values(), default=0)))
        return BudgetNeed(policy=self.name, budget_needed=found, parameters=choice)


def least_budgets(
    searches: Sequence[TargetSearch], problem: NetworkProblem, spread: Map = in_this_process
) -> list[BudgetNeed]:
    """From the least up. Only those that may be the least are worth confirming."""
    needs = dict(zip(searches, spread(_least_budget, problem, searches), strict=True))
    unsure = list(searches)
    while unsure:
        search = min(unsure, key=lambda each: amount(needs[each]))
        sure = min((amount(needs[each]) for each in needs if each not in unsure), default=math.inf)
        if amount(needs[search]) >= sure:
            break
        needs[search] = search.confirmed(problem, needs[search], spread)
        unsure.remove(search)
    return sorted(needs.values(), key=amount)


def contends(need: BudgetNeed, needs: Sequence[BudgetNeed]) -> bool:
    return amount(need) <= min(map(amount, needs)) * _CONTENDS_WITHIN


def amount(need: BudgetNeed) -> float:
    return math.inf if need.budget_needed is None else need.budget_needed


def _least_budget(problem: NetworkProblem, search: TargetSearch) -> BudgetNeed:
    return search.least_budget(problem)
