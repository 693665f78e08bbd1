"""What a strategy is: a way to turn what the owner knows into bids for the allocator."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.view import Assets, View

Bidder = Callable[[View, int, np.ndarray], Bids]
"""Takes the view, the decision's number, and the decision at which each reach last had work."""


class Strategy(Protocol):
    """A small, picklable description; `prepare` builds what it needs for one network."""

    def prepare(self, assets: Assets) -> Bidder | None:
        """`None` plans no work at all."""
