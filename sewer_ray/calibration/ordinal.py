"""The plain baseline: proportional odds, with P(grade ≤ k) = logistic(cutₖ − slope × age)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from sewer_ray.degradation.model import STATES

_LEAST_CHANCE = 1e-12


@dataclass(frozen=True)
class OrdinalRegression:
    cuts: np.ndarray
    slope: float

    def cumulative(self, age: np.ndarray) -> np.ndarray:
        """P(grade < k) for k from 0 to 6, one row for each age."""
        return expit(np.r_[-np.inf, self.cuts, np.inf] - self.slope * age[:, None])

    def log_chances(self, age: np.ndarray, grade: np.ndarray) -> np.ndarray:
        chances = np.diff(self.cumulative(age))[np.arange(len(age)), grade]
        return np.log(np.maximum(chances, _LEAST_CHANCE))


def fit_ordinal(age: np.ndarray, grade: np.ndarray, weights: np.ndarray) -> OrdinalRegression:
    """Maximum likelihood, with every record taken as independent."""
    cells, cell_of = np.unique(age + 1j * grade, return_inverse=True)
    age, grade = cells.real, cells.imag.astype(int)
    weights = np.bincount(cell_of, weights) / weights.sum()
    unit, rows, size = max(age.max(), 1e-9), np.arange(len(age)), len(STATES) + 1

    def regression(point: np.ndarray) -> OrdinalRegression:
        """The point is the slope, the first cut and the logs of the gaps between cuts."""
        return OrdinalRegression(np.cumsum(np.r_[point[1], np.exp(point[2:])]), point[0] / unit)

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        cumulative = regression(point).cumulative(age)
        below, above = cumulative[rows, grade], cumulative[rows, grade + 1]
        chances = np.maximum(above - below, _LEAST_CHANCE)
        down, up = (weights * each * (1 - each) / chances for each in (below, above))
        by_cut = (np.bincount(grade + 1, up, size) - np.bincount(grade, down, size))[1:-1]
        by_gap = np.cumsum(by_cut[::-1])[::-1] * np.r_[1, np.exp(point[2:])]
        return -weights @ np.log(chances), -np.r_[(down - up) @ age / unit, by_gap]

    found = minimize(
        loss,
        np.zeros(len(STATES)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-50, 50)] * 2 + [(-15, 3)] * (len(STATES) - 2),
        options={"ftol": 1e-13, "gtol": 1e-8},
    )
    return regression(found.x)
