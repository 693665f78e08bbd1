"""Searching the settings of the agent that looks after a whole cohort under its budget."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sewer_ray.evaluation.descent import Choice
from sewer_ray.planning.goals.table import family_of
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.planning.search.tuning import tune
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import SELECTION, TUNING
from sewer_ray.planning.strategies.agent import USUAL_TRUST
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.training.reach_task import ReachTask
from sewer_ray.training.settings import Training

_TUNING_REACHES = 2000


@dataclass(frozen=True)
class ScenarioTask(ReachTask):
    """A trial trains as `benchmark` would, and is scored on whole runs under the budget."""

    training: Training
    network: NetworkProblem
    lookahead: Choice

    @classmethod
    def named(cls, scenario: str, training: Training, seed: int) -> Self:
        network = load_scenario(scenario).problem
        choice = tune(family_of("lookahead", network), network, seed, _TUNING_REACHES)
        task = ReachTask.of(network, choice["price"])
        return cls(**vars(task), training=training, network=network, lookahead=choice)

    def costs(self, actor: Perceptron, seed: int, runs: int, final: bool = False) -> np.ndarray:
        """By run. A finalist first has its price and trust tuned, and meets fresh runs."""
        family = family_of("agent", self.network, self.agent(actor))
        choice = {"trust": USUAL_TRUST, **self.lookahead}
        if final:
            choice = tune(family.near(choice), self.network, seed, _TUNING_REACHES)
        batch = StrategyRuns(
            family.build(**choice), seed, range(runs), SELECTION if final else TUNING
        )
        return simulate(self.network, batch).cost
