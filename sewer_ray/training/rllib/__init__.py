"""Our PPO as an RLlib algorithm. Importing this loads Ray and torch."""

from sewer_ray.training.rllib.algorithm import ArrayPPO
from sewer_ray.training.rllib.config import ArrayPPOConfig

__all__ = ["ArrayPPO", "ArrayPPOConfig"]
