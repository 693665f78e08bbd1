"""How well fitted models describe a cohort: curves, errors against Turnbull, held-out scores."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sewer_ray.calibration.estimate import Sample
from sewer_ray.calibration.histories import Histories, History
from sewer_ray.calibration.layout import lay_out
from sewer_ray.calibration.likelihood import log_likelihoods
from sewer_ray.calibration.ordinal import fit_ordinal
from sewer_ray.calibration.turnbull import grade_shares
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import STATES, Model
from sewer_ray.pipe.scenario import given_unfailed

BAND = 0.9
_PAST_THE_DATA = 1.5
_AGE_BINS = 30


class Judge:
    """Curves here are of what was recorded: a pipe's worst grade, and of survivors, if so."""

    def __init__(self, histories: Histories, sample: Sample) -> None:
        self._histories, self._sample = histories, sample
        self._survivors = sample.template.lender is not None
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

    def frequencies(self) -> dict[str, np.ndarray]:
        """The share of records with each grade, in bins of age."""
        _, age, grade, _ = self._histories.records
        _, bins = np.unique(age // math.ceil(age.max() / _AGE_BINS), return_inverse=True)
        counts = np.zeros((bins.max() + 1, len(STATES)))
        np.add.at(counts, (bins, grade), self._weights)
        records = counts.sum(axis=1)
        ages = np.bincount(bins, self._weights * age) / records
        return {"ages": ages, "records": records, "shares": counts / records[:, None]}

    def held_out(self, models: Mapping[str, Model]) -> dict[str, dict[str, Any]]:
        """Score models that have not seen the held-out pipes, and the baseline beside them.

        The baseline knows nothing of histories, so all are also scored on records one at a time.
        """
        sample, records = self._sample, self._histories.records
        scores: dict[str, dict[str, Any]] = {
            name: {"log_likelihood": float(sample.held_out @ log_likelihoods(model, sample.layout))}
            for name, model in models.items()
        }
        if sample.template.given_first:  # Without S⁰ there is no chance of a grade from age alone.
            return scores
        held = sample.held_out[records.history]
        baseline = fit_ordinal(records.age, records.grade, self._weights - held)
        history, age, grade, segments = (column[held > 0] for column in records)
        weights, plain = held[held > 0], baseline.log_chances(age, grade)
        rows = zip(age.tolist(), grade.tolist(), segments.tolist(), strict=True)
        alone = Histories(tuple(History((t,), (k,), n) for t, k, n in rows), weights)
        layout = lay_out(alone, survivors=self._survivors, given_first=False)
        for name, model in models.items():
            values = log_likelihoods(model, layout)
            # Records of one pipe are not independent, so the error is taken over pipes.
            lead = np.bincount(history, values - plain, len(sample.held_out))
            mean = np.average(lead, weights=sample.held_out)
            error = math.sqrt(sample.held_out @ (lead - mean) ** 2) / weights.sum()
            scores[name] |= {
                "per_record": float(np.average(values, weights=weights)),
                "lead": float(np.average(values - plain, weights=weights)),
                "lead_error": float(error),
            }
        return scores | {"baseline": {"per_record": float(np.average(plain, weights=weights))}}

    def by_length(self, model: Model) -> list[dict[str, float]]:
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
                {
                    "from_grade": middle + 1,
                    "shortest": int(segments[third == index].min()),
                    "longest": int(segments[third == index].max()),
                    "records": int(weights.sum()),
                    "observed": float(np.average(grade >= middle, weights=weights)),
                    "expected": float(np.average(expected, weights=weights)),
                }
            )
        return rows if len(rows) > 1 else []

    def _at_most(self, model: Model) -> np.ndarray:
        curve = self.segment_curve(model)
        return (given_unfailed(curve) if self._survivors else curve).cumsum(axis=1).clip(0, 1)
