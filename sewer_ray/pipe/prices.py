"""What each intervention, a survey and a failure cost, for each pipe."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from sewer_ray.degradation.model import SEVERITIES
from sewer_ray.pipe.interventions import INTERVENTIONS, WORK_OF, Action, surveys_billed
from sewer_ray.pipe.scenario import Scenario


class Prices(NamedTuple):
    """Work costs `fixed`, plus `defect_scale` times `per_defect` for each segment."""

    fixed: np.ndarray
    """By pipe and kind of work. Work that is not on offer is infinitely dear."""
    per_defect: np.ndarray
    """By kind of work and severity, for all pipes."""
    defect_scale: np.ndarray
    """By pipe, as are the rest."""
    survey: np.ndarray
    failure: np.ndarray
    """For each decision taken while a segment is failed."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        length_m: ArrayLike | None = None,
        diameter_mm: ArrayLike | None = None,
        segments: ArrayLike | None = None,
    ) -> "Prices":
        """The scenario's prices for pipes of these sizes, by default for its one pipe."""
        pipe, costs = scenario.pipe, scenario.costs
        length = np.atleast_1d(np.asarray(pipe.length_m if length_m is None else length_m, float))
        diameter = np.asarray(pipe.diameter_mm if diameter_mm is None else diameter_mm)
        if segments is None:
            segments = pipe.segments if length_m is None else pipe.segments_in(length)
        fixed = np.full((len(length), len(INTERVENTIONS)), np.inf)
        fixed[:, Action.WAIT] = 0
        fixed[:, Action.MAINTAIN] = costs.maintenance_fixed
        fixed[:, Action.REPLACE] = costs.replacement(length, diameter)
        per_defect = np.zeros((len(INTERVENTIONS), SEVERITIES))
        per_defect[Action.MAINTAIN, 2:] = costs.maintenance_per_segment
        return cls(
            fixed,
            per_defect,
            # Where a fitted model packs more segments into a pipe, each is less of it to repair.
            np.minimum(1.0, pipe.segments_in(length) / np.asarray(segments)),
            scenario.inspection.survey(length) if scenario.inspection else np.zeros(len(length)),
            np.full(len(length), costs.failure),
        )

    @property
    def offered(self) -> np.ndarray:
        """For each kind of work, whether any pipe has a price for it."""
        return np.isfinite(self.fixed).any(axis=0)

    def take(self, rows: np.ndarray) -> "Prices":
        by_pipe = (self.defect_scale[rows], self.survey[rows], self.failure[rows])
        return Prices(self.fixed[rows], self.per_defect, *by_pipe)

    def quote(
        self, rows: np.ndarray, actions: ArrayLike, counts: np.ndarray, in_view: ArrayLike = True
    ) -> np.ndarray:
        """What `actions` cost on the pipes `rows`, surveys included.

        `counts` has a row, true or expected, for each of all pipes, and `in_view` an entry.
        """
        actions = np.broadcast_to(actions, len(rows))
        seen = np.broadcast_to(in_view, len(counts))[rows]
        work = self.of_work(rows, WORK_OF[actions], counts)
        return surveys_billed(actions, seen) * self.survey[rows] + work

    def of_work(self, rows: np.ndarray, work: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """As `quote`, for a kind of work on each of `rows`, and without any survey."""
        return _work_prices(self, rows, work, counts)


@njit(inline="always")
def work_price(fixed: float, per_defect: np.ndarray, scale: float, counts: Any) -> float:
    """For one pipe and kind of work, without any survey."""
    price = fixed
    for severity in range(SEVERITIES):
        price += scale * per_defect[severity] * counts[severity]
    return price


@njit(cache=True)
def _work_prices(
    prices: Prices, rows: np.ndarray, work: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    fixed, per_defect, scale = prices.fixed, prices.per_defect, prices.defect_scale
    total = np.empty(len(rows))
    for job, pipe in enumerate(rows):
        kind = work[job]
        total[job] = work_price(fixed[pipe, kind], per_defect[kind], scale[pipe], counts[pipe])
    return total
