"""The networks' forward pass, PPO's gradient and Adam, compiled.

With networks this small, a framework spends its time dispatching. Numba brings its own compiler
and caches what it builds. `layers` is one network's part of `Architecture.table`.
"""

import math

import numpy as np
import scipy.linalg.cython_blas  # noqa: F401  Loaded now, so that its threads can be limited.
from numba import float32, njit

VALUE_WEIGHT = 0.5
MAX_GRADIENT_NORM = 0.5
ADAM_BETAS = (0.9, 0.999)
ADAM_EPSILON = 1e-5
STATISTICS = ("policy_loss", "value_loss", "entropy", "approximate_kl", "clipped_share")

_TANH, _RELU = 0, 1
_CHUNK = 256  # Rows at a time, so that every layer's values stay in the processor's cache.
# All of fast maths but the assumption that no value is NaN: divergence must stay visible.
_compile = njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc", "arcp", "nsz"})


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


@_compile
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


@_compile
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
def _matrix(flat: np.ndarray, offset: int, rows: int, columns: int) -> np.ndarray:
    return flat[offset : offset + rows * columns].reshape(rows, columns)


@_compile
def _forward(
    parameters: np.ndarray,
    layers: np.ndarray,
    activation: int,
    inputs: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
) -> np.ndarray:
    """Run `inputs[rows]` through a network, keeping each layer's input in `values`."""
    count = len(rows)
    current = _matrix(values[0], 0, count, layers[0, 1])
    for i in range(count):
        for j in range(current.shape[1]):
            current[i, j] = inputs[rows[i], j]
    for depth in range(len(layers)):
        offset, fan_in, fan_out = layers[depth]
        bias = parameters[offset + fan_in * fan_out :]
        following = _matrix(values[depth + 1], 0, count, fan_out)
        np.dot(current, _matrix(parameters, offset, fan_in, fan_out), following)
        for i in range(count):
            for j in range(fan_out):
                following[i, j] += bias[j]
        if depth < len(layers) - 1:
            _activate(values[depth + 1, : count * fan_out], activation)
        current = following
    return current


@_compile
def _backward(
    parameters: np.ndarray,
    layers: np.ndarray,
    activation: int,
    count: int,
    values: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Add to `gradient`, given the loss's derivative in place of the network's output."""
    errors, spare = values[len(layers)], values[len(layers) + 1]
    for depth in range(len(layers) - 1, -1, -1):
        offset, fan_in, fan_out = layers[depth]
        outgoing = _matrix(errors, 0, count, fan_out)
        change = np.dot(_matrix(values[depth], 0, count, fan_in).T, outgoing).ravel()
        weights, bias = gradient[offset:], gradient[offset + fan_in * fan_out :]
        for j in range(len(change)):
            weights[j] += change[j]
        for i in range(count):
            for j in range(fan_out):
                bias[j] += outgoing[i, j]
        if depth:
            incoming = _matrix(spare, 0, count, fan_in)
            np.dot(outgoing, _matrix(parameters, offset, fan_in, fan_out).T, incoming)
            _through_activation(spare[: count * fan_in], values[depth], activation)
            errors, spare = spare, errors


@njit(inline="always")
def _workspace(layers: np.ndarray, rows: int) -> np.ndarray:
    return np.empty((len(layers) + 2, min(rows, _CHUNK) * layers[:, 1:].max()), np.float32)


@njit(inline="always", error_model="numpy")
def _softmax(
    logits: np.ndarray, i: int, allowed: np.ndarray, row: int, chances: np.ndarray
) -> float:
    """Fill `chances` over the allowed actions; log(chance) is the logit less what is returned."""
    greatest, total = float32(-3e38), float32(0)
    for action in range(len(chances)):
        if allowed[row, action]:
            greatest = max(greatest, logits[i, action])
    for action in range(len(chances)):
        # Far smaller chances would only be slow denormal numbers.
        shifted = max(logits[i, action] - greatest, float32(-40))
        chances[action] = math.exp(shifted) if allowed[row, action] else float32(0)
        total += chances[action]
    for action in range(len(chances)):
        chances[action] /= total
    return greatest + math.log(total)


@_compile
def outputs(
    parameters: np.ndarray, layers: np.ndarray, activation: int, inputs: np.ndarray
) -> np.ndarray:
    result = np.empty((len(inputs), layers[-1, 2]), np.float32)
    values = _workspace(layers, len(inputs))
    for first in range(0, len(inputs), _CHUNK):
        rows = np.arange(first, min(first + _CHUNK, len(inputs)))
        chunk = _forward(parameters, layers, activation, inputs, rows, values)
        for i in range(len(rows)):
            for j in range(chunk.shape[1]):
                result[first + i, j] = chunk[i, j]
    return result


@_compile
def sample_actions(
    parameters: np.ndarray,
    layers: np.ndarray,
    activation: int,
    inputs: np.ndarray,
    allowed: np.ndarray,
    drawn: np.ndarray,
    log_chances: np.ndarray,
) -> np.ndarray:
    """Draw an action per row with the uniform numbers `drawn`, and fill in its log chance."""
    logits = outputs(parameters, layers, activation, inputs)
    actions = np.zeros(len(inputs), np.int64)
    chances = np.empty(logits.shape[1], np.float32)
    for row in range(len(inputs)):
        shift = _softmax(logits, row, allowed, row, chances)
        left = drawn[row]
        for action in range(len(chances)):
            if allowed[row, action] and left >= 0:
                actions[row] = action
                left -= chances[action]
        log_chances[row] = logits[row, actions[row]] - shift
    return actions


@_compile
def gradient_of_loss(
    parameters: np.ndarray,
    table: np.ndarray,
    activation: int,
    inputs: np.ndarray,
    allowed: np.ndarray,
    actions: np.ndarray,
    old_log_chances: np.ndarray,
    advantages: np.ndarray,
    returns: np.ndarray,
    rows: np.ndarray,
    clip: float,
    entropy_weight: float,
    statistics: np.ndarray,
) -> np.ndarray:
    """The gradient, over the minibatch `rows`, of

        mean(−min(r A, clip(r, 1 ± ε) A) + VALUE_WEIGHT (V − return)² − entropy_weight H)

    where r is the ratio of chances and A the advantage, normalised over the minibatch.
    Adds this minibatch's `STATISTICS` to `statistics`.
    """
    gradient = np.zeros_like(parameters)
    actor, critic, share = table[0], table[1], 1.0 / len(rows)
    normalised = advantages[rows]
    if len(rows) > 1:
        normalised -= normalised.mean()
        normalised /= float32(math.sqrt((normalised**2).sum() / (len(rows) - 1)) + 1e-8)
    actor_values, critic_values = _workspace(actor, len(rows)), _workspace(critic, len(rows))
    chances = np.empty(actor[-1, 2], np.float32)

    for first in range(0, len(rows), _CHUNK):
        chunk = rows[first : first + _CHUNK]
        logits = _forward(parameters, actor, activation, inputs, chunk, actor_values)
        values = _forward(parameters, critic, activation, inputs, chunk, critic_values)
        for i, row in enumerate(chunk):
            shift = _softmax(logits, i, allowed, row, chances)
            log_ratio = logits[i, actions[row]] - shift - old_log_chances[row]
            ratio, advantage = math.exp(log_ratio), normalised[first + i]
            clipped = min(max(ratio, 1 - clip), 1 + clip)
            gone_far = ratio > 1 + clip if advantage > 0 else ratio < 1 - clip
            pull = 0.0 if gone_far else ratio * advantage
            entropy = 0.0
            for action in range(len(chances)):
                entropy -= chances[action] * (logits[i, action] - shift)
            for action in range(len(chances)):
                chance, surprise = chances[action], logits[i, action] - shift + entropy
                taken = 1.0 if action == actions[row] else 0.0
                logits[i, action] = share * (
                    entropy_weight * chance * surprise - pull * (taken - chance)
                )
            error = values[i, 0] - returns[row]
            values[i, 0] = share * 2 * VALUE_WEIGHT * error

            statistics[0] -= share * min(ratio * advantage, clipped * advantage)
            statistics[1] += share * error * error
            statistics[2] += share * entropy
            statistics[3] += share * (ratio - 1 - log_ratio)
            statistics[4] += share * (clipped != ratio)
        _backward(parameters, actor, activation, len(chunk), actor_values, gradient)
        _backward(parameters, critic, activation, len(chunk), critic_values, gradient)
    return gradient


@_compile
def adam_step(
    parameters: np.ndarray, gradient: np.ndarray, moments: np.ndarray, count: int, rate: float
) -> None:
    """Clip the gradient's norm and take Adam's step number `count`, in place."""
    norm = math.sqrt(np.dot(gradient, gradient))
    shrink = float32(min(1.0, MAX_GRADIENT_NORM / (norm + 1e-6)))
    keep1, keep2 = float32(ADAM_BETAS[0]), float32(ADAM_BETAS[1])
    size = float32(rate / (1 - ADAM_BETAS[0] ** count))
    unbias = float32(1 / math.sqrt(1 - ADAM_BETAS[1] ** count))
    first, second = moments[0], moments[1]
    for i in range(len(parameters)):
        # The offset keeps a dead unit's moments from decaying into slow denormal numbers.
        slope = gradient[i] * shrink + float32(1e-16)
        first[i] = keep1 * first[i] + (float32(1) - keep1) * slope
        second[i] = keep2 * second[i] + float32(1 - ADAM_BETAS[1]) * slope * slope
        parameters[i] -= size * first[i] / (np.sqrt(second[i]) * unbias + float32(ADAM_EPSILON))


@_compile
def estimate_advantages(
    rewards: np.ndarray, values: np.ndarray, ended: np.ndarray, discount: float, smoothing: float
) -> np.ndarray:
    """Generalised advantage estimation over (time, environment); `values` has one more row."""
    advantages = np.zeros(values.shape, np.float32)
    for time in range(len(rewards) - 1, -1, -1):
        for env in range(rewards.shape[1]):
            ahead = values[time + 1, env] + smoothing * advantages[time + 1, env]
            ahead = 0.0 if ended[time, env] else discount * ahead
            advantages[time, env] = rewards[time, env] + ahead - values[time, env]
    return advantages[:-1]
