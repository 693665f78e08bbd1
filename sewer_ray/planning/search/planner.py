"""Tuning, choosing among and simulating the policies. A finished stage is never redone."""

import functools
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

from sewer_ray.evaluation.scores import Interval
from sewer_ray.planning.goals.base import Goal
from sewer_ray.planning.goals.end_value import EndValue
from sewer_ray.planning.goals.least_cost import LeastCost
from sewer_ray.planning.goals.table import goal_of
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.search.bound import Bound, lower_bound
from sewer_ray.planning.search.duty_budget import budget_for_duties
from sewer_ray.planning.search.outcomes import (
    BudgetOutcome,
    PolicyOutcome,
    RuleOutcome,
    TargetOutcome,
    estimate,
    policy_outcome,
)
from sewer_ray.planning.search.trials import Candidate, Trials, Tuning
from sewer_ray.planning.simulation.forecast import Forecast, StrategyRuns, simulate, split_runs
from sewer_ray.planning.strategies.base import Strategy
from sewer_ray.planning.strategies.table import LOOKAHEAD, NO_WORK
from sewer_ray.progress import progress

_NOT_MUCH_MORE = 1.25

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """A tuned policy on the runs that are reported."""

    name: str
    strategy: Strategy
    tuning: Tuning
    problem: NetworkProblem
    """With the budget that the strategy allows itself."""
    forecast: Forecast


@dataclass(frozen=True)
class Decision:
    """Each policy as it was tuned, and the one that the plan follows."""

    settings: dict[str, Tuning]
    chosen: str


@dataclass(frozen=True)
class Planner(Trials):
    """The steps from a problem to the figures of a plan. The problem's goal directs them."""

    follow: Callable[[NetworkProblem, Strategy], Strategy] | None = None
    """Turns the chosen strategy into the one that keeps to the programme that it leads to."""

    @property
    def goal(self) -> Goal:
        return goal_of(self.problem)

    def budgeted(self) -> Self:
        """Ready to plan: with an end value, and with the budget that is needed if none is given."""
        planner = self
        if math.isinf(self.problem.budget) and (budget := self._needed_budget()) is not None:
            planner = replace(self, problem=self.problem.with_budget(budget))
        end = self.stages.keep("end value", EndValue, lambda: self.goal.end_value(planner))
        return replace(planner, end=end)

    def tuned_policies(self) -> dict[str, Tuning]:
        """Each policy at its best, with no choice made among them."""
        return {name: each[0] for name, each in self.goal.tunings(self).items()}

    def decide(self) -> Decision:
        return self.stages.keep("decision", Decision, self._decide)

    def compare(self, tunings: Mapping[str, Tuning], chosen: str = "") -> dict[str, Outcome]:
        """All policies on fresh runs, which had no part in tuning or choosing among them.

        The forecast of the `chosen` one also has each reach's first work.
        """
        outcomes = {}
        for name, tuning in tunings.items():
            runs = self.effort.rival_runs if chosen and name not in (chosen, NO_WORK) else None
            outcomes[name] = self._outcome(name, name, self.problem, tuning, name == chosen, runs)
        return outcomes

    def left_alone(self) -> Outcome:
        """The network with no planned work at all, not even what the owner is bound to."""
        problem = self.problem
        is_bound = problem.committed_costs or problem.reaches.rules is not None
        stage = "no planned work" if is_bound else NO_WORK
        return self._outcome(stage, NO_WORK, problem.without_obligations(), Tuning())

    def best_case(self, like: Tuning | None) -> Outcome | None:
        """The lookahead with every pipe always in view for nothing, where that says something."""
        if not (self.problem.hidden and self.goal.minimises_cost):
            return None
        problem = self.problem.fully_observed()

        def tuning() -> Tuning:
            if self.earlier and self.earlier.best_case:
                return Tuning(dict(self.earlier.best_case.parameters))
            start = like.choice if like else None
            return LeastCost().yardstick(self, problem, LOOKAHEAD, start)

        return replace(self._outcome("best-case", LOOKAHEAD, problem, tuning), name="best-case")

    def other_budgets(self, factors: Iterable[float], chosen: Outcome) -> list[BudgetOutcome]:
        """The plan's policy with multiples of the budget, on the comparison's first runs."""
        rows = []
        for factor in sorted({*factors, 1} if self.problem.budgets.any() else {1}):
            outcome = chosen if factor == 1 else self._at_budget(factor, chosen)
            row = self.row(replace(outcome, name=chosen.name), chosen)
            rows.append(BudgetOutcome(budget=factor * self.problem.budget, **dict(row)))
        return rows

    def bound(self) -> Bound:
        if not self.goal.minimises_cost:
            return Bound(None)
        return self.stages.keep("bound", Bound, lambda: lower_bound(self.problem))

    def row(self, outcome: Outcome, baseline: Outcome) -> PolicyOutcome:
        """An outcome as it is stored, with its paired difference from the `baseline`."""
        return policy_outcome(
            outcome.forecast,
            baseline.forecast,
            policy=outcome.name,
            worst_poor_reaches=self.goal.worst_poor(outcome.problem, outcome.forecast),
            parameters=outcome.tuning.choice,
            budget_share=outcome.tuning.budget_share,
        )

    def target(self, chosen: Outcome, first_year: int) -> TargetOutcome | None:
        return self.goal.outcome(self, chosen.forecast, first_year)

    def rules(self, chosen: Outcome) -> list[RuleOutcome]:
        book, late = self.problem.reaches.rules, chosen.forecast.late
        return [
            RuleOutcome(rule=words, met=not each.any(), late=each.mean())
            for words, each in zip(book.words if book else (), late.T, strict=True)
        ]

    def duty_budget(self, chosen: Outcome) -> float | None:
        """The yearly budget that would keep the deadlines that this plan misses, if any would."""
        if not chosen.forecast.late.any():
            return None
        needed = self._duty_budget(chosen.strategy, chosen.problem)
        return needed if needed > self.problem.budgets.min() else None

    def coordination(self, chosen: Outcome) -> Interval | None:
        """What the plan saves over its whole life by using the trenches of road works."""
        if self.problem.reaches.roadworks is None:
            return None
        problem, runs = self.problem.without_coordination(), self.effort.trial_runs
        apart = self._outcome("uncoordinated", chosen.name, problem, chosen.tuning, runs=runs)
        return estimate(apart.forecast.whole_life - chosen.forecast.whole_life[:runs])

    def safer(self, outcomes: Mapping[str, Outcome], chosen: Outcome) -> PolicyOutcome | None:
        """The cheapest plan that was found with at most half the collapses, for not much more."""
        others = [*outcomes.values()]
        for at, tuning in enumerate(self.goal.tunings(self)[chosen.name]):
            if tuning != chosen.tuning:
                stage, runs = f"{chosen.name}, way {at + 1}", self.effort.few_runs
                others.append(self._outcome(stage, chosen.name, self.problem, tuning, runs=runs))

        def ratio(other: Outcome, figure: str) -> float:
            """To the plan's, on the same runs."""
            own, plans = getattr(other.forecast, figure), getattr(chosen.forecast, figure)
            return own.sum() / (plans[: len(own)].sum() or math.nan)

        safer = [
            each
            for each in others
            if ratio(each, "collapses") < 1 / 2
            and ratio(each, "whole_life") <= _NOT_MUCH_MORE
            and self.goal.serves_as_well(self.problem, each.forecast, chosen.forecast)
        ]
        best = min(safer, key=lambda each: ratio(each, "whole_life"), default=None)
        return None if best is None else self.row(best, chosen)

    def _needed_budget(self) -> float | None:
        budget = self.stages.keep("budget", float | None, lambda: self.goal.budget(self))
        if budget is None or self.problem.reaches.rules is None:
            return budget
        funded = replace(self, problem=self.problem.with_budget(budget))
        heir = funded.candidate(LOOKAHEAD, self.goal.heir(funded), self.goal)
        return max(budget, self._duty_budget(heir.strategy, heir.tuning.allowed(funded.problem)))

    def _duty_budget(self, strategy: Strategy, problem: NetworkProblem) -> float:
        reaches = self.effort.tuning_reaches
        find = functools.partial(budget_for_duties, problem, strategy, self.seed, reaches)
        return self.stages.keep("budget for duties", float, find)

    def _decide(self) -> Decision:
        candidates = [
            self.candidate(name, tuning, self.goal)
            for name, tunings in self.goal.tunings(self).items()
            for tuning in tunings
        ]
        log.info("Choosing a policy.")
        ranked = self.goal.ranked(self, candidates) if len(candidates) > 1 else candidates
        best = {each.name: each.tuning for each in reversed(ranked)}
        return Decision({name: best[name] for name in self.policies}, ranked[0].name)

    def _at_budget(self, factor: float, chosen: Outcome) -> Outcome:
        if chosen.tuning.budget_share < 1 < factor and not chosen.forecast.late.any():
            # It leaves money unspent already, so more would change nothing.
            share = chosen.tuning.budget_share / factor
            return replace(chosen, tuning=replace(chosen.tuning, budget_share=share))
        problem = self.problem.scaled(factor)
        like = Candidate(chosen.name if factor else NO_WORK, chosen.tuning, chosen.strategy)

        def tuning() -> Tuning:
            return self.goal.at_budget(self, factor, like) if factor else Tuning()

        stage = f"budget-x{factor:g}"
        return self._outcome(stage, like.name, problem, tuning, runs=self.effort.few_runs)

    def _outcome(
        self,
        stage: str,
        name: str,
        problem: NetworkProblem,
        given: Tuning | Callable[[], Tuning],
        by_reach: bool = False,
        runs: int | None = None,
    ) -> Outcome:
        def built(tuning: Tuning) -> Strategy:
            return replace(self, problem=problem).candidate(name, tuning, self.goal).strategy

        def simulated() -> tuple[Tuning, Forecast]:
            tuning = given() if callable(given) else given
            allowed, strategy = tuning.allowed(problem), built(tuning)
            if by_reach and self.follow:
                strategy = self.follow(allowed, strategy)
            parts = split_runs(allowed, runs or self.effort.runs)
            batches = [
                StrategyRuns(strategy, self.seed, part, by_reach=by_reach, end=self.end)
                for part in parts
            ]
            return tuning, Forecast.join(self._simulated(stage, allowed, batches))

        tuning, forecast = self.stages.keep(f"runs of {stage}", tuple[Tuning, Forecast], simulated)
        return Outcome(name, built(tuning), tuning, tuning.allowed(problem), forecast)

    def _simulated(
        self, stage: str, problem: NetworkProblem, batches: list[StrategyRuns]
    ) -> Iterator[Forecast]:
        runs = batches[-1].runs.stop
        with progress(f"Simulating {stage}", runs) as advance:
            for batch, part in zip(batches, self.spread(simulate, problem, batches), strict=True):
                advance(batch.runs.stop, f"{batch.runs.stop} of {runs} runs")
                yield part
