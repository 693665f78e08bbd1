"""A batch of pipes and its tables: the simulator that every other part steps."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.degradation.kolmogorov import state_probabilities, step_matrices
from sewer_ray.degradation.model import FAILED, STATES, Model
from sewer_ray.pipe import kernel
from sewer_ray.pipe.scenario import MAX_AGE_YEARS, Scenario
from sewer_ray.pipe.streams import uniforms

_TABLE_MARGIN = 32


@functools.lru_cache(maxsize=64)
def prognosis_curve(model: Model, step_years: float) -> np.ndarray:
    """S(age) as observations show it. Past `MAX_AGE_YEARS` they repeat its last row."""
    steps = round(MAX_AGE_YEARS / step_years) + 1
    return state_probabilities(model, step_years, steps).astype(np.float32)


class Pipes:
    """Pipes that share a scenario's prices and clock, each with its own size, model and stream.

    `length_m` and `diameter_mm` default to the scenario's pipe, and `model_index` picks from
    `models`. Call `reset` or `place` before the first step.
    """

    _STATE: tuple[str, ...] = ("ages", "counts", "streams", "model_index")

    def __init__(
        self,
        scenario: Scenario,
        models: Sequence[Model],
        streams: np.ndarray,
        *,
        length_m: ArrayLike | None = None,
        diameter_mm: ArrayLike | None = None,
        model_index: ArrayLike = 0,
    ) -> None:
        def each(values: Any, default: float, dtype: type) -> np.ndarray:
            return np.full(len(streams), default if values is None else values, dtype)

        self.scenario = scenario
        self.models = tuple(models)
        self.streams = np.array(streams, np.uint64)
        self.model_index = each(model_index, 0, np.int32)
        self.length_m = each(length_m, scenario.pipe.length_m, float)
        self.diameter_mm = each(diameter_mm, scenario.pipe.diameter_mm, float)
        self.segments = scenario.pipe.segments_in(self.length_m)
        self.replacement_costs = scenario.costs.replacement(self.length_m, self.diameter_mm)
        self.ages = np.zeros(len(streams), np.int32)
        """In steps."""
        self.counts = np.zeros((len(streams), len(STATES)), np.int32)
        self.new_segment = np.array([scenario.new_segment(m.new_segment) for m in self.models])
        self.matrices = np.empty((len(self.models), 0, len(STATES), len(STATES)))
        """Step matrices by model and age, extended as pipes outlive them."""
        self._start_segment = np.empty((len(self.models), 0, len(STATES)))
        self._prices = (scenario.costs.repair_prices, scenario.costs.failure)

    def __len__(self) -> int:
        return len(self.ages)

    @property
    def failed(self) -> np.ndarray:
        return self.counts[:, FAILED] > 0

    def reset(self, ages: ArrayLike | None = None, rows: np.ndarray | None = None) -> None:
        """Start the pipes in `rows` (all by default) at `ages` in steps, or at drawn ages."""
        rows = np.arange(len(self)) if rows is None else rows
        if ages is None:
            drawn = uniforms(self.streams[rows], kernel.FREE_SLOT)
            ages = (drawn * self.scenario.start_ages).astype(np.int32)
        self.ages[rows] = ages
        kernel.draw_counts(rows, self.start_chances(rows), self.segments, self.counts, self.streams)

    def start_chances(self, rows: np.ndarray) -> np.ndarray:
        """The chance of each state for a segment of each pipe in `rows`, from its age alone."""
        self.cover(int(self.ages[rows].max(initial=0)))
        return self._start_segment[self.model_index[rows], self.ages[rows]]

    def place(self, ages: ArrayLike, counts: ArrayLike) -> None:
        """Put every pipe in a given state."""
        self.ages[:], self.counts[:] = ages, counts
        self.cover(int(self.ages.max(initial=0)))

    def restore(self, rows: np.ndarray) -> None:
        """Leave the pipes in `rows` with nothing worse than severity 2, at no cost."""
        self.counts[rows, 1] += self.counts[rows, 2:].sum(axis=1)
        self.counts[rows, 2:] = 0

    def step(self, actions: np.ndarray) -> np.ndarray:
        """Take one decision per pipe. Returns euros, with a column for each of `COST_PARTS`."""
        costs = np.empty((len(actions), len(kernel.COST_PARTS)))
        oldest = kernel.step(
            self._checked(actions),
            self.ages,
            self.counts,
            self.streams,
            self.model_index,
            self.segments,
            self.replacement_costs,
            self.matrices,
            self.new_segment,
            *self._prices,
            costs,
        )
        self.cover(oldest)
        return costs

    def failure_chances(self, actions: np.ndarray) -> np.ndarray:
        """The chance that each pipe is failed at the next decision, if it takes its action now."""
        return kernel.failure_chances(
            self._checked(actions),
            self.ages,
            self.counts,
            self.model_index,
            self.segments,
            self.matrices,
            self.new_segment,
        )

    def repair_costs(self) -> np.ndarray:
        """What maintaining each pipe would cost now."""
        return kernel.repair_cost(*self.counts.T[2:FAILED], self.scenario.costs.repair_prices)

    def observe(self, prognosis: np.ndarray) -> np.ndarray:
        """The 13 numbers per pipe; `prognosis` comes from `prognosis_curve`."""
        step_years = self.scenario.step_years
        return kernel.observe(self.ages, self.counts, self.segments, step_years, prognosis)

    def get_state(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name).copy() for name in self._STATE}

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        for name in self._STATE:
            getattr(self, name)[:] = state[name]
        self.cover(int(self.ages.max(initial=0)))

    def cover(self, age: int) -> None:
        """Make the tables reach `age`. A pipe has no greatest age, so they grow on demand."""
        if age < self.matrices.shape[1]:
            return
        steps, step_years = age + max(_TABLE_MARGIN, age // 4), self.scenario.step_years
        self.matrices = np.array([step_matrices(m, step_years, steps) for m in self.models])
        curves = np.array([state_probabilities(m, step_years, steps) for m in self.models])
        self._start_segment = self.scenario.start_segment(curves)

    def _checked(self, actions: np.ndarray) -> np.ndarray:
        # The kernel does not check its bounds.
        if len(actions) != len(self.ages) or not self.matrices.size:
            raise ValueError(f"Reset the pipes, then give {len(self)} actions, not {len(actions)}.")
        return np.asarray(actions, np.int64)
