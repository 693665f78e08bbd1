"""Following a pipe's distribution forward through one life, over the cells that hold its mass."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from sewer_ray.degradation.model import STATES
from sewer_ray.exact.space import Repair, Space, powers
from sewer_ray.exact.thinning import compiled, push_forward, shape_of, union
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.kernel import observe, send
from sewer_ray.pipe.prices import work_price
from sewer_ray.policies.base import Policy

_MAINTAIN, _REPLACE = int(Action.MAINTAIN), int(Action.REPLACE)
_STATES = len(STATES)
_FLOOR_PER_TAIL = 2e-3

Chooser = Callable[[int, np.ndarray, np.ndarray], np.ndarray]
"""From an age in steps, flat indices into its box and their mass, to actions."""


class Life(NamedTuple):
    """What happens at each decision of a life, in discounted expectation."""

    repairs: np.ndarray
    """Euros of maintenance."""
    replaced: np.ndarray
    """The chance of being replaced while unfailed."""
    failed: np.ndarray
    """The chance of being found failed."""
    lost: np.ndarray
    """The chance that was too thinly spread to follow. The other cells take it over."""


class Distribution(NamedTuple):
    """Pipes of one age: their cells, the mass of each, and the mass that is failed."""

    cells: np.ndarray
    mass: np.ndarray
    failed: float
    lost: float = 0.0


def drawn(space: Space, age: int, segment: np.ndarray, weight: float = 1.0) -> Distribution:
    """Pipes whose segments are drawn from the chances `segment`."""
    dense, unfailed = space.draw(age, segment)
    cells = np.flatnonzero(weight * dense > space.tail * _FLOOR_PER_TAIL / 10)
    mass = weight * dense.ravel()[cells]
    return Distribution(cells, mass, weight * (1 - unfailed), _restore(mass, weight * unfailed))


@functools.lru_cache(maxsize=8)
def starting(space: Space, ages: range) -> dict[int, Distribution]:
    """Pipes as episodes start, with an equal share at each of `ages`."""
    return {age: drawn(space, age, space.starts[age], 1 / len(ages)) for age in ages}


def follow(
    space: Space,
    choose: Chooser,
    arrivals: Mapping[int, Distribution],
    decisions: int | None = None,
) -> tuple[Life, Distribution]:
    """Follow pipes until they fail or are replaced, leaving out cells with next to no mass.

    Each of `arrivals` joins, undiscounted, as the youngest reach its age. Also returns the pipes
    that remain after `decisions`, which the life counts as lost.
    """
    first, last = min(arrivals), max(arrivals)
    length = min(len(space) - first, len(space) if decisions is None else decisions)
    life = Life(*np.zeros((4, length + 1)))
    cells, mass = np.zeros(0, np.int64), np.zeros(0)
    floor = space.tail * _FLOOR_PER_TAIL
    for elapsed, age in enumerate(range(first, first + length + 1)):
        if age in arrivals:
            dense = np.zeros(space.sizes[age])
            dense[cells] = mass
            dense[arrivals[age].cells] += arrivals[age].mass
            cells = np.flatnonzero(dense > 0)
            mass = dense[cells]
            life.failed[elapsed] += arrivals[age].failed
            life.lost[elapsed] += arrivals[age].lost
        if elapsed == length or (age >= last and not len(cells)):
            break
        if len(cells):
            boxes = space.boxes[age], space.boxes[min(age + 1, len(space) - 1)]
            chances = space.survival[age], space.moves[age], space.discount
            actions = choose(age, cells, mass)
            cells, mass, outcome = _advance(
                cells, mass, actions, *boxes, space.segments, *chances, space.repair, floor
            )
            life.repairs[elapsed], life.replaced[elapsed] = outcome[:2]
            life.failed[elapsed + 1], life.lost[elapsed + 1] = outcome[2:]
    life.lost[-1] += mass.sum()
    return life, Distribution(cells, mass, 0.0)


def actions_of(policy: Policy, space: Space, age: int, cells: np.ndarray, step: int) -> np.ndarray:
    """What a policy does in some cells of an age's box, seeing what an environment would show."""
    counts, step_years = (
        counts_of(cells, space.boxes[age], space.segments),
        space.scenario.step_years,
    )
    ages, segments = (np.full(len(cells), each, np.int32) for each in (age, space.segments))
    seen = observe(ages, counts, segments, step_years, space.prognosis)
    return policy.act(seen, step).astype(np.int8)


@compiled
def counts_of(cells: np.ndarray, box: np.ndarray, segments: int) -> np.ndarray:
    """The six counts of each of a box's cells."""
    counts = np.zeros((len(cells), _STATES), np.int32)
    row_start, n3, n4, n5 = -box[1], 0, 0, 0
    for index, cell in enumerate(cells):
        if not 0 <= cell - row_start < box[1]:  # Division is slow, and cells come row by row.
            row = cell // box[1]
            row_start = row * box[1]
            n3, n4, n5 = row % box[2], row // box[2] % box[3], row // (box[2] * box[3])
        n1 = box[0] + cell - row_start
        counts[index, 0], counts[index, 1] = n1, segments - n1 - n3 - n4 - n5
        counts[index, 2], counts[index, 3], counts[index, 4] = n3, n4, n5
    return counts


@compiled
def _restore(mass: np.ndarray, due: float) -> float:
    """Scale the mass back up to what is due, and return how much was missing."""
    kept = mass.sum()
    if kept > 0:
        mass *= due / kept
    return max(0.0, due - kept)


@compiled
def _advance(
    cells: np.ndarray,
    mass: np.ndarray,
    actions: np.ndarray,
    box: np.ndarray,
    following: np.ndarray,
    segments: int,
    survival: np.ndarray,
    moves: np.ndarray,
    discount: float,
    repair: Repair,
    floor: float,
) -> tuple[np.ndarray, np.ndarray, tuple[float, float, float, float]]:
    counts, lasts = counts_of(cells, box, segments), powers(survival, segments)
    both = union(box, following)
    dense, peaks = np.zeros(shape_of(both)), np.zeros(shape_of(both)[:2])
    repairs = replaced = failed = due = 0.0
    targets, fixed, per_defect = repair
    for index in range(len(cells)):
        if actions[index] == _REPLACE:
            replaced += mass[index]
            continue
        if actions[index] == _MAINTAIN:
            repairs += mass[index] * work_price(fixed, per_defect, 1.0, counts[index])
            send(counts[index], targets)
        n1, n3, n4, n5 = counts[index, 0], counts[index, 2], counts[index, 3], counts[index, 4]
        chance = lasts[0, n1] * lasts[1, segments - n1 - n3 - n4 - n5]
        chance *= lasts[2, n3] * lasts[3, n4] * lasts[4, n5]
        failed += discount * mass[index] * (1 - chance)
        due += discount * mass[index] * chance
        dense[n5, n4, n3, n1 - both[0]] += discount * mass[index] * chance
        peaks[n5, n4] = max(peaks[n5, n4], dense[n5, n4, n3, n1 - both[0]])
    if due > 0:
        push_forward(dense, peaks, both, segments, moves, floor / 10)

    room = np.count_nonzero(peaks) * following[2] * following[1]
    cells, mass, kept = np.empty(room, np.int64), np.empty(room), 0
    for n5, n4 in np.ndindex(min(both[4], following[4]), min(both[3], following[3])):
        for n3 in range(min(both[2], following[2]) if peaks[n5, n4] else 0):
            row = ((n5 * following[3] + n4) * following[2] + n3) * following[1]
            for column in range(following[1]):
                found = dense[n5, n4, n3, column + following[0] - both[0]]
                if found > floor:
                    cells[kept], mass[kept] = row + column, found
                    kept += 1
    return cells[:kept], mass[:kept], (repairs, replaced, failed, _restore(mass[:kept], due))
