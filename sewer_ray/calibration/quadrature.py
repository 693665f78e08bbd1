"""Integrals over b, the log of a batch's factor on its number of segments.

A history's log-likelihood is smooth in b, so it is computed at a few `NODES`, summed by batch, and
only then interpolated to a grid that is fine enough for the batch's posterior. The nodes double
the segments each time, so the kernel squares its way from one to the next.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

NODES = math.log(2) * np.arange(-6, 7)
LEAST_SD = 0.05

_COARSEST, _FINEST = 40, 400


class Normals(NamedTuple):
    """The mean and standard deviation of b, for each of some batches or pipes."""

    mean: np.ndarray
    sd: np.ndarray

    def take(self, rows: np.ndarray) -> "Normals":
        return Normals(self.mean[rows], self.sd[rows])

    def factors(self, points: int) -> tuple[np.ndarray, np.ndarray]:
        """exp(b) at Gauss–Hermite points, a row for each point, and the points' weights."""
        at, weights = np.polynomial.hermite_e.hermegauss(points if self.sd.any() else 1)
        return np.exp(self.mean + at[:, None] * self.sd), weights / weights.sum()


class Grid(NamedTuple):
    points: np.ndarray
    from_nodes: np.ndarray
    """Values at `NODES` times this matrix are the values at `points`."""

    def log_prior(self, sd: float) -> np.ndarray:
        logs = -0.5 * (self.points / sd) ** 2
        return logs - math.log(np.exp(logs).sum())

    def moments(self, chances: np.ndarray) -> Normals:
        mean = chances @ self.points
        variance = (chances @ self.points**2 - mean**2).clip(LEAST_SD**2 / 4)
        return Normals(mean, np.sqrt(variance))


def grid_for(largest_batch: float) -> Grid:
    """A batch of m pipes has a posterior about 1 / √m wide, which the steps must resolve."""
    return _grid(int(np.clip(6 * math.sqrt(largest_batch), _COARSEST, _FINEST)) // 2 * 2 + 1)


@functools.cache
def _grid(size: int) -> Grid:
    from scipy.interpolate import make_interp_spline  # Slow to import, and only batches need it.

    points = np.linspace(NODES[0], NODES[-1], size)
    matrix = make_interp_spline(NODES, np.eye(len(NODES)), k=5)(points).T
    # A sound pipe's log-likelihood is a multiple of exp(b), which a spline follows badly. The
    # last three nodes tell that multiple, and its part is made exact.
    multiple = np.r_[np.zeros(len(NODES) - 3), 1, -2, 1]
    multiple /= multiple @ np.exp(NODES)
    return Grid(points, matrix + np.outer(multiple, np.exp(points) - np.exp(NODES) @ matrix))


def normalised(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the log of the sum of its exponentials, and each one's share of that sum."""
    top = logs.max(axis=1, keepdims=True)
    shares = np.exp((logs - top).clip(-200))  # Denormal numbers are slow.
    total = shares.sum(axis=1, keepdims=True)
    return (top + np.log(total))[:, 0], shares / total


def summing(batch: np.ndarray, weights: np.ndarray, batches: int) -> scipy.sparse.csr_array:
    """The matrix that adds weighted rows up by their batch."""
    return scipy.sparse.csr_array((weights, (batch, np.arange(len(batch)))), (batches, len(batch)))
