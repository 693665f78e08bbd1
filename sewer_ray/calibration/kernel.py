"""The compiled part of the likelihood. `layout.py` explains the arrays.

Every matrix is upper triangular, since no segment improves, and the loops skip the zeros.
"""

import math

import numpy as np
from numba import njit

from sewer_ray.calibration.layout import NEW_SEGMENT
from sewer_ray.degradation.model import FAILED, STATES

_SIZE = len(STATES)
_TAYLOR_NORM, _TAYLOR_TERMS = 0.125, 8
_TINY = 1e-250
# The terms of an event cancel. What is left below this share of the largest is rounding error.
_ROUNDING = 1e-10
_LOST = 0.99 * _ROUNDING


@njit(cache=True)
def path_chances(
    integrals: np.ndarray, initial: np.ndarray, products: np.ndarray, paths: np.ndarray
) -> np.ndarray:
    """The chance of each path. `integrals` is ∫ λ dt for each slice, in the order of `EDGES`."""
    cuts = len(integrals) + 1
    matrices = np.zeros((cuts + len(products) + 1, _SIZE, _SIZE))
    vectors = np.zeros((NEW_SEGMENT + 1 + len(paths), _SIZE))
    chances = np.ones(len(vectors))
    for state in range(_SIZE):
        matrices[0, state, state] = vectors[state, state] = 1.0
        vectors[NEW_SEGMENT, state] = initial[state]
    for cut in range(1, cuts):
        _exponentiate(matrices, cut, integrals)
    for row in range(len(products)):
        _multiply(matrices, products[row, 0], products[row, 1], cuts + row)
    for row in range(len(paths)):
        parent, matrix, path = paths[row, 0], paths[row, 1], NEW_SEGMENT + 1 + row
        total = _TINY
        for target in range(paths[row, 2], paths[row, 3] + 1):
            chance = 0.0
            for source in range(target + 1):
                chance += vectors[parent, source] * matrices[matrix, source, target]
            vectors[path, target] = chance
            total += chance
        chances[path] = total
    return chances


@njit(cache=True)
def pattern_scores(
    log_chances: np.ndarray,
    slopes: np.ndarray,
    terms: np.ndarray,
    patterns: np.ndarray,
    segments: np.ndarray,
    design: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each pattern's log-likelihood and its gradient, from those of the paths.

    `slopes` are those of the paths' log chances, and `design` those of the log of `segments`.
    """
    own = slopes.shape[1]
    values = np.zeros(len(patterns))
    scores = np.zeros((len(patterns), own + design.shape[1]))
    shares = np.empty(2**FAILED)
    for row in range(len(patterns)):
        power, by_log_power = segments[row], 0.0
        for side in range(2):  # What was seen counts for, and what is given counts against.
            first, end, sign = patterns[row, 2 * side], patterns[row, 2 * side + 1], 1 - 2 * side
            largest = log_chances[terms[first, 0]]
            shares[0] = total = 1.0 + (_ROUNDING if end - first > 1 else 0.0)
            for term in range(first + 1, end):
                share = math.exp(power * (log_chances[terms[term, 0]] - largest))
                shares[term - first] = terms[term, 1] * share
                total += shares[term - first]
            if total < _LOST:  # Nothing but rounding is left, and that has no slope.
                shares[: end - first] = 0
                shares[0] = total = _LOST
            values[row] += sign * (power * largest + (math.log(total) if end - first > 1 else 0.0))
            for term in range(first, end):
                path, weight = terms[term, 0], sign * power * shares[term - first] / total
                by_log_power += weight * log_chances[path]
                for parameter in range(own):
                    scores[row, parameter] += weight * slopes[path, parameter]
        for column in range(design.shape[1]):
            scores[row, own + column] = by_log_power * design[row, column]
    return values, scores


@njit(cache=True, inline="always")
def _multiply(matrices: np.ndarray, left: int, right: int, out: int) -> None:
    for source in range(_SIZE):
        for target in range(source, _SIZE):
            total = 0.0
            for via in range(source, target + 1):
                total += matrices[left, source, via] * matrices[right, via, target]
            matrices[out, source, target] = total


@njit(cache=True, inline="always")
def _exponentiate(matrices: np.ndarray, cut: int, integrals: np.ndarray) -> None:
    """exp(∫ Q dt) over one slice, by scaling and squaring. The last matrix is scratch space."""
    norm = 0.0
    for edge in range(integrals.shape[1]):
        norm = max(norm, integrals[cut - 1, edge])
    scale, halvings = 1.0, 0
    while norm * scale > _TAYLOR_NORM / 2:
        scale, halvings = scale / 2, halvings + 1
    for state in range(_SIZE):
        matrices[cut, state, state] = 1.0
    for term in range(_TAYLOR_TERMS, 0, -1):  # Horner's rule: R ← I + Q R / term.
        factor = scale / term
        for state in range(FAILED):
            worsens = integrals[cut - 1, state] * factor if state < FAILED - 1 else 0.0
            fails = integrals[cut - 1, FAILED - 1 + state] * factor
            for target in range(state, _SIZE):
                matrices[cut, state, target] = (
                    worsens * matrices[cut, state + 1, target]
                    - (worsens + fails) * matrices[cut, state, target]
                )
            matrices[cut, state, state] += 1.0
            matrices[cut, state, FAILED] += fails
    scratch = len(matrices) - 1
    for _ in range(halvings):
        _multiply(matrices, cut, cut, scratch)
        for source in range(_SIZE):
            for target in range(source, _SIZE):
                matrices[cut, source, target] = matrices[scratch, source, target]
