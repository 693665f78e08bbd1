"""The compiled part of the likelihood. `layout.py` explains the arrays.

Every matrix is upper triangular, since no segment improves, and the loops skip the zeros.
"""

import math

import numpy as np
from numba import njit

from sewer_ray.calibration.layout import MAX_TERMS, NEW_SEGMENT
from sewer_ray.degradation.model import FAILED, STATES

_SIZE = len(STATES)
_TAYLOR_NORM, _TAYLOR_TERMS = 0.125, 8
_TINY = 1e-250
# The terms of an event cancel. What is left below this share of the largest is rounding error.
_ROUNDING = 1e-10
_LOST = 0.99 * _ROUNDING
# Squaring on from here would reach denormal numbers, which are slow.
_NEGLIGIBLE = 1e-100


@njit(cache=True)
def path_chances(
    integrals: np.ndarray,
    initial: np.ndarray,
    reading: np.ndarray,
    products: np.ndarray,
    paths: np.ndarray,
) -> np.ndarray:
    """The chance of each path. `integrals` is ∫ λ dt for each slice, in the order of `EDGES`.

    `reading` has the chance that a segment in each state is read as each.
    """
    within = np.zeros((_SIZE, _SIZE, _SIZE))
    for low in range(_SIZE):
        for high in range(low, _SIZE):
            for state in range(_SIZE):
                for read in range(low, high + 1):
                    within[low, high, state] += reading[state, read]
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
        for target in range(_SIZE):
            kept, chance = within[paths[row, 2], paths[row, 3], target], 0.0
            if kept == 0:
                continue
            for source in range(target + 1):
                chance += vectors[parent, source] * matrices[matrix, source, target]
            vectors[path, target] = kept * chance
            total += kept * chance
        chances[path] = total
    return chances


@njit(cache=True)
def pattern_values(
    log_chances: np.ndarray,
    terms: np.ndarray,
    signs: np.ndarray,
    patterns: np.ndarray,
    segments: np.ndarray,
    nodes: int,
) -> np.ndarray:
    """Each pattern's log-likelihood, with its `segments` doubled from each node to the next."""
    values, shares = np.zeros((len(patterns), nodes)), np.empty(MAX_TERMS)
    for row in range(len(patterns)):
        for side in range(2):  # What was seen counts for, and what is given counts against.
            first, end, sign = patterns[row, 2 * side], patterns[row, 2 * side + 1], 1 - 2 * side
            largest = segments[row] * log_chances[terms[first]]
            _raise(shares, log_chances, terms, first, end, segments[row])
            for node in range(nodes):
                values[row, node] += sign * largest
                largest *= 2
                if end - first > 1:
                    values[row, node] += sign * math.log(_total(shares, signs, first, end))
                    _square(shares, end - first)
    return values


@njit(cache=True)
def pattern_scores(
    log_chances: np.ndarray,
    slopes: np.ndarray,
    terms: np.ndarray,
    signs: np.ndarray,
    patterns: np.ndarray,
    segments: np.ndarray,
    design: np.ndarray,
    mixes: np.ndarray,
    mix_of: np.ndarray,
) -> np.ndarray:
    """The gradient of each row of `pattern_values`, weighted over the nodes by one of `mixes`.

    `slopes` are those of the paths' log chances, and `design` those of the log of `segments`.
    """
    own = slopes.shape[1]
    scores = np.zeros((len(patterns), own + design.shape[1]))
    shares, weights = np.empty(MAX_TERMS), np.empty(MAX_TERMS)
    for row in range(len(patterns)):
        by_log_power = 0.0
        for side in range(2):
            first, end = patterns[row, 2 * side], patterns[row, 2 * side + 1]
            power = (1 - 2 * side) * segments[row]
            _raise(shares, log_chances, terms, first, end, segments[row])
            for term in range(end - first):
                weights[term] = 0.0
            for node in range(mixes.shape[1]):
                total, weight = _total(shares, signs, first, end), power * mixes[mix_of[row], node]
                if total == _LOST:  # Nothing but rounding is left, and that has no slope.
                    weights[0] += weight
                else:
                    weight /= total
                    for term in range(end - first):
                        weights[term] += weight * signs[first + term] * shares[term]
                power *= 2
                _square(shares, end - first)
            for term in range(end - first):
                path = terms[first + term]
                by_log_power += weights[term] * log_chances[path]
                for parameter in range(own):
                    scores[row, parameter] += weights[term] * slopes[path, parameter]
        for column in range(design.shape[1]):
            scores[row, own + column] = by_log_power * design[row, column]
    return scores


@njit(cache=True, inline="always")
def _raise(
    shares: np.ndarray,
    log_chances: np.ndarray,
    terms: np.ndarray,
    first: int,
    end: int,
    power: float,
) -> None:
    """Each term of an event as a share of the largest, without its sign."""
    shares[0] = 1.0
    for term in range(first + 1, end):
        gap = log_chances[terms[term]] - log_chances[terms[first]]
        shares[term - first] = math.exp(power * gap)


@njit(cache=True, inline="always")
def _square(shares: np.ndarray, count: int) -> None:
    for term in range(1, count):
        shares[term] = shares[term] ** 2 if shares[term] > _NEGLIGIBLE else 0.0


@njit(cache=True, inline="always")
def _total(shares: np.ndarray, signs: np.ndarray, first: int, end: int) -> float:
    total = _ROUNDING if end - first > 1 else 0.0
    for term in range(first, end):
        total += signs[term] * shares[term - first]
    return max(total, _LOST)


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
