"""Backward induction over one life of a pipe, from its greatest age down."""

import numpy as np

from sewer_ray.exact.space import Repair, Space
from sewer_ray.exact.thinning import compiled, shape_of
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.kernel import send
from sewer_ray.pipe.prices import work_price

_WAIT, _MAINTAIN, _REPLACE = (int(action) for action in Action)


def decide(
    space: Space,
    age: int,
    later: np.ndarray | None,
    *,
    replacing: float,
    failing: float,
    markup: float = 1.0,
    stay: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """The least cost from each cell of an age, and the action that achieves it.

    `later` is that cost one decision on, or None at the end of time or of the boxes.
    `failing` is the cost from that decision on for a pipe that is then failed, and `replacing` is
    the whole cost of replacing now. Maintenance is priced at `markup` times its cost.
    """
    box = space.boxes[age]
    if later is not None:
        values = space.expect(age, later, stay=stay)
    else:  # If outliving the boxes were free, the oldest pipes would be left to run down.
        outlives = stay and space.ends_early and age + 1 == len(space)
        values = np.full(shape_of(box), float(replacing) if outlives else 0.0)
    terms = (float(markup), space.discount, float(replacing), float(failing))
    return _choose(values, space.surviving(age), space.segments - box[0], space.repair, *terms)


@compiled
def _choose(
    later: np.ndarray,
    surviving: np.ndarray,
    spare: int,
    repair: Repair,
    markup: float,
    discount: float,
    replacing: float,
    failing: float,
) -> tuple[np.ndarray, np.ndarray]:
    values, actions = np.empty_like(later), np.empty(later.shape, np.int8)
    best, action, counts = 0.0, _WAIT, np.zeros(5, np.int64)
    targets, fixed, per_defect = repair
    for n5, n4, n3 in np.ndindex(values.shape[:3]):
        counts[2], counts[3], counts[4] = n3, n4, n5
        price = work_price(markup * fixed, per_defect, markup, counts)
        send(counts, targets)
        to = counts[4], min(counts[3], values.shape[1] - 1), min(counts[2], values.shape[2] - 1)
        for column in range(values.shape[3]):
            cell, mended = (n5, n4, n3, column), (to[0], to[1], to[2], column)
            # A cell that no pipe can be in repeats the one before.
            if n5 + n4 + n3 + column <= spare:
                best = discount * (failing + surviving[cell] * (later[cell] - failing))
                action = _WAIT
                repaired = discount * (failing + surviving[mended] * (later[mended] - failing))
                if price + repaired < best:
                    best, action = price + repaired, _MAINTAIN
                if replacing < best:
                    best, action = replacing, _REPLACE
            values[cell], actions[cell] = best, action
    return values, actions


def mean_value(
    space: Space, age: int, segment: np.ndarray, values: np.ndarray, failed: float, *, stay: bool
) -> float:
    """The expected value of a pipe whose segments are drawn from `segment`.

    With `stay` what falls outside the box is spread inside it; without, it counts zero.
    """
    mass, unfailed = space.draw(age, segment)
    total, inside = float((mass * values).sum()), float(mass.sum())
    return (total * unfailed / inside if stay and inside else total) + (1 - unfailed) * float(
        failed
    )


def escape_chance(space: Space) -> float:
    """The greatest discounted chance of leaving the boxes in one life, over policies and starts."""
    greatest, escape = 0.0, np.zeros(0)
    for age in reversed(range(len(space))):
        if age + 1 < len(space):
            leaving = 1 - space.expect(age, 1 - escape, stay=False)
        else:
            leaving = np.array(float(space.ends_early))
        escape = space.discount * space.surviving(age) * leaving
        escape = np.maximum(escape, escape[0, 0, 0])  # Repairing may be the better way out.
        for segment in [*space.starts[age : age + 1], *([space.new] if age == 0 else [])]:
            mass, unfailed = space.draw(age, segment)
            greatest = max(greatest, unfailed - float((mass * (1 - escape)).sum()))
    return greatest
