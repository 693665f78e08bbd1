"""One step of degradation on a box of count vectors, without a transition matrix over them.

Segments are independent. Given that none fails, a step is therefore ten binomial thinnings: for
each pair of severities, every segment at the lower one moves to the higher with one chance.

A box is five integers: the least count at severity 1, then how many counts it holds of severities
1, 3, 4 and 5. The last three start at zero, and severity 2 is the rest of the pipe. Arrays on a
box are indexed [n₅, n₄, n₃, n₁ − least]. Cells that would need more segments than the pipe has are
never reached, and may hold any finite number.
"""

import numpy as np
from numba import njit, uint64

compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


@compiled
def shape_of(box: np.ndarray) -> tuple[int, int, int, int]:
    return box[4], box[3], box[2], box[1]


@compiled
def union(box: np.ndarray, other: np.ndarray) -> np.ndarray:
    both = np.maximum(box, other)
    both[0] = min(box[0], other[0])
    both[1] = max(box[0] + box[1], other[0] + other[1]) - both[0]
    return both


@compiled
def refit(values: np.ndarray, box: np.ndarray, target: np.ndarray, nearest: bool) -> np.ndarray:
    """The same values on another box. New cells take the nearest old value, or else zero."""
    if (box == target).all():
        return values.copy()
    fitted = np.zeros(shape_of(target))
    for n5 in range(target[4]):
        for n4 in range(target[3]):
            for n3 in range(target[2]):
                if not nearest and (n5 >= box[4] or n4 >= box[3] or n3 >= box[2]):
                    continue
                row = values[min(n5, box[4] - 1), min(n4, box[3] - 1), min(n3, box[2] - 1)]
                for column in range(target[1]):
                    old = column + target[0] - box[0]
                    if nearest or 0 <= old < box[1]:
                        fitted[n5, n4, n3, column] = row[max(0, min(old, box[1] - 1))]
    return fitted


@compiled
def product(factors: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Π factors[severity, count] for each cell."""
    segments = factors.shape[1] - 1
    cells = np.zeros(shape_of(box))
    for n5 in range(box[4]):
        for n4 in range(box[3]):
            for n3 in range(box[2]):
                spare = segments - n5 - n4 - n3 - box[0]
                damage = factors[4, n5] * factors[3, n4] * factors[2, n3]
                for column in range(min(box[1], spare + 1)):
                    light = factors[0, box[0] + column] * factors[1, spare - column]
                    cells[n5, n4, n3, column] = damage * light
    return cells


@compiled
def _binomials(segments: int, chance: float, cut: float) -> tuple[np.ndarray, np.ndarray]:
    """P(X = k) and P(X ≥ k) as [k, trials], for each k whose tail can reach `cut`."""
    exactly, at_least = np.empty((2, segments + 2, segments + 1))
    at_least[0] = 1.0
    for hits in range(segments + 1):
        exactly[hits, 0], at_least[hits + 1, 0] = hits == 0, 0.0
        for trials in range(segments):
            fewer = exactly[hits - 1, trials] if hits else 0.0
            exactly[hits, trials + 1] = (1 - chance) * exactly[hits, trials] + chance * fewer
            reached = chance * exactly[hits, trials]
            at_least[hits + 1, trials + 1] = at_least[hits + 1, trials] + reached
        if at_least[hits + 1, segments] <= cut:
            break
    return exactly[: hits + 1], at_least[: hits + 1]


@compiled
def _plan_move(
    box: np.ndarray, segments: int, source: int, target: int, chance: float, cut: float
) -> tuple:
    """What one thinning does to the planes of a box, each a flat run of cells for one (n₅, n₄).

    Working on whole planes keeps the inner loops long enough to vectorise. Returns the weight of
    each number of moves for each cell, as [variant, moves, cell]; the greatest tail of each, as
    [variant, moves]; and how one move changes n₅, n₄ and the place in the plane.
    """
    exactly, at_least = _binomials(segments, chance, cut)
    up4, up3 = int(target == 3) - int(source == 3), int(target == 2) - int(source == 2)
    left = int(source == 0)
    variants = (1, box[3] + box[4] - 1, 1, box[3])[source]
    weights = np.zeros((variants, len(exactly), box[2], box[1]))
    tails = np.empty((variants, len(exactly)))
    for variant in range(variants):
        spare = segments - variant - box[0]
        most = (box[0] + box[1] - 1, max(spare, 0), box[2] - 1, variant)[source]
        for hits in range(len(exactly)):
            tails[variant, hits] = at_least[hits, most]
            for n3 in range(min(box[2], box[2] - hits * up3)):
                first = (box[0], spare - n3, n3, variant)[source]
                step = (1, -1, 0, 0)[source]
                for column in range(hits * left, min(box[1], spare - n3 + 1)):
                    weight = exactly[hits, uint64(first + step * column)]
                    weights[variant, hits, n3, uint64(column)] = weight
    shifts = int(target == 4), up4, up3 * box[1] - left
    return weights.reshape((variants, len(exactly), -1)), tails, shifts


@compiled
def _variant(source: int, n5: int, n4: int) -> int:
    return (0, n5 + n4, 0, n4)[source]


@compiled
def pull_back(
    values: np.ndarray, box: np.ndarray, segments: int, moves: np.ndarray, cut: float, stay: bool
) -> None:
    """Replace each value by its expectation one step on, given that no segment fails.

    An outcome outside the box, or in a tail below `cut`, counts as zero; with `stay` it counts
    as no move instead.
    """
    size, held = box[2] * box[1], 1.0 if stay else 0.0
    planes, total = values.reshape((box[4], box[3], size)), np.empty(size)
    for source in range(4):
        for target in range(source + 1, 5):
            plan = _plan_move(box, segments, source, target, moves[source, target], cut)
            weights, tails, (up5, up4, shift) = plan
            # Planes ahead have not been touched yet, so the work can be done in place.
            for n5 in range(box[4]):
                for n4 in range(min(box[3], segments - n5 - box[0] + 1)):
                    variant = _variant(source, n5, n4)
                    used = min(box[2], segments - n5 - n4 - box[0] + 1) * box[1]
                    for cell in range(uint64(used)):
                        unmoved = 1.0 if stay else weights[variant, 0, cell]
                        total[cell] = unmoved * planes[n5, n4, cell]
                    for hits in range(1, tails.shape[1]):
                        to5, to4, ahead = n5 + hits * up5, n4 + hits * up4, hits * shift
                        if tails[variant, hits] <= cut or to5 >= box[4] or to4 >= box[3]:
                            break
                        first, end = max(0, -ahead), max(0, min(used, size - ahead))
                        for cell in range(uint64(first), uint64(end)):
                            later = planes[to5, to4, cell + uint64(ahead)]
                            change = later - held * planes[n5, n4, cell]
                            total[cell] += weights[variant, hits, cell] * change
                    for cell in range(uint64(used)):
                        planes[n5, n4, cell] = total[cell]


@compiled
def push_forward(
    mass: np.ndarray,
    peaks: np.ndarray,
    box: np.ndarray,
    segments: int,
    moves: np.ndarray,
    cut: float,
) -> None:
    """Move a distribution one step on, given that no segment fails.

    `peaks` holds about the greatest mass of each (n₅, n₄), and is kept up to date. Mass that
    leaves the box, or would move in amounts below `cut`, is dropped.
    """
    size, least_tail = box[2] * box[1], cut / peaks.max()
    planes, before = mass.reshape((box[4], box[3], size)), np.empty(size)
    for source in range(3, -1, -1):
        for target in range(4, source, -1):
            plan = _plan_move(box, segments, source, target, moves[source, target], least_tail)
            weights, tails, (up5, up4, shift) = plan
            # Planes ahead have moved already, so what they receive does not move twice.
            for n5 in range(box[4] - 1, -1, -1):
                for n4 in range(min(box[3] - 1, segments - n5 - box[0]), -1, -1):
                    variant, peak = _variant(source, n5, n4), peaks[n5, n4]
                    if peak == 0:
                        continue
                    used = min(box[2], segments - n5 - n4 - box[0] + 1) * box[1]
                    for cell in range(uint64(used)):
                        before[cell] = planes[n5, n4, cell]
                        planes[n5, n4, cell] *= weights[variant, 0, cell]
                    for hits in range(1, tails.shape[1]):
                        to5, to4, ahead = n5 + hits * up5, n4 + hits * up4, hits * shift
                        moved = peak * tails[variant, hits]
                        if moved <= cut or to5 >= box[4] or to4 >= box[3]:
                            break
                        peaks[to5, to4] = max(peaks[to5, to4], moved)
                        first, end = max(0, -ahead), max(0, min(used, size - ahead))
                        for cell in range(uint64(first), uint64(end)):
                            arriving = weights[variant, hits, cell] * before[cell]
                            planes[to5, to4, cell + uint64(ahead)] += arriving
