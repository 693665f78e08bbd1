"""The goal of spending least over the whole life, on planned work and emergencies together."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sewer_ray.evaluation.descent import Choice
from sewer_ray.planning.goals.base import Goal
from sewer_ray.planning.goals.roots import least
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.search.selection import best_first, contenders
from sewer_ray.planning.search.trials import Candidate, Trials, Tuning
from sewer_ray.planning.search.tuning import trial_size
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import TUNING
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.planning.strategies.table import KINDS, LOOKAHEAD, PRICES, Family, PolicyKind
from sewer_ray.policies.shared import CohortAgent

_AROUND_THE_PRICE = (0.5, 0.7, 1.0, 1.4, 2.0)
_YEARS_AFTER = 50
_WORTH_A_CHANGE = 0.005
"""A plan leaves its solved price only for this share of the cost, or chance would move its list."""


class LeastCost(Goal):
    runs, tuning_reaches, minimises_cost = 100, 4000, True

    def family(
        self, kind: PolicyKind, problem: NetworkProblem, agent: CohortAgent | None
    ) -> Family:
        return kind.for_cost(problem, agent)

    def heir(self, trials: Trials) -> Tuning:
        years = range(trials.problem.years)
        price = trials.stages.keep("shadow price", float, lambda: solved_price(trials, years))
        usual = KINDS[LOOKAHEAD].for_cost(trials.problem, None).starts[0]
        return Tuning(usual | {"price": price})

    def end_prices(self, trials: Trials) -> tuple[float, float]:
        """Between the price in the plan's years, which a backlog keeps up, and that after them."""
        end, during = trials.problem.years, self.heir(trials).choice["price"]
        return math.sqrt(during * solved_price(trials, range(end, end + _YEARS_AFTER))), 0.0

    def tunings(self, trials: Trials) -> dict[str, list[Tuning]]:
        return {name: [Tuning(self.best_choice(trials, name))] for name in trials.policies}

    def best_choice(self, trials: Trials, name: str) -> Choice:
        """The parameters with which a policy costs least."""
        kind = trials.kind(name)
        family, worth = self.family(kind, trials.problem, trials.agent), 0.0
        if not family.axes:
            return {}
        if kind.priced and trials.end is not None:
            family, worth = _around(family, self.heir(trials).choice["price"]), _WORTH_A_CHANGE
        earlier = trials.earlier.results if trials.earlier else ()
        start = next((row.parameters for row in earlier if row.policy == name), None)
        if kind.follows:  # Its best price is close to that policy's.
            start = {**family.starts[0], **(start or self.best_choice(trials, kind.follows))}
        family = family.near(start, keep_settled=trials.earlier is not None)
        find = functools.partial(trials.tuned, name, family, trials.problem, worth=worth)
        return trials.stages.keep(f"tuning of {name}", dict[str, Any], find)

    def ranked(self, trials: Trials, candidates: Sequence[Candidate]) -> list[Candidate]:
        """A small trial settles what it can, and only contenders are run on the whole network."""
        (small, few), runs = trials.small(), trials.effort.trial_runs
        forecasts = trials.forecasts(small, candidates, few)
        order, close = best_first(forecasts), contenders(forecasts)
        if len(close) > 1 and (few < runs or small is not trials.problem):
            finals = trials.forecasts(trials.problem, [candidates[at] for at in close], runs)
            order.insert(0, close[best_first(finals)[0]])
        return [candidates[at] for at in dict.fromkeys(order)]

    def at_budget(self, trials: Trials, factor: float, like: Candidate) -> Tuning:
        earlier, problem = trials.earlier, trials.problem.scaled(factor)
        rows = earlier.budgets if earlier and earlier.chosen == like.name else []
        if tuned := [row for row in rows if row.parameters]:
            nearest = min(tuned, key=lambda row: abs(row.budget - problem.budget))
            return Tuning(dict(nearest.parameters))
        return self.yardstick(trials, problem, like.name, like.tuning.choice)

    def yardstick(
        self, trials: Trials, problem: NetworkProblem, name: str, start: Choice | None
    ) -> Tuning:
        """Parameters that are shown beside the plan and never followed, so get less effort."""
        family = self.family(trials.kind(name), problem, trials.agent)
        return Tuning(trials.tuned(name, family.near(start, keep_settled=True), problem, 1 / 3))

    def shadow_price(self, trials: Trials) -> float:
        return self.best_choice(trials, LOOKAHEAD)["price"]


def solved_price(trials: Trials, years: range) -> float:
    """The shadow price at which the work that is due in `years` costs what their budgets hold."""
    trial, runs = trial_size(trials.problem, max(1, trials.effort.tuning_reaches // 3))
    trial = replace(trial, years=years.stop)
    weights = trial.scenario.discount ** (np.arange(len(years)) * trial.steps_per_year)
    money = weights @ trial.budgets[years]
    if not 0 < money < math.inf:
        return PRICES[0] if money else PRICES[-1]
    before = [each for each in trial.later_budgets if each[0] < years.start]
    unlimited = replace(trial, later_budgets=(*before, (years.start, math.inf)))

    def excess(price: float) -> float:
        batch = StrategyRuns(LookaheadStrategy(price, price), trials.seed, runs, TUNING)
        spent = simulate(unlimited, batch).spending[:, years, :-1].sum(axis=-1).mean(axis=0)
        return math.log(max(spent @ weights / money, 1e-3))

    if excess(PRICES[0]) <= 0:
        return PRICES[0]
    price = least(lambda each: excess(max(each, 1)), 2.0, PRICES[-1], 0.05, slope=-0.7, near=0.03)
    return PRICES[-1] if price is None else price


def _around(family: Family, price: float) -> Family:
    prices = sorted({max(1.0, round(price * factor, 2)) for factor in _AROUND_THE_PRICE})
    start = family.starts[0] | {"price": max(1.0, round(price, 2))}
    return replace(family, axes={**family.axes, "price": prices}, starts=[start], stride=1)
