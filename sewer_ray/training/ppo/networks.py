"""The nets' forward and backward passes, compiled.

With nets this small, a framework spends its time dispatching. Numba brings its own compiler
and caches what it builds. `layers` is one net's part of `Architecture.table`.

A layer's values have a row for each unit and a column for each sample, so that every loop runs
along the samples and vectorises. A last row of ones lets the matrix products handle the biases.
"""

from typing import NamedTuple

import numpy as np
from numba import float32, njit

from sewer_ray.training.ppo.products import COLUMN_MULTIPLE, add_inner_products, multiply

CHUNK = 13 * COLUMN_MULTIPLE
"""Samples at a time, so that every layer's values stay in the processor's cache. Rows of a
power of two in length would crowd each other out of it."""

# All of fast maths but the assumption that no value is NaN: divergence must stay visible.
compiled = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "arcp", "nsz"}
)

_TANH, _RELU = 0, 1
_FORBIDDEN = -1e30


class Actor(NamedTuple):
    parameters: np.ndarray
    layers: np.ndarray
    activation: int


@njit(inline="always", error_model="numpy")
def _tanh(x: float) -> float:
    """Lambert's continued fraction at x / 2, doubled. Unlike libm's it vectorises. Error < 1e-6."""
    half = min(max(x, float32(-9)), float32(9)) * float32(0.5)
    square = half * half
    top = half * (float32(135135) + square * (float32(17325) + square * (float32(378) + square)))
    bottom = float32(135135) + square * (
        float32(62370) + square * (float32(3150) + square * float32(28))
    )
    return float32(2) * top * bottom / (top * top + bottom * bottom)


@njit(inline="always", error_model="numpy")
def exp(x: float) -> float:
    """Padé's approximant at x / 32, squared five times. Relative error < 1e-5 within ±20.

    It stops at ±40, since far smaller numbers would only become slow denormal ones.
    """
    small = min(max(x, float32(-40)), float32(40)) * float32(1 / 32)
    square = small * small
    even = float32(1680) + square * (float32(180) + square)
    odd = small * (float32(840) + square * float32(20))
    power = (even + odd) / (even - odd)
    for _ in range(5):
        power *= power
    return power


@njit(inline="always", error_model="numpy")
def _log(x: float) -> float:
    """The series of artanh at the fourth root, for x from 1 to the number of actions."""
    root = np.sqrt(np.sqrt(x))
    ratio = (root - float32(1)) / (root + float32(1))
    square = ratio * ratio
    tail = float32(8 / 5) + square * (float32(8 / 7) + square * float32(8 / 9))
    return ratio * (float32(8) + square * (float32(8 / 3) + square * tail))


@compiled
def _activate(values: np.ndarray, activation: int) -> None:
    if activation == _TANH:
        for i in range(len(values)):
            values[i] = _tanh(values[i])
    elif activation == _RELU:
        for i in range(len(values)):
            values[i] = max(values[i], float32(0))
    else:
        for i in range(len(values)):
            values[i] = float32(0.5) + float32(0.5) * _tanh(float32(0.5) * values[i])


@compiled
def _through_activation(errors: np.ndarray, values: np.ndarray, activation: int) -> None:
    if activation == _TANH:
        for i in range(len(errors)):
            errors[i] *= float32(1) - values[i] * values[i]
    elif activation == _RELU:
        for i in range(len(errors)):
            errors[i] = errors[i] if values[i] > 0 else float32(0)
    else:
        for i in range(len(errors)):
            errors[i] *= values[i] * (float32(1) - values[i])


@njit(inline="always")
def matrix(flat: np.ndarray, offset: int, rows: int, columns: int) -> np.ndarray:
    return flat[offset : offset + rows * columns].reshape(rows, columns)


@compiled
def workspace(layers: np.ndarray) -> np.ndarray:
    """Room for a chunk's values in each layer, then for its outputs, then two spare rows."""
    widest = 4
    for layer in layers:
        widest = max(widest, layer[1] + 1, layer[2])
    return np.empty((len(layers) + 3, widest * CHUNK), np.float32)


@compiled
def forward(
    parameters: np.ndarray,
    layers: np.ndarray,
    activation: int,
    inputs: np.ndarray,
    rows: np.ndarray,
    space: np.ndarray,
) -> np.ndarray:
    """The outputs for a chunk `inputs[rows]`, a column each and then some padding.

    `space` keeps each layer's values for `backward`.
    """
    columns = -(-len(rows) // COLUMN_MULTIPLE) * COLUMN_MULTIPLE
    current = matrix(space[0], 0, layers[0, 1] + 1, columns)
    for i in range(columns):
        row = np.uintp(rows[min(i, len(rows) - 1)])
        for j in range(layers[0, 1]):
            current[j, i] = inputs[row, j]
    for depth in range(len(layers)):
        offset, fan_in, fan_out = layers[depth]
        current = matrix(space[depth], 0, fan_in + 1, columns)
        for i in range(columns):
            current[-1, i] = 1
        following = matrix(space[depth + 1], 0, fan_out, columns)
        multiply(matrix(parameters, offset, fan_in + 1, fan_out).T, current, following)
        if depth < len(layers) - 1:
            _activate(space[depth + 1, : fan_out * columns], activation)
    return following


@compiled
def backward(
    parameters: np.ndarray,
    layers: np.ndarray,
    activation: int,
    count: int,
    space: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Add to `gradient`, given the loss's derivative in place of what `forward` returned."""
    columns = -(-count // COLUMN_MULTIPLE) * COLUMN_MULTIPLE
    errors, spare = space[-3], space[-2]
    for unit in range(layers[-1, 2]):
        for i in range(count, columns):
            errors[unit * columns + i] = 0
    for depth in range(len(layers) - 1, -1, -1):
        offset, fan_in, fan_out = layers[depth]
        outgoing = matrix(errors, 0, fan_out, columns)
        values = matrix(space[depth], 0, fan_in + 1, columns)
        add_inner_products(values, outgoing, matrix(gradient, offset, fan_in + 1, fan_out))
        if depth:
            incoming = matrix(spare, 0, fan_in, columns)
            multiply(matrix(parameters, offset, fan_in, fan_out), outgoing, incoming)
            _through_activation(spare[: fan_in * columns], space[depth], activation)
            errors, spare = spare, errors


@compiled
def softmax(
    logits: np.ndarray, allowed: np.ndarray, rows: np.ndarray, space: np.ndarray
) -> np.ndarray:
    """Turn a chunk's `logits` into log chances, and return the chances, in the spare row."""
    actions, count = len(logits), len(rows)
    chances = matrix(space[-2], 0, actions, count)
    greatest, total = space[-1, :count], space[-1, CHUNK : CHUNK + count]
    for i in range(count):
        row = np.uintp(rows[i])
        for action in range(actions):
            if not allowed[row, action]:
                logits[action, i] = _FORBIDDEN
        greatest[i], total[i] = _FORBIDDEN, 0
    for action in range(actions):
        for i in range(count):
            greatest[i] = max(greatest[i], logits[action, i])
    for action in range(actions):
        for i in range(count):
            shifted = logits[action, i] - greatest[i]
            chance = exp(shifted) * float32(shifted > float32(_FORBIDDEN / 2))
            chances[action, i] = chance
            total[i] += chance
    for i in range(count):
        greatest[i] += _log(total[i])
    for action in range(actions):
        for i in range(count):
            chances[action, i] /= total[i]
            logits[action, i] -= greatest[i]
    return chances


@compiled
def draw_actions(
    actor: Actor,
    inputs: np.ndarray,
    allowed: np.ndarray,
    drawn: np.ndarray,
    log_chances: np.ndarray,
    space: np.ndarray,
) -> np.ndarray:
    """An action for each row, by the uniform numbers `drawn`. Fills in `log_chances`."""
    parameters, layers, activation = actor
    actions = np.empty(len(inputs), np.int64)
    for first in range(0, len(inputs), CHUNK):
        rows = np.arange(first, min(first + CHUNK, len(inputs)))
        logs = forward(parameters, layers, activation, inputs, rows, space)
        chances = softmax(logs, allowed, rows, space)
        for i in range(len(rows)):
            row = np.uintp(first + i)
            left, taken = drawn[row], 0
            for action in range(len(chances)):
                taken = action if allowed[row, action] & (left >= 0) else taken
                left -= chances[action, i]
            actions[row], log_chances[row] = taken, logs[taken, i]
    return actions


@compiled
def state_values(
    parameters: np.ndarray, layers: np.ndarray, activation: int, inputs: np.ndarray
) -> np.ndarray:
    """The critic's output for each row of `inputs`."""
    values, space = np.empty(len(inputs), np.float32), workspace(layers)
    for first in range(0, len(inputs), CHUNK):
        rows = np.arange(first, min(first + CHUNK, len(inputs)))
        chunk = forward(parameters, layers, activation, inputs, rows, space)
        for i in range(len(rows)):
            values[first + i] = chunk[0, i]
    return values
