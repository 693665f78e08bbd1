"""One PPO update: shuffled epochs of minibatch steps."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from sewer_ray.pipe.streams import open_streams
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.training.ppo import gradients
from sewer_ray.training.ppo.architecture import ACTOR, CRITIC, Architecture
from sewer_ray.training.ppo.gradients import STATISTICS, Experience, Rates
from sewer_ray.training.ppo.networks import workspace
from sewer_ray.training.ppo.threads import side_by_side
from sewer_ray.training.settings import Training

Gradient = Callable[[np.ndarray, float, np.ndarray], np.ndarray]
"""From a minibatch's rows and the entropy weight to the gradient; adds to the statistics."""

WARM_UP = 30
"""Updates in which a given actor stays as it is, while a new critic catches up: at most half of
all. Values spread only a rollout's length in each, and a critic that is behind spoils the actor."""

_SHUFFLE = 102


class _Group(NamedTuple):
    """The nets whose gradient is clipped as one."""

    nets: tuple[int, ...]
    span: tuple[int, int]
    rates: Rates


class Optimiser:
    """The parameters with Adam's state."""

    def __init__(
        self,
        architecture: Architecture,
        training: Training,
        seed: int,
        start: Perceptron | None = None,
    ) -> None:
        self.architecture, self.training, self.seed = architecture, training, seed
        self.parameters = architecture.initial(seed, start)
        self.moments = np.zeros((2, architecture.size), np.float32)
        self.gradient_steps = 0
        self._warm_up = 0 if start is None else min(WARM_UP, math.ceil(training.updates / 2))

    def learn(
        self, number: int, columns: Mapping[str, np.ndarray], threads: int = 1
    ) -> dict[str, float]:
        """Take update `number` on a batch, and return the mean statistics.

        With two threads the actor and the critic learn at once, to the same result.
        """
        batch, architecture, training = _experience(columns), self.architecture, self.training
        rows, streams = len(batch.actions), self._shuffling(number)
        per_epoch = math.ceil(rows / training.minibatch)

        def learn_group(group: _Group) -> np.ndarray:
            statistics = np.zeros(len(STATISTICS))
            for epoch, stream in enumerate(streams):
                gradients.learn_epoch(
                    self.parameters,
                    self.moments,
                    architecture.table,
                    architecture.activation_code,
                    np.array(group.nets),
                    group.span,
                    batch,
                    gradients.shuffled(rows, stream),
                    training.minibatch,
                    self.gradient_steps + epoch * per_epoch,
                    group.rates,
                    statistics,
                )
            return statistics

        statistics = np.sum(side_by_side(learn_group, self._groups(number), threads), axis=0)
        self.gradient_steps += len(streams) * per_epoch
        return self._means(number, statistics / (len(streams) * per_epoch))

    def update(
        self, number: int, gradient: Gradient, rows: int, minibatch: int
    ) -> dict[str, float]:
        """As `learn`, with gradients from elsewhere: from a GPU, or averaged over learners."""
        groups, steps_before = self._groups(number), self.gradient_steps
        statistics = np.zeros(len(STATISTICS))
        for stream in self._shuffling(number):
            order = gradients.shuffled(rows, stream)
            for first in range(0, rows, minibatch):
                chosen = order[first : first + minibatch]
                slope = gradient(chosen, groups[0].rates.entropy_weight, statistics)
                self.gradient_steps += 1
                for _, span, (rate, *_) in groups:
                    count = self.gradient_steps
                    gradients.adam_step(self.parameters, slope, self.moments, span, count, rate)
        return self._means(number, statistics / (self.gradient_steps - steps_before))

    def compiled_gradient(self, columns: Mapping[str, np.ndarray]) -> Gradient:
        batch, table = _experience(columns), self.architecture.table
        fixed = (self.parameters, table, self.architecture.activation_code)
        spaces = [workspace(layers) for layers in table]

        def gradient(rows: np.ndarray, entropy_weight: float, statistics: np.ndarray) -> np.ndarray:
            slope = np.zeros_like(self.parameters)
            rates = Rates(0.0, entropy_weight, self.training.clip)
            for net, space in enumerate(spaces):
                gradients.add_gradient(*fixed, net, batch, rows, rates, space, slope, statistics)
            return slope

        return gradient

    def get_state(self) -> dict[str, np.ndarray]:
        return {
            "parameters": self.parameters.copy(),
            "moments": self.moments.copy(),
            "gradient_steps": np.array(self.gradient_steps),
        }

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        self.parameters[:], self.moments[:] = state["parameters"], state["moments"]
        self.gradient_steps = int(state["gradient_steps"])

    def _groups(self, number: int) -> list[_Group]:
        rates = Rates(*self.training.rates_at(number), self.training.clip)
        border, size = int(self.architecture.table[CRITIC, 0, 0]), self.architecture.size
        warming_up = number < self._warm_up
        if self.training.clips_together and not warming_up:
            return [_Group((ACTOR, CRITIC), (0, size), rates)]
        actors = rates._replace(learning_rate=0.0) if warming_up else rates
        return [_Group((ACTOR,), (0, border), actors), _Group((CRITIC,), (border, size), rates)]

    def _shuffling(self, number: int) -> np.ndarray:
        return open_streams(self.seed, _SHUFFLE, number, members=np.arange(self.training.epochs))

    def _means(self, number: int, means: np.ndarray) -> dict[str, float]:
        rate = self.training.rates_at(number)[0]
        return {"learning_rate": rate, **dict(zip(STATISTICS, means.tolist(), strict=True))}


def _experience(columns: Mapping[str, np.ndarray]) -> Experience:
    # Arrays from Ray's object store are read-only, which Numba would compile anew for.
    return Experience(
        *(np.require(columns[n], requirements=("C", "W")) for n in Experience._fields)
    )
