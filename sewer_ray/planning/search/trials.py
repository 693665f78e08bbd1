"""The simulations that a goal may run to tune policies and to choose among them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from sewer_ray.evaluation.descent import Choice
from sewer_ray.evaluation.spreading import Map
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.sampling import connected_sample
from sewer_ray.planning.search.outcomes import EarlierPlan
from sewer_ray.planning.search.tuning import tune
from sewer_ray.planning.simulation.forecast import (
    EndValuer,
    Forecast,
    StrategyRuns,
    simulate,
    split_runs,
)
from sewer_ray.planning.simulation.step import SELECTION
from sewer_ray.planning.strategies.base import Strategy
from sewer_ray.planning.strategies.table import KINDS, Family, PolicyKind
from sewer_ray.policies.shared import CohortAgent
from sewer_ray.storage.stages import Stages

if TYPE_CHECKING:
    from sewer_ray.planning.goals.base import Goal

_LEAST_RUNS = 4

log = logging.getLogger(__name__)


class Effort(NamedTuple):
    runs: int
    """That are reported, for each policy."""
    trial_runs: int
    """That choose between close policies, or confirm that a budget meets the target."""
    few_runs: int
    """For each of the other budgets."""
    tuning_reaches: int
    """How many reaches, over all its runs, a small trial has."""
    rival_runs: int | None = None
    """For the policies that a plan does not follow, if they have fewer than `runs`."""

    def lighter(self) -> "Effort":
        """For what is only shown beside a plan."""
        return self._replace(tuning_reaches=max(1, self.tuning_reaches // 3))


@dataclass(frozen=True)
class Tuning:
    """A strategy's parameters, and the share of each year's budget that it allows itself."""

    choice: Choice = field(default_factory=dict)
    budget_share: float = 1.0
    falls_short: bool = False
    """Whether the goal is already known to need more than the budget."""
    confirmed: bool = field(default=False, compare=False)
    """Whether a trial of the whole network has shown that it reaches the goal."""

    def allowed(self, problem: NetworkProblem) -> NetworkProblem:
        return replace(problem, budget_share=self.budget_share)


class Candidate(NamedTuple):
    name: str
    tuning: Tuning
    strategy: Strategy


@dataclass(frozen=True)
class Trials:
    stages: Stages
    problem: NetworkProblem
    policies: list[str]
    effort: Effort
    seed: int
    spread: Map
    agent: CohortAgent | None = None
    earlier: EarlierPlan | None = None
    """A plan on the same basis, whose tuning is taken as the start."""
    rivals: Mapping[str, Strategy | CohortAgent] = field(default_factory=dict)
    """The user's own among `policies`. A trained agent is tuned as ours is."""
    end: EndValuer | None = None
    """A named scenario has none, since it runs until its end no longer matters."""

    def kind(self, name: str) -> PolicyKind:
        return PolicyKind.of(self.rivals[name]) if name in self.rivals else KINDS[name]

    def candidate(self, name: str, tuning: Tuning, goal: "Goal") -> Candidate:
        family = goal.family(self.kind(name), self.problem, self.agent)
        return Candidate(name, tuning, family.build(**tuning.choice))

    def tuned(
        self,
        name: str,
        family: Family,
        problem: NetworkProblem,
        effort: float = 1.0,
        worth: float = 0.0,
    ) -> Choice:
        """The cheapest member of the family, found with this share of the effort."""
        if family.axes:
            log.info("Tuning %s.", name)
        reaches = max(1, int(self.effort.tuning_reaches * effort + 1e-9))
        return tune(family, problem, self.seed, reaches, self.spread, end=self.end, worth=worth)

    def small(self) -> tuple[NetworkProblem, int]:
        """A sample of the problem and a number of runs that together make a small trial."""
        reaches, most = self.effort.tuning_reaches, self.effort.trial_runs
        small = connected_sample(self.problem, reaches)
        return small, min(most, max(_LEAST_RUNS, reaches // len(small.reaches)))

    def forecasts(
        self, problem: NetworkProblem, candidates: Sequence[Candidate], runs: int
    ) -> list[Forecast]:
        """On the runs that are kept for choosing."""
        parts = split_runs(problem, runs) if len(candidates) == 1 else [range(runs)]
        jobs = [
            (each.tuning, StrategyRuns(each.strategy, self.seed, part, SELECTION, end=self.end))
            for each in candidates
            for part in parts
        ]
        done = iter(self.spread(_simulate, problem, jobs))
        return [Forecast.join(next(done) for _ in parts) for _ in candidates]


def _simulate(problem: NetworkProblem, job: tuple[Tuning, StrategyRuns]) -> Forecast:
    return simulate(job[0].allowed(problem), job[1])
