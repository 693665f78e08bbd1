"""What an owner can know about hidden pipes, in closed form.

Segments that were last read as the same severity form a group. Given no failure since, segments
stay independent, so a group is a count and one row of chances over severities 1 to 5.

A worst grade k tells less: "all segments were at most k", less "all were at most k − 1". That
difference of two products cancels badly when k is unlikely, so it is kept in an equal form:
each segment was at k with chance `at_grade` (row 1) or below it (row 0), given at least one at k.

Where surveys err, a reading multiplies a segment's row by a column of the error matrix. Segments
then merge into the groups of `pipe.readings`, each with the mean of their rows. That is exact for a
first survey, and keeps the expected counts exact through a second.

Nothing here reads a hidden count, except where one is revealed.
"""

import math

import numpy as np
from numba import njit

from sewer_ray.degradation.model import FAILED, SEVERITIES
from sewer_ray.pipe import observation
from sewer_ray.pipe.kernel import FREE_SLOT, add_segments, binomial
from sewer_ray.pipe.readings import GROUP_AFTER, GROUPS
from sewer_ray.pipe.streams import STRIDE, uniform

_TINY = 1e-300
RULED_OUT = 1e-12
"""The least chance of any severity, since what a model rules out may be seen all the same."""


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
        for group in range(groups.shape[1]):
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
            for group in range(groups.shape[1]):
                if groups[pipe, group] > 0:
                    survival *= _survival(rows, pipe, group, matrix) ** groups[pipe, group]
                    for state in range(SEVERITIES):
                        expected[pipe, state] += groups[pipe, group] * rows[pipe, group, state]
        failure[pipe] = max(0.0, 1.0 - survival)
    return expected, failure


@njit(inline="always")
def _up_to(rows: np.ndarray, pipe: int, group: int, worst: int) -> float:
    beyond = 0.0
    for state in range(worst, SEVERITIES):
        beyond += rows[pipe, group, state]
    return max(0.0, 1.0 - beyond)


@njit(cache=True, nogil=True, error_model="numpy")
def sound_chances(
    groups: np.ndarray, rows: np.ndarray, at_grade: np.ndarray, worst: int
) -> np.ndarray:
    """The chance that no segment of each pipe is past the severity `worst`, given no failure."""
    sound = np.ones(len(groups))
    for pipe in range(len(groups)):
        chance = at_grade[pipe]
        if chance > 0:
            segments, graded = groups[pipe, 0], chance * _up_to(rows, pipe, 1, worst)
            each = (1 - chance) * _up_to(rows, pipe, 0, worst) + graded
            some = -np.expm1(segments * np.log1p(-chance))
            given = -np.expm1(segments * np.log1p(-graded / each)) if each > 0 else 0.0
            sound[pipe] = min(1.0, each**segments * given / some)
        else:
            for group in range(groups.shape[1]):
                if groups[pipe, group] > 0 and sound[pipe] > 0:
                    sound[pipe] *= _up_to(rows, pipe, group, worst) ** groups[pipe, group]
    return sound


@njit(cache=True, error_model="numpy")
def show(
    ages: np.ndarray,
    counts: np.ndarray,
    failed: np.ndarray,
    since_seen: np.ndarray,
    risk: np.ndarray,
    segments: np.ndarray,
    step_years: float,
    seen: np.ndarray,
) -> None:
    """Write the hidden pipe's 9 numbers into the first columns of `seen`, by run and pipe.

    A failed pipe shows as all F, and nothing more.
    """
    for run in range(seen.shape[0]):
        for row in range(seen.shape[1]):
            pipe = run * seen.shape[1] + row
            share = (not failed[pipe]) / segments[pipe]
            seen[run, row, observation.AGE] = ages[pipe] * step_years
            for state in range(FAILED):
                seen[run, row, observation.AGE + 1 + state] = counts[pipe, state] * share
            seen[run, row, observation.FAILED_SHARE] = failed[pipe]
            seen[run, row, observation.SINCE_SEEN] = since_seen[pipe] * step_years
            seen[run, row, observation.FAILURE_CHANCE] = max(risk[pipe], failed[pipe])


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
        for group in range(groups.shape[1]):
            groups[pipe, group] = counts[pipe, group] if group < SEVERITIES else 0
            for state in range(SEVERITIES):
                rows[pipe, group, state] = state == group


@njit(inline="always", error_model="numpy")
def _add_read(
    merged: np.ndarray, weight: float, row: np.ndarray, errors: np.ndarray, reading: int
) -> None:
    """Add `weight` segments that had the chances `row` before they were read."""
    scale = weight / _reading_chance(row, errors, reading)
    for state in range(SEVERITIES):
        merged[state] += scale * max(row[state], RULED_OUT) * errors[state, reading]


@njit(inline="always")
def _reading_chance(row: np.ndarray, errors: np.ndarray, reading: int) -> float:
    total = 0.0
    for state in range(SEVERITIES):
        total += max(row[state], RULED_OUT) * errors[state, reading]
    return total


@njit(inline="always", error_model="numpy")
def _at_grade_if_read(
    chance: float, rows: np.ndarray, read: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """By reading, the chance that a segment was at the worst grade, given that one of them was."""
    chances, log_none = np.empty(SEVERITIES), 0.0
    for reading in range(SEVERITIES):
        below = (1 - chance) * _reading_chance(rows[0], errors, reading)
        at = chance * _reading_chance(rows[1], errors, reading)
        chances[reading] = at / (at + below)
        if read[reading]:
            log_none += read[reading] * math.log1p(-chances[reading])
    return np.minimum(1.0, chances / max(-math.expm1(log_none), _TINY))


@njit(cache=True, nogil=True, error_model="numpy")
def weigh(
    pipes: np.ndarray,
    learnt: np.ndarray,
    errors: np.ndarray,
    groups: np.ndarray,
    rows: np.ndarray,
    at_grade: np.ndarray,
) -> None:
    """Take in surveys that err. `learnt` has each listed pipe's segments by group and reading."""
    merged = np.empty((GROUPS, SEVERITIES))
    for index, pipe in enumerate(pipes):
        merged[:], groups[pipe], read = 0.0, 0, learnt[index]
        # With a worst grade, the owner does not know which segments had it: all are in group 0.
        at = np.zeros(SEVERITIES)
        if at_grade[pipe] > 0:
            at = _at_grade_if_read(at_grade[pipe], rows[pipe], read[0], errors)
        for group in range(GROUPS):
            for reading in range(SEVERITIES):
                count, new = read[group, reading], GROUP_AFTER[group, reading]
                if count:
                    graded = count * at[reading]
                    _add_read(merged[new], count - graded, rows[pipe, group], errors, reading)
                    _add_read(merged[new], graded, rows[pipe, 1], errors, reading)
                    groups[pipe, new] += count
        at_grade[pipe] = 0.0
        for group in range(GROUPS):
            for state in range(SEVERITIES):
                rows[pipe, group, state] = merged[group, state] / max(groups[pipe, group], 1)


@njit(cache=True, error_model="numpy")
def draw(
    groups: np.ndarray,
    rows: np.ndarray,
    at_grade: np.ndarray,
    counts: np.ndarray,
    grouped: np.ndarray,
    streams: np.ndarray,
) -> None:
    """Draw every pipe's hidden counts from its belief, and by group if `grouped` has rows."""
    grouped[:], own = 0, np.zeros(FAILED + 1, np.int32)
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
        for group in range(groups.shape[1]):
            if group >= SEVERITIES and not sizes[group]:  # Streams stay in step with exact surveys.
                continue
            own[:] = 0
            add_segments(own, sizes[group], rows[pipe, group], streams[pipe])
            for state in range(SEVERITIES):
                counts[pipe, state] += own[state]
                if len(grouped):
                    grouped[pipe, 0 if chance > 0 else group, state] += own[state]
            streams[pipe] += STRIDE
