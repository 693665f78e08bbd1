"""PPO's gradient and Adam, compiled. The loss over a minibatch is

    mean(−min(r A, clip(r, 1 ± ε) A) − entropy_weight H  +  VALUE_WEIGHT (V − return)²)

where r is the ratio of new to old chances, A the advantage, normalised over the minibatch, and H
the entropy. The last term is the critic's and the rest the actor's, so they can learn apart.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float32

from sewer_ray.pipe.streams import uniform
from sewer_ray.training.ppo.architecture import ACTOR, CRITIC
from sewer_ray.training.ppo.networks import (
    CHUNK,
    backward,
    compiled,
    exp,
    forward,
    matrix,
    softmax,
    workspace,
)

VALUE_WEIGHT = 0.5
MAX_GRADIENT_NORM = 0.5
ADAM_BETAS = (0.9, 0.999)
ADAM_EPSILON = 1e-5
STATISTICS = ("policy_loss", "value_loss", "entropy", "approximate_kl", "clipped_share")


class Experience(NamedTuple):
    """A batch to learn from, with a row for each decision."""

    inputs: np.ndarray
    allowed: np.ndarray
    actions: np.ndarray
    log_chances: np.ndarray
    advantages: np.ndarray
    returns: np.ndarray


class Rates(NamedTuple):
    learning_rate: float
    entropy_weight: float
    clip: float


@compiled
def _actor_errors(
    logits: np.ndarray,
    batch: Experience,
    rows: np.ndarray,
    advantages: np.ndarray,
    rates: Rates,
    share: float,
    space: np.ndarray,
    statistics: np.ndarray,
) -> None:
    """Replace a chunk's `logits` by the loss's derivative."""
    count, actions, old = len(rows), batch.actions, batch.log_chances
    chances = softmax(logits, batch.allowed, rows, space)
    spare = matrix(space[-1], 0, 4, count)
    taken, log_ratios, pulls, entropies = spare[0], spare[1], spare[2], spare[3]
    for i in range(count):
        row = np.uintp(rows[i])
        taken[i], log_ratios[i], entropies[i] = actions[row], logits[actions[row], i] - old[row], 0
    for action in range(len(chances)):
        for i in range(count):
            entropies[i] -= chances[action, i] * logits[action, i]

    low, high = float32(1 - rates.clip), float32(1 + rates.clip)
    gain = entropy = divergence = outside = float32(0)
    for i in range(count):
        ratio = exp(log_ratios[i])
        clipped = min(max(ratio, low), high)
        free, held = ratio * advantages[i], clipped * advantages[i]
        pulls[i] = float32(0) if held < free else free
        gain += min(free, held)
        entropy += entropies[i]
        divergence += ratio - float32(1) - log_ratios[i]
        outside += float32(clipped != ratio)
    statistics[0] -= share * gain
    statistics[2] += share * entropy
    statistics[3] += share * divergence
    statistics[4] += share * outside

    weight, each = float32(rates.entropy_weight), float32(share)
    for action in range(len(chances)):
        for i in range(count):
            chance, chosen = chances[action, i], float32(taken[i] == float32(action))
            spreading = chance * (logits[action, i] + entropies[i])
            logits[action, i] = each * (weight * spreading - pulls[i] * (chosen - chance))


@compiled
def _critic_errors(
    values: np.ndarray, returns: np.ndarray, rows: np.ndarray, share: float, statistics: np.ndarray
) -> None:
    squares = 0.0
    for i in range(len(rows)):
        error = values[0, i] - returns[rows[i]]
        values[0, i] = share * 2 * VALUE_WEIGHT * error
        squares += error * error
    statistics[1] += share * squares


@compiled
def _normalised(advantages: np.ndarray, rows: np.ndarray) -> np.ndarray:
    chosen, total, squares = np.empty(len(rows), np.float32), 0.0, 0.0
    for i in range(len(rows)):
        chosen[i] = advantages[rows[i]]
        total += chosen[i]
    if len(rows) > 1:
        mean = float32(total / len(rows))
        for i in range(len(rows)):
            squares += (chosen[i] - mean) ** 2
        spread = float32(math.sqrt(squares / (len(rows) - 1)) + 1e-8)
        for i in range(len(rows)):
            chosen[i] = (chosen[i] - mean) / spread
    return chosen


@compiled
def add_gradient(
    parameters: np.ndarray,
    table: np.ndarray,
    activation: int,
    net: int,
    batch: Experience,
    rows: np.ndarray,
    rates: Rates,
    space: np.ndarray,
    gradient: np.ndarray,
    statistics: np.ndarray,
) -> None:
    """Add one net's gradient over the minibatch `rows`, and its part of `STATISTICS`."""
    layers, share = table[net], 1.0 / len(rows)
    advantages = _normalised(batch.advantages, rows if net == ACTOR else rows[:0])
    for first in range(0, len(rows), CHUNK):
        chunk = rows[first : first + CHUNK]
        outputs = forward(parameters, layers, activation, batch.inputs, chunk, space)
        if net == CRITIC:
            _critic_errors(outputs, batch.returns, chunk, share, statistics)
        else:
            own = advantages[first : first + CHUNK]
            _actor_errors(outputs, batch, chunk, own, rates, share, space, statistics)
        backward(parameters, layers, activation, len(chunk), space, gradient)


@compiled
def adam_step(
    parameters: np.ndarray,
    gradient: np.ndarray,
    moments: np.ndarray,
    span: tuple[int, int],
    count: int,
    rate: float,
) -> None:
    """Over the parameters in `span`, clip the gradient's norm and take Adam's step `count`."""
    start, stop = span
    parameters, gradient = parameters[start:stop], gradient[start:stop]
    first, second = moments[0, start:stop], moments[1, start:stop]
    squares = float32(0)
    for i in range(len(gradient)):
        squares += gradient[i] * gradient[i]
    norm = math.sqrt(squares)
    shrink = float32(min(1.0, MAX_GRADIENT_NORM / (norm + 1e-6)))
    keep1, keep2 = float32(ADAM_BETAS[0]), float32(ADAM_BETAS[1])
    size = float32(rate / (1 - ADAM_BETAS[0] ** count))
    unbias = float32(1 / math.sqrt(1 - ADAM_BETAS[1] ** count))
    for i in range(len(parameters)):
        # The offset keeps a dead unit's moments from decaying into slow denormal numbers.
        slope = gradient[i] * shrink + float32(1e-16)
        first[i] = keep1 * first[i] + (float32(1) - keep1) * slope
        second[i] = keep2 * second[i] + float32(1 - ADAM_BETAS[1]) * slope * slope
        parameters[i] -= size * first[i] / (np.sqrt(second[i]) * unbias + float32(ADAM_EPSILON))


@compiled
def learn_epoch(
    parameters: np.ndarray,
    moments: np.ndarray,
    table: np.ndarray,
    activation: int,
    nets: np.ndarray,
    span: tuple[int, int],
    batch: Experience,
    order: np.ndarray,
    minibatch: int,
    steps_before: int,
    rates: Rates,
    statistics: np.ndarray,
) -> None:
    """A step of Adam for each minibatch in `order`, for the `nets` whose parameters `span`."""
    spaces = (workspace(table[ACTOR]), workspace(table[CRITIC]))
    gradient = np.empty_like(parameters)
    for step, first in enumerate(range(0, len(order), minibatch)):
        rows = order[first : first + minibatch]
        for i in range(len(gradient)):
            gradient[i] = 0
        for net in nets:
            add_gradient(
                parameters,
                table,
                activation,
                net,
                batch,
                rows,
                rates,
                spaces[net],
                gradient,
                statistics,
            )
        adam_step(parameters, gradient, moments, span, steps_before + step + 1, rates.learning_rate)


@compiled
def shuffled(rows: int, stream: int) -> np.ndarray:
    """A permutation by Fisher and Yates. NumPy's would hold up the other thread."""
    order = np.zeros(rows, np.int64)
    for row in range(rows):
        other = int(uniform(stream, row) * (row + 1))
        order[row] = order[other]
        order[other] = row
    return order
