"""Optimal lives joined by renewal: without end, or against a clock.

A replacement forgets the past, so lives are solved one at a time, each by backward induction over
age. All that a life needs from the others is what a new pipe costs.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sewer_ray.exact.backward import decide, mean_value
from sewer_ray.exact.space import Space
from sewer_ray.policies.table import Runs, runs_of

Layers = dict[tuple[int, int], Runs]
"""Optimal actions by decision and age."""
Markups = Sequence[float] | np.ndarray
"""The factors on the price of maintenance, and of replacing an unfailed pipe."""

_MAX_LIVES = 60
_RESIDUAL_PER_TAIL = 100


class Endless:
    """With no clock, the cost of a new pipe is the fixed point of one life, found by secants.

    `watch` is shown the values of each age in each trial life; the last that it sees are final.
    `stay` is as for `Space.expect`, and a `rough` solution gives a close first guess.
    """

    def __init__(
        self,
        space: Space,
        watch: Callable[[int, np.ndarray, float], None] = lambda age, values, failed: None,
        *,
        markups: Markups = (1, 1),
        stay: bool = True,
        rough: "Endless | None" = None,
    ) -> None:
        self.space, self._watch, self._markups, self._stay = space, watch, markups, stay
        self.new: float = rough.new if rough else 0.0
        self.slope: float = rough.slope if rough else space.discount / 2
        self.failed = 0.0
        self.layers: Layers = {}

        residual, tolerance = self._live() - self.new, _RESIDUAL_PER_TAIL * space.tail
        for _ in range(_MAX_LIVES):
            if abs(residual) <= (1 - space.discount) * tolerance * max(self.new, 1.0):
                break
            step = residual / (1 - self.slope)
            self.new += step
            earlier, residual = residual, self._live() - self.new
            self.slope = min(max(1 + (residual - earlier) / step, 0.0), space.discount)
        self.error = abs(residual) / (1 - space.discount)
        """A bound, as a life passes on at most `discount` of a change in the next one."""

    def _live(self) -> float:
        space, values = self.space, None
        renewal, price = space.discount * self.new, space.scenario.replacement_cost
        self.failed = space.scenario.costs.failure + price + renewal
        for age in reversed(range(len(space))):
            values, actions = decide(
                space,
                age,
                values,
                replacing=self._markups[1] * price + renewal,
                failing=self.failed,
                markup=self._markups[0],
                stay=self._stay,
            )
            self.layers[0, age] = runs_of(actions)
            self._watch(age, values, self.failed)
        return mean_value(space, 0, space.new, np.asarray(values), self.failed, stay=self._stay)


class Countdown:
    """One decision for each row of `markups`. Lives are solved from the last birth to the first.

    `new`, `failed` and `values` (by age) give what a pipe still costs after the last decision.
    """

    def __init__(
        self,
        space: Space,
        markups: np.ndarray,
        *,
        stay: bool = True,
        new: float = 0.0,
        failed: float = 0.0,
        values: dict[int, np.ndarray] | None = None,
        replace_at_end: bool = True,
    ) -> None:
        self.space, self._markups, self._stay, self._after = space, markups, stay, values or {}
        self.layers: Layers = {}
        self.new, self.failed = np.full(len(markups) + 1, new), np.full(len(markups) + 1, failed)
        for step in reversed(range(len(markups))):
            self.failed[step] = space.scenario.costs.failure
            if replace_at_end or step + 1 < len(markups):
                self.failed[step] += space.scenario.replacement_cost
                self.failed[step] += space.discount * self.new[step + 1]
            if step:
                self.new[step] = self._live(step, 0, space.new)

    def start(self, age: int) -> float:
        """The cost from the first decision of a pipe of this age, in steps."""
        return self._live(0, age, self.space.starts[age])

    def _live(self, first_step: int, first_age: int, segment: np.ndarray) -> float:
        space, price = self.space, self.space.scenario.replacement_cost
        length = min(len(self._markups) - first_step, len(space) - first_age)
        values = self._after.get(first_age + length)
        for elapsed in reversed(range(length)):
            step, age = first_step + elapsed, first_age + elapsed
            values, actions = decide(
                space,
                age,
                values,
                replacing=self._markups[step, 1] * price + space.discount * self.new[step + 1],
                failing=self.failed[step + 1],
                markup=self._markups[step, 0],
                stay=self._stay,
            )
            self.layers[step, age] = runs_of(actions)
        failed = self.failed[first_step]
        return mean_value(space, first_age, segment, np.asarray(values), failed, stay=self._stay)
