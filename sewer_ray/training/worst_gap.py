"""Training on several models at once, against the worst of them."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from sewer_ray.exact.optimum import solve
from sewer_ray.exact.scoring import score
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.training.pipe_task import PipeTask

STEERING_ROUNDS = 16
_ROUGH_TOLERANCE = 3e-2
_STEERING_GAIN = 1.0
_LEAST_SHARE = 0.1  # Of an even split: a model that is never drawn would be forgotten.

log = logging.getLogger(__name__)


class WorstGap:
    """Draws more often the model under which the agent is furthest from that model's optimum.

    The solver only weighs the models. The agent still learns from simulation alone.
    """

    def __init__(self, task: PipeTask) -> None:
        self.task = task
        self._optima: Sequence[Any] = ()

    def __call__(
        self, actor: Perceptron, mixture: np.ndarray, before: int, after: int
    ) -> np.ndarray:
        task, updates = self.task, self.task.training.updates
        if before * STEERING_ROUNDS // updates == after * STEERING_ROUNDS // updates:
            return mixture
        rough: Any = {"ages": (), "tolerance": _ROUGH_TOLERANCE}
        self._optima = self._optima or [solve(task.scenario, m, **rough).costs for m in task.models]
        agent = task.agent(actor)
        costs = [score(agent, task.scenario, model, **rough) for model in task.models]
        gaps = np.array([cost.gap_to(best) for cost, best in zip(costs, self._optima, strict=True)])
        log.debug("Gaps %s with the mixture %s", gaps.round(4), mixture.round(3))
        weights = mixture * np.exp(_STEERING_GAIN * gaps / max(gaps.max(), 1e-9))
        weights = np.maximum(weights / weights.sum(), _LEAST_SHARE / len(weights))
        return weights / weights.sum()
