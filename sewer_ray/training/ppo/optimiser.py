"""One PPO update: shuffled epochs of minibatch steps."""

from collections.abc import Callable, Mapping

import numpy as np

from sewer_ray.training.ppo import compiled
from sewer_ray.training.ppo.architecture import Architecture
from sewer_ray.training.ppo.rollouts import COLUMNS
from sewer_ray.training.settings import Training

Gradient = Callable[[np.ndarray, float, np.ndarray], np.ndarray]
"""From a minibatch's rows and the entropy weight to the gradient; adds to the statistics."""

_SHUFFLE = 102


class Optimiser:
    """The parameters with Adam's state."""

    def __init__(self, architecture: Architecture, training: Training, seed: int) -> None:
        self.architecture, self.training, self.seed = architecture, training, seed
        self.parameters = architecture.initial(seed)
        self.moments = np.zeros((2, architecture.size), np.float32)
        self.gradient_steps = 0

    def compiled_gradient(self, columns: Mapping[str, np.ndarray]) -> Gradient:
        # Arrays from Ray's object store are read-only, which Numba would compile anew for.
        arrays = [np.require(columns[name], requirements=("C", "W")) for name in COLUMNS]
        fixed = (
            self.parameters,
            self.architecture.table,
            self.architecture.activation_code,
            *arrays,
        )
        clip = self.training.clip
        return lambda rows, entropy_weight, statistics: compiled.gradient_of_loss(
            *fixed, rows, clip, entropy_weight, statistics
        )

    def update(
        self, number: int, gradient: Gradient, rows: int, minibatch: int
    ) -> dict[str, float]:
        """Learn from a batch of `rows` steps, and return the mean statistics."""
        rate, entropy_weight = self.training.rates_at(number)
        random = np.random.default_rng([self.seed, _SHUFFLE, number])
        statistics, steps_before = np.zeros(len(compiled.STATISTICS)), self.gradient_steps
        for _ in range(self.training.epochs):
            order = random.permutation(rows)
            for first in range(0, rows, minibatch):
                slope = gradient(order[first : first + minibatch], entropy_weight, statistics)
                self.gradient_steps += 1
                compiled.adam_step(self.parameters, slope, self.moments, self.gradient_steps, rate)
        means = (statistics / (self.gradient_steps - steps_before)).tolist()
        return {"learning_rate": rate, **dict(zip(compiled.STATISTICS, means, strict=True))}
