"""Cross-validation by pipe: each record is predicted by a fit that did not see its pipe."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sewer_ray.calibration.curves import BATCH_POINTS, GradeCurves, rounded
from sewer_ray.calibration.design import LENGTH
from sewer_ray.calibration.estimate import CohortRecords
from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.layout import PathLayout
from sewer_ray.calibration.likelihood import log_likelihoods
from sewer_ray.calibration.ordinal import LEAST_CHANCE, fit_ordinal
from sewer_ray.calibration.quadrature import Normals, normalised
from sewer_ray.calibration.results import AgeBand, BadFound, HeldOutScore, RiskBand, Validation
from sewer_ray.degradation.model import Model

SURVEYED_SHARES = (0.1, 0.2, 0.5)

_AGE_BANDS, _RISK_BANDS = 8, 10
_LEAST_BAND_RECORDS = 100

Points = Sequence[Sequence[float]]
"""One fit for each fold."""


class HeldOut(NamedTuple):
    """What one family's fits to the folds say of the pipes that they did not see."""

    log_likelihood: float
    """Of whole histories."""
    chances: np.ndarray
    """Of each grade, for each record."""


class CrossValidation:
    """Its arrays have an entry for each record of each fold, weighted by its pipes."""

    def __init__(self, histories: Histories, cohort: CohortRecords, curves: GradeCurves) -> None:
        self._histories, self._cohort, self._curves = histories, cohort, curves
        records = histories.records
        self._held = [(fold @ cohort.members)[records.history] for fold in cohort.folds]
        self._rows = [np.flatnonzero(weights) for weights in self._held]
        self._record = np.concatenate(self._rows)
        self._weights = np.concatenate([weights[weights > 0] for weights in self._held])
        self._grade, self._age = records.grade[self._record], records.age[self._record]
        self._has_covariates = any(term.covariate != LENGTH for term in cohort.design.terms)

    def predict(self, family: str, points: Points) -> HeldOut:
        """A held-out pipe's batch is known only from the pipes that the fit saw."""
        cohort, (history, age, _) = self._cohort, self._histories.records
        # No record counts as less likely here than in the figure per record.
        least = np.bincount(history) * math.log(LEAST_CHANCE)
        whole, chances = 0.0, []
        for fold, point, rows in zip(cohort.folds, points, self._rows, strict=True):
            model, segments = cohort.model(family, point), cohort.segments(point)
            batches = cohort.batches_given(family, point, cohort.pipes - fold)
            weights = fold @ cohort.members
            held = np.flatnonzero(weights)
            values = _averaged(model, cohort.layout, held, segments[held], batches.take(held))
            whole += weights[held] @ np.maximum(values, least[held])
            own = history[rows]
            chances.append(self._curves.chances(model, age[rows], segments[own], batches.take(own)))
        return HeldOut(whole, np.concatenate(chances))

    def score(self, held_out: HeldOut) -> HeldOutScore:
        whole = held_out.log_likelihood
        if self._cohort.template.given_first:  # Without S⁰, age alone gives no chance of a grade.
            return HeldOutScore(log_likelihood=whole)
        values = self._log_chances(held_out.chances)
        lead = values - self._log_chances(self._baseline)
        return HeldOutScore(
            log_likelihood=whole,
            per_record=self._mean(values),
            lead=self._mean(lead),
            lead_error=self._error(lead),
        )

    def baseline(self) -> HeldOutScore:
        return HeldOutScore(per_record=self._mean(self._log_chances(self._baseline)))

    def evidence(self, held_out: HeldOut) -> Validation:
        chances, bad_from = held_out.chances, self._cohort.template.bad_from
        rivals = self._regressions.items()
        return Validation(
            folds=len(self._cohort.folds),
            regressions={name: self._mean(self._log_chances(each)) for name, each in rivals},
            by_age=self._by_age(chances),
            from_grade=bad_from + 1,
            by_risk=self._by_risk(chances[:, bad_from:].sum(axis=1), self._grade >= bad_from),
            bad_found=[
                self._bad_found(chances, grade, share)
                for grade in (bad_from, bad_from + 1)
                if (self._grade[self._latest] >= grade).any()
                for share in SURVEYED_SHARES
            ],
        )

    def risks(self, held_out: HeldOut) -> np.ndarray:
        """The chance that each of the histories' records is bad."""
        risk = held_out.chances[:, self._cohort.template.bad_from :].sum(axis=1)
        counts = self._histories.record_counts
        return np.bincount(self._record, self._weights * risk, len(counts)) / counts

    @cached_property
    def _regressions(self) -> Mapping[str, np.ndarray]:
        """The chances under an ordinal regression on age, and one on all that the model knows."""
        design, records = self._cohort.design, self._histories.records
        features = {"age": records.age[:, None]}
        # A length exponent that is held fixed lies in `segments`, and the regression may fit it.
        others = np.c_[np.log(design.segments), design.matrix]
        varies = np.ptp(others, axis=0) > 0
        has_length = varies[0] or any(term.covariate == LENGTH for term in design.terms)
        if varies.any():
            names = ["age", *["length"] * bool(has_length), *["covariates"] * self._has_covariates]
            name = f"{', '.join(names[:-1])} and {names[-1]}"
            features[name] = np.c_[records.age, others[records.history][:, varies]]
        everyone = self._histories.record_counts
        return {
            name: np.concatenate(
                [
                    np.diff(
                        fit_ordinal(each, records.grade, everyone - held).cumulative(each[rows])
                    )
                    for held, rows in zip(self._held, self._rows, strict=True)
                ]
            )
            for name, each in features.items()
        }

    @property
    def _baseline(self) -> np.ndarray:
        """The regression with the same covariates, or that on age if there are none."""
        return list(self._regressions.values())[-1 if self._has_covariates else 0]

    def _log_chances(self, chances: np.ndarray) -> np.ndarray:
        return np.log(chances[np.arange(len(chances)), self._grade].clip(LEAST_CHANCE))

    def _mean(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=self._weights))

    def _error(self, values: np.ndarray) -> float:
        """Of the mean. The records of one pipe are not independent, so it is taken over pipes."""
        history, members = self._histories.records.history, self._cohort.members
        parts = np.split(
            values - self._mean(values), np.cumsum([len(rows) for rows in self._rows])[:-1]
        )
        squares = sum(
            fold @ (members @ np.bincount(history[rows], part, members.shape[1])) ** 2
            for fold, rows, part in zip(self._cohort.folds, self._rows, parts, strict=True)
        )
        return math.sqrt(squares) / self._weights.sum()

    def _bands(self, values: np.ndarray, most: int) -> list[np.ndarray]:
        """The weights of the records in each of up to `most` bands of like size."""
        count = int(np.clip(self._weights.sum() // _LEAST_BAND_RECORDS, 1, most))
        shares = np.arange(1, count + 1) / count
        limits = np.quantile(values, shares, weights=self._weights, method="inverted_cdf")
        band = np.searchsorted(limits, values)
        return [self._weights * (band == index) for index in np.unique(band)]

    def _by_age(self, chances: np.ndarray) -> list[AgeBand]:
        states = self._cohort.template.states
        return [
            AgeBand(
                youngest=self._age[weights > 0].min(),
                oldest=self._age[weights > 0].max(),
                records=weights.sum(),
                observed=rounded(
                    np.bincount(self._grade, weights, chances.shape[1])[states] / weights.sum()
                ),
                predicted=rounded((weights @ chances)[states] / weights.sum()),
            )
            for weights in self._bands(self._age, _AGE_BANDS)
        ]

    def _by_risk(self, risk: np.ndarray, bad: np.ndarray) -> list[RiskBand]:
        return [
            RiskBand(
                records=weights.sum(),
                predicted=np.average(risk, weights=weights),
                observed=np.average(bad, weights=weights),
            )
            for weights in self._bands(risk, _RISK_BANDS)
        ]

    @cached_property
    def _latest(self) -> np.ndarray:
        """Which entries are a pipe's last record."""
        return self._histories.is_latest[self._record]

    def _bad_found(self, chances: np.ndarray, grade: int, surveyed: float) -> BadFound:
        weights, bad = self._weights * self._latest, self._grade >= grade

        def found(priority: np.ndarray) -> float:
            return share_found(priority, bad, weights, surveyed)

        return BadFound(
            from_grade=grade + 1,
            bad_share=np.average(bad, weights=weights),
            surveyed=surveyed,
            model=found(chances[:, grade:].sum(axis=1)),
            ordinal=found(self._baseline[:, grade:].sum(axis=1)),
            oldest_first=found(self._age),
        )


def _averaged(
    model: Model, layout: PathLayout, histories: np.ndarray, segments: np.ndarray, batches: Normals
) -> np.ndarray:
    """The log-likelihood of these histories, over what is not known of their batches."""
    factors, weights = batches.factors(BATCH_POINTS)
    layout = replace(layout, pattern_of=np.tile(layout.pattern_of[histories], len(weights)))
    values = log_likelihoods(model, layout, (segments * factors).ravel()).reshape(factors.shape)
    return normalised(values.T + np.log(weights))[0]


def share_found(
    priority: np.ndarray, bad: np.ndarray, weights: np.ndarray, surveyed: float
) -> float:
    """The share of bad pipes among the first `surveyed` of all, with ties in random order."""
    _, rank = np.unique(-priority, return_inverse=True)
    seen, found = (np.r_[0, np.bincount(rank, each).cumsum()] for each in (weights, weights * bad))
    return float(np.interp(surveyed * seen[-1], seen, found) / found[-1])
