"""The cost of a reach from here on, if its next job is fixed today.

Segments are independent, so for a job h steps away the chance of no failure until then and the
expected repair are closed forms in today's counts. Trying each job at each h gives

    V = min over h and job of  lost(h) + γʰ P(stands at h) (job + after)
    lost(h) = Σ P(fails at t ≤ h) γᵗ V_failed

where `after` is the value of a new, a lined or a freshly repaired reach of that age. Planned money
counts at the shadow price, as the budget makes it scarce. Emergency money counts once.

Under a target, lost(h) also has Σ P(poor at t < h) γᵗ times the price of being poor for a step, and
there is one more job to try: a survey, followed by the best work only if the reach is found poor.

Numba does not notice an edit here in the cached code of `classes` and `appraisal`, which call this.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from sewer_ray.degradation.model import FAILED
from sewer_ray.pipe.interventions import EFFECTS, INTERVENTIONS, Action
from sewer_ray.planning.simulation.options import POOR
from sewer_ray.planning.strategies.lookahead.tables import IS_DEFECT

NEVER = 1e30
"""The value of a job that cannot be done. Fast arithmetic has no infinity."""
WORKS, REPAIR, REPLACE = len(INTERVENTIONS), int(Action.MAINTAIN), int(Action.REPLACE)
YES: Any = np.True_  # Numba compiles a function anew for each literal argument.
NO: Any = np.False_

_RESTARTS, _LINES = EFFECTS.restarts, EFFECTS.lines
_NEGLIGIBLE_WEIGHT = 1e-4
_CLEARLY = 1 - 1e-9  # So that rounding, and with it the currency, settles no tie.

CLASS = np.dtype(
    [
        ("model", int),
        ("segments", float),
        ("successor", int),  # The class that it joins once it is lined or replaced.
        ("survey", float),
        ("costs", float, WORKS),  # The fixed price of each kind of work.
        ("rebates", float, WORKS),  # What sharing a set-up can save of that.
        ("possible", np.int8, WORKS),  # Whether it is on offer, allowed and within a budget.
        ("defect_scale", float),
        ("failure", float),
        ("price", float),  # The shadow price of planned money.
        ("poor_cost", float),  # For each step.
        # The owner's rules.
        ("most_repairs", int),  # Between one restart and the next.
        ("repair_below", float),  # The number of defects from which it may not be repaired.
        ("renew_from", int),  # The grade from which a survey's finding calls for a restart.
        ("levels", int),  # How many numbers of repairs left are told apart, from 0 up.
        # `classes.solve` works out the rest.
        ("fresh", float, WORKS),  # Its value just after each kind of work that restarts it.
        ("planned", float, WORKS),  # The same just before, the work's price included.
        ("failed_value", float),
    ],
    align=True,
)
"""Reaches so alike that they are valued as one."""

TYPICAL = np.dtype(
    [
        ("repaired", float),  # Its value once repaired.
        ("least", float),  # Or as it is, if less: under some models severity 2 fails more than 3.
        ("worn", float),  # Its segments past severity 1,
        ("one_worn", float),  # and what each further one adds to both values.
        ("one_defect", float),  # What one more defect adds. Only a target needs this.
        ("one_missed", float),  # What a segment at severity 4 adds, if a repair has missed it.
    ]
)
"""A reach of some class and age, in the usual condition for that age."""

Record = Any
"""One row of a `CLASS`, `TYPICAL`, `HORIZON` or `OUTCOME` table."""
Counts = tuple[float, float, float, float, float]
Whole = int | np.int64


class Tables(NamedTuple):
    horizons: np.ndarray
    luck: np.ndarray
    """By horizon, the part of its rebate that a job gets with no neighbour in sight for it."""
    outcomes: np.ndarray
    """By model, whether lined, age and horizon."""
    classes: np.ndarray
    typical: np.ndarray
    """By class, whether lined, repairs left, and age."""
    per_defect: np.ndarray
    """The price of mending a segment of each severity, in money units."""
    harms: np.ndarray
    """By model, as `tables.harms`."""
    hidden: bool
    errs: bool
    """Whether surveys do."""
    frozen: bool
    """Whether every repaired reach counts as a typical one, however worn. See `Assets.frozen`."""


class Trench(NamedTuple):
    """The next road works above a reach. Times are in steps from now, and may be past."""

    opens: float
    closes: float
    no_dig_until: float
    saving: float
    """The share of a replacement's price that it saves while it is open."""


NO_TRENCH = Trench(0.0, 0.0, 0.0, 0.0)


class Reach(NamedTuple):
    like: Whole
    """Its class."""
    lined: Whole
    age: Whole
    counts: Counts
    certain: bool
    """Whether the counts are known, and not merely expected."""
    poor: float
    """The chance that it is poor."""
    failed_value: float
    repairs_left: Whole
    needs_survey: bool
    banned: Whole
    """A bit for each kind of work that the owner's rules forbid until it is restarted."""
    trench: Trench


class Left(NamedTuple):
    """What a reach costs from here on if it gets no work now."""

    value: float
    surveyed: float
    """The same if it is surveyed now, and gets the work that this calls for at the next step."""
    follow_up: float
    """The expected price of that work."""


class Appraisal(NamedTuple):
    """`gains` and `outlays` have a row for each option on offer and a column for each reach."""

    left: np.ndarray
    """The discounted cost from here on if nothing is done now, with planned money at its price.
    Under a duty it cannot be left, and this is just above the cost with the cheapest work owed."""
    gains: np.ndarray
    """Against waiting for the best later moment, for each unit of outlay."""
    outlays: np.ndarray
    """Planned money that the option commits now. A survey's includes its follow-up."""
    follow_ups: np.ndarray
    """The work that a survey is expected to call for."""
    penalties: np.ndarray
    """By reach, kind of work from repair on, and each of `Lookahead.times`: how much more than
    `left` it costs to make that the next job. There are no times unless set-ups are shared."""
    chances: np.ndarray
    """Likewise, the chance that the job is then done: the reach may fail first, or prove sound."""

    @property
    def values(self) -> np.ndarray:
        """As `left`, under the best option."""
        return self.left - (self.gains * self.outlays).max(axis=0)


class Job(NamedTuple):
    value: float
    """From the moment of the job on, its price included."""
    price: float
    chance: float
    """That it comes to any work."""


# These allocate nothing, and counting references to their arrays would take a third of their time.
formula = njit(fastmath=True, error_model="numpy", _nrt=False, forceinline=True)
kernel = njit(cache=True, nogil=True, fastmath=True, error_model="numpy", _nrt=False)


@kernel
def if_left(tables: Tables, reach: Reach, tried: np.ndarray) -> Left:
    """The module's formula, one horizon after another.

    For as many horizons as it has room for, `tried[horizon, work]` is given the value of that plan
    and the chance that it comes to the work. Plans that are clearly too late are left as they are.
    """
    like = tables.classes[reach.like]
    outcomes = tables.outcomes[like.model, reach.lined, reach.age]
    as_it_is = tables.typical[reach.like, reach.lined, level(like, reach.repairs_left)]
    repaired = tables.typical[reach.like, reach.lined, level(like, reach.repairs_left - 1)]
    survey = like.price * like.survey
    # What a late job may yet save: in a trench, and with a neighbour's.
    in_trench, joined = like.price * reach.trench.saving * like.costs[REPLACE], 0.0
    for work in range(WORKS):
        joined = max(joined, like.price * like.rebates[work])
    best, surveyed, follow_up = NEVER, NEVER, 0.0
    lost, stood, was_poor, before = 0.0, 1.0, reach.poor, 0
    for index in range(len(outcomes)):
        horizon, outcome = tables.horizons[index], outcomes[index]
        stands, poor = _stands(like, reach, outcome), 0.0
        lost += (stood - stands) * horizon.failure_discount * reach.failed_value
        if like.poor_cost > 0:
            poor = _poor(like, reach, outcome)
            lost += like.poor_cost * horizon.priced_steps * 0.5 * (was_poor + stands * poor)
        stood, was_poor, weight = stands, stands * poor, horizon.discount * stands
        surveys_now = tables.hidden and index == 0  # A survey is seen at the next step.

        restart, first = Job(NEVER, 0.0, 1.0), survey * reach.needs_survey
        for work in range(WORKS):
            if _RESTARTS[work]:
                job = restarted(like, reach, work, before, horizon.steps)
                job = _with_luck(like, job, work, tables.luck[index])
                _note(tried, index, work, lost + weight * (job.value + first), stands)
                restart = job if job.value < restart.value else restart
        if surveys_now and reach.needs_survey:
            surveyed, follow_up = lost + weight * (restart.value + first), stands * restart.price
        else:
            best = min(best, lost + weight * (restart.value + first))

        before, age = horizon.steps, reach.age + horizon.steps
        if weight < _NEGLIGIBLE_WEIGHT:
            break
        if age >= len(repaired):
            continue
        leeway = in_trench + (joined if index < len(tried) else 0.0)
        worn = total(outcome.worn, reach.counts)
        at_least = lost + weight * (as_it_is[age].least + for_wear(as_it_is[age], worn) - leeway)
        if index > 0 and horizon.priced_steps > 0 and at_least >= best:
            return Left(best, surveyed, follow_up)  # From here on even a free repair is too late.
        if not may_repair(like, reach, total(outcome.defects, reach.counts)):
            continue

        mended = repaired[age].repaired + for_wear(repaired[age], worn)
        if tables.errs:
            mended += repaired[age].one_missed * total(outcome.missed, reach.counts)
        job = _repair_if_defective(like, reach, outcome, mended, tables.errs)
        if like.poor_cost > 0:
            findings = (outcome, poor, mended, restart)
            choosy = _work_if_poor(like, reach, repaired[age], tables.per_defect, *findings)
            job = choosy if choosy.value < job.value * _CLEARLY else job
        if like.renew_from <= FAILED and restart.value < NEVER:
            job = _unless_obliged(like, reach, outcome, job, restart)
        job = _with_luck(like, job, REPAIR, tables.luck[index])
        value = lost + weight * (survey + job.value)
        _note(tried, index, REPAIR, value, stands * job.chance)
        if not surveys_now:
            best = min(best, value)
            continue
        if value < surveyed * _CLEARLY:
            surveyed, follow_up = value, stands * job.price
        if not reach.needs_survey:
            blind = like.survey + _mending(like, reach, outcome) + like.costs[REPAIR]
            blind -= tables.luck[index] * like.rebates[REPAIR]
            best = min(best, lost + weight * (like.price * blind + mended))
    return Left(min(best, lost), surveyed, follow_up)


@formula
def restarted(like: Record, reach: Reach, work: int, before: int, steps: int) -> Job:
    """Lining or replacing it in `steps`. A trench since the horizon `before` counts as open."""
    trench, cost = reach.trench, like.costs[work]
    if reach.banned >> work & 1 or (reach.lined and _LINES[work]):
        return Job(NEVER, cost, 1.0)
    if work == REPLACE and steps >= trench.opens:
        if steps < trench.closes or before < trench.opens:
            saved = trench.saving * cost
            return Job(like.planned[work] - like.price * saved, cost - saved, 1.0)
        if steps < trench.no_dig_until:
            return Job(NEVER, cost, 1.0)
    return Job(like.planned[work], cost, 1.0)


@formula
def _with_luck(like: Record, job: Job, work: int, luck: float) -> Job:
    return Job(
        job.value - like.price * luck * like.rebates[work] * job.chance, job.price, job.chance
    )


@formula
def may_repair(like: Record, reach: Reach, defects: float) -> bool:
    allowed = like.possible[REPAIR] and not reach.banned >> REPAIR & 1
    return bool(allowed and reach.repairs_left > 0 and defects < like.repair_below)


@formula
def for_wear(typical: Record, worn: float) -> float:
    """What a reach with so many worn segments costs more than a typical one, both being repaired.

    Without this, a survey that finds nothing would seem to make a worn reach typical.
    """
    return typical.one_worn * (worn - typical.worn)


@formula
def level(like: Record, repairs_left: Whole) -> Whole:
    return max(min(repairs_left, like.levels - 1), 0)


@formula
def _stands(like: Record, reach: Reach, outcome: Record) -> float:
    if reach.certain:
        return _decay(total(outcome.hazard, reach.counts))
    return _none_of(total(outcome.failing, reach.counts), like.segments)


@formula
def _poor(like: Record, reach: Reach, outcome: Record) -> float:
    turned = total(outcome.turns_poor, reach.counts)
    return 1.0 - (1.0 - reach.poor) * _none_of(turned, like.segments)


@formula
def _poor_segments(reach: Reach, outcome: Record) -> float:
    return total(outcome.turns_poor, reach.counts) + reach.counts[POOR] + reach.counts[POOR + 1]


@formula
def _mending(like: Record, reach: Reach, outcome: Record) -> float:
    """The expected price of a repair, beyond its fixed part."""
    return like.defect_scale * total(outcome.mending, reach.counts)


@formula
def _repair_if_defective(
    like: Record, reach: Reach, outcome: Record, mended: float, errs: bool
) -> Job:
    """After a survey, a repair if it finds any defect. The reach is then worth `mended`."""
    expected = total(outcome.defects, reach.counts)
    surely = expected > 6 or (reach.certain and not errs and defects(reach.counts) > 0)
    chance = 1.0 if surely else 1.0 - _decay(expected)
    price = _mending(like, reach, outcome) + like.costs[REPAIR] * chance
    return Job(like.price * price + mended, price, chance)


@formula
def _work_if_poor(
    like: Record,
    reach: Reach,
    typical: Record,
    per_defect: np.ndarray,
    outcome: Record,
    poor: float,
    mended: float,
    restart: Job,
) -> Job:
    """After a survey, the best work for a reach that is found poor, and for one that is not."""
    fixed = like.costs[REPAIR]
    lesser = max(total(outcome.defects, reach.counts) - _poor_segments(reach, outcome), 0.0)
    tidying = lesser * like.defect_scale * per_defect[POOR - 1]

    if_sound = mended + min(lesser * typical.one_defect, like.price * (fixed + tidying))
    sound_price = 0.0
    if restart.value < if_sound:
        if_sound, sound_price = restart.value, restart.price

    # These two are already weighted by the chance, which may be 0.
    poor_price = poor * (fixed + tidying) + _mending(like, reach, outcome) - tidying
    if_poor, repairs = like.price * poor_price + poor * mended, poor
    if poor * restart.value < if_poor:
        if_poor, poor_price, repairs = poor * restart.value, poor * restart.price, 0.0
    return Job((1.0 - poor) * if_sound + if_poor, (1.0 - poor) * sound_price + poor_price, repairs)


@formula
def _unless_obliged(like: Record, reach: Reach, outcome: Record, job: Job, restart: Job) -> Job:
    """After a survey, `job`, unless a segment is found at a grade that calls for a restart."""
    if like.renew_from == FAILED:
        found = total(outcome.severe, reach.counts)
    elif like.renew_from == POOR + 1:
        found = _poor_segments(reach, outcome)
    else:
        found = total(outcome.defects, reach.counts)
    free = _none_of(min(found, like.segments), like.segments)
    return Job(
        free * job.value + (1.0 - free) * restart.value,
        free * job.price + (1.0 - free) * restart.price,
        free * job.chance,
    )


@formula
def _note(tried: np.ndarray, index: int, work: int, value: float, chance: float) -> None:
    if index < len(tried):
        tried[index, work, 0], tried[index, work, 1] = value, chance


@formula
def total(by_severity: np.ndarray, counts: Counts) -> float:
    return (
        counts[0] * by_severity[0]
        + counts[1] * by_severity[1]
        + counts[2] * by_severity[2]
        + counts[3] * by_severity[3]
        + counts[4] * by_severity[4]
    )


@formula
def defects(counts: Counts) -> float:
    """How many segments a repair would mend."""
    return total(IS_DEFECT, counts)


@formula
def scaled(shares: np.ndarray, by: float) -> Counts:
    return shares[0] * by, shares[1] * by, shares[2] * by, shares[3] * by, shares[4] * by


@formula
def _decay(amount: float) -> float:
    """exp(−amount) to within 3e-4, in a fraction of the time."""
    part = amount * 0.25
    root = 1.0 / (1.0 + part * (1.0 + part * (1 / 2 + part * (1 / 6 + part * (1 / 24)))))
    return (root * root) * (root * root)


@formula
def _none_of(expected: float, segments: float) -> float:
    """The chance that none of n segments does what x are expected to: (1 − x / n)ⁿ, nearly."""
    return _decay(expected / (1.0 - 0.5 / segments * expected))
