"""A batch of pipes and its tables: the simulator that every other part steps."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.degradation.kolmogorov import state_curves, state_probabilities, step_matrices
from sewer_ray.degradation.model import FAILED, SEVERITIES, STATES, Model
from sewer_ray.pipe import kernel
from sewer_ray.pipe.interventions import COST_PARTS, EFFECTS, REPAIR, SURVEY_PART, WORK_OF, Action
from sewer_ray.pipe.prices import Prices
from sewer_ray.pipe.readings import recount
from sewer_ray.pipe.scenario import MAX_AGE_YEARS, Scenario
from sewer_ray.pipe.streams import uniforms

LINED_PACE = 1.6
"""How fast a lined pipe's clock runs: 50 years of life against 80."""

_TABLE_MARGIN = 32


class Wear(NamedTuple):
    """What each pipe wears like."""

    model_index: np.ndarray
    segments: np.ndarray


@functools.lru_cache(maxsize=64)
def prognosis_curve(model: Model | None, step_years: float) -> np.ndarray:
    """S(age) as observations show it, or zeros. Past `MAX_AGE_YEARS` they repeat its last row."""
    if model is None:
        return np.zeros((1, len(STATES)), np.float32)
    steps = round(MAX_AGE_YEARS / step_years) + 1
    return state_probabilities(model, step_years, steps).astype(np.float32)


class Pipes:
    """Pipes that share a scenario's clock, each with its own size, model, prices and stream.

    Sizes and `prices` default to the scenario's, and `model_index` picks from `models`. Give
    `lined_pace` if any pipe is lined or can be. Call `reset` or `place` before the first step.

    `renewed` gives each pipe another `model_index` and number of `segments` for the time after it
    is replaced or lined. Those two and `prices` then become new arrays, and the old ones stay as
    they were for whoever holds them.
    """

    _STATE: tuple[str, ...] = ("ages", "counts", "streams", "model_index")
    _LEAST_COST_PARTS = SURVEY_PART

    def __init__(
        self,
        scenario: Scenario,
        models: Sequence[Model],
        streams: np.ndarray,
        *,
        length_m: ArrayLike | None = None,
        diameter_mm: ArrayLike | None = None,
        segments: ArrayLike | None = None,
        model_index: ArrayLike = 0,
        prices: Prices | None = None,
        lined_pace: float | None = None,
        renewed: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        def each(values: Any, default: Any, dtype: type) -> np.ndarray:
            return np.full(len(streams), default if values is None else values, dtype)

        pipe = scenario.pipe
        self.scenario = scenario
        self.models = tuple(models)
        self.streams = np.array(streams, np.uint64)
        self.model_index = each(model_index, 0, np.int32)
        self.length_m = each(length_m, pipe.length_m, float)
        self.diameter_mm = each(diameter_mm, pipe.diameter_mm, float)
        usual = pipe.segments if length_m is None else pipe.segments_in(self.length_m)
        self.segments = each(segments, usual, np.int32)
        self.prices = prices or Prices.of(scenario, self.length_m, self.diameter_mm, self.segments)
        offered = self.prices.offered
        further = offered[len(Action) :].any()
        self.cost_parts = COST_PARTS if further else COST_PARTS[: self._LEAST_COST_PARTS]
        """The columns of what `step` returns."""
        self.ages = np.zeros(len(streams), np.int32)
        """In steps since the pipe was laid or lined."""
        self.counts = np.zeros((len(streams), len(STATES)), np.int32)
        self.lined = np.zeros(len(streams), bool)
        self.grouped = np.zeros((0, SEVERITIES, len(STATES)), np.int32)
        """`counts` split by the groups of a belief. It has no rows unless surveys err."""
        self.renewed = np.zeros(len(streams), bool)
        """Whether the pipe has taken on its `renewed_wear`."""
        self.renewed_wear: Wear | None = None
        if renewed is not None:
            self.renewed_wear = new = Wear(*(each(part, None, np.int32) for part in renewed))
            scale = Prices.of(scenario, self.length_m, self.diameter_mm, new.segments).defect_scale
            before = (self.model_index, self.segments, self.prices.defect_scale)
            self._before_and_after = list(zip(before, (*new, scale), strict=True))
            self._STATE = (*(name for name in self._STATE if name != "model_index"), "renewed")
        self.paces = [1.0]
        """How fast the clock runs in a bare pipe and, if there can be one, in a lined pipe."""
        if lined_pace or offered[EFFECTS.lines].any():
            self.paces.append(lined_pace or LINED_PACE)
            self._STATE += ("lined",)
        self.new_segment = np.array([scenario.new_segment(m.new_segment) for m in self.models])
        self.matrices = np.empty((len(self.models), 0, len(STATES), len(STATES)))
        """Step matrices by `dynamics` and age, extended as pipes outlive them."""
        self._curves = self._start_segment = np.empty((len(self.models), 0, len(STATES)))

    def __len__(self) -> int:
        return len(self.ages)

    @property
    def failed(self) -> np.ndarray:
        return self.counts[:, FAILED] > 0

    @property
    def found(self) -> np.ndarray:
        """The segments at severities 1 to 5 as last read, with any later work applied."""
        return self.counts[:, :SEVERITIES]

    @property
    def worst_found(self) -> np.ndarray:
        """The worst severity in `found`, from 1 to 5, or 0 if nothing was."""
        return ((self.found > 0) * np.arange(1, SEVERITIES + 1)).max(axis=1)

    def readings(self, rows: np.ndarray) -> np.ndarray:
        """For all pipes, counts by severity. Those of `rows` are what a repair now is billed by."""
        return self.counts

    def expected_readings(self, counts: np.ndarray) -> np.ndarray:
        """What an owner who expects these `counts` expects of `readings`."""
        return counts

    @property
    def dynamics(self) -> np.ndarray:
        """Each pipe's row of `matrices`: the models as they are, then the models once lined."""
        if len(self.paces) == 1:
            return self.model_index
        return self.model_index + np.int32(len(self.models)) * self.lined

    @functools.cached_property
    def batch(self) -> kernel.Batch:
        """For the kernel. It holds `matrices`, so ask again after `cover`."""
        state = (self.ages, self.counts, self.streams, self.lined, self.grouped)
        return kernel.Batch(
            *state, self.model_index, self.segments, self.matrices, self.new_segment
        )

    def reset(self, ages: ArrayLike | None = None, rows: np.ndarray | None = None) -> None:
        """Start the pipes in `rows` (all by default) at `ages` in steps, or at drawn ages."""
        rows = np.arange(len(self)) if rows is None else rows
        if ages is None:
            drawn = uniforms(self.streams[rows], kernel.FREE_SLOT)
            ages = (drawn * self.scenario.start_ages).astype(np.int32)
        self.ages[rows] = ages
        self._set_renewed(rows, False)
        kernel.draw_counts(rows, self.start_chances(rows), self.segments, self.counts, self.streams)

    def start_chances(self, rows: np.ndarray) -> np.ndarray:
        """The chance of each state for a segment of each pipe in `rows`, from its age alone."""
        self.cover(int(self.ages[rows].max(initial=0)))
        return self._start_segment[self.dynamics[rows], self.ages[rows]]

    def place(self, ages: ArrayLike, counts: ArrayLike, rows: np.ndarray | None = None) -> None:
        """Put the pipes in `rows` (all by default) in a given state."""
        rows = np.arange(len(self)) if rows is None else rows
        self.ages[rows], self.counts[rows] = ages, counts
        self._check_counts(rows)
        self.cover(int(self.ages.max(initial=0)))

    def restore(self, rows: np.ndarray) -> None:
        """Repair the pipes in `rows`, failed segments too, at no cost and in no time."""
        self.counts[rows, FAILED - 1] += self.counts[rows, FAILED]
        self.counts[rows, FAILED] = 0
        self.counts[rows] = REPAIR.apply(self.counts[rows])

    def step(self, actions: np.ndarray) -> np.ndarray:
        """Take one decision per pipe. Returns money, with a column for each of `cost_parts`."""
        actions, costs = self._checked(actions), np.empty((len(actions), len(self.cost_parts)))
        self._renew(actions)
        self.cover(kernel.step(actions, self.batch, EFFECTS, self.prices, costs))
        return costs

    def step_expecting(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`step`, and beside its costs each pipe's `kernel.expected_costs`."""
        chances, born_failed = self.failure_chances(actions), (self.ages == 0) & self.failed
        costs, terms = self.step(actions), (self.prices, self.scenario.discount)
        return costs, kernel.expected_costs(costs, chances, born_failed, self.batch, *terms)

    def failure_chances(self, actions: np.ndarray) -> np.ndarray:
        """The chance that each pipe is failed at the next decision, if it takes its action now."""
        return kernel.failure_chances(*self._at_work(self._checked(actions)), EFFECTS)

    def observe(self, prognosis: np.ndarray) -> np.ndarray:
        """The 13 numbers per pipe; `prognosis` comes from `prognosis_curve`."""
        step_years = self.scenario.step_years
        return kernel.observe(self.ages, self.counts, self.segments, step_years, prognosis)

    def get_state(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name).copy() for name in self._STATE}

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        given = {"renewed": False, **state}  # Pipes without `renewed_wear` do not store it.
        for name in self._STATE:
            getattr(self, name)[:] = given[name]
        self._take_on_wear()
        self._check_counts(slice(None))
        self.cover(int(self.ages.max(initial=0)))

    def cover(self, age: int) -> None:
        """Make the tables reach `age`. A pipe has no greatest age, so they grow on demand."""
        if age < self.matrices.shape[1]:
            return
        steps, step_years = age + max(_TABLE_MARGIN, age // 4), self.scenario.step_years
        self.matrices = np.array(
            [step_matrices(m, step_years * pace, steps) for pace in self.paces for m in self.models]
        )
        starts = [model.new_segment for model in self.models]
        starts += [np.eye(len(STATES))[0]] * (len(self.matrices) - len(starts))  # Lined: pristine.
        self._curves = state_curves(np.array(starts), self.matrices)
        vars(self).pop("batch", None)
        self._start_segment = self.scenario.start_segment(self._curves)

    def _at_work(self, actions: np.ndarray) -> tuple[np.ndarray, kernel.Batch]:
        """What `step` would hand to the kernel, without changing any pipe."""
        if self.renewed_wear is None:
            return actions, self.batch
        restarts, new = EFFECTS.restarts[WORK_OF[actions]], self.renewed_wear
        return actions, self.batch._replace(
            model_index=np.where(restarts, new.model_index, self.model_index),
            segments=np.where(restarts, new.segments, self.segments),
        )

    def _renew(self, actions: np.ndarray) -> None:
        """Give the pipes that are about to be replaced or lined their new wear."""
        if self.renewed_wear is not None:
            rows = np.flatnonzero(EFFECTS.restarts[WORK_OF[actions]] & ~self.renewed)
            if len(rows):
                sizes = (self.segments[rows], self.renewed_wear.segments[rows])
                self.counts[rows] = recount(self.counts[rows], *sizes)
                self._set_renewed(rows, True)

    def _set_renewed(self, rows: np.ndarray, renewed: bool) -> None:
        self.renewed[rows] = renewed
        self._take_on_wear()

    def _take_on_wear(self) -> None:
        if self.renewed_wear is not None:
            self.model_index, self.segments, scale = (
                np.where(self.renewed, after, before) for before, after in self._before_and_after
            )
            self.prices = self.prices._replace(defect_scale=scale)
            vars(self).pop("batch", None)

    def _check_counts(self, rows: np.ndarray | slice) -> None:
        """The kernel trusts its counts, and would be wrong in silence."""
        counts = self.counts[rows]
        if (counts < 0).any() or (counts.sum(axis=1) != self.segments[rows]).any():
            raise ValueError("Each pipe's counts must be 0 or more, and add up to its segments.")

    def _checked(self, actions: np.ndarray) -> np.ndarray:
        # The kernel does not check its bounds.
        if len(actions) != len(self.ages) or not self.matrices.size:
            raise ValueError(f"Reset the pipes, then give {len(self)} actions, not {len(actions)}.")
        return np.asarray(actions, np.int64)
