"""Maximising a likelihood within bounds.

This is Fisher scoring with Levenberg–Marquardt damping. SciPy's bounded optimisers cannot use the
information matrix, which comes almost free with the gradient, and these likelihoods have long,
narrow ridges along which methods without it crawl.
"""

from typing import Literal, NamedTuple, Protocol

import numpy as np

_MAX_ITERATIONS = 300
_MAX_STEP = 2.0
_DAMPING = (1e-6, 1e12)
_PATIENCE = 3
# Steps that gain nothing mark a maximum only if the slope promises less than this.
_LEVEL_GAIN = 0.5

Ending = Literal["converged", "line_search_failed", "iteration_limit"]


class LogLikelihood(Protocol):
    @property
    def bounds(self) -> np.ndarray:
        """The least and the greatest point, as two rows."""

    def value(self, point: np.ndarray) -> float: ...

    def derivatives(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the information."""


class Estimate(NamedTuple):
    point: np.ndarray
    log_likelihood: float
    ending: Ending


def maximise(likelihood: LogLikelihood, point: np.ndarray, tolerance: float) -> Estimate:
    """Stop when several steps in a row each gain less log-likelihood than `tolerance`."""
    lowest, highest = likelihood.bounds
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
                return Estimate(point, value, _ending(gradient[free], curvature))
        step = trial - point
        promised = step @ gradient - step @ information @ step / 2
        damping = max(damping / 5, _DAMPING[0]) if gain > promised / 2 else damping * 2
        point, value = trial, value + gain
        stalled = stalled + 1 if gain < tolerance else 0
        if stalled == _PATIENCE:
            return Estimate(point, value, _ending(gradient[free], curvature))
    return Estimate(point, value, "iteration_limit")


def _ending(gradient: np.ndarray, curvature: np.ndarray) -> Ending:
    """Why steps have stopped gaining: this is the maximum, or they cannot follow the slope."""
    damped = curvature + np.diag(1 + 1e-12 * curvature.diagonal())
    promised = gradient @ np.linalg.solve(damped, gradient) / 2
    return "converged" if promised < _LEVEL_GAIN else "line_search_failed"
