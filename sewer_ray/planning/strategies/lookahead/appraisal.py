"""What each job on each reach is worth today, at a shadow price of money."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.degradation.model import FAILED
from sewer_ray.pipe.prices import work_price
from sewer_ray.planning.simulation.options import OPTION_WORK, SURVEY_OPTION
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.lookahead.classes import COARSE, FINE, valued_classes
from sewer_ray.planning.strategies.lookahead.projects import Sharing
from sewer_ray.planning.strategies.lookahead.tables import MENDED_TO, horizons
from sewer_ray.planning.strategies.lookahead.terms import owed_work, terms_today
from sewer_ray.planning.strategies.lookahead.values import (
    NEVER,
    NO,
    REPAIR,
    WORKS,
    YES,
    Appraisal,
    Counts,
    Left,
    Reach,
    Record,
    Tables,
    Trench,
    defects,
    for_wear,
    formula,
    if_left,
    kernel,
    level,
    may_repair,
    restarted,
    scaled,
    total,
)

_SOON_YEARS = 3
_NEGLIGIBLE_LOSS = 0.1
"""Of the fixed price of a repair with its survey."""
_SURELY = 0.95
_JUST = 1e-6


class Lookahead:
    """Values the reaches of one network. Each price is one number, or one for each reach.

    `price` is the shadow price of planned money. `poor_price` is how much planned money, in money
    units, a year of poor condition in one metre is worth avoiding. With `sharing`, later jobs
    may share their set-up. Today's gains are always those of a job that is done alone. Unless it
    `renews`, it plans no lining and no replacement.
    """

    def __init__(
        self,
        assets: Assets,
        price: ArrayLike,
        poor_price: ArrayLike = 0.0,
        sharing: Sharing | None = None,
        renews: bool = True,
    ) -> None:
        self.assets, self.options, scenario = assets, assets.options, assets.scenario
        shadow = np.full(len(assets.segments), price, float)
        poor_costs = shadow * poor_price * assets.money_unit * assets.length_m * scenario.step_years
        self.poor_costs, self.targeted = poor_costs, bool(poor_costs.any())
        self._resolution = COARSE if self.targeted else FINE
        self._classes, self._tables = valued_classes(
            assets, shadow, poor_costs, sharing, self._resolution, renews
        )
        classes = self._tables.classes
        beyond_damage = classes["failed_value"] - classes["failure"]
        self.failed_values = assets.prices.failure + beyond_damage[self._classes[1]]
        """What each reach costs from here on once it has failed."""
        self.times = (
            np.zeros(0, int) if sharing is None else joint_times(assets, sharing, self.targeted)
        )
        """The steps from now, 0 first, for which an appraisal has `penalties`."""

    def appraise(
        self,
        view: View,
        unpriced: int = 0,
        to_bid: bool = False,
        step: int | None = None,
        only: np.ndarray | None = None,
    ) -> Appraisal:
        """Poor condition has no price in the next `unpriced` steps.

        An appraisal `to_bid` under a target passes over reaches that can clearly wait, and any
        passes over those outside the mask `only`. Road works are foreseen only if `step` says which
        decision this is.
        """
        tables, assets, size = self._tables, self.assets, len(view.ages)
        scenario, growth = assets.scenario, self._resolution.horizon_growth
        if self.targeted and unpriced > 0:
            tables = tables._replace(horizons=horizons(scenario, growth, unpriced))
        soon = np.searchsorted(tables.horizons["steps"][:-1], _SOON_YEARS / scenario.step_years)
        owing, may_pass = owed_work(view), np.full(size, self.targeted and to_bid)
        may_pass[owing] = False
        classes = self._classes[0]
        if assets.renewed is not None:
            classes = np.where(view.renewed | view.lined, self._classes[1], classes)
        known = _Known(
            classes,
            view.segments,
            self.failed_values,
            view.ages,
            view.counts,
            view.readings,
            view.counts if view.if_repaired is None else view.if_repaired,
            view.in_view,
            view.lined,
            view.needs_survey,
            np.zeros(size) if view.poor is None else view.poor,
            terms_today(assets, view, step),
            may_pass,
            np.ones(size, bool) if only is None else only,
        )
        gains, outlays = np.zeros((2, self.options, size))
        plans = (size, OPTION_WORK[: self.options].max(), len(self.times))
        penalties, chances = np.empty(plans, np.float32), np.empty(plans, np.float32)
        appraisal = Appraisal(np.zeros(size), gains, outlays, np.zeros(size), penalties, chances)
        tried = np.empty((len(self.times[1:]), WORKS, 2))
        _appraise(tables, known, assets.budget, int(soon), tried, appraisal)
        if view.owed is not None and len(owing):
            _oblige(appraisal, owing, view.owed[owing, : self.options].T)
        return appraisal


def neglected_values(assets: Assets) -> np.ndarray:
    """What each reach costs from here on if it has just failed, and no work is ever paid for."""
    return Lookahead(replace(assets, budget=0.0), price=1.0).failed_values


def joint_times(assets: Assets, sharing: Sharing, targeted: bool) -> np.ndarray:
    """`Lookahead.times`, without solving one."""
    return sharing.times(horizons(assets.scenario, (COARSE if targeted else FINE).horizon_growth))


def _oblige(appraisal: Appraisal, rows: np.ndarray, owed: np.ndarray) -> None:
    """Leave the reaches `rows` only the options `owed`, and measure those against the cheapest."""
    outlays = appraisal.outlays[:, rows].clip(1.0)
    worth = np.where(owed, appraisal.gains[:, rows] * outlays, -NEVER)
    can = worth.max(axis=0) > -NEVER / 2
    rows, outlays, worth = rows[can], outlays[:, can], worth[:, can]
    cheapest = (np.where(worth > -NEVER / 2, outlays, np.inf).argmin(axis=0), np.arange(len(rows)))
    shift = _JUST * outlays[cheapest] - worth[cheapest]
    appraisal.left[rows] += shift
    appraisal.gains[1:, rows] = ((worth + shift) / outlays)[1:]
    appraisal.penalties[rows] = NEVER
    for option in np.flatnonzero(OPTION_WORK[: len(worth)]):
        appraisal.penalties[rows, OPTION_WORK[option] - 1, :1] = -(worth[option] + shift)[:, None]


class _Known(NamedTuple):
    """What `_appraise` reads of each reach."""

    classes: np.ndarray
    segments: np.ndarray
    failed_values: np.ndarray
    ages: np.ndarray
    counts: np.ndarray
    readings: np.ndarray
    if_repaired: np.ndarray
    """Read only if surveys err."""
    in_view: np.ndarray
    lined: np.ndarray
    needs_survey: np.ndarray
    poor: np.ndarray
    terms: np.ndarray
    may_pass: np.ndarray
    """Whether it may go without a value, if it loses next to nothing by the horizon `soon`."""
    wanted: np.ndarray


@kernel
def _appraise(
    tables: Tables, known: _Known, budget: float, soon: int, tried: np.ndarray, out: Appraisal
) -> None:
    """Fill in `out`, whose first four arrays start as zeros."""
    for row in range(len(known.ages)):
        like, terms = tables.classes[known.classes[row]], known.terms[row]
        as_its_class = like.segments / known.segments[row]
        reach = Reach(
            known.classes[row],
            np.int64(known.lined[row]),
            min(np.int64(known.ages[row]), tables.typical.shape[-1] - 1),
            scaled(known.counts[row], as_its_class),
            known.in_view[row],
            known.poor[row],
            known.failed_values[row],
            like.most_repairs - terms.repairs,
            known.needs_survey[row],
            terms.banned,
            Trench(terms.opens, terms.closes, terms.no_dig_until, terms.saving),
        )
        for time in range(len(tried)):
            for work in range(WORKS):
                tried[time, work, 0], tried[time, work, 1] = NEVER, 0.0
        may_pass = known.may_pass[row] and terms.saving == 0
        if not known.wanted[row] or (may_pass and _can_wait(tables, reach, soon)):
            for option in range(1, len(out.gains)):
                out.gains[option, row] = -NEVER
            _note_plans(out, row, tried)
            continue

        left = if_left(tables, reach, tried)
        out.left[row], out.follow_ups[row] = left.value, left.follow_up
        for option in range(1, len(out.gains)):
            work = OPTION_WORK[option]
            if option == SURVEY_OPTION:
                value, outlay = _survey_now(like, reach, left), like.survey + left.follow_up
                if value >= NEVER and tables.hidden and len(tried):
                    tried[0, REPAIR, 0] = NEVER  # That plan begins with this survey.
            elif work == REPAIR:
                read = scaled(known.readings[row], as_its_class)
                missed = scaled(known.if_repaired[row], as_its_class)
                value, outlay = _repair_now(tables, reach, read, missed, left, budget, tried[:0])
            else:
                value, outlay, _ = restarted(like, reach, work, 0, 0)
            if work and reach.needs_survey:
                value = NEVER
            out.outlays[option, row] = outlay
            out.gains[option, row] = (left.value - value) / max(outlay, 1.0)
        _note_plans(out, row, tried)


@formula
def _note_plans(out: Appraisal, row: int, tried: np.ndarray) -> None:
    for option in range(1, len(out.gains) if len(tried) else 0):
        work = OPTION_WORK[option]
        if work > 0:
            penalties, chances = out.penalties[row, work - 1], out.chances[row, work - 1]
            penalties[0] = -out.gains[option, row] * max(out.outlays[option, row], 1.0)
            chances[0] = 1.0
            for time in range(len(tried)):
                penalties[time + 1] = tried[time, work, 0] - out.left[row]
                chances[time + 1] = tried[time, work, 1]


@formula
def _can_wait(tables: Tables, reach: Reach, soon: int) -> bool:
    like = tables.classes[reach.like]
    outcome = tables.outcomes[like.model, reach.lined, reach.age, soon]
    poor = reach.poor + total(outcome.turns_poor, reach.counts)
    loss = poor * like.poor_cost * tables.horizons[soon].steps
    loss += total(outcome.failing, reach.counts) * reach.failed_value
    return loss < _NEGLIGIBLE_LOSS * like.price * (like.costs[REPAIR] + like.survey)


@formula
def _survey_now(like: Record, reach: Reach, left: Left) -> float:
    if like.poor_cost > 0 and not reach.needs_survey and (reach.certain or reach.poor > _SURELY):
        return NEVER  # It would show nothing new, and only put the work off.
    return left.surveyed


@formula
def _repair_now(
    tables: Tables,
    reach: Reach,
    read: Counts,
    missed: Counts,
    left: Left,
    budget: float,
    no_room: np.ndarray,
) -> tuple[float, float]:
    """The value and price of a repair that mends what is `read`, and leaves what is `missed`."""
    like = tables.classes[reach.like]
    outlay = work_price(like.costs[REPAIR], tables.per_defect, like.defect_scale, read)
    outlay += 0.0 if reach.certain else like.survey
    # In view, the rules have already judged its share of defects.
    allowed = may_repair(like, reach, 0.0 if reach.certain else defects(read))
    idle = defects(read) == 0 and like.rebates[REPAIR] == 0  # Else it may link two repairs.
    if idle or outlay > budget or not allowed:
        return NEVER, outlay
    repairs_left = reach.repairs_left - 1
    typical = tables.typical[reach.like, reach.lined, level(like, repairs_left), reach.age]
    after = typical.repaired + for_wear(typical, like.segments - reach.counts[0])
    nearly_due = reach.certain and like.price * outlay * 0.5 + after < left.value
    if tables.errs:
        after += typical.one_missed * total(tables.harms[like.model], missed)
    elif tables.frozen and nearly_due and like.poor_cost == 0:  # Look at its own segments instead.
        place, fate = (reach.like, reach.lined, reach.age), (reach.failed_value, repairs_left)
        mended = Reach(
            *place, _mended(reach.counts), YES, 0.0, *fate, NO, reach.banned, reach.trench
        )
        after = if_left(tables, mended, no_room).value
    return like.price * outlay + after, outlay


@formula
def _mended(counts: Counts) -> Counts:
    def arriving(state: int) -> float:
        count = 0.0
        for severity in range(FAILED):
            count += counts[severity] * (MENDED_TO[severity] == state)
        return count

    return arriving(0), arriving(1), arriving(2), arriving(3), arriving(4)
