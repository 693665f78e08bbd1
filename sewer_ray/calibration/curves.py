"""The chance of each grade by age, in a cohort's records and under its fitted models."""

import math
from collections.abc import Sequence

import numpy as np

from sewer_ray.calibration.estimate import CohortRecords
from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.results import LengthBand, ObservedShares
from sewer_ray.calibration.turnbull import grade_shares
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import STATES, Model
from sewer_ray.pipe.scenario import given_unfailed

BAND = 0.9
_PAST_THE_DATA = 1.5
_AGE_BINS = 30


def listed(values: np.ndarray) -> list:
    return values.round(5).tolist()


class GradeCurves:
    """Curves here are of what was recorded: a pipe's worst grade, and of survivors, if so."""

    def __init__(self, histories: Histories, cohort: CohortRecords) -> None:
        self._histories, self._sample = histories, cohort
        self._survivors = cohort.template.failure_source is not None
        self._step = 0.5 * math.ceil(histories.last_age / 100)
        steps = math.ceil(_PAST_THE_DATA * histories.last_age / self._step)
        self.ages = self._step * np.arange(steps + 1)
        records, self._weights = histories.records, histories.record_counts
        self._nearest = np.rint(records.age / self._step).astype(int)
        self._lengths, length_of = np.unique(records.segments, return_inverse=True)
        self._length_weights = np.bincount(length_of, self._weights)
        self._observed_ages, age_of = np.unique(records.age, return_inverse=True)
        self._age_weights = np.bincount(age_of, self._weights)
        self._turnbull = grade_shares(histories, self._observed_ages)

    def segment_curve(self, model: Model) -> np.ndarray:
        """S(t) as the simulator computes it."""
        return state_probabilities(model, self._step, len(self.ages))

    def curve(self, model: Model) -> np.ndarray:
        """The chance of each grade, averaged over the cohort's lengths."""
        at_most = self._at_most(model) ** self._lengths[:, None, None]
        return np.diff(np.average(at_most, axis=0, weights=self._length_weights), prepend=0)

    def band(self, models: Sequence[Model]) -> np.ndarray:
        tail = (1 - BAND) / 2
        return np.quantile([self.curve(model) for model in models], [tail, 1 - tail], axis=0)

    def turnbull(self) -> np.ndarray:
        """At the `ages` within the data."""
        ages = self.ages[self.ages <= self._histories.last_age]
        latest = np.searchsorted(self._observed_ages, ages, side="right") - 1
        return self._turnbull[latest.clip(0)]

    def rmse(self, model: Model) -> dict[str, float]:
        """Against Turnbull at each record's age, so that ages with few records count little."""
        curve, states = self.curve(model), self._sample.template.states
        errors = np.array([np.interp(self._observed_ages, self.ages, each) for each in curve.T]).T
        squares = np.average((errors - self._turnbull) ** 2, axis=0, weights=self._age_weights)
        per_state = {STATES[state]: math.sqrt(squares[state]) for state in states}
        return per_state | {"total": math.sqrt(squares[states].mean())}

    def frequencies(self) -> ObservedShares:
        """The share of records with each grade, in bins of age."""
        _, age, grade, _ = self._histories.records
        _, bins = np.unique(age // math.ceil(age.max() / _AGE_BINS), return_inverse=True)
        counts = np.zeros((bins.max() + 1, len(STATES)))
        np.add.at(counts, (bins, grade), self._weights)
        records = counts.sum(axis=1)
        ages = np.bincount(bins, self._weights * age) / records
        return ObservedShares(
            ages=listed(ages), records=listed(records), shares=listed(counts / records[:, None])
        )

    def by_length(self, model: Model) -> list[LengthBand]:
        """The share past the middle grade among short, middling and long pipes.

        Independent segments make a strong claim, that risk compounds with length. This tests it.
        """
        _, _, grade, segments = self._histories.records
        middle = self._sample.template.severities // 2
        expected = 1 - self._at_most(model)[self._nearest, middle - 1] ** segments
        limits = np.quantile(segments, [1 / 3, 2 / 3], weights=self._weights, method="inverted_cdf")
        third, rows = np.searchsorted(limits, segments), []
        for index in np.unique(third):
            weights = self._weights * (third == index)
            rows.append(
                LengthBand(
                    from_grade=middle + 1,
                    shortest=segments[third == index].min(),
                    longest=segments[third == index].max(),
                    records=weights.sum(),
                    observed=np.average(grade >= middle, weights=weights),
                    expected=np.average(expected, weights=weights),
                )
            )
        return rows if len(rows) > 1 else []

    def _at_most(self, model: Model) -> np.ndarray:
        curve = self.segment_curve(model)
        return (given_unfailed(curve) if self._survivors else curve).cumsum(axis=1).clip(0, 1)
