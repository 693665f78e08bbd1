"""The baseline: the pipe as a scalar NumPy environment, with its matrices worked out beforehand."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np

from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.kolmogorov import state_probabilities, step_matrices
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.scenario import Scenario


@functools.cache
def _tables() -> tuple[np.ndarray, np.ndarray]:
    model = load_model("gompertz")
    return step_matrices(model, 0.5, 600), state_probabilities(model, 0.5, 601)


class PlainPipeEnv(gym.Env):
    """Gompertz pipes. A failed pipe is replaced whatever the action, as in training."""

    observation_space = gym.spaces.Box(0, 1000, (13,))
    action_space = gym.spaces.Discrete(3)

    def __init__(self) -> None:
        self.matrices, self.curve = _tables()
        self.scenario = Scenario()
        self.segments, self.divisor = self.scenario.pipe.segments, self.scenario.reward_divisor

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        self.age, self.decisions = int(self.np_random.integers(101)), 0
        self.counts = self.np_random.multinomial(self.segments, self.curve[self.age])
        return self._observe(), {}

    def step(self, action: int) -> tuple[np.ndarray, float, bool, bool, dict]:
        costs, counts = self.scenario.costs, self.counts
        cost = costs.failure if counts[5] else 0.0
        if action == Action.REPLACE or counts[5]:
            cost += self.scenario.replacement_cost
            self.age, self.counts = 0, self.np_random.multinomial(self.segments, self.curve[0])
        else:
            if action == Action.MAINTAIN:
                cost += costs.maintenance_fixed + np.dot(counts[2:5], costs.maintenance_per_segment)
                counts[1] += counts[2:5].sum()
                counts[2:5] = 0
            self.counts = self.np_random.multinomial(counts, self.matrices[self.age]).sum(axis=0)
            self.age += 1
        self.decisions += 1
        return self._observe(), -cost / self.divisor, False, self.decisions == 101, {}

    def _observe(self) -> np.ndarray:
        parts = ([self.age * 0.5], self.counts / self.segments, self.curve[self.age])
        return np.concatenate(parts, dtype=np.float32)
