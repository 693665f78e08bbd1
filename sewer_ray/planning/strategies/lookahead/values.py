"""The cost of a reach from here on, if its next job is fixed today.

Segments are independent, so for a job h steps away the chance of no failure until then and the
expected repair are closed forms in today's counts. Trying each job at each h gives

    V = min over h and job of  lost(h) + γʰ P(stands at h) (job + after)
    lost(h) = Σ P(fails at t ≤ h) γᵗ V_failed

where `after` is the value of a new, a lined or a freshly repaired reach of that age. Planned money
counts at the shadow price, as the budget makes it scarce. Emergency money counts once.

Under a target, lost(h) also has Σ P(poor at t < h) γᵗ times the price of being poor for a step, and
there is one more job to try: a survey, followed by the best work only if the reach is found poor.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from sewer_ray.degradation.model import FAILED
from sewer_ray.pipe.interventions import EFFECTS, INTERVENTIONS, Action
from sewer_ray.pipe.prices import work_price
from sewer_ray.planning.simulation.options import OPTION_WORK, POOR, SURVEY_OPTION
from sewer_ray.planning.strategies.lookahead.tables import MENDED_TO

NEVER = 1e30
"""The value of a job that cannot be done. Fast arithmetic has no infinity."""

_WORKS = len(INTERVENTIONS)
_REPAIR, _REPLACE = int(Action.MAINTAIN), int(Action.REPLACE)
_RENEWS, _RESTARTS, _LINES = EFFECTS.renews, EFFECTS.restarts, EFFECTS.lines
_NEGLIGIBLE_WEIGHT = 1e-4
_NEGLIGIBLE_LOSS = 0.1
"""Of the fixed price of a repair with its survey."""
_SURELY = 0.95
_CLEARLY = 1 - 1e-9  # So that rounding, and with it the currency, settles no tie.
_YES: Any = np.True_  # Numba compiles a function anew for each literal argument.
_NO: Any = np.False_

CLASS = np.dtype(
    [
        ("model", int),
        ("segments", float),
        ("survey", float),
        ("costs", float, _WORKS),  # The fixed price of each kind of work.
        ("possible", np.int8, _WORKS),  # Whether it is on offer, and a budget could pay for it.
        ("defect_scale", float),
        ("failure", float),
        ("price", float),  # The shadow price of planned money.
        ("poor_cost", float),  # For each step.
        # `solve` works out the rest.
        ("failed_value", float),
        ("planned", float, _WORKS),  # The value of work that restarts it, the price included.
        ("restart_value", float, 2),  # That of the best such work, bare and lined,
        ("restart_cost", float, 2),  # and its price.
    ],
    align=True,
)
"""Reaches so alike that they are valued as one."""

TYPICAL = np.dtype(
    [
        ("repaired", float),  # Its value once repaired.
        ("least", float),  # Or as it is, if less: under some models severity 2 fails more than 3.
        ("one_defect", float),  # What one more defect adds. Only a target needs this.
    ]
)
"""A reach of some class and age, in the usual condition for that age."""

Record = Any
"""One row of a `CLASS`, `TYPICAL`, `HORIZON` or `OUTCOME` table."""
Counts = tuple[float, float, float, float, float]


class Tables(NamedTuple):
    horizons: np.ndarray
    outcomes: np.ndarray
    """By model, whether lined, age and horizon."""
    classes: np.ndarray
    typical: np.ndarray
    """By class, whether lined, and age."""
    per_defect: np.ndarray
    """The price of mending a segment of each severity, in money units."""
    hidden: bool


class Reach(NamedTuple):
    like: int
    """Its class."""
    lined: int | np.int64
    age: int | np.int64
    counts: Counts
    certain: bool
    """Whether the counts are known, and not merely expected."""
    poor: float
    """The chance that it is poor."""
    failed_value: float
    needs_survey: bool


class Left(NamedTuple):
    """What a reach costs from here on if it gets no work now."""

    value: float
    surveyed: float
    """The same if it is surveyed now, and gets the work that this calls for at the next step."""
    follow_up: float
    """The expected price of that work."""


# These allocate nothing, and counting references to their arrays would take a third of their time.
_formula = njit(fastmath=True, error_model="numpy", _nrt=False, forceinline=True)


@njit(cache=True, fastmath=True, error_model="numpy", _nrt=False)
def _if_left(tables: Tables, reach: Reach) -> Left:
    """The module's formula, one horizon after another."""
    like, typical = tables.classes[reach.like], tables.typical[reach.like, reach.lined]
    outcomes = tables.outcomes[like.model, reach.lined, reach.age]
    survey = like.price * like.survey
    restart = like.restart_value[reach.lined] + survey * reach.needs_survey
    best, surveyed, follow_up = NEVER, NEVER, 0.0
    lost, stood, was_poor = 0.0, 1.0, reach.poor
    for index in range(len(outcomes)):
        horizon, outcome = tables.horizons[index], outcomes[index]
        stands, poor = _stands(like, reach, outcome), 0.0
        lost += (stood - stands) * horizon.failure_discount * reach.failed_value
        if like.poor_cost > 0:
            poor = _poor(like, reach, outcome)
            lost += like.poor_cost * horizon.priced_steps * 0.5 * (was_poor + stands * poor)
        stood, was_poor, weight = stands, stands * poor, horizon.discount * stands
        surveys_now = tables.hidden and index == 0  # A survey is seen at the next step.

        if surveys_now and reach.needs_survey:
            surveyed, follow_up = lost + weight * restart, stands * like.restart_cost[reach.lined]
        else:
            best = min(best, lost + weight * restart)

        if weight < _NEGLIGIBLE_WEIGHT:
            break
        if reach.age + horizon.steps >= len(typical):
            continue
        then = typical[reach.age + horizon.steps]
        if index > 0 and horizon.priced_steps > 0 and lost + weight * then.least >= best:
            return Left(best, surveyed, follow_up)  # From here on even a free repair is too late.
        if not like.possible[_REPAIR]:
            continue

        after, work = _repair_if_defective(like, reach, outcome, then)
        if like.poor_cost > 0:
            choosy, its_work = _work_if_poor(like, reach, outcome, then, poor, tables.per_defect)
            if choosy < after * _CLEARLY:
                after, work = choosy, its_work
        repair = lost + weight * (survey + after)
        if surveys_now:
            if repair < surveyed * _CLEARLY:
                surveyed, follow_up = repair, stands * work
            blind = like.survey + _mending(like, reach, outcome) + like.costs[_REPAIR]
            repair = lost + weight * (like.price * blind + then.repaired)
        if not (surveys_now and reach.needs_survey):
            best = min(best, repair)
    return Left(min(best, lost), surveyed, follow_up)


@_formula
def _stands(like: Record, reach: Reach, outcome: Record) -> float:
    if reach.certain:
        return _decay(_total(outcome.hazard, reach.counts))
    return _none_of(_total(outcome.failing, reach.counts), like.segments)


@_formula
def _poor(like: Record, reach: Reach, outcome: Record) -> float:
    turned = _total(outcome.turns_poor, reach.counts)
    return 1.0 - (1.0 - reach.poor) * _none_of(turned, like.segments)


@_formula
def _mending(like: Record, reach: Reach, outcome: Record) -> float:
    """The expected price of a repair, beyond its fixed part."""
    return like.defect_scale * _total(outcome.mending, reach.counts)


@_formula
def _repair_if_defective(
    like: Record, reach: Reach, outcome: Record, then: Record
) -> tuple[float, float]:
    """The value of a surveyed reach that is repaired if it has any defect, and the work's price."""
    defects = _total(outcome.defects, reach.counts)
    surely = defects > 6 or (reach.certain and _defects(reach.counts) > 0)
    called_out = 1.0 if surely else 1.0 - _decay(defects)
    work = _mending(like, reach, outcome) + like.costs[_REPAIR] * called_out
    return like.price * work + then.repaired, work


@_formula
def _work_if_poor(
    like: Record, reach: Reach, outcome: Record, then: Record, poor: float, per_defect: np.ndarray
) -> tuple[float, float]:
    """The same for a target: each finding, poor or not, gets the work that is best for it."""
    counts, fixed = reach.counts, like.costs[_REPAIR]
    restart, restart_cost = like.restart_value[reach.lined], like.restart_cost[reach.lined]
    worse = _total(outcome.turns_poor, counts) + counts[POOR] + counts[POOR + 1]
    lesser = max(_total(outcome.defects, counts) - worse, 0.0)
    tidying = lesser * like.defect_scale * per_defect[POOR - 1]

    if_sound = then.repaired + min(lesser * then.one_defect, like.price * (fixed + tidying))
    sound_work = 0.0
    if restart < if_sound:
        if_sound, sound_work = restart, restart_cost

    # These two are already weighted by the chance, which may be 0.
    poor_work = poor * (fixed + tidying) + _mending(like, reach, outcome) - tidying
    if_poor = like.price * poor_work + poor * then.repaired
    if poor * restart < if_poor:
        if_poor, poor_work = poor * restart, poor * restart_cost
    return (1.0 - poor) * if_sound + if_poor, (1.0 - poor) * sound_work + poor_work


@_formula
def _total(by_severity: np.ndarray, counts: Counts) -> float:
    return (
        counts[0] * by_severity[0]
        + counts[1] * by_severity[1]
        + counts[2] * by_severity[2]
        + counts[3] * by_severity[3]
        + counts[4] * by_severity[4]
    )


@_formula
def _decay(amount: float) -> float:
    """exp(−amount) to within 3e-4, in a fraction of the time."""
    part = amount * 0.25
    root = 1.0 / (1.0 + part * (1.0 + part * (1 / 2 + part * (1 / 6 + part * (1 / 24)))))
    return (root * root) * (root * root)


@_formula
def _none_of(expected: float, segments: float) -> float:
    """The chance that none of n segments does what x are expected to: (1 − x / n)ⁿ, nearly."""
    return _decay(expected / (1.0 - 0.5 / segments * expected))


@_formula
def _scaled(shares: np.ndarray, by: float) -> Counts:
    return shares[0] * by, shares[1] * by, shares[2] * by, shares[3] * by, shares[4] * by


@_formula
def _defects(counts: Counts) -> float:
    """How many segments a repair would mend."""
    total = 0.0
    for severity in range(FAILED):
        total += counts[severity] * (MENDED_TO[severity] != severity)
    return total


@_formula
def _mended(counts: Counts) -> Counts:
    def arriving(state: int) -> float:
        total = 0.0
        for severity in range(FAILED):
            total += counts[severity] * (MENDED_TO[severity] == state)
        return total

    return arriving(0), arriving(1), arriving(2), arriving(3), arriving(4)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy", _nrt=False)
def solve(tables: Tables, shares: np.ndarray, fresh: np.ndarray, stride: int) -> None:
    """Fill in `typical`, and the rest of each class. `shares` and `fresh` are by model.

    Every value depends on that of a new reach, which is found by the secant method.
    """
    for index in range(len(tables.classes)):
        model = tables.classes[index].model
        guess, last_guess, last_error = tables.classes[index].costs[_REPLACE], 0.0, 0.0
        for attempt in range(30):
            error = _new_value(tables, index, guess, shares[model], fresh[model], stride) - guess
            if abs(error) <= 1e-4 * guess or error == last_error:
                break
            step = error if attempt == 0 else error * (guess - last_guess) / (last_error - error)
            last_guess, last_error = guess, error
            guess = max(0.0, guess + step)


@_formula
def _new_value(
    tables: Tables, index: int, guess: float, shares: np.ndarray, fresh: np.ndarray, stride: int
) -> float:
    """Value a class as if a new reach were worth `guess`, and return what one then comes to."""
    like, discount, new = tables.classes[index], tables.horizons[0].discount, 0.0
    like.failed_value = like.failure + like.costs[_REPLACE] + discount * guess
    if like.possible[_REPLACE]:
        like.planned[_REPLACE] = like.price * like.costs[_REPLACE] + discount * guess
    for lined in range(tables.typical.shape[1] - 1, -1, -1):  # A bare reach may become a lined one.
        like.restart_value[lined] = NEVER
        for work in range(_WORKS):
            if like.planned[work] < like.restart_value[lined] and not (lined and _LINES[work]):
                like.restart_value[lined] = like.planned[work]
                like.restart_cost[lined] = like.costs[work]
        _fill_typical(tables, index, lined, shares[lined], stride)
        for work in range(_WORKS):
            if _RESTARTS[work] and _LINES[work] == lined:
                value = _restarted(tables, index, work, fresh[work])
                if work == _REPLACE:
                    new = value
                elif like.possible[work]:
                    like.planned[work] = like.price * like.costs[work] + discount * value
    return new


@_formula
def _restarted(tables: Tables, index: int, work: int, fresh: np.ndarray) -> float:
    """The value of a reach just after work that leaves each segment with the chances `fresh`."""
    like, sound = tables.classes[index], 1.0 - fresh[FAILED]
    counts = _scaled(fresh, like.segments / sound)
    poor = 1.0 - (1.0 - (counts[POOR] + counts[POOR + 1]) / like.segments) ** like.segments
    lined, certain = np.int64(_LINES[work]), not _RENEWS[work]
    reach = Reach(index, lined, 0, counts, certain, poor, like.failed_value, _NO)
    value = _if_left(tables, reach).value
    return value + (1.0 - sound**like.segments) * (like.failed_value - value)


@_formula
def _fill_typical(tables: Tables, index: int, lined: int, shares: np.ndarray, stride: int) -> None:
    """Work back from the oldest age, `stride` ages at a time, and interpolate between them."""
    like, typical = tables.classes[index], tables.typical[index, lined]

    def value(age: int, counts: Counts, certain: bool) -> float:
        reach = Reach(index, lined, age, counts, certain, 0.0, like.failed_value, _NO)
        return _if_left(tables, reach).value

    above = len(typical)
    while above > 0:
        age = above - 1 if above == len(typical) else max(above - stride, 0)
        for between in range(age + 1, above):
            typical[between] = typical[above]
        low, counts = typical[age], _scaled(shares[0, age], like.segments)
        low.repaired = low.least = value(age, counts, _YES)
        if like.poor_cost > 0:
            counts = (counts[0], max(counts[1] - 1.0, 0.0), 1.0, 0.0, 0.0)
            low.one_defect = max(value(age, counts, _YES) - low.repaired, 0.0)
        else:
            low.least = min(low.repaired, value(age, _scaled(shares[1, age], like.segments), _NO))
        for between in range(age + 1, above):
            part, high, each = (between - age) / (above - age), typical[above], typical[between]
            each.repaired = low.repaired + part * (high.repaired - low.repaired)
            each.least = low.least + part * (high.least - low.least)
            each.one_defect = low.one_defect + part * (high.one_defect - low.one_defect)
        above = age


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


class Appraisal(NamedTuple):
    """`gains` and `outlays` have a row for each option on offer and a column for each reach."""

    left: np.ndarray
    """The discounted cost from here on if nothing is done now, with planned money at its price."""
    gains: np.ndarray
    """Against waiting for the best later moment, for each unit of outlay."""
    outlays: np.ndarray
    """Planned money that the option commits now. A survey's includes its follow-up."""
    follow_ups: np.ndarray
    """The work that a survey is expected to call for."""

    @property
    def values(self) -> np.ndarray:
        """As `left`, under the best option."""
        return self.left - (self.gains * self.outlays).max(axis=0)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy", _nrt=False)
def appraise(tables: Tables, known: Known, budget: float, soon: int | None, out: Appraisal) -> None:
    """Fill in `out`, which starts as zeros.

    If `soon` is the index of a horizon, reaches that lose next to nothing by then get no value.
    """
    for row in range(len(known.ages)):
        like = tables.classes[known.classes[row]]
        reach = Reach(
            known.classes[row],
            np.int64(known.lined[row]),
            min(np.int64(known.ages[row]), tables.typical.shape[2] - 1),
            _scaled(known.counts[row], like.segments / known.segments[row]),
            known.in_view[row],
            known.poor[row],
            known.failed_values[row],
            known.needs_survey[row],
        )
        if soon is not None and _can_wait(tables, reach, soon):
            for option in range(1, len(out.gains)):
                out.gains[option, row] = -NEVER
            continue
        left = _if_left(tables, reach)
        out.left[row], out.follow_ups[row] = left.value, left.follow_up
        for option in range(1, len(out.gains)):
            work = OPTION_WORK[option]
            if option == SURVEY_OPTION:
                value, outlay = _survey_now(like, reach, left), like.survey + left.follow_up
            elif work == _REPAIR:
                value, outlay = _repair_now(tables, reach, left.value, budget)
            else:
                value, outlay = like.planned[work], like.costs[work]
            if work and (reach.needs_survey or (reach.lined and _LINES[work])):
                value = NEVER
            out.outlays[option, row] = outlay
            out.gains[option, row] = (left.value - value) / max(outlay, 1.0)


@_formula
def _can_wait(tables: Tables, reach: Reach, soon: int) -> bool:
    like = tables.classes[reach.like]
    outcome = tables.outcomes[like.model, reach.lined, reach.age, soon]
    poor = reach.poor + _total(outcome.turns_poor, reach.counts)
    loss = poor * like.poor_cost * tables.horizons[soon].steps
    loss += _total(outcome.failing, reach.counts) * reach.failed_value
    return loss < _NEGLIGIBLE_LOSS * like.price * (like.costs[_REPAIR] + like.survey)


@_formula
def _survey_now(like: Record, reach: Reach, left: Left) -> float:
    if like.poor_cost > 0 and not reach.needs_survey and (reach.certain or reach.poor > _SURELY):
        return NEVER  # It would show nothing new, and only put the work off.
    return left.surveyed


@_formula
def _repair_now(tables: Tables, reach: Reach, left: float, budget: float) -> tuple[float, float]:
    """The value of a repair, and its price."""
    like = tables.classes[reach.like]
    outlay = work_price(like.costs[_REPAIR], tables.per_defect, like.defect_scale, reach.counts)
    outlay += 0.0 if reach.certain else like.survey
    if _defects(reach.counts) == 0 or outlay > budget:
        return NEVER, outlay
    after = tables.typical[reach.like, reach.lined, reach.age].repaired
    if reach.certain and like.poor_cost == 0 and like.price * outlay * 0.5 + after < left:
        # It is nearly due, so its own segments are worth a closer look than a typical reach's.
        counts = _mended(reach.counts)
        mended = Reach(
            reach.like, reach.lined, reach.age, counts, _YES, 0.0, reach.failed_value, _NO
        )
        after = _if_left(tables, mended).value
    return like.price * outlay + after, outlay
