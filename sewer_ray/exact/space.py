"""The states that matter: a box of count vectors for each age, and one step between them."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from sewer_ray.degradation.kolmogorov import state_probabilities, step_matrices
from sewer_ray.degradation.model import FAILED, Model
from sewer_ray.errors import InputError
from sewer_ray.exact import thinning
from sewer_ray.exact.reach import reachable_boxes
from sewer_ray.pipe.batch import prognosis_curve
from sewer_ray.pipe.interventions import REPAIR, Action
from sewer_ray.pipe.prices import Prices
from sewer_ray.pipe.scenario import Scenario, given_unfailed

MAX_SEGMENTS = 150
MAX_AGES = 16_384
INSTEAD = (
    "Use `sewer-ray train` and `sewer-ray evaluate` without --exact, which have no such limit."
)


class Repair(NamedTuple):
    """The table's repair, for the scenario's pipe. It must leave severity 1 as it is."""

    targets: np.ndarray
    fixed: float
    per_defect: np.ndarray

    @classmethod
    def of(cls, scenario: Scenario) -> "Repair":
        prices = Prices.of(scenario)
        per_defect = prices.defect_scale[0] * prices.per_defect[Action.MAINTAIN]
        return cls(REPAIR.targets, float(prices.fixed[0, Action.MAINTAIN]), per_defect)


class Space:
    """The unfailed states of a scenario's pipe. "Failed" is one more state, whatever the counts.

    `tail` is the discounted chance below which a count or an age is left out. Pipes may start at
    any age up to `oldest`, in steps, and are followed for at most `decisions`, if that is given.
    """

    def __init__(
        self,
        scenario: Scenario,
        model: Model,
        tail: float,
        oldest: int,
        discount: float,
        decisions: int | None = None,
    ) -> None:
        self.scenario, self.model, self.tail, self.discount = scenario, model, tail, discount
        self.segments = scenario.pipe.segments
        if self.segments > MAX_SEGMENTS:
            raise InputError(
                f"A pipe of {scenario.pipe.length_m:g} m has {self.segments:,} segments, and exact "
                f"methods stop at {MAX_SEGMENTS}. {INSTEAD}"
            )
        self.repair = Repair.of(scenario)
        self.new = scenario.new_segment(model.new_segment)
        curve = state_probabilities(model, scenario.step_years, oldest + 1)
        self.starts = scenario.start_segment(curve)
        last = math.inf if decisions is None else oldest + decisions
        self._find_boxes(last)
        self.ends_early = len(self) < last
        """Whether a pipe can outlive the boxes."""
        self.sizes = self.boxes[:, 1:].prod(axis=1)

        onward = self.matrices[:, :FAILED, :FAILED].cumsum(axis=-1)
        self.survival = onward[..., -1].clip(max=1)
        """The chance that one segment does not fail, by age and severity."""
        self.moves = np.divide(
            self.matrices[:, :FAILED, :FAILED], onward, np.zeros_like(onward), where=onward > 0
        )
        """The chance of moving to a severity, given no move to a worse state."""

    def __len__(self) -> int:
        return len(self.boxes)

    @functools.cached_property
    def prognosis(self) -> np.ndarray:
        return prognosis_curve(self.model, self.scenario.step_years)

    def _find_boxes(self, last: float) -> None:
        unfailed = given_unfailed(np.vstack([self.new, self.starts]))[:, :FAILED].copy()
        ages = len(self.starts) + 255
        while True:
            ages = int(min(ages, last, MAX_AGES))
            matrices = step_matrices(self.model, self.scenario.step_years, ages)
            self.boxes, self.reached = reachable_boxes(
                matrices, unfailed, self.segments, self.repair.targets, self.discount, self.tail
            )
            if len(self) < ages or ages == last:
                self.matrices = matrices[: len(self)]
                return
            if ages == MAX_AGES:
                raise InputError(
                    f"Under {self.model.name} this pipe can last more than {MAX_AGES:,} steps that "
                    f"still count, the limit of exact methods. Lower the discount. {INSTEAD}"
                )
            ages *= 2

    def draw(self, age: int, segment: np.ndarray) -> tuple[np.ndarray, float]:
        """The multinomial mass on an age's box, and the chance of no failed segment at all."""
        counts = np.arange(self.segments + 1)
        # Poisson terms and their common scale stay in range where factorials would not.
        factors = xlogy(counts, self.segments * segment[:FAILED, None]) - gammaln(counts + 1)
        factors[0] += gammaln(self.segments + 1) - xlogy(self.segments, self.segments)
        unfailed = min(1.0, segment[:FAILED].sum()) ** self.segments
        return thinning.product(np.exp(factors), self.boxes[age]), float(unfailed)

    def surviving(self, age: int) -> np.ndarray:
        """The chance that no segment fails in the step from each cell."""
        return thinning.product(powers(self.survival[age], self.segments), self.boxes[age])

    def expect(self, age: int, later: np.ndarray, *, stay: bool) -> np.ndarray:
        """E[`later` | cell, no failure], where `later` is on the next age's box.

        With `stay` a pipe that would leave the boxes stays at their edge; without, it counts zero.
        """
        box, following = self.boxes[age], self.boxes[age + 1]
        both = thinning.union(box, following)
        values = thinning.refit(later, following, both, stay)
        cut = min(self.tail / self.reached[age], 0.01) / 100
        thinning.pull_back(values, both, self.segments, self.moves[age], cut, stay)
        return values if (both == box).all() else thinning.refit(values, both, box, True)


@thinning.compiled
def powers(chances: np.ndarray, segments: int) -> np.ndarray:
    """chances[state] ** count, as [state, count]."""
    table = np.ones((len(chances), segments + 1))
    for state in range(len(chances)):
        for count in range(segments):
            table[state, count + 1] = table[state, count] * chances[state]
    return table


cached_space = functools.lru_cache(maxsize=32)(Space)
