"""The rules of one decision, compiled and batched over pipes.

A pipe is its age in steps and its count of segments in each of six states. Segments are
independent, so the number that leave a state is binomial and each leaver picks where it goes.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from sewer_ray.degradation.model import FAILED, SEVERITIES
from sewer_ray.pipe.interventions import FAILURE_PART, REPLACEMENT_PART, WORK_OF, Effects
from sewer_ray.pipe.prices import Prices, work_price
from sewer_ray.pipe.readings import GROUP_AFTER, GROUPS
from sewer_ray.pipe.streams import STRIDE, uniform

# Slots of a decision's random numbers. Each state has a range wider than the longest pipe.
_STATE_SLOTS = 1 << 15
_LEAVER_SLOTS = 1 << 10
_GROUP_SLOTS = 1 << 14
_DRAW_SLOTS = 6 * _STATE_SLOTS
_READING_SLOTS = 12 * _STATE_SLOTS
FREE_SLOT = 16 * _STATE_SLOTS
"""Slots from here up are not the kernel's, and are free for its callers."""

_CHAIN_PARTS = (REPLACEMENT_PART, FAILURE_PART)
_BINOMIAL_BLOCK = 512  # 0.5 to this power is still far from underflow.


class Batch(NamedTuple):
    """The arrays of `Pipes`, for compiled code. A step changes the first five in place."""

    ages: np.ndarray
    counts: np.ndarray
    streams: np.ndarray
    lined: np.ndarray
    grouped: np.ndarray
    model_index: np.ndarray
    segments: np.ndarray
    matrices: np.ndarray
    new_segment: np.ndarray


@njit(inline="always")
def _power(base: float, count: int, most: int) -> float:
    """As `**`, but faster. Like pipes take equally many turns, so no branch is mispredicted."""
    total, turns = 1.0, most | count
    while turns > 0:
        odd = count & 1
        total *= base * odd + (1 - odd)
        base, count, turns = base * base, count >> 1, turns >> 1
    return total


@njit(inline="always", error_model="numpy")
def _invert_binomial(trials: int, chance: float, drawn: float) -> int:
    mass = (1.0 - chance) ** trials
    odds = chance / (1.0 - chance)
    hits = 0
    while drawn >= mass and hits < trials:
        drawn -= mass
        mass *= odds * (trials - hits) / (hits + 1)
        hits += 1
    return hits


@njit(cache=True, error_model="numpy")
def binomial(trials: int, chance: float, stream: int, slot: int) -> int:
    """By inversion, so that nearby counts give nearby results for the same random number."""
    rarer = max(0.0, min(chance, 1.0 - chance))
    hits = 0
    for first in range(0, trials, _BINOMIAL_BLOCK):
        block = min(_BINOMIAL_BLOCK, trials - first)
        hits += _invert_binomial(block, rarer, uniform(stream, slot + first // _BINOMIAL_BLOCK))
    return hits if chance <= 0.5 else trials - hits


@njit(cache=True, error_model="numpy")
def add_segments(counts: np.ndarray, segments: int, chances: np.ndarray, stream: int) -> None:
    """Add a Multinomial(segments, chances) draw to one pipe's counts."""
    left = 1.0
    for state in range(len(chances) - 1, 0, -1):
        share = chances[state] / left if left > chances[state] else 1.0
        drawn = binomial(segments, share, stream, _DRAW_SLOTS + state * _STATE_SLOTS)
        counts[state] += drawn
        segments -= drawn
        left -= chances[state]
    counts[0] += segments


@njit(cache=True)
def draw_counts(
    rows: np.ndarray,
    chances: np.ndarray,
    segments: np.ndarray,
    counts: np.ndarray,
    streams: np.ndarray,
) -> None:
    """Draw the counts of the pipes in `rows`, each from its own row of `chances`."""
    for index, pipe in enumerate(rows):
        counts[pipe] = 0
        add_segments(counts[pipe], segments[pipe], chances[index], streams[pipe])
        streams[pipe] += STRIDE


@njit(inline="always")
def send(amounts: np.ndarray, targets: np.ndarray) -> None:
    """`Intervention.apply` in place, for one pipe. Work never makes a segment worse."""
    for state in range(1, len(amounts)):
        if targets[state] != state:
            amounts[targets[state]] += amounts[state]
            amounts[state] = 0


@njit(inline="always")
def _move_in_group(grouped: np.ndarray, pipe: int, state: int, target: int, place: float) -> None:
    """Move the segment at this `place` among those in `state`, counted through the groups."""
    group = 0
    while group < grouped.shape[1] - 1 and place >= grouped[pipe, group, state]:
        place -= grouped[pipe, group, state]
        group += 1
    grouped[pipe, group, state] -= 1
    grouped[pipe, group, target] += 1


@njit(cache=True, nogil=True, error_model="numpy")
def step(
    actions: np.ndarray, batch: Batch, effects: Effects, prices: Prices, costs: np.ndarray
) -> int:
    """Do each pipe's work and let a step pass, fill `costs`, and return the greatest age."""
    ages, counts, streams, lined, grouped, models, segments, matrices, new_segment = batch
    fixed, per_defect, defect_scale, _, failure_costs = prices
    costs[:] = 0.0
    oldest = 0
    for pipe in range(len(actions)):
        stream, age, work = streams[pipe], ages[pipe], actions[pipe]
        streams[pipe] = stream + STRIDE
        if counts[pipe, FAILED] > 0:
            costs[pipe, FAILURE_PART] = failure_costs[pipe]

        if work:
            work = WORK_OF[work]
            costs[pipe, effects.cost_part[work]] = work_price(
                fixed[pipe, work], per_defect[work], defect_scale[pipe], counts[pipe]
            )
            if effects.renews[work]:
                counts[pipe] = 0
                add_segments(counts[pipe], segments[pipe], new_segment[models[pipe]], stream)
            else:
                send(counts[pipe], effects.targets[work])
            if effects.restarts[work]:
                ages[pipe], lined[pipe] = 0, effects.lines[work]
                continue

        model = models[pipe] + len(new_segment) * lined[pipe]
        # Worst state first, so that a segment that has just moved is not moved again.
        for state in range(FAILED - 1, -1, -1):
            present, slot = counts[pipe, state], state * _STATE_SLOTS
            leave = 1.0 - matrices[model, age, state, state]
            if leave <= 0.5 and present <= _BINOMIAL_BLOCK:
                drawn = uniform(stream, slot)
                if drawn < 1.0 - present * leave:  # Below (1 − leave)^present: nobody leaves.
                    continue
                leavers = _invert_binomial(present, leave, drawn)
            else:
                leavers = binomial(present, leave, stream, slot)
            counts[pipe, state] -= leavers
            for leaver in range(leavers):
                drawn = leave * uniform(stream, slot + _LEAVER_SLOTS + leaver)
                target = state + 1
                while target < FAILED and drawn >= matrices[model, age, state, target]:
                    drawn -= matrices[model, age, state, target]
                    target += 1
                counts[pipe, target] += 1
                if len(grouped):  # Segments in one state are alike, so any of them may be it.
                    place = (present - leaver) * uniform(stream, slot + _GROUP_SLOTS + leaver)
                    _move_in_group(grouped, pipe, state, target, place)
        ages[pipe] = age + 1
        oldest = max(oldest, age + 1)
    return oldest


@njit(cache=True, nogil=True)
def read(
    pipes: np.ndarray, grouped: np.ndarray, streams: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Read each segment of the listed pipes on its own. A failure is never misread.

    `grouped` has the true segments by pipe, group and state. Returns them by new group and state,
    which stays hidden, and by old group and reading, which is what the owner learns.
    """
    regrouped = np.zeros((len(pipes), GROUPS, FAILED + 1), np.int32)
    learnt = np.zeros((len(pipes), GROUPS, SEVERITIES), np.int32)
    for row, pipe in enumerate(pipes):
        slot = _READING_SLOTS
        # Worst first, so that two policies mostly miss the same serious defects.
        for state in range(SEVERITIES - 1, 0, -1):
            for group in range(GROUPS):
                for _ in range(grouped[pipe, group, state]):
                    drawn, reading, slot = uniform(streams[pipe], slot), 0, slot + 1
                    while reading < SEVERITIES - 1 and drawn >= errors[state, reading]:
                        drawn -= errors[state, reading]
                        reading += 1
                    regrouped[row, GROUP_AFTER[group, reading], state] += 1
                    learnt[row, group, reading] += 1
        for group in range(GROUPS):
            regrouped[row, GROUP_AFTER[group, 0], 0] += grouped[pipe, group, 0]
            regrouped[row, 0, FAILED] += grouped[pipe, group, FAILED]
            learnt[row, group, 0] += grouped[pipe, group, 0]
    return regrouped, learnt


@njit(cache=True, nogil=True)
def failure_chances(actions: np.ndarray, batch: Batch, effects: Effects) -> np.ndarray:
    """The chance that each pipe is failed at the next decision, if it takes its action now."""
    ages, counts, _, lined, _, models, segments, matrices, new_segment = batch
    targets, renews, restarts = effects.targets, effects.renews, effects.restarts
    chances = np.empty(len(actions))
    for pipe in range(len(actions)):
        work, model = WORK_OF[actions[pipe]], models[pipe] + len(new_segment) * lined[pipe]
        survival = 0.0 if counts[pipe, FAILED] > 0 else 1.0
        if renews[work]:
            survival = (1.0 - new_segment[models[pipe], FAILED]) ** segments[pipe]
        elif not restarts[work]:
            for state in range(FAILED):
                lasts = 1.0 - matrices[model, ages[pipe], targets[work, state], FAILED]
                survival *= _power(lasts, counts[pipe, state], segments[pipe])
        chances[pipe] = 1.0 - survival
    return chances


@njit(cache=True, error_model="numpy")
def expected_costs(
    costs: np.ndarray,
    chances: np.ndarray,
    born_failed: np.ndarray,
    batch: Batch,
    prices: Prices,
    discount: float,
) -> np.ndarray:
    """Each pipe's cost of the last step, with the next failure charged by its chance.

    That leaves the best policy unchanged, and takes most of the variance out of learning it.
    `chances` and `born_failed` are from before the step. A new pipe may arrive failed, and so may
    the next. A replacement pays for that whole chain in expectation, or PPO's clipping would favour
    it for usually turning out well.
    """
    ages, failure_costs, total = batch.ages, prices.failure, np.zeros(len(costs))
    for pipe in range(len(costs)):
        weight, replaced = discount * chances[pipe], costs[pipe, REPLACEMENT_PART]
        failure = weight * failure_costs[pipe]
        if ages[pipe] == 0:
            failure = (failure_costs[pipe] + replaced) * weight / (1 - weight)
        for part in range(costs.shape[1]):
            paid_for = born_failed[pipe] and ages[pipe] == 0 and part in _CHAIN_PARTS
            total[pipe] += (
                0.0 if paid_for else failure if part == FAILURE_PART else costs[pipe, part]
            )
    return total


@njit(cache=True, error_model="numpy")
def observe(
    ages: np.ndarray,
    counts: np.ndarray,
    segments: np.ndarray,
    step_years: float,
    prognosis: np.ndarray,
) -> np.ndarray:
    observations = np.empty((len(ages), 13), np.float32)
    for pipe in range(len(ages)):
        observations[pipe, 0] = ages[pipe] * step_years
        row = min(ages[pipe], len(prognosis) - 1)
        for state in range(6):
            observations[pipe, 1 + state] = counts[pipe, state] / segments[pipe]
            observations[pipe, 7 + state] = prognosis[row, state]
    return observations
