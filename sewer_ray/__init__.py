"""Maintenance policies for sewer pipes.

Importing the package registers its Gymnasium environments, and loads neither Ray nor torch.
"""

from __future__ import annotations

import functools
import importlib
from typing import TYPE_CHECKING, Any

from sewer_ray import kernel_cache
from sewer_ray.envs import registry
from sewer_ray.errors import InputError
from sewer_ray.version import __version__

if TYPE_CHECKING:
    from sewer_ray.envs.agents import SewerCohortAgents
    from sewer_ray.policies.base import Policy
    from sewer_ray.policies.files import PolicySource

# Each is imported on first use, so that `--help` and the environments start fast.
_HOMES = {
    "run": "workflows.run",
    "train": "workflows.train",
    "evaluate": "workflows.evaluate",
    "solve": "workflows.solve",
    "explain": "workflows.explain",
    "tune": "workflows.tune",
    "read_inventory": "workflows.inventory",
    "fit": "workflows.fit",
    "predict": "workflows.predict",
    "plan": "workflows.plan",
    "compare": "workflows.compare",
    "benchmark": "workflows.benchmark",
    "connect": "cluster.connection",
    "load_model": "degradation.files",
}

__all__ = ["InputError", "__version__", "load_policy", "parallel_env", "register_rllib", *_HOMES]

kernel_cache.ensure_one()
registry.register_gymnasium()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sewer_ray' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sewer_ray.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


def load_policy(source: PolicySource) -> Policy:
    """Open `rm`, `cbm`, `schm`, a policy file or its folder, or code such as `file.py:NAME`."""
    from sewer_ray.policies import files

    return files.load_policy(source, run_code=True)


def parallel_env(**arguments: Any) -> SewerCohortAgents:
    """`SewerCohort-v0` in PettingZoo's parallel interface, with an agent for each reach."""
    from sewer_ray.envs.agents import SewerCohortAgents

    return SewerCohortAgents(**arguments)


def register_rllib() -> None:
    """Make the environment ids work in `AlgorithmConfig.environment`, on remote runners too."""
    from ray.tune.registry import register_env

    from sewer_ray.training.rllib.agents_env import SewerCohortMultiAgentEnv

    register_env("SewerCohortAgents-v0", SewerCohortMultiAgentEnv)
    for env_id in registry.ENVIRONMENTS:
        register_env(env_id, functools.partial(registry.make, env_id))
