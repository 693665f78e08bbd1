"""The goal of keeping the poor share of a network within a target, at the least cost."""

import functools
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sewer_ray.planning.goals.base import Goal
from sewer_ray.planning.goals.budget_range import budget_range
from sewer_ray.planning.goals.budget_search import (
    TargetSearch,
    amount,
    contends,
    excess_over_target,
    least_budgets,
    replacement_cost,
    worst_poor,
)
from sewer_ray.planning.goals.roots import rounded_up
from sewer_ray.planning.goals.within_budget import WithinBudget, at_price, solved_price
from sewer_ray.planning.network.problem import ConditionTarget, NetworkProblem
from sewer_ray.planning.search.outcomes import BudgetNeed, TargetOutcome
from sewer_ray.planning.search.selection import SAME_COST, best_first
from sewer_ray.planning.search.trials import Candidate, Trials, Tuning
from sewer_ray.planning.simulation.forecast import Forecast
from sewer_ray.planning.strategies.base import Strategy
from sewer_ray.planning.strategies.holding import Holding
from sewer_ray.planning.strategies.table import LOOKAHEAD, NO_WORK, PRICES, Family, PolicyKind
from sewer_ray.policies.shared import CohortAgent

_AMPLE = 4
"""Times the least budget."""
_WORTH_MORE_MONEY = 1.03
# What a small trial can tell apart.
_HOPELESS, _CLOSE_IN_COST, _AS_NEAR = 1.5, 1.04, 1.05

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MeetTarget(Goal):
    target: ConditionTarget

    # The share of poor length varies little from run to run.
    runs, tuning_reaches, minimises_cost = 24, 1500, False

    def family(
        self, kind: PolicyKind, problem: NetworkProblem, agent: CohortAgent | None
    ) -> Family:
        family = (kind.for_condition or kind.for_cost)(problem, agent)
        return replace(family, build=functools.partial(_holding, family.build))

    def heir(self, trials: Trials) -> Tuning:
        if LOOKAHEAD in trials.policies:
            return self._plans(trials, LOOKAHEAD)[0]
        return Tuning(at_price(self._poor_price(trials) or 0.0, self.target))

    def end_prices(self, trials: Trials) -> tuple[float, float]:
        choice = self.heir(trials).choice
        return choice["price"], choice["poor_price"]

    def needs(self, trials: Trials) -> list[BudgetNeed]:
        """The budget that each policy needs, from the least up. No given budget changes it."""
        return trials.stages.keep("needs", list[BudgetNeed], lambda: self._needs(trials))

    def budget(self, trials: Trials) -> float:
        """The least that meets the target, unless a higher ceiling makes the plan clearly cheaper.

        That is so where a level budget must pay for work long before it is needed. If no budget
        will do, the plan shows what one that could replace everything would.
        """
        need = self.needs(trials)[0]
        if need.budget_needed is None:
            return round(replacement_cost(trials.problem))

        def cheapest(budget: float) -> tuple[float, Tuning]:
            tried = replace(trials, problem=trials.problem.with_budget(budget))
            tunings = self._solver(tried, need, confirm=False).tunings()
            plans = [tried.candidate(need.policy, each, self) for each in tunings]
            small, few = tried.small()
            return min(each.cost.mean() for each in tried.forecasts(small, plans, few)), tunings[0]

        ample = _AMPLE * need.budget_needed or replacement_cost(trials.problem)
        best, level = cheapest(ample)
        ceiling = max(need.budget_needed, rounded_up(1.1 * level.budget_share * ample))
        for budget in sorted({need.budget_needed, ceiling, ample / 2}):
            if cheapest(budget)[0] <= best * _WORTH_MORE_MONEY:
                return budget
        return ample

    def tunings(self, trials: Trials) -> dict[str, list[Tuning]]:
        needs = {need.policy: need for need in self.needs(trials)}

        def of(name: str) -> list[Tuning]:
            if name in needs:
                return self._plans(trials, name)
            follows = trials.kind(name).follows
            return self._plans(trials, follows)[:1] if follows in needs else [Tuning()]

        return {name: of(name) for name in trials.policies}

    def ranked(self, trials: Trials, candidates: Sequence[Candidate]) -> list[Candidate]:
        """The cheapest that meets the target, or else the one that comes nearest."""
        small, few = trials.small()
        needs, everyone = self.needs(trials), candidates
        behind = {each.policy for each in needs if not contends(each, needs)} | {NO_WORK}
        if needs[0].budget_needed:
            candidates = [
                each for each in everyone if each.name not in behind or each.tuning.confirmed
            ] or everyone
        rough = trials.forecasts(small, candidates, few)
        poor = [worst_poor(small, each) for each in rough]
        costs = {
            at: rough[at].whole_life.mean()
            for at, each in enumerate(candidates)
            if each.tuning.confirmed
            or (not each.tuning.falls_short and poor[at] < _HOPELESS * self.target.share)
        }
        to_beat = min(
            (costs[at] for at in costs if candidates[at].tuning.confirmed), default=np.inf
        )
        finalists = [  # One that only follows another is less simple, and must be cheaper to win.
            at
            for at, cost in costs.items()
            if cost
            <= to_beat
            * (1 - SAME_COST if trials.kind(candidates[at].name).follows else _CLOSE_IN_COST)
        ]
        if len(finalists) > 1 or math.isinf(to_beat):
            finals = [candidates[at] for at in finalists]
            forecasts = trials.forecasts(trials.problem, finals, trials.effort.trial_runs)
            meeting = [
                (at, each)
                for at, each in zip(finalists, forecasts, strict=True)
                if excess_over_target(trials.problem, each, trials.effort.runs) <= 0
            ]
            order = best_first([each for _, each in meeting]) if meeting else []
            finalists = [meeting[place][0] for place in order]
        simplest_near = next(at for at, each in enumerate(poor) if each <= _AS_NEAR * min(poor))
        best = [*(finalists or [simplest_near]), *sorted(costs, key=costs.__getitem__)]
        first = [candidates[at] for at in dict.fromkeys(best)]
        return first + [each for each in everyone if not any(each is one for one in first)]

    def at_budget(self, trials: Trials, factor: float, like: Candidate) -> Tuning:
        """A plan that needs only a share of its budget stays as it is while that fits."""
        share, choice = like.tuning.budget_share, like.tuning.choice
        if share < min(factor, 1):
            return Tuning(choice, share / factor)
        needs = {need.policy: need for need in self.needs(trials)}
        need = needs.get(like.name) or needs.get(trials.kind(like.name).follows or "")
        if need is None:
            return Tuning()
        other = replace(
            trials, problem=trials.problem.scaled(factor), effort=trials.effort.lighter()
        )
        solver = self._solver(other, need, confirm=False)
        is_steady = "aim" not in choice and choice.get("thrift") == 1
        return (is_steady and solver.steady()) or solver.usual()

    def shadow_price(self, trials: Trials) -> float:
        return PRICES[-1]

    def worst_poor(self, problem: NetworkProblem, forecast: Forecast) -> float:
        return worst_poor(problem, forecast)

    def is_met(self, problem: NetworkProblem, forecast: Forecast) -> bool:
        return worst_poor(problem, forecast) <= self.target.share

    def outcome(self, trials: Trials, forecast: Forecast, first_year: int) -> TargetOutcome:
        problem, (least, *others) = trials.problem, self.needs(trials)
        met, above = self.is_met(problem, forecast), forecast.poor > self.target.share
        search = replace(self._search(trials, least.policy), effort=trials.effort.lighter())
        known = self._known(trials)
        (spread,) = trials.stages.keep(
            "range of the need",
            tuple[tuple[float, float | None] | None],
            lambda: (
                known.budget_range
                if known
                else budget_range(search, problem, least, trials.spread),
            ),
        )
        if met and amount(least) > problem.budgets.max():  # It lay within the search's margin.
            least = least.model_copy(update={"budget_needed": float(problem.budgets.max())})
        return TargetOutcome(
            poor_reaches=self.target.share,
            by=first_year + self.target.year,
            met=met,
            budget_needed=least.budget_needed,
            needs=[least, *others],
            missed=above[:, self.target.year :].mean(),
            missed_runs=above[:, self.target.year].mean(),
            budget_range=spread,
        )

    def _known(self, trials: Trials) -> TargetOutcome | None:
        """What an earlier plan found for this very target."""
        earlier = trials.earlier
        if earlier is None or (known := earlier.target) is None:
            return None
        return known if self.target == (known.poor_reaches, known.by - earlier.first_year) else None

    def _needs(self, trials: Trials) -> list[BudgetNeed]:
        if known := self._known(trials):
            return known.needs
        known = trials.earlier.target if trials.earlier else None
        log.info("Searching for the least budget that meets the target.")
        starts = {need.policy: need for need in known.needs} if known else {}
        names = [
            name
            for name in reversed(trials.policies)
            if name != NO_WORK and trials.kind(name).follows not in trials.policies
        ]
        for name in names:
            if trials.kind(name).priced and name not in starts:
                usual = self._search(trials, name).family.starts[0]
                start = usual | {"poor_price": self._poor_price(trials) or usual["poor_price"]}
                starts[name] = BudgetNeed(policy=name, budget_needed=None, parameters=start)
        searches = [self._search(trials, name, starts.get(name)) for name in names or [NO_WORK]]
        return least_budgets(searches, trials.problem, trials.spread)

    def _poor_price(self, trials: Trials) -> float | None:
        """What a metre-year of poor condition is worth if money is not short."""
        search, unlimited = self._search(trials, LOOKAHEAD), trials.problem.with_budget(math.inf)
        stage, kind = "price of poor condition", tuple[float | None]
        return trials.stages.keep(stage, kind, lambda: (solved_price(search, unlimited),))[0]

    def _plans(self, trials: Trials, name: str) -> list[Tuning]:
        """A policy's ways to meet the target in this budget.

        Those of a policy that is far behind are only shown, so they are worked out roughly.
        """
        needs = self.needs(trials)
        need = next(each for each in needs if each.policy == name)
        budgets = trials.problem.budgets

        def solve() -> list[Tuning]:
            if contends(need, needs) or trials.kind(need.policy).priced:
                return self._solver(trials, need, confirm=True).tunings()
            if amount(need) > budgets.max():
                return [Tuning(dict(need.parameters), falls_short=True)]
            held = {**need.parameters, "aim": round(0.7 * self.target.share, 5)}
            return [Tuning(held, float(np.minimum(1.0, 1.2 * amount(need) / budgets.mean())))]

        return trials.stages.keep(f"{need.policy} on {budgets.sum():.0f}", list[Tuning], solve)

    def _solver(self, trials: Trials, need: BudgetNeed, confirm: bool) -> WithinBudget:
        price = self._poor_price(trials) if trials.kind(need.policy).priced else None
        search, spread = self._search(trials, need.policy), trials.spread if confirm else None
        return WithinBudget(search, trials.problem, self.target, need, price, spread)

    def _search(self, trials: Trials, name: str, start: BudgetNeed | None = None) -> TargetSearch:
        family = self.family(trials.kind(name), trials.problem, trials.agent)
        effort = trials.effort
        if not trials.kind(name).priced:  # A simple rule is seldom the plan, and is slow to tune.
            effort = effort.lighter()
        return TargetSearch(name, family, trials.seed, effort, start)


def _holding(
    build: Callable[..., Strategy], aim: float = 0.0, hold_from: float = 0.0, **choice: float
) -> Strategy:
    return Holding(build(**choice), aim, hold_from) if aim else build(**choice)
