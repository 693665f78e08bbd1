"""An EnvRunner that steps the kernel and returns whole arrays, with no episode objects."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from ray.rllib.core import COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner
from ray.rllib.utils.checkpoints import Checkpointable

from sewer_ray.ran_on import this_process
from sewer_ray.training.ppo.architecture import ACTOR
from sewer_ray.training.ppo.rollouts import Position, Rollout, Sampler


class ArrayRunner(EnvRunner, Checkpointable):
    """It keeps nothing between requests, so a restarted runner needs nothing restored."""

    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.sampler = Sampler(config.get_task(), config.training_settings, config.seed or 0)
        self._process = this_process() if kwargs.get("worker_index") else None
        if self._process:
            self.sampler.warm_up()
        self.module = config.get_rl_module_spec(spaces=self.get_spaces()).build()
        """For `Algorithm.get_module`. Sampling uses the weights that come with each request."""

    def sample(self, *, parameters: np.ndarray, at: Position, threads: int = 1) -> list[Rollout]:
        # Ray's copy of the parameters is read-only, which Numba would compile anew for.
        rollouts = self.sampler.sample_all(parameters.copy(), at, threads)
        return [replace(each, worker=self._process) for each in rollouts]

    def get_spaces(self) -> dict[str, Any]:
        widths = self.sampler.architecture.widths[ACTOR]
        spaces: Any = (gym.spaces.Box(-np.inf, np.inf, widths[:1]), gym.spaces.Discrete(widths[-1]))
        return {INPUT_ENV_SPACES: spaces, DEFAULT_MODULE_ID: spaces}

    def assert_healthy(self) -> None:
        """Nothing can go bad between requests."""

    def get_state(self, *_: Any, **__: Any) -> dict[str, Any]:
        return {}

    def set_state(self, state: Mapping[str, Any]) -> None:
        if weights := state.get(COMPONENT_RL_MODULE):
            self.module.set_state(weights[DEFAULT_MODULE_ID])

    def get_ctor_args_and_kwargs(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (), {"config": self.config}
