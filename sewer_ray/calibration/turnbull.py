"""Turnbull's estimator: the age at which a grade is reached, assuming no distribution."""

import numpy as np
from scipy.optimize import isotonic_regression

from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.layout import MAX_DISTINCT_AGES
from sewer_ray.degradation.model import STATES

_TOLERANCE = 1e-7
_MAX_ITERATIONS = 500


def grade_shares(histories: Histories, ages: np.ndarray) -> np.ndarray:
    """The share in each of the six states at `ages`, as P(reached k) − P(reached k + 1)."""
    history, age, grade = histories.records
    starts = np.flatnonzero(np.r_[True, np.diff(history) != 0])
    weights = histories.counts
    if (np.diff(grade) < 0)[np.diff(history) == 0].any():  # Surveys that err bound no age.
        starts, weights = np.arange(len(history)), histories.record_counts
    earlier = later = age
    if len(np.unique(age)) > MAX_DISTINCT_AGES:  # Rounded outwards, an interval stays true.
        step = histories.last_age / MAX_DISTINCT_AGES
        earlier, later = np.floor(age / step) * step, np.ceil(age / step) * step
    reached = np.zeros((len(ages), len(STATES) + 1))
    reached[:, 0] = 1
    for state in range(1, grade.max() + 1):
        left = np.maximum.reduceat(np.where(grade < state, earlier, -np.inf), starts)
        right = np.minimum.reduceat(np.where(grade >= state, later, np.inf), starts)
        reached[:, state] = turnbull(left, right, weights, ages)
    # The curves are estimated one by one, so they can cross where records are few.
    return np.abs(np.diff(np.minimum.accumulate(reached, axis=1)))


def turnbull(
    left: np.ndarray, right: np.ndarray, weights: np.ndarray, ages: np.ndarray
) -> np.ndarray:
    """P(T ≤ age) by maximum likelihood, where each T is only known to lie in (left, right].

    Mass lies only on the innermost intervals, and counts from their right ends.
    """
    lefts, rights = np.unique(left), np.unique(right)
    ends = np.unique(rights[np.searchsorted(rights, lefts, side="right")])
    low, high = (np.searchsorted(ends, each, side="right") for each in (left, right))
    spans, span_of = np.unique(low * (len(ends) + 1) + high, return_inverse=True)
    low, high = np.divmod(spans, len(ends) + 1)
    cumulative = _maximise(low, high, np.bincount(span_of, weights) / weights.sum(), len(ends) + 1)
    return cumulative[np.searchsorted(ends, ages, side="right")]


def _maximise(low: np.ndarray, high: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """Turnbull's EM step, then an iterative convex minorant step: EM alone takes thousands."""

    def net(values: np.ndarray, sign: int) -> np.ndarray:
        return np.bincount(high, values, size) + sign * np.bincount(low, values, size)

    def log_likelihood(cumulative: np.ndarray) -> float:
        return weights @ np.log(np.maximum(cumulative[high] - cumulative[low], 1e-300))

    cumulative = np.linspace(0, 1, size)
    for _ in range(_MAX_ITERATIONS):
        growth = -np.cumsum(net(weights / (cumulative[high] - cumulative[low]), -1))[:-1]
        if growth.max() < 1 + _TOLERANCE:  # No interval would gain from more mass.
            break
        cumulative = np.r_[0, np.cumsum(np.diff(cumulative) * growth)]
        cumulative /= cumulative[-1]
        chances = cumulative[high] - cumulative[low]
        slope, curvature = net(weights / chances, -1)[1:-1], net(weights / chances**2, 1)[1:-1]
        newton = isotonic_regression(cumulative[1:-1] + slope / curvature, weights=curvature).x
        step, before = np.r_[0, newton.clip(0, 1), 1] - cumulative, log_likelihood(cumulative)
        for share in (1, 0.5, 0.25, 0.1):
            trial = cumulative + share * step
            if (trial[high] > trial[low]).all() and log_likelihood(trial) > before:
                cumulative = trial
                break
    return cumulative
