"""The task of looking after any reach of an inventory, at any price of planned money."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from sewer_ray.pipe import kernel
from sewer_ray.pipe.inspected import make_pipes
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.pipe.streams import uniforms
from sewer_ray.planning.learned import observe
from sewer_ray.planning.lookahead import Lookahead
from sewer_ray.planning.reaches import Reaches
from sewer_ray.planning.simulation import NetworkProblem
from sewer_ray.planning.tuning import PRICES
from sewer_ray.planning.view import Assets, View
from sewer_ray.policies import shared

_SAMPLE = 10_000
_REACH_SLOT, _PRICE_SLOT, _AGE_SLOT = (kernel.FREE_SLOT + slot for slot in (10, 11, 12))


@dataclass(frozen=True)
class ReachTask:
    """Each environment keeps one reach's size and model, and one of `PRICES`."""

    scenario: Scenario
    reaches: Reaches
    oldest: float

    inputs = (shared.SIZE, shared.SIZE)
    initial_logits = (0.0, -1.0, -2.0, -1.0)
    variants = 1
    cost_unit = 0.05
    """Costs are counted in replacements at the shadow price, so that small reaches matter too."""

    @classmethod
    def of(cls, problem: NetworkProblem) -> Self:
        reaches = problem.reaches
        rows = np.linspace(0, len(reaches) - 1, min(len(reaches), _SAMPLE)).astype(int)
        oldest = max(reaches.age.max(), problem.scenario.max_start_age)
        return cls(problem.scenario, reaches.take(rows), oldest)

    @property
    def decisions(self) -> int:
        return self.scenario.decisions

    @property
    def discount(self) -> float:
        return self.scenario.discount

    def open(self, streams: np.ndarray) -> "ReachEpisodes":
        return ReachEpisodes(self, streams)


class ReachEpisodes:
    """Costs are shaped by the lookahead's values, which leaves the best policy unchanged.

    What is left to learn is where the lookahead errs, and that takes far fewer steps.
    """

    def __init__(self, task: ReachTask, streams: np.ndarray) -> None:
        self.task = task
        reaches = task.reaches.take(_pick(streams, _REACH_SLOT, len(task.reaches)))
        self.prices = np.array(PRICES)[_pick(streams, _PRICE_SLOT, len(PRICES))]
        self.pipes = make_pipes(task.scenario, reaches.models, streams, **reaches.sizes)
        self._assets = Assets.of(self.pipes, math.inf)
        self._lookahead = Lookahead(self._assets, self.prices)
        self._failed_values = self._lookahead.failed_values
        rebuilding = self.prices * self._assets.replacement_costs
        self._scale = np.minimum(rebuilding, self._failed_values) + 1

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        return shared.shared_inputs(observe(self._view, self._assets, self._gains, self.prices))

    def step(self, actions: np.ndarray) -> np.ndarray:
        before, was_failed = self._values, self._view.failed
        chances = self.pipes.failure_chances(actions)
        costs = self.pipes.step(actions).sum(axis=1)
        self._look()
        # The sampling error of a failure has mean zero, so taking it out only lowers the variance.
        noise = (self._view.failed - chances) * (self._failed_values - before)
        paid = np.where(was_failed, costs, self.prices * costs)
        return (paid + self.task.discount * (self._values - noise) - before) / self._scale

    def restart(self, rows: np.ndarray, mixture: np.ndarray) -> None:
        ages = round(self.task.oldest / self.task.scenario.step_years) + 1
        self.pipes.reset(_pick(self.pipes.streams[rows], _AGE_SLOT, ages), rows)
        self._look()

    def get_state(self) -> dict[str, np.ndarray]:
        return self.pipes.get_state()

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        self.pipes.set_state(state)
        self._look()

    def _look(self) -> None:
        self._view = View.of(self.pipes)
        appraisal = self._lookahead.appraise(self._view)
        self._gains = appraisal.gains
        self._values = np.where(self._view.failed, self._failed_values, appraisal.values)


def _pick(streams: np.ndarray, slot: int, choices: int) -> np.ndarray:
    return (uniforms(streams, slot) * choices).astype(np.intp)
