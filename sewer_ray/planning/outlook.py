"""The cost of a reach from here on, if its next job is fixed today.

Segments are independent, so for a job h steps away the chance of no failure until then and the
expected repair are closed forms in today's counts. Trying each job at each h gives

    V = min over h and job of  Σ P(fails at t ≤ h) γᵗ V_failed + γʰ P(stands at h) (job + after)

where `after` is the value of a new or a freshly repaired reach of that age. Planned euros count
`price` times, as the budget makes them scarce. Emergency euros count once.
"""

import functools
import math

import numpy as np
from numba import njit

from sewer_ray.degradation.kolmogorov import state_probabilities, step_matrices
from sewer_ray.degradation.model import FAILED, Model
from sewer_ray.pipe.prices import work_price
from sewer_ray.pipe.scenario import Scenario, given_unfailed

TABLE_YEARS = 200
"""Older reaches are valued as if this old."""
_HORIZON_GROWTH = 1.3
_NEVER = 1e30

# What one segment at each severity is expected to come to after h steps.
HAZARD, FAILING, DEFECTS, REPAIR = range(4)
# A typical reach's value once repaired, and the lesser of that and its value as it is: under some
# models severity 2 fails more often than 3, so a repair can do harm.
REPAIRED, LEAST = range(2)
# The terms of a size class.
SEGMENTS, REPLACEMENT, SURVEY_COST, FIXED, PRICE, PLANNED_REPLACEMENT, FAILED_VALUE, NEW = range(8)


@functools.lru_cache(maxsize=8)
def horizons(scenario: Scenario) -> np.ndarray:
    """Steps ahead at which a job is tried, out to where discounting leaves nothing."""
    steps, last = [1], scenario.horizon("lifecycle")[0]
    while steps[-1] < last:
        steps.append(math.ceil(steps[-1] * _HORIZON_GROWTH))
    return np.array(steps)


@functools.lru_cache(maxsize=64)
def segment_tables(model: Model, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Outcomes by age, horizon, quantity and severity; and typical shares, repaired and not."""
    ages = round(TABLE_YEARS / scenario.step_years)
    matrices = step_matrices(model, scenario.step_years, ages)
    prices = np.array([0, 0, *scenario.costs.maintenance_per_segment])
    table = np.empty((ages, len(horizons(scenario)), 4, FAILED), np.float32)
    moved, passed = np.tile(np.eye(FAILED), (ages, 1, 1)), 0
    for index, horizon in enumerate(horizons(scenario)):
        if passed >= ages:  # Only the last matrix is left.
            moved = moved @ np.linalg.matrix_power(matrices[-1, :FAILED, :FAILED], horizon - passed)
        else:
            for step in range(passed, horizon):
                rows = np.minimum(np.arange(ages) + step, ages - 1)
                moved = moved @ matrices[rows, :FAILED, :FAILED]
        passed = horizon
        survival = moved.sum(axis=-1).clip(1e-30, 1)
        table[:, index, HAZARD] = -np.log(survival)
        table[:, index, FAILING] = 1 - survival
        table[:, index, DEFECTS] = moved[..., 2:].sum(axis=-1) / survival
        table[:, index, REPAIR] = moved @ prices / survival

    shares = given_unfailed(state_probabilities(model, scenario.step_years, ages))[:, :FAILED]
    mended = shares * (1, 1, 0, 0, 0)
    mended[:, 1] += shares[:, 2:].sum(axis=1)
    return table, np.array([mended, shares])


def discounts(scenario: Scenario) -> np.ndarray:
    """For each horizon: the discount there, and for a failure since the horizon before."""
    ends = horizons(scenario)
    starts = np.concatenate([[0], ends[:-1]]) + 1
    return scenario.discount ** np.column_stack([ends, (starts + ends) / 2])


@njit(inline="always")
def _total(table: np.ndarray, age: int, index: int, quantity: int, counts: tuple) -> float:
    return (
        counts[0] * table[age, index, quantity, 0]
        + counts[1] * table[age, index, quantity, 1]
        + counts[2] * table[age, index, quantity, 2]
        + counts[3] * table[age, index, quantity, 3]
        + counts[4] * table[age, index, quantity, 4]
    )


@njit(inline="always", error_model="numpy")
def _decay(amount: float) -> float:
    """exp(−amount) to within 3e-4, in a fraction of the time."""
    part = amount * 0.25
    root = 1.0 / (1.0 + part * (1.0 + part * (1 / 2 + part * (1 / 6 + part * (1 / 24)))))
    return (root * root) * (root * root)


@njit(inline="always", fastmath=True, error_model="numpy")
def _if_left(
    table: np.ndarray,
    ahead: np.ndarray,
    weights: np.ndarray,
    terms: np.ndarray,
    typical: np.ndarray,
    age: int,
    counts: tuple,
    certain: bool,
) -> tuple[float, float, float]:
    """The value if nothing is done now, the value if it is surveyed, and the repair to follow."""
    price, survey = terms[PRICE], terms[SURVEY_COST]
    # Where counts are only expected, x of n segments fail on average, and the hazard
    # −n log(1 − x / n) is close to x / (1 − x / 2n).
    quantity, bend = (HAZARD, 0.0) if certain else (FAILING, 0.5 / terms[SEGMENTS])
    best = surveyed = _NEVER
    failures, standing, follow_up = 0.0, 1.0, 0.0
    for index in range(len(ahead)):
        hazard = _total(table, age, index, quantity, counts)
        still = _decay(hazard / (1.0 - bend * hazard))
        failures += (standing - still) * weights[index, 1] * terms[FAILED_VALUE]
        standing = still
        weight = weights[index, 0] * still
        best = min(best, failures + weight * terms[PLANNED_REPLACEMENT])
        if weight < 1e-4:
            return min(best, failures), surveyed, follow_up
        if age + ahead[index] >= len(typical):
            continue
        if index > 0 and failures + weight * typical[age + ahead[index], LEAST] >= best:
            return best, surveyed, follow_up  # Even a free repair would come too late.
        mended = failures + weight * typical[age + ahead[index], REPAIRED]
        segments = _total(table, age, index, REPAIR, counts)
        defects = _total(table, age, index, DEFECTS, counts)
        sure = defects > 6 or (certain and counts[2] + counts[3] + counts[4] > 0)
        repair = segments + terms[FIXED] * (1.0 if sure else 1.0 - _decay(defects))
        value = mended + price * weight * (survey + repair)
        if index == 0 and survey > 0:
            surveyed, follow_up = value, still * repair
            value = mended + price * weight * (survey + segments + terms[FIXED])
        best = min(best, value)
    return min(best, failures), surveyed, follow_up


@njit(inline="always")
def _scaled(shares: np.ndarray, row: int, by: float) -> tuple:
    one, two, three = shares[row, 0], shares[row, 1], shares[row, 2]
    return one * by, two * by, three * by, shares[row, 3] * by, shares[row, 4] * by


@njit(cache=True, fastmath=True, error_model="numpy")
def solve(
    table: np.ndarray,
    shares: np.ndarray,
    ahead: np.ndarray,
    weights: np.ndarray,
    new_segment: np.ndarray,
    failure_cost: float,
    terms: np.ndarray,
    replaceable: bool,
    typical: np.ndarray,
) -> None:
    """Fill in a class's `typical` values by age, and the last three of its `terms`.

    Every value depends on that of a new reach, which is found by the secant method.
    """
    segments, discount = terms[SEGMENTS], weights[0, 0]
    sound = 1.0 - new_segment[0, FAILED]
    new_counts = _scaled(new_segment, 0, segments / sound)
    guess, last_guess, last_error = terms[REPLACEMENT], 0.0, 0.0
    for attempt in range(30):
        terms[NEW] = discount * guess
        terms[FAILED_VALUE] = failure_cost + terms[REPLACEMENT] + terms[NEW]
        planned = terms[PRICE] * terms[REPLACEMENT] + terms[NEW]
        terms[PLANNED_REPLACEMENT] = planned if replaceable else _NEVER
        for age in range(len(typical) - 1, -1, -1):
            least = _NEVER
            for kind in (REPAIRED, LEAST):
                counts = _scaled(shares[kind], age, segments)
                seen = kind == REPAIRED
                value = _if_left(table, ahead, weights, terms, typical, age, counts, seen)[0]
                typical[age, kind] = least = min(least, value)
        value = _if_left(table, ahead, weights, terms, typical, 0, new_counts, False)[0]
        error = value + (1.0 - sound**segments) * (terms[FAILED_VALUE] - value) - guess
        if abs(error) <= 1e-4 * guess or error == last_error:
            return
        step = error if attempt == 0 else error * (guess - last_guess) / (last_error - error)
        last_guess, last_error = guess, error
        guess = max(0.0, guess + step)


@njit(cache=True, fastmath=True, error_model="numpy")
def appraise(
    tables: np.ndarray,
    ahead: np.ndarray,
    weights: np.ndarray,
    per_defect: np.ndarray,
    class_models: np.ndarray,
    class_terms: np.ndarray,
    class_typical: np.ndarray,
    classes: np.ndarray,
    segments: np.ndarray,
    ages: np.ndarray,
    believed: np.ndarray,
    in_view: np.ndarray,
    budget: float,
    if_left: np.ndarray,
    gains: np.ndarray,
    outlays: np.ndarray,
    follow_ups: np.ndarray,
) -> None:
    """Fill the last four arrays, which `lookahead.Appraisal` describes."""
    for reach in range(len(ages)):
        size = classes[reach]
        table, terms, typical = tables[class_models[size]], class_terms[size], class_typical[size]
        age, seen = min(ages[reach], len(typical) - 1), in_view[reach]
        counts = _scaled(believed, reach, terms[SEGMENTS] / segments[reach])
        left, surveyed, follow_up = _if_left(
            table, ahead, weights, terms, typical, age, counts, seen
        )
        repair = work_price(terms[FIXED], per_defect, 1.0, counts)
        repair += 0.0 if seen else terms[SURVEY_COST]
        after, defects = typical[age, REPAIRED], counts[2] + counts[3] + counts[4]
        if defects == 0 or repair > budget:
            after = _NEVER
        elif seen and terms[PRICE] * repair * 0.5 + after < left:  # Close enough to look closer.
            mended = (counts[0], counts[1] + defects, 0.0, 0.0, 0.0)
            after = _if_left(table, ahead, weights, terms, typical, age, mended, True)[0]

        options = (left, terms[PRICE] * repair + after, terms[PLANNED_REPLACEMENT], surveyed)
        costs = (0.0, repair, terms[REPLACEMENT], terms[SURVEY_COST] + follow_up)
        if_left[reach] = left
        for option in range(len(options)):
            outlays[option, reach] = costs[option]
            gains[option, reach] = (left - options[option]) / max(costs[option], 1.0)
        follow_ups[reach] = follow_up
