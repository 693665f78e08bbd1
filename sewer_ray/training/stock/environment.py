"""A training task as a Gymnasium vector environment, which is what RLlib's env runner steps."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sewer_ray.pipe.streams import open_streams
from sewer_ray.training.task import Task, sampling_of


class TaskEnv(VectorEnv):
    """Shows the actor's inputs, and rewards with minus the cost in the task's `cost_unit`.

    Stock algorithms take no mask. An action that is not allowed becomes the first that is, so a
    failed pipe is replaced whatever the answer, as it is when the agent is scored.

    In a cohort each reach is one environment, so an algorithm learns one policy for them all.
    """

    metadata: ClassVar[dict[str, Any]] = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # type: ignore[misc]

    def __init__(self, context: Mapping[str, Any]) -> None:
        """RLlib passes its `env_config`, which holds `task` and `seed`, and adds `num_envs`."""
        task, seed, num_envs = context["task"], context["seed"], context["num_envs"]
        if num_envs % (together := sampling_of(task).together):
            raise ValueError(
                f"num_envs_per_env_runner must be a multiple of the {together} reaches"
            )
        self.task: Task = task
        self.num_envs = num_envs
        self.single_observation_space = gym.spaces.Box(-np.inf, np.inf, task.inputs[:1])
        self.single_action_space = gym.spaces.Discrete(len(task.initial_logits))
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.total_cost = 0.0
        self.total_decisions = 0
        self._rows = np.arange(num_envs)
        self._episodes = task.open(open_streams(seed, members=self._rows.astype(np.uint64)))
        self._decisions = 0

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict]:
        """Start new episodes. Their random streams were fixed by the constructor's seed."""
        self._episodes.restart(self._rows, np.full(self.task.variants, 1 / self.task.variants))
        self._decisions = 0
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict]:
        never = np.zeros(self.num_envs, bool)
        if self._decisions == self.task.decisions:
            return self.reset()[0], np.zeros(self.num_envs), never, never, {}
        actions = np.asarray(actions, np.int64)
        allowed = self._allowed[self._rows, actions]
        costs = self._episodes.step(np.where(allowed, actions, self._allowed.argmax(axis=1)))
        self._decisions += 1
        self.total_cost += float(costs.sum())
        self.total_decisions += self.num_envs
        truncated = np.full(self.num_envs, self._decisions == self.task.decisions)
        return self._observe(), costs / -self.task.cost_unit, never, truncated, {}

    def _observe(self) -> np.ndarray:
        inputs, self._allowed = self._episodes.observe()
        return np.array(inputs[:, : self.task.inputs[0]], order="C")
