"""Transition matrices from the forward Kolmogorov equation, dP/dt = P Q(t).

The solution is a product of exp(∫ Q dt) over short slices of age. The integrals have closed
forms and each factor is a stochastic matrix, however stiff old age makes the system. The tests
hold it to SciPy's LSODA, which takes a hundred times as long at high ages.
"""

import functools
import math

import numpy as np

from sewer_ray.degradation.hazards import POLE_AGE
from sewer_ray.degradation.model import STATES, Model

_IDENTITY = np.eye(len(STATES))
_SLICE_YEARS = 1 / 32
_SLICES_FROM_NEW = 256
_BLOCK_STEPS = 64
_TAYLOR_NORM, _TAYLOR_TERMS = 0.125, 8


def transition_matrix(model: Model, start: float, end: float) -> np.ndarray:
    """P(start, end): entry (i, j) is the chance that a segment in i at `start` is in j at `end`."""
    cuts = np.linspace(start, end, math.ceil((end - start) / _SLICE_YEARS) + 1)
    if start < 1:  # Weibull hazards change fastest near age 0.
        early = np.geomspace(POLE_AGE, 1, _SLICES_FROM_NEW)
        cuts = np.union1d(cuts, early[(start < early) & (early < end)])
    return _solve(model, cuts[None])[0]


def step_matrices(model: Model, step_years: float, steps: int) -> np.ndarray:
    """P(i Δt, (i + 1) Δt) for i below `steps`, with shape (steps, 6, 6)."""
    blocks = [_block(model, step_years, block) for block in range(steps // _BLOCK_STEPS + 1)]
    return np.concatenate(blocks)[:steps]


def state_probabilities(model: Model, step_years: float, steps: int) -> np.ndarray:
    """S(i Δt) = S⁰ P(0, i Δt) for i below `steps`, with shape (steps, 6)."""
    return state_curves(model.new_segment[None], step_matrices(model, step_years, steps)[None])[0]


def state_curves(starts: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """For several chains at once, the chance of each state before each of its `step_matrices`."""
    curves = np.empty(matrices.shape[:-1])
    curves[:, 0] = starts
    for age in range(1, matrices.shape[1]):
        np.matmul(curves[:, age - 1, None], matrices[:, age - 1], out=curves[:, age, None])
    return curves


@functools.lru_cache(maxsize=4096)
def _block(model: Model, step_years: float, block: int) -> np.ndarray:
    starts = np.arange(block * _BLOCK_STEPS, (block + 1) * _BLOCK_STEPS) * step_years
    offsets = np.linspace(0, step_years, math.ceil(step_years / _SLICE_YEARS) + 1)
    matrices = _solve(model, starts[:, None] + offsets)
    for step in np.flatnonzero(starts < 1):
        matrices[step] = transition_matrix(model, starts[step], starts[step] + step_years)
    return matrices


def _solve(model: Model, cuts: np.ndarray) -> np.ndarray:
    """One matrix for each row of increasing ages."""
    factors = _exponentials(model.integrated_generator(cuts[:, :-1], cuts[:, 1:]))
    matrices = np.tile(_IDENTITY, (len(cuts), 1, 1))
    for factor in factors.swapaxes(0, 1):
        matrices = matrices @ factor
    matrices = matrices.clip(0)
    return matrices / matrices.sum(axis=-1, keepdims=True)


def _exponentials(generators: np.ndarray) -> np.ndarray:
    """Scaling and squaring for a whole stack at once; SciPy's `expm` loops over it in Python."""
    halvings = math.ceil(math.log2(max(1.0, np.abs(generators).max(initial=0) / _TAYLOR_NORM)))
    small = generators / 2**halvings
    result = _IDENTITY + small / _TAYLOR_TERMS
    for term in range(_TAYLOR_TERMS - 1, 0, -1):
        result = _IDENTITY + small @ result / term
    for _ in range(halvings):
        result = result @ result
    return result
