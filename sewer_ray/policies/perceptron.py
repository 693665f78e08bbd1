"""A multilayer perceptron in NumPy."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

Activation = Literal["tanh", "relu", "sigmoid"]

ACTIVATIONS: dict[Activation, Callable[[np.ndarray], object]] = {  # Each works in place.
    "tanh": lambda x: np.tanh(x, out=x),
    "relu": lambda x: np.maximum(x, 0, out=x),
    "sigmoid": lambda x: np.add(np.tanh(x * 0.5) * 0.5, 0.5, out=x),
}

_ROWS_IN_CACHE = 2048


@dataclass(frozen=True, eq=False)
class Perceptron:
    layers: tuple[tuple[np.ndarray, np.ndarray], ...]
    """Weights of shape (inputs, outputs) and biases, in float32."""
    activation: Activation

    def __post_init__(self) -> None:
        if self.activation not in ACTIVATIONS or not self.layers:
            raise ValueError("the neural net has no layers or no known activation")
        fits = all(w.ndim == 2 and b.shape == w.shape[1:] for w, b in self.layers) and all(
            len(bias) == len(weights) for (_, bias), (weights, _) in itertools.pairwise(self.layers)
        )
        if not fits or not all(np.isfinite(part).all() for layer in self.layers for part in layer):
            raise ValueError("the layers do not fit together or are not finite")

    @property
    def inputs(self) -> int:
        return len(self.layers[0][0])

    @property
    def outputs(self) -> int:
        return len(self.layers[-1][1])

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        outputs = np.empty((len(inputs), self.outputs), np.float32)
        for first in range(0, len(inputs), _ROWS_IN_CACHE):
            values = inputs[first : first + _ROWS_IN_CACHE]
            for depth, (weights, bias) in enumerate(self.layers):
                if depth:
                    ACTIVATIONS[self.activation](values)
                values = values @ weights
                values += bias
            outputs[first : first + _ROWS_IN_CACHE] = values
        return outputs

    def to_arrays(self, prefix: str) -> dict[str, np.ndarray]:
        return {
            f"{prefix}_{name}_{depth}": part
            for depth, layer in enumerate(self.layers)
            for name, part in zip(("weights", "bias"), layer, strict=True)
        }

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, np.ndarray], prefix: str, activation: Activation
    ) -> Self:
        depths = range(sum(name.startswith(f"{prefix}_weights_") for name in arrays))
        layers = [(arrays[f"{prefix}_weights_{i}"], arrays[f"{prefix}_bias_{i}"]) for i in depths]
        return cls(
            tuple((w.astype(np.float32), b.astype(np.float32)) for w, b in layers), activation
        )
