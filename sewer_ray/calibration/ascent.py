"""Maximising a likelihood within bounds.

This is Fisher scoring with Levenberg–Marquardt damping. SciPy's bounded optimisers cannot use the
information matrix, which comes almost free with the gradient, and these likelihoods have long,
narrow ridges along which methods without it crawl.
"""

from typing import NamedTuple

import numpy as np

from sewer_ray.calibration.likelihood import Likelihood

_MAX_ITERATIONS = 300
_MAX_STEP = 2.0
_DAMPING = (1e-6, 1e12)
_PATIENCE = 3


class Estimate(NamedTuple):
    point: np.ndarray
    log_likelihood: float
    converged: bool


def maximise(likelihood: Likelihood, point: np.ndarray, tolerance: float) -> Estimate:
    """Stop when several steps in a row each gain less log-likelihood than `tolerance`."""
    lowest, highest = likelihood.chain.bounds
    value, damping, stalled = likelihood.value(point), 1.0, 0
    for _ in range(_MAX_ITERATIONS):
        gradient, information = likelihood.derivatives(point)
        free = np.where(gradient > 0, point < highest, point > lowest)
        curvature = information[np.ix_(free, free)]
        while True:
            step = np.zeros_like(point)
            damped = curvature + np.diag(damping + 1e-12 * curvature.diagonal())
            step[free] = np.linalg.solve(damped, gradient[free])
            if np.abs(step).max() <= _MAX_STEP:
                trial = (point + step).clip(lowest, highest)
                gain = likelihood.value(trial) - value
                if gain >= 0:
                    break
            damping *= 4
            if damping > _DAMPING[1]:  # No step uphill is left, however short.
                return Estimate(point, value, True)
        step = trial - point
        promised = step @ gradient - step @ information @ step / 2
        damping = max(damping / 5, _DAMPING[0]) if gain > promised / 2 else damping * 2
        point, value = trial, value + gain
        stalled = stalled + 1 if gain < tolerance else 0
        if stalled == _PATIENCE:
            return Estimate(point, value, True)
    return Estimate(point, value, False)
