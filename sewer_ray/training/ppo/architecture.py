"""The actor and the critic: two separate neural nets, held in one flat vector of parameters."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from sewer_ray.policies.perceptron import ACTIVATIONS, Activation, Perceptron
from sewer_ray.training.settings import Training
from sewer_ray.training.task import Hint, Task

ACTOR, CRITIC = 0, 1

_HIDDEN_GAIN = 2**0.5
_OUTPUT_GAINS = (0.01, 1.0)


@dataclass(frozen=True)
class Architecture:
    """The vector holds the actor's layers and then the critic's, each as weights then biases."""

    widths: tuple[tuple[int, ...], tuple[int, ...]]
    activation: Activation
    initial_logits: tuple[float, ...]
    hints: tuple[Hint, ...] = ()

    @classmethod
    def of(cls, task: Task, training: Training) -> Self:
        actor = (task.inputs[ACTOR], *training.hidden, len(task.initial_logits))
        critic = (task.inputs[CRITIC], *training.hidden, 1)
        return cls(
            (actor, critic), training.activation, task.initial_logits, getattr(task, "hints", ())
        )

    @cached_property
    def table(self) -> np.ndarray:
        """For each net and layer: its offset in the vector, its inputs and its outputs."""
        sizes = np.array([list(itertools.pairwise(widths)) for widths in self.widths])
        lengths = (sizes[..., 0] + 1) * sizes[..., 1]
        offsets = lengths.cumsum().reshape(lengths.shape) - lengths
        return np.dstack([offsets, sizes])

    @property
    def size(self) -> int:
        offset, inputs, outputs = self.table[CRITIC, -1]
        return int(offset + (inputs + 1) * outputs)

    @property
    def activation_code(self) -> int:
        return list(ACTIVATIONS).index(self.activation)

    def layers(self, parameters: Any, net: int) -> list[tuple[Any, Any]]:
        """Views of one net's weights and biases, in a NumPy array or a torch tensor."""
        layers = []
        for offset, inputs, outputs in self.table[net].tolist():
            layer = parameters[offset : offset + (inputs + 1) * outputs].reshape(-1, outputs)
            layers.append((layer[:-1], layer[-1]))
        return layers

    def actor(self, parameters: np.ndarray) -> Perceptron:
        return Perceptron(tuple(self.layers(parameters.copy(), ACTOR)), self.activation)

    def initial(self, seed: int, actor: Perceptron | None = None) -> np.ndarray:
        """Orthogonal weights with Stable-Baselines3's gains, or for the actor those given."""
        random = np.random.default_rng(seed)
        parameters = np.zeros(self.size, np.float32)
        for net, output_gain in enumerate(_OUTPUT_GAINS):
            layers = self.layers(parameters, net)
            for depth, (weights, _) in enumerate(layers, start=1):
                left, _, right = np.linalg.svd(random.normal(size=weights.shape), False)
                weights[:] = left @ right * (output_gain if depth == len(layers) else _HIDDEN_GAIN)
        self.layers(parameters, ACTOR)[-1][1][:] = self.initial_logits
        self._follow_hints(self.layers(parameters, ACTOR))
        if actor is not None:
            given = np.concatenate([part.ravel() for layer in actor.layers for part in layer])
            parameters[: self.table[CRITIC, 0, 0]] = given
        return parameters

    def _follow_hints(self, layers: list[tuple[np.ndarray, np.ndarray]]) -> None:
        """Each hint gets a path of its own through the hidden units, which learns like the rest."""
        for unit, hint in enumerate(self.hints[: min(self.widths[ACTOR][1:-1])]):
            source, ends = hint.input, np.array([0.0, 1.0])
            for weights, bias in layers[:-1]:
                gain = 1 / (ends[1] - ends[0])
                weights[:, unit] = 0
                weights[source, unit], bias[unit] = gain, -gain * ends[0]
                source, ends = unit, np.array([0.0, 1.0])
                ACTIVATIONS[self.activation](ends)
            weights, bias = layers[-1]
            weights[unit, hint.action] = hint.logits / (ends[1] - ends[0])
            bias[hint.action] -= weights[unit, hint.action] * ends[0]
