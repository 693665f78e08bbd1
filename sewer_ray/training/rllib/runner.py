"""An EnvRunner that steps the kernel and returns whole arrays, with no episode objects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner

from sewer_ray.training.ppo.rollouts import Rollout, Sampler, State


class ArrayRunner(EnvRunner):
    """It keeps nothing between requests, so a restarted runner needs nothing restored."""

    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.sampler = Sampler(config.task, config.training_settings, config.seed)

    def sample(
        self,
        *,
        parameters: np.ndarray,
        mixture: np.ndarray,
        update: int,
        states: Mapping[int, State | None],
    ) -> list[Rollout]:
        parameters = parameters.copy()  # Ray's copy is read-only, which Numba would compile for.
        return [self.sampler.sample(parameters, mixture, update, *item) for item in states.items()]

    def get_spaces(self) -> dict[str, Any]:
        spaces = (self.config.observation_space, self.config.action_space)
        return {INPUT_ENV_SPACES: spaces, DEFAULT_MODULE_ID: spaces}

    def assert_healthy(self) -> None:
        """Nothing can go bad between requests."""

    def get_state(self, *_: Any, **__: Any) -> dict[str, Any]:
        return {}

    def set_state(self, state: Mapping[str, Any]) -> None:
        """Weights come with each request."""
