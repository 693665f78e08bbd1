"""Searching the settings of an agent that looks after a whole cohort under its budget."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from sewer_ray.evaluation.descent import Choice
from sewer_ray.planning.goals.table import family_of
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.search.tuning import tune
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import SELECTION, TUNING
from sewer_ray.planning.strategies.table import AGENT, LOOKAHEAD
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.policies.shared import CohortAgent
from sewer_ray.training.cohort_task import CohortTask
from sewer_ray.training.reach_task import ReachTask
from sewer_ray.training.settings import Training

_TUNING_REACHES = 2000


class ScoredOnRuns(ABC):
    """A task whose trials are scored on whole runs of `network` under its budget."""

    network: NetworkProblem
    start: Choice
    """The parameters with which a trial's agent is scored, where they are not the usual ones."""

    @abstractmethod
    def agent(self, actor: Perceptron) -> CohortAgent: ...

    def costs(self, actor: Perceptron, seed: int, runs: int, final: bool = False) -> np.ndarray:
        """By run. A finalist first has its price and trust tuned, and meets fresh runs."""
        family = family_of(AGENT, self.network, self.agent(actor))
        choice = {**family.starts[0], **self.start}
        if final:
            choice = tune(family.near(choice), self.network, seed, _TUNING_REACHES)
        batch = StrategyRuns(
            family.build(**choice), seed, range(runs), SELECTION if final else TUNING
        )
        return simulate(self.network, batch).cost


@dataclass(frozen=True)
class SearchedReachTask(ReachTask, ScoredOnRuns):
    """A trial trains the quick agent of a plan."""

    training: Training
    network: NetworkProblem
    start: Choice

    @classmethod
    def on(cls, network: NetworkProblem, training: Training, seed: int) -> Self:
        choice = tune(family_of(LOOKAHEAD, network), network, seed, _TUNING_REACHES)
        task = ReachTask.of(network, choice["price"])
        return cls(**vars(task), training=training, network=network, start=choice)


@dataclass(frozen=True)
class SearchedCohortTask(CohortTask, ScoredOnRuns):
    """A trial trains as `train` does on a cohort."""

    network: NetworkProblem
    start: Choice

    @classmethod
    def on(cls, network: NetworkProblem, training: Training) -> Self:
        return cls(**vars(CohortTask.of(network, training)), network=network, start={})
