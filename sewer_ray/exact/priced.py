"""One pipe that pays a surcharge on planned work: the Lagrangian relaxation of a shared budget.

Maintenance and the replacement of an unfailed pipe cost (1 + multiplier) times their price. A
failure and the replacement that follows it do not. For any multipliers of zero or more, the priced
cost of all pipes less Σ discountᵗ · multiplierₜ · budgetₜ is at most the cost of any plan that
keeps to the budget, and spending less budget is the direction in which that bound rises.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.degradation.model import Model
from sewer_ray.exact.forward import Chooser, Distribution, Life, drawn, follow
from sewer_ray.exact.induction import Countdown, Endless, Layers
from sewer_ray.exact.space import Space, cached_space
from sewer_ray.pipe.scenario import Scenario

ROUGH_TAIL = 1e-3
BOUND_TAIL = 1e-5


@dataclass(frozen=True)
class Response:
    """What a pipe does at its best under some multipliers, in discounted expected euros."""

    value: float
    spending: np.ndarray
    """At plain prices, shaped like the multipliers. An endless last row sums all the rest."""


class PricedPipe:
    """A scenario's pipe that starts at age i (in steps) with weight `start_weights[i]`.

    Multipliers have a row per decision and two columns: maintenance and planned replacement. If
    `endless`, the last row holds for ever; if not, nothing costs anything after it. `discount` is
    per decision. Results are sums over the weights, so these may count pipes.
    """

    def __init__(
        self,
        scenario: Scenario,
        model: Model,
        start_weights: ArrayLike,
        *,
        discount: float,
        endless: bool,
    ) -> None:
        self.scenario, self.model, self.discount, self.endless = scenario, model, discount, endless
        weights = np.asarray(start_weights, float)
        self.weights = {int(age): float(weights[age]) for age in np.flatnonzero(weights)}
        self._rough: Endless | None = None

    def states(self, rows: int, tail: float = ROUGH_TAIL) -> int:
        """How many states one call visits, as a measure of its time. `InputError` if too long."""
        space, decisions = self._space(rows, tail), rows - self.endless
        born = sum(space.sizes[:length].sum() for length in range(decisions))
        started = sum(space.sizes[age : age + decisions].sum() for age in self.weights)
        return int(born + started + 4 * self.endless * space.sizes.sum())

    def lower_bound(self, multipliers: ArrayLike, tail: float = BOUND_TAIL) -> float:
        """A value that is never above the true priced cost: what leaves the boxes costs nothing."""
        markups = _markups(multipliers)
        value, _, later = self._solve(self._space(len(markups), tail), markups, stay=False)
        return value - (later.error * sum(self.weights.values()) if later else 0.0)

    def respond(self, multipliers: ArrayLike, tail: float = ROUGH_TAIL) -> Response:
        """A quick estimate of the priced cost and the spending, to steer the multipliers by."""
        markups = _markups(multipliers)
        space, decisions = self._space(len(markups), tail), len(markups) - self.endless
        value, clock, later = self._solve(space, markups, stay=True)
        repairs, replaced, failed = np.zeros((3, decisions + 1))
        survivors: dict[int, Distribution] = {}

        def live(step: int, age: int, segment: np.ndarray, weight: float) -> None:
            choose = _chooser(clock.layers, step - age)
            life, rest = follow(space, choose, {age: drawn(space, age, segment)}, decisions - step)
            for total, part in zip((repairs, replaced, failed), life, strict=False):
                total[step : step + len(part)] += weight * part
            if age + decisions - step < len(space):
                survivors[age + decisions - step] = Distribution(
                    rest.cells, weight * rest.mass, 0.0
                )

        for age, weight in self.weights.items():
            live(0, age, space.starts[age], weight)
        births = 0.0
        for step in range(decisions):
            births = self.discount * (replaced[step] + failed[step])
            if step + 1 < decisions:
                live(step + 1, 0, space.new, births)
        if later:
            births += self.discount * failed[-1]
            repairs[-1], replaced[-1] = _ever_after(later, survivors, births)
        spending = np.column_stack([repairs, replaced * self.scenario.replacement_cost])
        return Response(value, spending[: len(markups)])

    def _space(self, rows: int, tail: float) -> Space:
        decisions = None if self.endless else rows
        oldest = max(self.weights, default=0)
        return cached_space(self.scenario, self.model, tail, oldest, self.discount, decisions)

    def _solve(
        self, space: Space, markups: np.ndarray, *, stay: bool
    ) -> tuple[float, Countdown, Endless | None]:
        later, values = None, dict[int, np.ndarray]()

        def keep(age: int, found: np.ndarray, _failed: float) -> None:
            if age < len(markups) or age - len(markups) + 1 in self.weights:
                values[age] = found

        if self.endless:
            later = Endless(space, keep, markups=markups[-1], stay=stay, rough=self._rough)
            self._rough, markups = later, markups[:-1]
        new, failed = (later.new, later.failed) if later else (0.0, 0.0)
        clock = Countdown(space, markups, stay=stay, new=new, failed=failed, values=values)
        return sum(weight * clock.start(age) for age, weight in self.weights.items()), clock, later


def _markups(multipliers: ArrayLike) -> np.ndarray:
    given = np.asarray(multipliers, float)
    if given.ndim != 2 or given.shape[1] != 2 or not len(given) or not (given >= 0).all():
        raise ValueError("Give multipliers of zero or more, in shape (decisions, 2).")
    return 1 + given


def _chooser(layers: Layers, step_less_age: int | None) -> Chooser:
    def choose(age: int, cells: np.ndarray, _mass: np.ndarray) -> np.ndarray:
        starts, actions = layers[0 if step_less_age is None else age + step_less_age, age]
        return actions[np.searchsorted(starts, cells, side="right") - 1]

    return choose


def _ever_after(later: Endless, survivors: dict[int, Distribution], births: float) -> np.ndarray:
    """Euros of maintenance and planned replacements, once the multipliers no longer change."""
    space, choose = later.space, _chooser(later.layers, None)

    def totals(life: Life) -> tuple[np.ndarray, float]:
        renewals = space.discount * (life.replaced.sum() + life.failed.sum())
        return np.array([life.repairs.sum(), life.replaced.sum()]), renewals

    work, again = totals(follow(space, choose, {0: drawn(space, 0, space.new)})[0])
    scale = sum(each.mass.sum() for each in survivors.values())
    if not scale:
        return births / (1 - again) * work
    shares = {
        age: Distribution(each.cells, each.mass / scale, 0.0) for age, each in survivors.items()
    }
    rest, renewals = totals(follow(space, choose, shares)[0])
    return scale * rest + (births + scale * renewals) / (1 - again) * work
