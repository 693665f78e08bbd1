"""The pipes of `network-v2`: a made-up catchment that drains through one trunk to an outfall.

Published figures depend on every number here, so none may change.
"""

from typing import NamedTuple

import numpy as np

from sewer_ray.degradation.files import load_model
from sewer_ray.planning.network.reaches import Reaches, whole_pipes


class _Street(NamedTuple):
    """A row of pipes of one size, laid in one year."""

    drains_to: int
    """The place in `_STREETS` of the street that it joins. The first joins the outfall."""
    at: int
    """How many of that street's pipes lie below the manhole where they meet."""
    pipes: int
    diameter_mm: float
    age: float


# fmt: off
_STREETS = tuple(_Street(*row) for row in (
    # The trunk, from the old centre outward.
    (0, 0, 10, 600, 72), (0, 10, 10, 500, 58), (1, 10, 8, 400, 34),
    # Five collectors.
    (0, 3, 12, 300, 78), (0, 8, 12, 300, 63), (1, 4, 12, 300, 52), (1, 9, 10, 300, 39),
    (2, 8, 10, 300, 18),
    # The streets of each collector. A few of the oldest have been laid anew.
    (3, 2, 8, 250, 80), (3, 4, 6, 200, 74), (3, 4, 9, 200, 12), (3, 8, 7, 200, 68),
    (3, 12, 10, 250, 70), (8, 5, 5, 200, 27),
    (4, 2, 9, 250, 62), (4, 5, 7, 200, 60), (4, 5, 6, 200, 65), (4, 9, 11, 250, 56),
    (4, 12, 8, 200, 54), (17, 6, 5, 200, 6),
    (5, 3, 10, 250, 50), (5, 6, 8, 200, 47), (5, 6, 7, 200, 48), (5, 10, 9, 200, 44),
    (5, 12, 6, 200, 42), (20, 7, 6, 200, 31),
    (6, 2, 8, 200, 37), (6, 5, 11, 250, 35), (6, 8, 7, 200, 29), (6, 10, 9, 200, 25),
    (27, 4, 5, 200, 22),
    (7, 2, 9, 200, 17), (7, 5, 8, 200, 14), (7, 5, 7, 200, 10), (7, 10, 10, 250, 8),
    (34, 6, 5, 200, 2),
))
# fmt: on
_LENGTHS_M = (40, 45, 35, 50, 30, 40, 45, 25, 50, 40, 40)
"""From manhole to manhole, taken in turn. Their mean is the length of the paper's pipe."""


def catchment() -> Reaches:
    """Each pipe runs with the flow from a manhole of its own. Node 0 is the outfall."""
    streets = _Street(*np.array(_STREETS).T)
    firsts = np.cumsum(streets.pipes) - streets.pipes
    count = int(np.sum(streets.pipes))
    below = np.arange(count)
    below[firsts] = firsts[streets.drains_to] + streets.at
    return whole_pipes(
        (load_model("weibull"),),
        np.repeat(streets.age, streets.pipes),
        np.resize(_LENGTHS_M, count),
        np.repeat(streets.diameter_mm, streets.pipes),
        nodes=np.column_stack([np.arange(count) + 1, below]),
    )
