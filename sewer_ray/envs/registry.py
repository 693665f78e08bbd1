"""The environment ids."""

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
    "SewerCohort-v0": ("cohort:SewerCohortEnv", "cohort:SewerCohortVectorEnv"),
}


def register_gymnasium() -> None:
    for env_id, (scalar, vector) in ENVIRONMENTS.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point=f"sewer_ray.envs.{scalar}",
                vector_entry_point=f"sewer_ray.envs.{vector}",
            )


def make(env_id: str, config: Mapping[str, Any]) -> gym.Env | gym.vector.VectorEnv:
    """For RLlib. A remote runner imports this package to call it, which registers the ids there.

    With `gym_env_vectorize_mode="vector_entry_point"`, RLlib adds `num_envs` to `config`.
    """
    return (gym.make_vec if "num_envs" in config else gym.make)(env_id, **config)
