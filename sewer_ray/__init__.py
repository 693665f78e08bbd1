"""Maintenance policies for sewer pipes.

Importing the package registers its Gymnasium environments, and loads neither Ray nor torch.
"""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from sewer_ray.envs.registry import register_gymnasium, register_rllib
from sewer_ray.errors import InputError
from sewer_ray.version import __version__

if TYPE_CHECKING:
    from sewer_ray.policies.base import Policy

__all__ = ["InputError", "__version__", "load_policy", "register_rllib"]

register_gymnasium()


def load_policy(source: str | PathLike[str]) -> Policy:
    """Open `rm`, `cbm`, `schm`, a policy file, or a folder that holds `policy.npz`."""
    from sewer_ray.policies import files

    return files.load_policy(source)
