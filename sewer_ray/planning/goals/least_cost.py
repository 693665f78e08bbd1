"""The goal of spending least, on planned work and emergencies together."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from sewer_ray.evaluation.descent import Choice
from sewer_ray.evaluation.summary import interval
from sewer_ray.planning.goals.base import Goal
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.search.trials import Candidate, Trials, Tuning
from sewer_ray.planning.search.tuning import mean_cost
from sewer_ray.planning.simulation.forecast import Forecast
from sewer_ray.planning.strategies.table import LOOKAHEAD, Family, PolicyKind
from sewer_ray.policies.shared import CohortAgent


class LeastCost(Goal):
    runs, tuning_reaches, minimises_cost = 100, 4000, True

    def family(
        self, kind: PolicyKind, problem: NetworkProblem, agent: CohortAgent | None
    ) -> Family:
        return kind.for_cost(problem, agent)

    def loss(self, problem: NetworkProblem, forecast: Forecast) -> float:
        return mean_cost(problem, forecast)

    def tunings(self, trials: Trials) -> dict[str, list[Tuning]]:
        return {name: [Tuning(self.best_choice(trials, name))] for name in trials.policies}

    def best_choice(self, trials: Trials, name: str) -> Choice:
        """The parameters with which a policy costs least."""
        kind = trials.kind(name)
        family = self.family(kind, trials.problem, trials.agent)
        if not family.axes:
            return {}
        earlier = trials.earlier.results if trials.earlier else ()
        start = next((row.parameters for row in earlier if row.policy == name), None)
        if kind.follows:  # Its best price is close to that policy's.
            start = {**family.starts[0], **(start or self.best_choice(trials, kind.follows))}
        family = family.near(start, keep_settled=trials.earlier is not None)
        find = functools.partial(trials.tuned, name, family, trials.problem, self.loss)
        return trials.stages.keep(f"tuning-{name}", dict[str, Any], find)

    def ranked(self, trials: Trials, candidates: Sequence[Candidate]) -> list[Candidate]:
        """A tie goes to the earlier. Only close contenders are run on the whole network."""
        small, few = trials.small()
        costs = np.array([each.cost for each in trials.forecasts(small, candidates, few)])
        order = np.argsort(costs.mean(axis=1), kind="stable").tolist()
        close = [
            at
            for at, excess in enumerate(costs - costs[order[0]])
            if interval(excess.mean(), excess.var(ddof=1), few).ci_low <= 0
        ]
        runs = trials.effort.trial_runs
        if len(close) > 1 and (few < runs or small is not trials.problem):
            finals = trials.forecasts(trials.problem, [candidates[at] for at in close], runs)
            order.insert(0, close[int(np.argmin([each.cost.mean() for each in finals]))])
        return [candidates[at] for at in dict.fromkeys(order)]

    def at_budget(self, trials: Trials, problem: NetworkProblem, like: Candidate) -> Choice:
        earlier = trials.earlier
        rows = earlier.budgets if earlier and earlier.chosen == like.name else []
        if tuned := [row for row in rows if row.parameters]:
            return dict(min(tuned, key=lambda row: abs(row.budget - problem.budget)).parameters)
        return self.yardstick(trials, problem, like.name, like.tuning.choice)

    def yardstick(
        self, trials: Trials, problem: NetworkProblem, name: str, start: Choice | None
    ) -> Choice:
        """Parameters that are shown beside the plan and never followed, so get less effort."""
        family = self.family(trials.kind(name), problem, trials.agent)
        family = family.near(start, keep_settled=True)
        return trials.tuned(name, family, problem, self.loss, effort=1 / 3)

    def shadow_price(self, trials: Trials) -> float:
        return self.best_choice(trials, LOOKAHEAD)["price"]
