"""Which count vectors a pipe can reach at each age, under any policy, with a chance that matters.

A pipe last repaired at a given age has independent segments, so each of its counts is binomial.
The box of an age covers those binomials for repairs at many ages. This is only a good guess:
whoever uses the boxes measures the chance of leaving them.
"""

import numpy as np

from sewer_ray.degradation.model import FAILED
from sewer_ray.exact.thinning import compiled
from sewer_ray.pipe.kernel import send

_DATES_PER_DOUBLING = 8


@compiled
def _count_range(segments: int, chance: float, tail: float) -> tuple[int, int]:
    """The least and greatest counts of a binomial once `tail` is cut from each end."""
    rarer = max(0.0, min(chance, 1 - chance))
    mass, below, least, most = (1 - rarer) ** segments, 0.0, 0, 0
    while most < segments and 1 - below - mass > tail:
        below += mass
        least += below <= tail
        mass *= rarer / (1 - rarer) * (segments - most) / (most + 1)
        most += 1
    return (least, most) if chance <= 0.5 else (segments - most, segments - least)


@compiled
def _age(shares: np.ndarray, matrix: np.ndarray) -> float:
    """Take an unfailed segment one step on, and return its chance of staying unfailed."""
    for target in range(FAILED - 1, -1, -1):
        shares[target] *= matrix[target, target]
        for source in range(target):
            shares[target] += shares[source] * matrix[source, target]
    survival = shares.sum()
    if survival > 0:
        shares /= survival
    return survival


@compiled
def reachable_boxes(
    matrices: np.ndarray,
    drawn: np.ndarray,
    segments: int,
    repair: np.ndarray,
    discount: float,
    tail: float,
) -> tuple[np.ndarray, np.ndarray]:
    """A box for each age, and about the greatest discounted chance of getting to that age.

    They end with `matrices`, or where that chance falls below `tail`. `drawn` gives the
    severities of an unfailed segment: in a new pipe, then in one that starts at each age.
    """
    new, starts = drawn[0], drawn[1:]
    boxes, reached = np.empty((len(matrices), 5), np.int64), np.empty(len(matrices))
    # A new pipe, a starting pipe, one repaired at every step, then one for each repair date.
    shares, weights = np.zeros((3 + len(matrices), FAILED)), np.zeros(3 + len(matrices))
    shares[0], shares[2], weights[0] = new, starts[0], 1.0
    for age in range(len(matrices)):
        if age < len(starts):
            shares[1], weights[1] = starts[age], 1.0
        reached[age] = weights[2] = weights.max()
        if reached[age] < tail:
            return boxes[:age], reached[:age]
        least, most = segments, np.zeros(FAILED, np.int64)
        for history in np.flatnonzero(weights >= tail):
            for state in (0, 2, 3, 4):
                rare = min(0.05, tail / weights[history])
                low, high = _count_range(segments, shares[history, state], rare)
                most[state] = max(most[state], high)
                least = min(least, low) if state == 0 else least
        boxes[age] = least, most[0] - least + 1, most[2] + 1, most[3] + 1, most[4] + 1

        send(shares[2], repair)
        shares[3 + age], weights[3 + age] = shares[2], weights[2]
        spacing = 2  # Older dates are much like their neighbours, so keep ever fewer.
        while age >= _DATES_PER_DOUBLING * spacing:
            date = age - _DATES_PER_DOUBLING * spacing
            weights[3 + date] *= date % spacing == 0
            spacing *= 2
        for history in np.flatnonzero(weights):
            weights[history] *= discount * _age(shares[history], matrices[age]) ** segments
    return boxes, reached
