"""Classes of like reaches, and what a new, a lined and a freshly repaired one of each is worth."""

import functools
from typing import NamedTuple

import numpy as np

from sewer_ray.degradation.model import FAILED, Model
from sewer_ray.pipe.interventions import EFFECTS, Action
from sewer_ray.pipe.prices import Prices
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.simulation.options import POOR
from sewer_ray.planning.simulation.view import Assets
from sewer_ray.planning.strategies.lookahead.projects import Sharing
from sewer_ray.planning.strategies.lookahead.tables import (
    fresh_shares,
    harms,
    horizons,
    segment_tables,
)
from sewer_ray.planning.strategies.lookahead.terms import add_rules
from sewer_ray.planning.strategies.lookahead.values import (
    CLASS,
    NEVER,
    NO,
    NO_TRENCH,
    REPLACE,
    TYPICAL,
    WORKS,
    YES,
    Counts,
    Reach,
    Tables,
    Whole,
    formula,
    if_left,
    kernel,
    scaled,
)


class Resolution(NamedTuple):
    class_width: float
    """Reaches within about this share of each other in size and price are valued as one class."""
    horizon_growth: float
    """Each later time at which a job is tried is this many times as far off as the last."""
    years_at_a_time: float
    """Between the ages at which a typical reach is valued."""


FINE = Resolution(0.06, 1.3, 0.0)
COARSE = Resolution(0.15, 1.55, 4.0)
"""For a target, whose search simulates many lookaheads."""

_FAILURE_WIDTH = 0.5
"""A reach's next failure counts at its own cost, so its class need only have much the same."""
_MORE_WORN = 3.0
"""Segments, over which the cost of each further worn one is measured."""
_AVERAGED = ("segments", "survey", "costs", "rebates", "defect_scale", "failure", "price")
_RENEWS, _RESTARTS, _LINES = EFFECTS.renews, EFFECTS.restarts, EFFECTS.lines


def valued_classes(
    assets: Assets,
    price: np.ndarray,
    poor_costs: np.ndarray,
    sharing: Sharing | None,
    resolution: Resolution,
    renews: bool,
) -> tuple[np.ndarray, Tables]:
    """Each reach's class today and, in a second row, once it is renewed; and their tables."""
    prices, unit, width = assets.prices, assets.money_unit, resolution.class_width
    today = np.zeros(len(price), CLASS)
    today["model"], today["segments"] = assets.model_index, assets.segments
    today["costs"], today["survey"] = np.nan_to_num(prices.fixed, posinf=0), prices.survey
    today["possible"] = np.isfinite(prices.fixed) & (prices.fixed <= assets.budget)
    today["possible"][:, _RESTARTS] &= renews
    today["defect_scale"], today["failure"] = prices.defect_scale * unit, prices.failure
    today["price"], today["poor_cost"], today["planned"] = price, poor_costs, NEVER
    today["rebates"] = 0 if sharing is None else sharing.rebates
    add_rules(today, assets)

    # From one copy, so that any number of runs side by side finds the same tables in the cache.
    today, renewed = (each[: len(each) // assets.runs] for each in (today, _renewed(today, assets)))
    member_of, classes = _grouped(renewed, unit, width)
    classes["successor"], member_of = np.arange(len(classes)), np.array([member_of, member_of])
    differs = (today["model"] != renewed["model"]) | (today["segments"] != renewed["segments"])
    if differs.any():
        today["successor"] = member_of[1]
        members, older = _grouped(today[differs], unit, width)
        member_of[0, differs], classes = len(classes) + members, np.append(classes, older)

    per_defect = tuple(prices.per_defect[Action.MAINTAIN] / unit)
    steps = horizons(assets.scenario, resolution.horizon_growth)["steps"]
    luck = tuple(0.0 * steps if sharing is None else sharing.luck(steps))
    wear = (assets.scenario, assets.models, assets.paces, assets.frozen)
    tables = _solved(classes.astype(CLASS).tobytes(), *wear, per_defect, luck, resolution)
    return np.tile(member_of, assets.runs), tables


def _renewed(today: np.ndarray, assets: Assets) -> np.ndarray:
    if (wear := assets.renewed) is None:
        return today
    renewed, sizes = today.copy(), (assets.length_m, assets.diameter_mm, wear.segments)
    renewed["model"], renewed["segments"] = wear
    renewed["defect_scale"] = Prices.of(assets.scenario, *sizes).defect_scale * assets.money_unit
    return renewed


def _grouped(reaches: np.ndarray, unit: float, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Each reach's class, and the classes, which have the means of their members.

    The bins are fixed, so no reach's class depends on which others there are, or on their order.
    """
    segments, costs = reaches["segments"], reaches["costs"].T / unit
    sizes = [
        (segments, width),
        (1 + costs[REPLACE] / segments, width),
        (reaches["price"], FINE.class_width),
        (1 + reaches["failure"] / unit, _FAILURE_WIDTH),
        (1 + reaches["poor_cost"] / unit / segments, 2 * width),
        *(
            ((1 + each) / (1 + costs[REPLACE]), 2 * width)
            for each in costs[len(Action) :]
            if each.any()
        ),
    ]
    bins = [np.rint(np.log(size) / step) for size, step in sizes]
    bins += [reaches[name] for name in ("model", "successor", "most_repairs", "renew_from")]
    bins += [
        *reaches["possible"].T,
        (reaches["repair_below"] / segments).clip(max=2).round(2) * 100,
    ]
    key = np.zeros(len(reaches), np.int64)
    for each in bins:
        if (span := round(np.ptp(each))) > 0:
            key = np.unique(key, return_inverse=True)[1] if key.max() > 2**30 else key
            key = key * (span + 1) + np.rint(each - each.min()).astype(np.int64)
    _, first, member_of, members = np.unique(key, True, True, True)
    classes = np.zeros(len(first), CLASS)  # Its padding too, since its bytes are a cache's key.
    for name in CLASS.names or ():
        classes[name] = reaches[name][first]
    for name in (*_AVERAGED, "poor_cost", "repair_below"):
        columns = reaches[name].reshape(len(reaches), -1).T
        means = [np.bincount(member_of, column) / members for column in columns]
        classes[name] = np.transpose(means).reshape(classes[name].shape)
    return member_of, classes


@functools.lru_cache(maxsize=4)
def _solved(
    unsolved: bytes,
    scenario: Scenario,
    models: tuple[Model, ...],
    paces: tuple[float, ...],
    frozen: bool,
    per_defect: tuple[float, ...],
    luck: tuple[float, ...],
    resolution: Resolution,
) -> Tables:
    """Cached, since one batch of runs after another, and many candidates, have the same."""
    classes, growth = np.frombuffer(unsolved, CLASS).copy(), resolution.horizon_growth
    by_model = [
        [segment_tables(model, scenario, growth, pace, per_defect) for pace in (None, *paces[1:])]
        for model in models
    ]
    outcomes, shares = (
        np.array([[at[part] for at in each] for each in by_model]) for part in (0, 1)
    )
    levels, years = classes["levels"].max(), resolution.years_at_a_time
    if len(paces) * levels > 1:  # There are then several times as many ages to value.
        years = COARSE.years_at_a_time
    tables = Tables(
        horizons(scenario, growth),
        np.array(luck),
        outcomes,
        classes,
        np.zeros((len(classes), len(paces), levels, outcomes.shape[2]), TYPICAL),
        np.array(per_defect),
        np.array([harms(model, scenario.step_years) for model in models]),
        hidden=scenario.inspection is not None,
        errs=scenario.inspection is not None and scenario.inspection.errs,
        frozen=frozen,
    )
    fresh = np.array([fresh_shares(model, scenario) for model in models])
    stride = max(1, round(years / scenario.step_years))
    _solve(tables, _Wear(shares, fresh, stride, np.empty((0, WORKS, 2))))
    return tables


class _Wear(NamedTuple):
    shares: np.ndarray
    """A typical reach's, by model, whether lined, repaired or not, and age."""
    fresh: np.ndarray
    """By model and kind of work."""
    stride: int
    no_room: np.ndarray
    """For the plans that `if_left` tries, which are of no use here."""


@kernel
def _solve(tables: Tables, wear: _Wear) -> None:
    """Fill in `typical`, and the rest of each class. Successors come first.

    Where a class is its own successor, every value depends on that of a new reach, which depends
    on them in turn. That is found by the secant method.
    """
    for index in range(len(tables.classes)):
        like = tables.classes[index]
        successor = tables.classes[like.successor]
        guess = like.costs[REPLACE] if like.successor == index else successor.fresh[REPLACE]
        last_guess, last_error = 0.0, 0.0
        for attempt in range(30):
            _value_class(tables, wear, index, guess)
            error = successor.fresh[REPLACE] - guess
            if abs(error) <= 1e-4 * guess or error == last_error:
                break
            step = error if attempt == 0 else error * (guess - last_guess) / (last_error - error)
            last_guess, last_error = guess, error
            guess = max(0.0, guess + step)


@formula
def _value_class(tables: Tables, wear: _Wear, index: int, new: float) -> None:
    """As if a new reach were worth `new`."""
    like, discount = tables.classes[index], tables.horizons[0].discount
    successor = tables.classes[like.successor]
    like.failed_value = like.failure + like.costs[REPLACE] + discount * new
    if like.possible[REPLACE]:
        like.planned[REPLACE] = like.price * like.costs[REPLACE] + discount * new
    for lined in range(tables.typical.shape[1] - 1, -1, -1):  # A bare reach may become a lined one.
        if like.successor == index or not lined:
            for level in range(like.levels):
                _fill_typical(tables, wear, index, lined, level)
        for work in range(WORKS):
            if _RESTARTS[work] and _LINES[work] == lined:
                if like.successor == index:
                    like.fresh[work] = _fresh_value(tables, wear, index, work)
                if work != REPLACE and like.possible[work]:
                    after = discount * successor.fresh[work]
                    like.planned[work] = like.price * like.costs[work] + after


@formula
def _fresh_value(tables: Tables, wear: _Wear, index: int, work: int) -> float:
    like = tables.classes[index]
    fresh = wear.fresh[like.model, work]
    sound = 1.0 - fresh[FAILED]
    counts = scaled(fresh, like.segments / sound)
    poor = 1.0 - (1.0 - (counts[POOR] + counts[POOR + 1]) / like.segments) ** like.segments
    place = (index, np.int64(_LINES[work]), np.int64(0), like.most_repairs)
    value = _value(tables, wear, place, counts, not _RENEWS[work], poor)
    return value + (1.0 - sound**like.segments) * (like.failed_value - value)


@formula
def _fill_typical(tables: Tables, wear: _Wear, index: int, lined: int, level: int) -> None:
    """Work back from the oldest age, a stride of ages at a time, and interpolate between them."""
    like, typical = tables.classes[index], tables.typical[index, lined, level]
    shares, above = wear.shares[like.model, lined], len(typical)
    repairs_left = like.most_repairs - (like.levels - 1 - level)
    while above > 0:
        age = above - 1 if above == len(typical) else max(above - wear.stride, 0)
        for between in range(age + 1, above):
            typical[between] = typical[above]
        low, place = typical[age], (index, lined, age, repairs_left)
        mended = scaled(shares[0, age], like.segments)
        low.repaired = low.least = _value(tables, wear, place, mended, YES, 0.0)
        sound, others = mended[0], max(mended[1] - 1.0, 0.0)
        if not tables.frozen:
            more = min(_MORE_WORN, sound) if sound > mended[1] else -min(_MORE_WORN, mended[1])
            worn = (sound - more, mended[1] + more, 0.0, 0.0, 0.0)
            value = _value(tables, wear, place, worn, YES, 0.0)
            low.worn, low.one_worn = mended[1], (value - low.repaired) / more
        if like.poor_cost > 0:
            value = _value(tables, wear, place, (sound, others, 1.0, 0.0, 0.0), YES, 0.0)
            low.one_defect = max(value - low.repaired, 0.0)
        else:
            value = _value(tables, wear, place, scaled(shares[1, age], like.segments), NO, 0.0)
            low.least = min(low.repaired, value)
        if tables.errs:
            value = _value(tables, wear, place, (sound, others, 0.0, 1.0, 0.0), YES, 1.0)
            low.one_missed = max(value - low.repaired, 0.0)
        for between in range(age + 1, above):
            part, high, each = (between - age) / (above - age), typical[above], typical[between]
            each.repaired = low.repaired + part * (high.repaired - low.repaired)
            each.least = low.least + part * (high.least - low.least)
            each.worn = low.worn + part * (high.worn - low.worn)
            each.one_worn = low.one_worn + part * (high.one_worn - low.one_worn)
            each.one_defect = low.one_defect + part * (high.one_defect - low.one_defect)
            each.one_missed = low.one_missed + part * (high.one_missed - low.one_missed)
        above = age


@formula
def _value(
    tables: Tables,
    wear: _Wear,
    place: tuple[Whole, Whole, Whole, Whole],
    counts: Counts,
    certain: bool,
    poor: float,
) -> float:
    """Of a reach with no terms of its own. `place`: its class, if lined, age and repairs left."""
    index, lined, age, repairs_left = place
    failed_value, unbanned = tables.classes[index].failed_value, np.int64(0)
    reach = Reach(
        index,
        lined,
        age,
        counts,
        certain,
        poor,
        failed_value,
        repairs_left,
        NO,
        unbanned,
        NO_TRENCH,
    )
    return if_left(tables, reach, wear.no_room).value
