"""The environment ids, for Gymnasium and for RLlib."""

import functools
from collections.abc import Mapping
from typing import Any

import gymnasium as gym

# Entry points are text so that registering compiles and imports nothing.
ENVIRONMENTS = {
    "SewerPipe-v0": ("pipe:SewerPipeEnv", "pipe:SewerPipeVectorEnv"),
    "SewerInspectedPipe-v0": (
        "inspected:SewerInspectedPipeEnv",
        "inspected:SewerInspectedPipeVectorEnv",
    ),
    "SewerCohort-v0": ("cohort:SewerCohortEnv", None),
}


def register_gymnasium() -> None:
    for env_id, (scalar, vector) in ENVIRONMENTS.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point=f"sewer_ray.envs.{scalar}",
                vector_entry_point=vector and f"sewer_ray.envs.{vector}",
            )


def register_rllib() -> None:
    """Make the ids work in `AlgorithmConfig.environment`, on remote runners too."""
    from ray.tune.registry import register_env

    for env_id in ENVIRONMENTS:
        register_env(env_id, functools.partial(_make, env_id))


def _make(env_id: str, config: Mapping[str, Any]) -> gym.Env:
    # A runner imports this module to call this, which registers the id there.
    return gym.make(env_id, **config)
