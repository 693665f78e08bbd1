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
from sewer_ray.planning.goals.within_budget import WithinBudget, at_price, is_steady, solved_price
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
_HOPELESS, _CLOSE_IN_COST, _AS_NEAR, _ABOUT_AS_POOR = 1.5, 1.04, 1.05, 1.15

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

        def cheapest(budget: float) -> tuple[np.ndarray, Tuning]:
            tried = replace(trials, problem=trials.problem.with_budget(budget))
            tunings = self._solver(tried, need, confirm=False).tunings()
            plans = [tried.candidate(need.policy, each, self) for each in tunings]
            small, few = tried.small()
            costs = [each.cost for each in tried.forecasts(small, plans, few)]
            return min(costs, key=np.mean), tunings[0]

        ample = _AMPLE * need.budget_needed or replacement_cost(trials.problem)
        best, level = cheapest(ample)
        ceiling = max(need.budget_needed, rounded_up(1.1 * level.budget_share * ample))
        for budget in sorted({need.budget_needed, ceiling, ample / 2}):
            dearer = cheapest(budget)[0] - best * _WORTH_MORE_MONEY
            if dearer.mean() <= dearer.std(ddof=1) / math.sqrt(len(dearer)):  # Within its error.
                return budget
        return ample

    def tunings(self, trials: Trials) -> dict[str, list[Tuning]]:
        def of(name: str) -> list[Tuning]:
            if (need := self._need_of(trials, name)) is None:
                return [Tuning()]
            plans = self._plans(trials, need.policy)
            return plans if need.policy == name else [replace(plans[0], confirmed=False)]

        return {name: of(name) for name in trials.policies}

    def ranked(self, trials: Trials, candidates: Sequence[Candidate]) -> list[Candidate]:
        """The cheapest that meets the target, or else the one that comes nearest."""
        needs = self.needs(trials)
        behind = {each.policy for each in needs if not contends(each, needs)} | {NO_WORK}
        tried = [each for each in candidates if each.name not in behind or each.tuning.confirmed]
        tried = tried if tried and needs[0].budget_needed else list(candidates)
        small, few = trials.small()
        rough = trials.forecasts(small, tried, few)
        poor = [worst_poor(small, each) for each in rough]
        hopeful = [
            (each, forecast.whole_life.mean())
            for each, forecast, share in zip(tried, rough, poor, strict=True)
            if each.tuning.confirmed
            or (not each.tuning.falls_short and share < _HOPELESS * self.target.share)
        ]
        nearest = next(tried[at] for at, each in enumerate(poor) if each <= _AS_NEAR * min(poor))
        best = self._meeting(trials, _finalists(trials, hopeful)) or [nearest]
        return [*best, *(each for each, _ in sorted(hopeful, key=lambda e: e[1])), *candidates]

    def at_budget(self, trials: Trials, factor: float, like: Candidate) -> Tuning:
        share, choice = like.tuning.budget_share, like.tuning.choice
        if share < min(factor, 1):  # What it allows itself still fits.
            return Tuning(choice, share / factor)
        need = self._need_of(trials, like.name)
        if need is None:
            return Tuning()
        other = replace(
            trials, problem=trials.problem.scaled(factor), effort=trials.effort.lighter()
        )
        solver = self._solver(other, need, confirm=False)
        return (is_steady(choice) and solver.steady()) or solver.usual()

    def shadow_price(self, trials: Trials) -> float:
        return PRICES[-1]

    def worst_poor(self, problem: NetworkProblem, forecast: Forecast) -> float:
        return worst_poor(problem, forecast)

    def serves_as_well(self, problem: NetworkProblem, other: Forecast, plan: Forecast) -> bool:
        on_the_same_runs = replace(plan, poor=plan.poor[: len(other.poor)])
        allowed = max(self.target.share, worst_poor(problem, on_the_same_runs))
        return worst_poor(problem, other) <= _ABOUT_AS_POOR * allowed

    def outcome(self, trials: Trials, forecast: Forecast, first_year: int) -> TargetOutcome:
        problem, (least, *others) = trials.problem, self.needs(trials)
        met = worst_poor(problem, forecast) <= self.target.share
        above = forecast.poor > self.target.share
        search = replace(self._search(trials, least.policy), effort=trials.effort.lighter())
        known = self._known(trials)
        spread = trials.stages.keep(
            "range of the need",
            tuple[float, float | None] | None,
            lambda: (
                known.budget_range if known else budget_range(search, problem, least, trials.spread)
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

    def _meeting(self, trials: Trials, finalists: list[Candidate]) -> list[Candidate]:
        """Those that meet the target on the whole network, from the best down."""
        finalists = [self._made_to_meet(trials, each) for each in finalists]
        if len(finalists) == 1 and finalists[0].tuning.confirmed:
            return finalists
        problem, effort = trials.problem, trials.effort
        forecasts = trials.forecasts(problem, finalists, effort.trial_runs)
        meets = [
            at
            for at, each in enumerate(forecasts)
            if excess_over_target(problem, each, effort.runs) <= 0
        ]
        order = best_first([forecasts[at] for at in meets]) if meets else []
        return [finalists[meets[place]] for place in order]

    def _made_to_meet(self, trials: Trials, candidate: Candidate) -> Candidate:
        name, tuning, _ = candidate
        need = self._need_of(trials, name)
        if need is None or tuning.confirmed or not is_steady(tuning.choice):
            return candidate
        confirmed = self._solver(trials, need, confirm=True).confirmed(tuning)
        return trials.candidate(name, confirmed or tuning, self)

    def _need_of(self, trials: Trials, name: str) -> BudgetNeed | None:
        """A policy's own, or that of the one that it follows."""
        needs = {need.policy: need for need in self.needs(trials)}
        return needs.get(name) or needs.get(trials.kind(name).follows or "")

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
        find = functools.partial(solved_price, search, unlimited)
        return trials.stages.keep("price of poor condition", float | None, find)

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


def _finalists(trials: Trials, costs: Sequence[tuple[Candidate, float]]) -> list[Candidate]:
    """Those whose cost in a small trial may beat that of the best one that is confirmed."""
    to_beat = min((cost for each, cost in costs if each.tuning.confirmed), default=math.inf)

    def allowed(name: str) -> float:
        # One that only follows another is less simple, and must be cheaper to win.
        return to_beat * (1 - SAME_COST if trials.kind(name).follows else _CLOSE_IN_COST)

    return [each for each, cost in costs if cost <= allowed(each.name)]


def _holding(
    build: Callable[..., Strategy], aim: float = 0.0, hold_from: float = 0.0, **choice: float
) -> Strategy:
    return Holding(build(**choice), aim, hold_from) if aim else build(**choice)
