"""The plain baseline: proportional odds, with P(grade ≤ k) = logistic(cutₖ − slopes · features)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sewer_ray.calibration.ascent import maximise
from sewer_ray.degradation.model import STATES

LEAST_CHANCE = 1e-12

_CUTS = len(STATES) - 1
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class OrdinalRegression:
    cuts: np.ndarray
    slopes: np.ndarray

    def cumulative(self, features: np.ndarray) -> np.ndarray:
        """P(grade < k) for k from 0 to 6, one row for each row of `features`."""
        return expit(np.r_[-np.inf, self.cuts, np.inf] - (features @ self.slopes)[:, None])


def fit_ordinal(features: np.ndarray, grade: np.ndarray, weights: np.ndarray) -> OrdinalRegression:
    """Maximum likelihood, with every record taken as independent."""
    used = weights > 0
    likelihood = _OrdinalLikelihood(features[used], grade[used], weights[used])
    at_most = np.bincount(grade, weights, len(STATES)).cumsum()[:-1] / weights.sum()
    cuts = -np.log(1 / at_most.clip(1e-6, 1 - 1e-6) - 1)
    start = np.r_[cuts[0], np.log(np.diff(cuts).clip(1e-6)), np.zeros(features.shape[1])]
    point = maximise(likelihood, start, _TOLERANCE * weights.sum() / 1000).point
    slopes = point[_CUTS:] / likelihood.spread
    return OrdinalRegression(_cuts(point) + likelihood.centre @ slopes, slopes)


def _cuts(point: np.ndarray) -> np.ndarray:
    return np.cumsum(np.r_[point[0], np.exp(point[1:_CUTS])])


class _OrdinalLikelihood:
    """A point is the first cut, the logs of the gaps between cuts, and the standardised slopes."""

    def __init__(self, features: np.ndarray, grade: np.ndarray, weights: np.ndarray) -> None:
        self.centre, self.spread = features.mean(axis=0), features.std(axis=0).clip(1e-9)
        self._features = (features - self.centre) / self.spread
        self._grade, self._weights = grade, weights
        self.bounds = np.array(
            [(-50, 50)] + [(-15, 3)] * (_CUTS - 1) + [(-20, 20)] * features.shape[1]
        ).T

    def value(self, point: np.ndarray) -> float:
        return float(self._weights @ np.log(self._chances(point)[0]))

    def derivatives(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chances, *ends = self._chances(point)
        down, up = ((each * (1 - each) / chances)[:, None] for each in ends)
        # How the cut below each grade moves with the first numbers of the point.
        moves = np.tri(_CUTS + 2, _CUTS, -1) * np.r_[1, np.exp(point[1:_CUTS])]
        by_cut = up * moves[self._grade + 1] - down * moves[self._grade]
        scores = np.hstack([by_cut, (down - up) * self._features])
        weighted = scores.T * self._weights
        return weighted.sum(axis=1), weighted @ scores

    def _chances(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of each record's grade, of a better one, and of one that is no worse."""
        cuts, shift = np.r_[-np.inf, _cuts(point), np.inf], self._features @ point[_CUTS:]
        below, above = expit(cuts[self._grade] - shift), expit(cuts[self._grade + 1] - shift)
        return np.maximum(above - below, LEAST_CHANCE), below, above
