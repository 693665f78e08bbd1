"""What an owner can know about hidden pipes, in closed form.

Segments that were last seen in the same state form a group. Given no failure since, segments
stay independent, so a group is a count and one row of chances over severities 1 to 5.

A worst grade k tells less: "all segments were at most k", less "all were at most k − 1". That
difference of two products cancels badly when k is unlikely, so it is kept in an equal form:
each segment was at k with chance `at_grade` (row 1) or below it (row 0), given at least one at k.

Nothing here reads a hidden count, except where one is revealed.
"""

import math

import numpy as np
from numba import njit

from sewer_ray.degradation.model import FAILED, SEVERITIES
from sewer_ray.pipe.kernel import FREE_SLOT, add_segments, binomial
from sewer_ray.pipe.streams import STRIDE, uniform

_TINY = 1e-300


@njit(inline="always")
def _any_at_grade(chance: float, segments: int) -> float:
    """1 − (1 − chance)ⁿ, accurate for tiny chances."""
    return 1.0 if chance >= 1.0 else -math.expm1(segments * math.log1p(-chance))


@njit(inline="always")
def _survival(rows: np.ndarray, pipe: int, group: int, matrix: np.ndarray) -> float:
    total = 0.0
    for state in range(SEVERITIES):
        total += rows[pipe, group, state] * (1.0 - matrix[state, FAILED])
    return max(min(total, 1.0), _TINY)


@njit(inline="always", error_model="numpy")
def _grade_given_survival(chance: float, below: float, at: float) -> tuple[float, float]:
    """A segment's chance to survive the step, and then to be one that was at the worst grade."""
    survival = (1.0 - chance) * below + chance * at
    return survival, max(chance * at / survival, _TINY)


@njit(cache=True, nogil=True, error_model="numpy")
def advance(
    pipes: np.ndarray,
    ages: np.ndarray,
    models: np.ndarray,
    matrices: np.ndarray,
    groups: np.ndarray,
    rows: np.ndarray,
    at_grade: np.ndarray,
) -> None:
    """Carry the listed pipes' beliefs one step on from `ages`, given that none failed."""
    for pipe in pipes:
        matrix = matrices[models[pipe], ages[pipe]]
        graded = at_grade[pipe] > 0
        if graded:
            below, at = _survival(rows, pipe, 0, matrix), _survival(rows, pipe, 1, matrix)
            at_grade[pipe] = _grade_given_survival(at_grade[pipe], below, at)[1]
        for group in range(SEVERITIES):
            if groups[pipe, group] == 0 and not (graded and group == 1):
                continue
            total = 0.0
            for target in range(SEVERITIES - 1, -1, -1):
                chance = 0.0
                for state in range(target + 1):
                    chance += rows[pipe, group, state] * matrix[state, target]
                rows[pipe, group, target] = chance
                total += chance
            if total < _TINY:  # The model allows no survivor, yet the pipe stands.
                rows[pipe, group, SEVERITIES - 1] = total = 1.0
            for state in range(SEVERITIES):
                rows[pipe, group, state] /= total


@njit(cache=True, nogil=True, error_model="numpy")
def summarise(
    ages: np.ndarray,
    models: np.ndarray,
    matrices: np.ndarray,
    groups: np.ndarray,
    rows: np.ndarray,
    at_grade: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Expected counts at each severity, and the chance of failing if left for one step."""
    expected = np.zeros((len(ages), SEVERITIES))
    failure = np.empty(len(ages))
    for pipe in range(len(ages)):
        matrix = matrices[models[pipe], ages[pipe]]
        chance, survival = at_grade[pipe], 1.0
        if chance > 0:
            segments = groups[pipe, 0]
            some = _any_at_grade(chance, segments)
            worst = segments * chance / some
            for state in range(SEVERITIES):
                below, at = rows[pipe, 0, state], rows[pipe, 1, state]
                expected[pipe, state] = (segments - worst) * below + worst * at
            below, at = _survival(rows, pipe, 0, matrix), _survival(rows, pipe, 1, matrix)
            each, later = _grade_given_survival(chance, below, at)
            survival = each**segments * _any_at_grade(later, segments) / some
        else:
            for group in range(SEVERITIES):
                if groups[pipe, group] > 0:
                    survival *= _survival(rows, pipe, group, matrix) ** groups[pipe, group]
                    for state in range(SEVERITIES):
                        expected[pipe, state] += groups[pipe, group] * rows[pipe, group, state]
        failure[pipe] = max(0.0, 1.0 - survival)
    return expected, failure


@njit(cache=True)
def reveal(
    pipes: np.ndarray,
    counts: np.ndarray,
    groups: np.ndarray,
    rows: np.ndarray,
    at_grade: np.ndarray,
) -> None:
    """Make the listed pipes' beliefs certain of their `counts`."""
    for pipe in pipes:
        at_grade[pipe] = 0.0
        for group in range(SEVERITIES):
            groups[pipe, group] = counts[pipe, group]
            for state in range(SEVERITIES):
                rows[pipe, group, state] = state == group


@njit(cache=True, error_model="numpy")
def draw(
    groups: np.ndarray,
    rows: np.ndarray,
    at_grade: np.ndarray,
    counts: np.ndarray,
    streams: np.ndarray,
) -> None:
    """Draw every pipe's hidden counts from its belief."""
    for pipe in range(len(counts)):
        sizes, chance = groups[pipe].copy(), at_grade[pipe]
        if chance > 0:
            # The first segment at the grade is truncated geometric; those after it are free.
            drawn = uniform(streams[pipe], FREE_SLOT) * _any_at_grade(chance, sizes[0])
            before = 0 if chance >= 1 else int(math.log1p(-drawn) / math.log1p(-chance))
            after = max(0, sizes[0] - before - 1)
            sizes[1] = 1 + binomial(after, chance, streams[pipe], FREE_SLOT + 1)
            sizes[0] -= sizes[1]
        counts[pipe] = 0
        for group in range(SEVERITIES):
            add_segments(counts[pipe], sizes[group], rows[pipe, group], streams[pipe])
            streams[pipe] += STRIDE
