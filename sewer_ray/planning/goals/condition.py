"""The goal of keeping the poor share of a network within a target, at the least cost."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from sewer_ray.evaluation.descent import Choice
from sewer_ray.pipe.interventions import Action
from sewer_ray.planning.goals.base import Goal
from sewer_ray.planning.goals.budget_search import (
    TargetSearch,
    excess_over_target,
    least_budgets,
    worst_poor,
)
from sewer_ray.planning.network.problem import ConditionTarget, NetworkProblem
from sewer_ray.planning.search.outcomes import BudgetNeed, TargetOutcome
from sewer_ray.planning.search.trials import Candidate, Trials, Tuning
from sewer_ray.planning.simulation.forecast import Forecast
from sewer_ray.planning.strategies.table import NO_WORK, PRICES, Family, PolicyKind
from sewer_ray.policies.shared import CohortAgent

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MeetTarget(Goal):
    target: ConditionTarget

    # The share of poor length varies little from run to run.
    runs, tuning_reaches, minimises_cost = 24, 1500, False

    def family(
        self, kind: PolicyKind, problem: NetworkProblem, agent: CohortAgent | None
    ) -> Family:
        return (kind.for_condition or kind.for_cost)(problem, agent)

    def loss(self, problem: NetworkProblem, forecast: Forecast) -> float:
        return worst_poor(problem, forecast)

    def worst_poor(self, problem: NetworkProblem, forecast: Forecast) -> float:
        return worst_poor(problem, forecast)

    def needs(self, trials: Trials) -> list[BudgetNeed]:
        """The budget that each policy needs, from the least up. No given budget changes it."""
        return trials.stages.keep("needs", list[BudgetNeed], lambda: self._needs(trials))

    def budget(self, trials: Trials) -> float:
        """If none will do, the plan shows what replacing everything each year would."""
        needed = self.needs(trials)[0].budget_needed
        everything = trials.problem.prices.fixed[:, Action.REPLACE].sum()
        return round(everything) if needed is None else needed

    def tunings(self, trials: Trials) -> dict[str, list[Tuning]]:
        jobs = [(self._search(trials, need.policy), need) for need in self.needs(trials)]
        spread = trials.spread(_within_budget, trials.problem, jobs)
        found = {need.policy: each for (_, need), each in zip(jobs, spread, strict=True)}
        return {
            name: found.get(name) or found.get(trials.kind(name).follows or name, [Tuning()])
            for name in trials.policies
        }

    def ranked(self, trials: Trials, candidates: Sequence[Candidate]) -> list[Candidate]:
        """The cheapest that meets the target, or else the one that comes nearest."""
        problem, effort = trials.problem, trials.effort
        hopeful = [each for each in candidates if not each.tuning.falls_short]
        forecasts = trials.forecasts(problem, hopeful, effort.trial_runs)
        meeting = [
            (forecast.cost.mean(), each)
            for each, forecast in zip(hopeful, forecasts, strict=True)
            if excess_over_target(problem, forecast, effort.runs) <= 0
        ]
        if not meeting:
            small, few = trials.small()
            poor = [worst_poor(small, each) for each in trials.forecasts(small, candidates, few)]
            meeting = list(zip(poor, candidates, strict=True))
        best = [each for _, each in sorted(meeting, key=lambda pair: pair[0])]
        return best + [each for each in candidates if not any(each is one for one in best)]

    def at_budget(self, trials: Trials, problem: NetworkProblem, like: Candidate) -> Choice:
        """It spends all of that budget on condition."""
        needs = {need.policy: need.parameters for need in self.needs(trials)}
        return dict(needs.get(like.name, needs.get(trials.kind(like.name).follows or "", {})))

    def shadow_price(self, trials: Trials) -> float:
        return PRICES[-1]

    def outcome(self, trials: Trials, forecast: Forecast, first_year: int) -> TargetOutcome:
        needs = self.needs(trials)
        return TargetOutcome(
            poor_reaches=self.target.share,
            by=first_year + self.target.year,
            met=worst_poor(trials.problem, forecast) <= self.target.share,
            budget_needed=needs[0].budget_needed,
            needs=needs,
        )

    def _needs(self, trials: Trials) -> list[BudgetNeed]:
        earlier = trials.earlier
        known = earlier.target if earlier else None
        if earlier and known and self.target == (known.poor_reaches, known.by - earlier.first_year):
            return known.needs
        log.info("Searching for the least budget that meets the target.")
        starts = {need.policy: need for need in known.needs} if known else {}
        names = [
            name
            for name in reversed(trials.policies)
            if name != NO_WORK and trials.kind(name).follows not in trials.policies
        ]
        searches = [self._search(trials, name, starts.get(name)) for name in names or [NO_WORK]]
        return least_budgets(searches, trials.problem, trials.spread)

    def _search(self, trials: Trials, name: str, known: BudgetNeed | None = None) -> TargetSearch:
        effort, family = trials.effort, self.family(trials.kind(name), trials.problem, trials.agent)
        sizes = (effort.tuning_reaches, effort.trial_runs, effort.runs)
        return TargetSearch(name, family, trials.seed, *sizes, known)


def _within_budget(problem: NetworkProblem, job: tuple[TargetSearch, BudgetNeed]) -> list[Tuning]:
    return job[0].within_budget(problem, job[1])
