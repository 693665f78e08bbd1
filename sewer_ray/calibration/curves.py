"""The chance of each grade by age, in a cohort's records and under its fitted models."""

import math
from collections.abc import Sequence

import numpy as np

from sewer_ray.calibration.estimate import CohortRecords
from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.quadrature import Normals
from sewer_ray.calibration.readings import read_at_most, reading_matrix, slip_matrix
from sewer_ray.calibration.results import LengthBand, ObservedShares
from sewer_ray.calibration.turnbull import grade_shares
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import STATES, Model

BAND = 0.9
BATCH_POINTS = 7
"""Of the quadrature over what is not known of a batch."""
_PAST_THE_DATA = 1.5
_AGE_BINS = 30
# Pipes whose log n differ by less count as alike, and so do those this share of all ages apart.
_LOG_SEGMENTS_STEP, _LIKE_AGES = 0.05, 0.05


def rounded(values: np.ndarray) -> list:
    """As results.json holds a curve."""
    return values.round(5).tolist()


class GradeCurves:
    """Curves here are of what was recorded: a pipe's worst grade, and of survivors, if so."""

    def __init__(self, histories: Histories, cohort: CohortRecords) -> None:
        self._histories, self._cohort = histories, cohort
        self._step = 0.5 * math.ceil(histories.last_age / 100)
        steps = math.ceil(_PAST_THE_DATA * histories.last_age / self._step)
        self.ages = self._step * np.arange(steps + 1)
        records, self._weights = histories.records, histories.record_counts
        self._nearest = np.rint(records.age / self._step).astype(int)
        self._observed_ages, age_of = np.unique(records.age, return_inverse=True)
        self._age_weights = np.bincount(age_of, self._weights)
        self._turnbull = grade_shares(histories, self._observed_ages)
        apart = self.ages.clip(max=histories.last_age)[:, None] - self.ages
        self._likeness = np.exp(
            -0.5 * (apart / max(_LIKE_AGES * histories.last_age, self._step)) ** 2
        )

    def segment_curve(self, model: Model) -> np.ndarray:
        """S(t) as the simulator computes it."""
        return state_probabilities(model, self._step, len(self.ages))

    def chances(
        self, model: Model, age: np.ndarray, segments: np.ndarray, batches: Normals
    ) -> np.ndarray:
        """Of each grade, for pipes of these ages, segments and batches."""
        at_most = np.array([np.interp(age, self.ages, each) for each in self._at_most(model).T]).T
        return self._graded(model, _worst_of(at_most, segments, batches))

    def curve(self, family: str, point: Sequence[float]) -> np.ndarray:
        """The chance of each grade among the recorded pipes of about each age.

        Old pipes are seldom of the material and size of young ones, so the mix changes with age.
        Their batch is any, so that the curve shows age alone.
        """
        logs = np.log(self._cohort.segments(point))[self._histories.records.history]
        _, size = np.unique(np.rint(logs / _LOG_SEGMENTS_STEP), return_inverse=True)
        segments = np.exp(
            np.bincount(size, self._weights * logs) / np.bincount(size, self._weights)
        )
        mix = np.zeros((len(self.ages), len(segments)))
        np.add.at(mix, (self._nearest, size), self._weights)
        mix = self._likeness @ mix
        any_batch = Normals(np.zeros(1), np.full(1, self._cohort.batch_sd(point)))
        model, mix = self._cohort.model(family, point), mix / mix.sum(axis=1, keepdims=True)
        at_most = _worst_of(self._at_most(model)[:, None], segments, any_batch)
        return self._graded(model, np.einsum("an,ank->ak", mix, at_most))

    def band(self, family: str, points: Sequence[Sequence[float]]) -> np.ndarray:
        tail = (1 - BAND) / 2
        return np.quantile([self.curve(family, each) for each in points], [tail, 1 - tail], axis=0)

    def turnbull(self) -> np.ndarray:
        """At the `ages` within the data."""
        ages = self.ages[self.ages <= self._histories.last_age]
        latest = np.searchsorted(self._observed_ages, ages, side="right") - 1
        return self._turnbull[latest.clip(0)]

    def rmse(self, curve: np.ndarray) -> dict[str, float]:
        """Against Turnbull at each record's age, so that ages with few records count little."""
        states = self._cohort.template.states
        errors = np.array([np.interp(self._observed_ages, self.ages, each) for each in curve.T]).T
        squares = np.average((errors - self._turnbull) ** 2, axis=0, weights=self._age_weights)
        per_state = {STATES[state]: math.sqrt(squares[state]) for state in states}
        return per_state | {"total": math.sqrt(squares[states].mean())}

    def frequencies(self) -> ObservedShares:
        """The share of records with each grade, in bins of age."""
        _, age, grade = self._histories.records
        _, bins = np.unique(age // math.ceil(age.max() / _AGE_BINS), return_inverse=True)
        counts = np.zeros((bins.max() + 1, len(STATES)))
        np.add.at(counts, (bins, grade), self._weights)
        records = counts.sum(axis=1)
        ages = np.bincount(bins, self._weights * age) / records
        return ObservedShares(
            ages=rounded(ages), records=rounded(records), shares=rounded(counts / records[:, None])
        )

    def risks(self, family: str, point: Sequence[float]) -> np.ndarray:
        """The chance that each record is bad."""
        cohort, (history, age, _) = self._cohort, self._histories.records
        batches = cohort.batches_given(family, point, cohort.pipes).take(history)
        chances = self.chances(
            cohort.model(family, point), age, cohort.segments(point)[history], batches
        )
        return chances[:, cohort.template.bad_from :].sum(axis=1)

    def by_length(self, risks: np.ndarray) -> list[LengthBand]:
        """The share of bad records among short, middling and long pipes, beside their `risks`."""
        history, _, grade = self._histories.records
        segments, bad_from = self._histories.segments[history], self._cohort.template.bad_from
        limits = np.quantile(segments, [1 / 3, 2 / 3], weights=self._weights, method="inverted_cdf")
        third, rows = np.searchsorted(limits, segments), []
        for index in np.unique(third):
            weights = self._weights * (third == index)
            rows.append(
                LengthBand(
                    from_grade=bad_from + 1,
                    shortest=segments[third == index].min(),
                    longest=segments[third == index].max(),
                    records=weights.sum(),
                    observed=np.average(grade >= bad_from, weights=weights),
                    expected=np.average(risks, weights=weights),
                )
            )
        return rows if len(rows) > 1 else []

    def _graded(self, model: Model, at_most: np.ndarray) -> np.ndarray:
        slipping = slip_matrix(model.survey_error, self._cohort.template.severities)
        return np.diff(at_most, prepend=0) @ slipping

    def _at_most(self, model: Model) -> np.ndarray:
        chain = self._cohort.template
        reading = reading_matrix(model.survey_error, chain.severities)
        return read_at_most(self.segment_curve(model), reading, chain.failure_source is not None)


def _worst_of(at_most: np.ndarray, segments: np.ndarray, batches: Normals) -> np.ndarray:
    """From the chance that one segment is at most at each grade, that for all of them."""
    logs, total = np.log(at_most.clip(1e-300)), np.zeros(1)
    for factor, weight in zip(*batches.factors(BATCH_POINTS), strict=True):
        total = total + weight * np.exp((logs * (segments * factor)[:, None]).clip(-200))
    return total
