"""Cross-validation by pipe: each record is predicted by a fit that did not see its pipe."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from sewer_ray.calibration.curves import GradeCurves, listed
from sewer_ray.calibration.design import LENGTH
from sewer_ray.calibration.estimate import CohortRecords
from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.likelihood import log_likelihoods
from sewer_ray.calibration.ordinal import LEAST_CHANCE, fit_ordinal
from sewer_ray.calibration.results import AgeBand, BadFound, HeldOutScore, RiskBand, Validation

SURVEYED_SHARES = (0.1, 0.2, 0.5)

_AGE_BANDS, _RISK_BANDS = 8, 10
_LEAST_BAND_RECORDS = 100

Points = Sequence[Sequence[float]]
"""One fit for each fold."""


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

    def score(self, family: str, points: Points) -> HeldOutScore:
        cohort, whole = self._cohort, 0.0
        for fold, point in zip(cohort.folds, points, strict=True):
            values = log_likelihoods(
                cohort.model(family, point), cohort.layout, cohort.segments(point)
            )
            whole += fold @ cohort.members @ values
        if cohort.template.given_first:  # Without S⁰ there is no chance of a grade from age alone.
            return HeldOutScore(log_likelihood=whole)
        values = self._log_chances(self._chances(family, points))
        lead = values - self._log_chances(self._baseline)
        return HeldOutScore(
            log_likelihood=whole,
            per_record=self._mean(values),
            lead=self._mean(lead),
            lead_error=self._error(lead),
        )

    def baseline(self) -> HeldOutScore:
        return HeldOutScore(per_record=self._mean(self._log_chances(self._baseline)))

    def evidence(self, family: str, points: Points) -> Validation:
        chances, bad_from = self._chances(family, points), self._cohort.template.bad_from
        rivals = self._regressions.items()
        return Validation(
            folds=len(points),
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

    def risks(self, family: str, points: Points) -> np.ndarray:
        """The chance that each of the histories' records is bad."""
        risk = self._chances(family, points)[:, self._cohort.template.bad_from :].sum(axis=1)
        counts = self._histories.record_counts
        return np.bincount(self._record, self._weights * risk, len(counts)) / counts

    def _chances(self, family: str, points: Points) -> np.ndarray:
        cohort, records = self._cohort, self._histories.records
        return np.concatenate(
            [
                self._curves.chances(
                    cohort.model(family, point),
                    records.age[rows],
                    cohort.segments(point)[records.history[rows]],
                )
                for point, rows in zip(points, self._rows, strict=True)
            ]
        )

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
                observed=listed(
                    np.bincount(self._grade, weights, chances.shape[1])[states] / weights.sum()
                ),
                predicted=listed((weights @ chances)[states] / weights.sum()),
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
        return np.r_[np.diff(self._histories.records.history) != 0, True][self._record]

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


def share_found(
    priority: np.ndarray, bad: np.ndarray, weights: np.ndarray, surveyed: float
) -> float:
    """The share of bad pipes among the first `surveyed` of all, with ties in random order."""
    _, rank = np.unique(-priority, return_inverse=True)
    seen, found = (np.r_[0, np.bincount(rank, each).cumsum()] for each in (weights, weights * bad))
    return float(np.interp(surveyed * seen[-1], seen, found) / found[-1])
