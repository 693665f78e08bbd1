"""What each job on each reach is worth today, at a shadow price of money."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.pipe.interventions import Action
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.lookahead import values
from sewer_ray.planning.strategies.lookahead.tables import fresh_shares, horizons, segment_tables
from sewer_ray.planning.strategies.lookahead.values import Appraisal


class _Resolution(NamedTuple):
    class_width: float
    """Reaches within about this share of each other in size and price are valued as one class."""
    horizon_growth: float
    """Each later time at which a job is tried is this many times as far off as the last."""
    years_at_a_time: float
    """Between the ages at which a typical reach is valued."""


_FINE = _Resolution(0.06, 1.3, 0.0)
_COARSE = _Resolution(0.15, 1.55, 4.0)
"""For a target, whose search simulates many lookaheads. Lining doubles the ages to be valued, so
it takes as many at a time."""
_FAILURE_WIDTH = 0.5
"""A reach's next failure counts at its own cost, so its class need only have much the same."""
_SOON_YEARS = 3


class Lookahead:
    """Values the reaches of one network. Each price is one number, or one for each reach.

    `price` is the shadow price of planned money. `poor_price` is how much planned money, in money
    units, a year of poor condition in one metre is worth avoiding.
    """

    def __init__(self, assets: Assets, price: ArrayLike, poor_price: ArrayLike = 0.0) -> None:
        self.assets, self.options = assets, assets.options
        scenario, prices, unit = assets.scenario, assets.prices, assets.money_unit
        shadow = np.full(len(assets.segments), price, float)
        poor_costs = shadow * poor_price * unit * assets.length_m * scenario.step_years
        self.poor_costs, self.targeted = poor_costs, bool(poor_costs.any())
        width, self._growth, years_at_a_time = _COARSE if self.targeted else _FINE
        if len(assets.paces) > 1:
            years_at_a_time = _COARSE.years_at_a_time
        self.classes, classes = _classes(assets, shadow, poor_costs, width)

        per_defect = prices.per_defect[Action.MAINTAIN] / unit
        by_model = [
            [
                segment_tables(model, scenario, self._growth, pace, tuple(per_defect))
                for pace in (None, *assets.paces[1:])
            ]
            for model in assets.models
        ]
        outcomes, shares = (
            np.array([[at[part] for at in each] for each in by_model]) for part in (0, 1)
        )
        typical = np.zeros((len(classes), *outcomes.shape[1:3]), values.TYPICAL)
        self._tables = values.Tables(
            horizons(scenario, self._growth), outcomes, classes, typical, per_defect, assets.hidden
        )
        fresh = np.array([fresh_shares(model, scenario) for model in assets.models])
        stride = max(1, round(years_at_a_time / scenario.step_years))
        values.solve(self._tables, shares, fresh, stride)
        beyond_damage = classes["failed_value"] - classes["failure"]
        self.failed_values = prices.failure + beyond_damage[self.classes]
        """What each reach costs from here on once it has failed."""

    def appraise(self, view: View, unpriced: int = 0, to_bid: bool = False) -> Appraisal:
        """Poor condition has no price in the next `unpriced` steps.

        An appraisal `to_bid` under a target passes over reaches that can clearly wait.
        """
        tables, assets, soon, size = self._tables, self.assets, None, len(view.ages)
        if self.targeted and to_bid:
            steps = tables.horizons["steps"]
            soon = int(np.searchsorted(steps[:-1], _SOON_YEARS / assets.scenario.step_years))
        if self.targeted and unpriced > 0:
            tables = tables._replace(horizons=horizons(assets.scenario, self._growth, unpriced))
        known = values.Known(
            self.classes,
            assets.segments,
            self.failed_values,
            view.ages,
            view.counts,
            view.in_view,
            view.lined,
            view.needs_survey,
            np.zeros(size) if view.poor is None else view.poor,
        )
        gains, outlays = np.zeros((2, self.options, size))
        appraisal = Appraisal(np.zeros(size), gains, outlays, np.zeros(size))
        values.appraise(tables, known, assets.budget, soon, appraisal)
        return appraisal


def neglected_values(assets: Assets) -> np.ndarray:
    """What each reach costs from here on if it has just failed, and no work is ever paid for."""
    return Lookahead(replace(assets, budget=0.0), price=1.0).failed_values


def _classes(
    assets: Assets, shadow: np.ndarray, poor_costs: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each reach's class, and a table of the classes with the means of their members."""
    prices = assets.prices
    possible = np.isfinite(prices.fixed) & (prices.fixed <= assets.budget)
    member_of, first = _classify(assets, possible, shadow, poor_costs, width)
    members = np.bincount(member_of)

    def mean(by_reach: np.ndarray) -> np.ndarray:
        return np.bincount(member_of, by_reach) / members

    table = np.zeros(len(first), values.CLASS)
    table["model"], table["possible"] = assets.model_index[first], possible[first]
    table["segments"], table["survey"] = mean(assets.segments), mean(prices.survey)
    table["costs"] = np.column_stack([*map(mean, np.nan_to_num(prices.fixed, posinf=0).T)])
    table["defect_scale"] = mean(prices.defect_scale * assets.money_unit)
    table["failure"], table["poor_cost"] = mean(prices.failure), mean(poor_costs)
    table["price"], table["planned"] = mean(shadow), values.NEVER
    return member_of, table


def _classify(
    assets: Assets, possible: np.ndarray, shadow: np.ndarray, poor_costs: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each reach's class, and one member of each class."""
    unit, fixed = assets.money_unit, assets.prices.fixed
    replacement = assets.replacement_costs / unit
    further = fixed.T[len(Action) :][assets.prices.offered[len(Action) :]] / unit
    sizes = [
        (assets.segments, width),
        (1 + replacement / assets.segments, width),
        (shadow, _FINE.class_width),
        (1 + assets.prices.failure / unit, _FAILURE_WIDTH),
        (1 + poor_costs / unit / assets.segments, 2 * width),
        *(((1 + each) / (1 + replacement), 2 * width) for each in further),
    ]
    key = assets.model_index.astype(np.int64) << possible.shape[1]
    key += possible @ (1 << np.arange(possible.shape[1]))
    for size, step in sizes:
        bins = np.rint(np.log(size) / step).astype(np.int64)
        bins -= bins.min()
        key = key * (bins.max() + 1) + bins
    _, first, classes = np.unique(key, return_index=True, return_inverse=True)
    return classes, first
