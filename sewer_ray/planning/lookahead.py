"""What each job on each reach is worth today, at a shadow price of money."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.planning import outlook
from sewer_ray.planning.view import Assets, View

OPTIONS = ("leave", "repair", "replace", "survey")
"""In the order of their action numbers."""

_CLASS_WIDTH = 0.06
"""Reaches within about this share of each other in size and price are valued as one class."""


@dataclass(frozen=True)
class Appraisal:
    """`gains` and `outlays` have a row for each of `OPTIONS` and a column for each reach."""

    left: np.ndarray
    """Discounted euros from here on if nothing is done now, with planned euros at the price."""
    gains: np.ndarray
    """Against waiting for the best later moment, for each euro of outlay."""
    outlays: np.ndarray
    """Planned euros that the option commits now. A survey's include its follow-up."""
    follow_ups: np.ndarray
    """The repair that a survey is expected to call for."""

    @property
    def values(self) -> np.ndarray:
        """As `left`, under the best option."""
        return self.left - (self.gains * self.outlays).max(axis=0)


class Lookahead:
    """Values reaches with `outlook`. `price` is one number, or one for each reach."""

    def __init__(self, assets: Assets, price: ArrayLike) -> None:
        self.assets, scenario = assets, assets.scenario
        replaceable = assets.replacement_costs <= assets.budget
        prices = np.full(len(replaceable), price, float)
        # To `outlook`, a survey that costs nothing means a reach that needs none.
        surveys = assets.survey_costs.clip(0.01 * assets.hidden)
        sizes = (assets.segments, assets.replacement_costs, surveys, prices)
        self.classes, first = _classify(assets, prices, replaceable)
        members = np.bincount(self.classes)
        means = [np.bincount(self.classes, size) / members for size in sizes]

        self._terms = np.zeros((len(first), outlook.NEW + 1))
        columns = [outlook.SEGMENTS, outlook.REPLACEMENT, outlook.SURVEY_COST, outlook.PRICE]
        self._terms[:, columns] = np.transpose(means)
        self._terms[:, outlook.FIXED] = scenario.costs.maintenance_fixed
        self._models = assets.model_index[first]
        self._clock = (outlook.horizons(scenario), outlook.discounts(scenario))
        tables, shares = zip(
            *(outlook.segment_tables(model, scenario) for model in assets.models), strict=True
        )
        self._tables = np.array(tables)
        self._typical = np.empty((len(first), self._tables.shape[1], 2))
        new = [scenario.new_segment(model.new_segment)[None] for model in assets.models]
        for size, model in enumerate(self._models):
            outlook.solve(
                tables[model],
                shares[model],
                *self._clock,
                new[model],
                scenario.costs.failure,
                self._terms[size],
                replaceable[first[size]],
                self._typical[size],
            )

    @property
    def failed_values(self) -> np.ndarray:
        """What each reach costs from here on once it has failed."""
        return self._terms[self.classes, outlook.FAILED_VALUE]

    def appraise(self, view: View) -> Appraisal:
        left, follow_ups = np.empty((2, len(view.ages)))
        gains, outlays = np.empty((2, len(OPTIONS), len(view.ages)))
        outlook.appraise(
            self._tables,
            *self._clock,
            np.array([0, 0, *self.assets.scenario.costs.maintenance_per_segment]),
            self._models,
            self._terms,
            self._typical,
            self.classes,
            self.assets.segments,
            view.ages,
            view.counts,
            view.in_view,
            self.assets.budget,
            left,
            gains,
            outlays,
            follow_ups,
        )
        return Appraisal(left, gains, outlays, follow_ups)


def _classify(
    assets: Assets, prices: np.ndarray, replaceable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each reach's class, and one member of each class."""
    key = assets.model_index.astype(np.int64) * 2 + replaceable
    for size in (assets.segments, 1 + assets.replacement_costs / assets.segments, prices):
        key = key * 1024 + np.rint(np.log(size) / _CLASS_WIDTH).astype(np.int64)
    _, first, classes = np.unique(key, return_index=True, return_inverse=True)
    return classes, first
