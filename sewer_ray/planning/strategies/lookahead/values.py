"""The cost of a reach from here on, if its next job is fixed today.

Segments are independent, so for a job h steps away the chance of no failure until then and the
expected repair are closed forms in today's counts. Trying each job at each h gives

    V = min over h and job of  Σ P(fails at t ≤ h) γᵗ V_failed + γʰ P(stands at h) (job + after)

where `after` is the value of a new, a lined or a freshly repaired reach of that age. Planned money
counts at the shadow price, as the budget makes it scarce. Emergency money counts once.

Under a target, V also has Σ P(poor at t < h) γᵗ times the price of being poor for a step, and there
is one more job to try: a survey, followed by the best work only if the reach is found poor.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from sewer_ray.degradation.model import FAILED
from sewer_ray.pipe.interventions import EFFECTS, Action
from sewer_ray.pipe.prices import work_price
from sewer_ray.planning.simulation.options import OPTION_WORK, POOR, SURVEY_OPTION
from sewer_ray.planning.strategies.lookahead.tables import (
    DEFECTS,
    FAILING,
    HAZARD,
    MENDED_TO,
    REPAIR,
    TURNS_POOR,
)

NEVER = 1e30
"""The value of a job that cannot be done. Fast arithmetic has no infinity."""

_NEGLIGIBLE_LOSS = 0.1
"""Of the fixed price of a repair with its survey."""
_SURELY = 0.95
_CLEARLY = 1 - 1e-9  # So that rounding, and with it the currency, settles no tie.
_YES, _NO = np.True_, np.False_  # Numba compiles a function anew for each literal argument.
_REPAIR, _REPLACE = int(Action.MAINTAIN), int(Action.REPLACE)
_RENEWS, _RESTARTS, _LINES = EFFECTS.renews, EFFECTS.restarts, EFFECTS.lines

# A typical reach's value once repaired; the lesser of that and its value as it is, since under some
# models severity 2 fails more often than 3; and under a target what one more defect adds.
REPAIRED, LEAST, ONE_DEFECT = range(3)
# The terms of a class of like reaches. `solve` works out those from FAILED_VALUE on.
SEGMENTS, SURVEY_COST, DEFECT_SCALE, FAILURE_COST, PRICE, POOR_COST, FAILED_VALUE = range(7)
# For each class, bare and lined: the value of its best restart, and that job's price.
RESTART_VALUE, RESTART_COST = range(2)


class Tables(NamedTuple):
    """What `solve` and `appraise` read. Money in `outcomes` and `per_defect` is in money units."""

    outcomes: np.ndarray
    """By model, pace, age, horizon, quantity and severity."""
    ahead: np.ndarray
    weights: np.ndarray
    per_defect: np.ndarray
    models: np.ndarray
    """By class, as are the rest."""
    terms: np.ndarray
    costs: np.ndarray
    """The fixed price of each kind of work."""
    planned: np.ndarray
    """The value of each kind of work that restarts a reach, its price included."""
    restarts: np.ndarray
    typical: np.ndarray
    """By pace and age too."""


@njit(inline="always")
def _total(outcomes: np.ndarray, at: tuple, quantity: int, counts: tuple) -> float:
    model, pace, age, index = at
    return (
        counts[0] * outcomes[model, pace, age, index, quantity, 0]
        + counts[1] * outcomes[model, pace, age, index, quantity, 1]
        + counts[2] * outcomes[model, pace, age, index, quantity, 2]
        + counts[3] * outcomes[model, pace, age, index, quantity, 3]
        + counts[4] * outcomes[model, pace, age, index, quantity, 4]
    )


@njit(inline="always", error_model="numpy")
def _decay(amount: float) -> float:
    """exp(−amount) to within 3e-4, in a fraction of the time."""
    part = amount * 0.25
    root = 1.0 / (1.0 + part * (1.0 + part * (1 / 2 + part * (1 / 6 + part * (1 / 24)))))
    return (root * root) * (root * root)


@njit(inline="always")
def _scaled(shares: np.ndarray, row: int, by: float) -> tuple:
    one, two, three = shares[row, 0], shares[row, 1], shares[row, 2]
    return one * by, two * by, three * by, shares[row, 3] * by, shares[row, 4] * by


@njit(inline="always")
def _defects(counts: tuple) -> float:
    """How many segments a repair would mend."""
    total = 0.0
    for severity in range(FAILED):
        total += counts[severity] * (MENDED_TO[severity] != severity)
    return total


@njit(inline="always")
def _mended(counts: tuple) -> tuple:
    def arriving(state: int) -> float:
        total = 0.0
        for severity in range(FAILED):
            total += counts[severity] * (MENDED_TO[severity] == state)
        return total

    return arriving(0), arriving(1), arriving(2), arriving(3), arriving(4)


# It allocates nothing, and counting references to its arrays would take a third of its time.
@njit(cache=True, fastmath=True, error_model="numpy", _nrt=False)
def _if_left(
    tables: Tables,
    place: tuple[int, int, int],
    counts: tuple,
    certain: bool,
    poor_now: float,
    failed_value: float,
    needs_survey: bool,
) -> tuple[float, float, float]:
    """The value if nothing is done now, the value if it is surveyed, and the work to follow.

    `place` is the reach's class, whether it is lined, and its age.
    """
    outcomes, ahead, weights, per_defect, models, terms, costs, _, restarts, typical = tables
    size, pace, age = place
    price, survey, poor_cost = terms[size, PRICE], terms[size, SURVEY_COST], terms[size, POOR_COST]
    fixed, scale = costs[size, _REPAIR], terms[size, DEFECT_SCALE]
    restart, restart_cost = restarts[size, pace, RESTART_VALUE], restarts[size, pace, RESTART_COST]
    # Where counts are only expected, x of n segments fail on average, and the hazard
    # −n log(1 − x / n) is close to x / (1 − x / 2n).
    bend = 0.5 / terms[size, SEGMENTS]
    quantity, failure_bend = (HAZARD, 0.0) if certain else (FAILING, bend)
    has_defects = certain and _defects(counts) > 0
    best = surveyed = NEVER
    lost, standing, follow_up = 0.0, 1.0, 0.0
    poor, was_poor, turned = poor_now, poor_now, 0.0
    for index in range(len(ahead)):
        at, later = (models[size], pace, age, index), age + ahead[index]
        hazard = _total(outcomes, at, quantity, counts)
        still = _decay(hazard / (1.0 - failure_bend * hazard))
        lost += (standing - still) * weights[index, 1] * failed_value
        if poor_cost > 0:
            turned = _total(outcomes, at, TURNS_POOR, counts)
            poor = 1.0 - (1.0 - poor_now) * _decay(turned / (1.0 - bend * turned))
            lost += poor_cost * weights[index, 2] * 0.5 * (was_poor + still * poor)
            was_poor = still * poor
        standing = still
        weight, surveys_now = weights[index, 0] * still, index == 0 and survey > 0
        value = lost + weight * (restart + price * survey * needs_survey)
        if surveys_now and needs_survey:
            surveyed, follow_up = value, still * restart_cost
        else:
            best = min(best, value)
        if weight < 1e-4:
            break
        if later >= typical.shape[2]:
            continue
        too_late = lost + weight * typical[size, pace, later, LEAST] >= best
        if index > 0 and too_late and weights[index, 2] > 0:  # Even for a free repair.
            return best, surveyed, follow_up

        repaired = typical[size, pace, later, REPAIRED]
        mending = scale * _total(outcomes, at, REPAIR, counts)
        defects = _total(outcomes, at, DEFECTS, counts)
        work = mending + fixed * (1.0 if has_defects or defects > 6 else 1.0 - _decay(defects))
        after = price * work + repaired
        if poor_cost > 0:  # Work only if it is found poor. Otherwise it keeps its lesser defects.
            lesser = max(defects - turned - counts[POOR] - counts[POOR + 1], 0.0)
            tidying = lesser * scale * per_defect[POOR - 1]
            repair = poor * (fixed + tidying) + mending - tidying
            carried = lesser * typical[size, pace, later, ONE_DEFECT]
            kept, if_sound = repaired + min(carried, price * (fixed + tidying)), 0.0
            if restart < kept:
                kept, if_sound = restart, (1.0 - poor) * restart_cost
            if_poor = price * repair + poor * repaired
            if poor * restart < if_poor:
                if_poor, repair = poor * restart, poor * restart_cost
            if (1.0 - poor) * kept + if_poor < after * _CLEARLY:
                after, work = (1.0 - poor) * kept + if_poor, repair + if_sound
        value = lost + weight * (price * survey + after)
        if surveys_now:
            if value < surveyed * _CLEARLY:
                surveyed, follow_up = value, still * work
            blind = lost + weight * (price * (survey + mending + fixed) + repaired)
            value = NEVER if needs_survey else blind
        best = min(best, value)
    return min(best, lost), surveyed, follow_up


@njit(cache=True, fastmath=True, error_model="numpy")
def _fill_typical(tables: Tables, size: int, pace: int, shares: np.ndarray, stride: int) -> None:
    """Work back from the oldest age, `stride` ages at a time, and interpolate between them."""
    typical, segments = tables.typical[size, pace], tables.terms[size, SEGMENTS]
    failed_value, above = tables.terms[size, FAILED_VALUE], len(typical)
    while above > 0:
        age = above - 1 if above == len(typical) else max(above - stride, 0)
        for between in range(age + 1, above):
            typical[between] = typical[above]
        place, counts = (size, pace, age), _scaled(shares[REPAIRED], age, segments)
        repaired = _if_left(tables, place, counts, _YES, 0.0, failed_value, _NO)[0]
        typical[age, REPAIRED] = typical[age, LEAST] = repaired
        if tables.terms[size, POOR_COST] > 0:
            counts = (counts[0], max(counts[1] - 1.0, 0.0), 1.0, 0.0, 0.0)
            value = _if_left(tables, place, counts, _YES, 0.0, failed_value, _NO)[0]
            typical[age, ONE_DEFECT] = max(value - repaired, 0.0)
        else:
            counts = _scaled(shares[LEAST], age, segments)
            value = _if_left(tables, place, counts, _NO, 0.0, failed_value, _NO)[0]
            typical[age, LEAST] = min(repaired, value)
        for between in range(age + 1, above):
            part = (between - age) / (above - age)
            for column in range(typical.shape[1]):
                low = typical[age, column]
                typical[between, column] = low + part * (typical[above, column] - low)
        above = age


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def solve(
    tables: Tables, shares: np.ndarray, fresh: np.ndarray, possible: np.ndarray, stride: int
) -> None:
    """Fill in each class's `planned`, `restarts`, `typical` and the last of its `terms`.

    Every value depends on that of a new reach, which is found by the secant method. `shares` and
    `fresh` are by model, and `possible` says by class which work the budget allows.
    """
    _, _, weights, _, models, terms, costs, planned, restarts, typical = tables
    discount = weights[0, 0]
    for size in range(len(terms)):
        model, segments, price = models[size], terms[size, SEGMENTS], terms[size, PRICE]
        guess, last_guess, last_error, new = costs[size, _REPLACE], 0.0, 0.0, 0.0
        for attempt in range(30):
            failed_value = terms[size, FAILURE_COST] + costs[size, _REPLACE] + discount * guess
            terms[size, FAILED_VALUE] = failed_value
            if possible[size, _REPLACE]:
                planned[size, _REPLACE] = price * costs[size, _REPLACE] + discount * guess
            for pace in range(typical.shape[1] - 1, -1, -1):  # A bare reach may become a lined one.
                restarts[size, pace, RESTART_VALUE] = NEVER
                for work in range(len(_RESTARTS)):
                    best = restarts[size, pace, RESTART_VALUE]
                    if planned[size, work] < best and not (pace and _LINES[work]):
                        restarts[size, pace, RESTART_VALUE] = planned[size, work]
                        restarts[size, pace, RESTART_COST] = costs[size, work]
                _fill_typical(tables, size, pace, shares[model, pace], stride)
                for work in range(len(_RESTARTS)):
                    if not _RESTARTS[work] or _LINES[work] != pace:
                        continue
                    sound = 1.0 - fresh[model, work, FAILED]
                    counts = _scaled(fresh[model], work, segments / sound)
                    poor = 1.0 - (1.0 - (counts[POOR] + counts[POOR + 1]) / segments) ** segments
                    place, certain = (size, pace, np.int64(0)), not _RENEWS[work]
                    value = _if_left(tables, place, counts, certain, poor, failed_value, _NO)[0]
                    value += (1.0 - sound**segments) * (failed_value - value)
                    if work == _REPLACE:
                        new = value
                    elif possible[size, work]:
                        planned[size, work] = price * costs[size, work] + discount * value
            error = new - guess
            if abs(error) <= 1e-4 * guess or error == last_error:
                break
            step = error if attempt == 0 else error * (guess - last_guess) / (last_error - error)
            last_guess, last_error = guess, error
            guess = max(0.0, guess + step)


class Known(NamedTuple):
    """What `appraise` reads of each reach."""

    classes: np.ndarray
    segments: np.ndarray
    failed_values: np.ndarray
    ages: np.ndarray
    counts: np.ndarray
    in_view: np.ndarray
    lined: np.ndarray
    needs_survey: np.ndarray
    poor: np.ndarray


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def appraise(
    tables: Tables, known: Known, budget: float, options: int, soon: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The arrays that `lookahead.Appraisal` describes.

    If `soon` is the index of a horizon, reaches that lose next to nothing by then get no value.
    """
    outcomes, ahead, _, per_defect, models, terms, costs, planned, _, typical = tables
    classes, segments, failed_values, ages, believed, in_view, lined, needs_survey, poor = known
    if_left, follow_ups = np.zeros(len(ages)), np.zeros(len(ages))
    gains, outlays = np.zeros((options, len(ages))), np.zeros((options, len(ages)))
    for reach in range(len(ages)):
        size, pace, seen = classes[reach], np.int64(lined[reach]), in_view[reach]
        age, failed_value = min(ages[reach], typical.shape[2] - 1), failed_values[reach]
        price, survey = terms[size, PRICE], terms[size, SURVEY_COST]
        place, barred, targeted = (size, pace, age), needs_survey[reach], terms[size, POOR_COST] > 0
        counts = _scaled(believed, reach, terms[size, SEGMENTS] / segments[reach])
        if soon >= 0:
            at = (models[size], pace, age, soon)
            poor_soon = poor[reach] + _total(outcomes, at, TURNS_POOR, counts)
            loss = poor_soon * terms[size, POOR_COST] * ahead[soon]
            loss += _total(outcomes, at, FAILING, counts) * failed_value
            if loss < _NEGLIGIBLE_LOSS * price * (costs[size, _REPAIR] + survey):
                for option in range(1, options):
                    gains[option, reach] = -NEVER
                continue
        left, surveyed, follow_up = _if_left(
            tables, place, counts, seen, poor[reach], failed_value, barred
        )
        if targeted and not barred and (seen or poor[reach] > _SURELY):
            surveyed = NEVER  # It would show nothing new, and only put the work off.

        repair = work_price(costs[size, _REPAIR], per_defect, terms[size, DEFECT_SCALE], counts)
        repair += 0.0 if seen else survey
        after = typical[size, pace, age, REPAIRED]
        if _defects(counts) == 0 or repair > budget:
            after = NEVER
        elif seen and not targeted and price * repair * 0.5 + after < left:  # Worth a closer look.
            after = _if_left(tables, place, _mended(counts), _YES, 0.0, failed_value, _NO)[0]

        if_left[reach], follow_ups[reach] = left, follow_up
        for option in range(1, options):
            work = OPTION_WORK[option]
            if option == SURVEY_OPTION:
                value, outlay = surveyed, survey + follow_up
            elif work == _REPAIR:
                value, outlay = price * repair + after, repair
            else:
                value, outlay = planned[size, work], costs[size, work]
            if work and (barred or (pace and _LINES[work])):
                value = NEVER
            outlays[option, reach] = outlay
            gains[option, reach] = (left - value) / max(outlay, 1.0)
    return if_left, gains, outlays, follow_ups
