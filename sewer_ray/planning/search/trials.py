"""The simulations that a goal may run to tune policies and to choose among them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sewer_ray.evaluation.descent import Choice
from sewer_ray.evaluation.spreading import Map
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.search.outcomes import EarlierPlan
from sewer_ray.planning.search.tuning import Loss, sample, tune
from sewer_ray.planning.simulation.forecast import Forecast, StrategyRuns, simulate
from sewer_ray.planning.simulation.step import SELECTION
from sewer_ray.planning.strategies.base import Strategy
from sewer_ray.planning.strategies.table import KINDS, Family, PolicyKind
from sewer_ray.policies.shared import CohortAgent
from sewer_ray.storage.stages import Stages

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


@dataclass(frozen=True)
class Tuning:
    """A strategy's parameters, and the share of each year's budget that it allows itself."""

    choice: Choice = field(default_factory=dict)
    budget_share: float = 1.0
    falls_short: bool = False
    """Whether the goal is already known to need more than the budget."""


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

    def kind(self, name: str) -> PolicyKind:
        return PolicyKind.of(self.rivals[name]) if name in self.rivals else KINDS[name]

    def tuned(
        self, name: str, family: Family, problem: NetworkProblem, loss: Loss, effort: float = 1.0
    ) -> Choice:
        """The member of the family with the least loss, found with this share of the effort."""
        if family.axes:
            log.info("Tuning %s.", name)
        reaches = max(1, int(self.effort.tuning_reaches * effort + 1e-9))
        return tune(family, problem, self.seed, reaches, self.spread, loss)

    def small(self) -> tuple[NetworkProblem, int]:
        """A sample of the problem and a number of runs that together make a small trial."""
        reaches, most = self.effort.tuning_reaches, self.effort.trial_runs
        small = sample(self.problem, reaches)
        return small, min(most, max(_LEAST_RUNS, reaches // len(small.reaches)))

    def forecasts(
        self, problem: NetworkProblem, candidates: Sequence[Candidate], runs: int
    ) -> list[Forecast]:
        """On the runs that are kept for choosing."""
        jobs = [(each, self.seed, runs) for each in candidates]
        return list(self.spread(_simulate, problem, jobs))


def _simulate(problem: NetworkProblem, job: tuple[Candidate, int, int]) -> Forecast:
    candidate, seed, runs = job
    batch = StrategyRuns(candidate.strategy, seed, range(runs), SELECTION)
    return simulate(problem.scaled(candidate.tuning.budget_share), batch)
