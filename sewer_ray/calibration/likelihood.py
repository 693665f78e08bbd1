"""The likelihood of inspection histories, in which a change only lies between two inspections."""

import numpy as np

from sewer_ray.calibration.chain import Chain
from sewer_ray.calibration.design import Design
from sewer_ray.calibration.kernel import path_chances, pattern_scores
from sewer_ray.calibration.layout import PathLayout
from sewer_ray.degradation.hazards import Hazard
from sewer_ray.degradation.model import EDGES, Model

_NUDGE = 1e-6


def log_likelihoods(model: Model, layout: PathLayout, segments: np.ndarray) -> np.ndarray:
    """For each distinct history, whose grades are the worst of its `segments`."""
    return _values(model, layout, layout.patterns[layout.pattern_of], segments)


class Likelihood:
    """The log-likelihood of a point: the chain's numbers, and then the design's coefficients.

    `weights` count the histories. The design's prior is included; `penalty` is its part.
    """

    def __init__(
        self, chain: Chain, design: Design, layout: PathLayout, weights: np.ndarray
    ) -> None:
        self.chain, self._layout = chain, layout
        self.bounds = np.hstack([chain.bounds, design.bounds])
        self.precisions = np.r_[np.zeros(chain.size), design.precisions]
        rows = self.histories = np.flatnonzero(weights)
        """The history behind each row of `scores`."""
        self._weights = weights[rows].astype(float)
        if not design.terms:  # Histories that the layout cannot tell apart are then one.
            _, first, place = np.unique(
                layout.pattern_of[rows] + 1j * design.segments[rows],
                return_index=True,
                return_inverse=True,
            )
            rows, self._weights = rows[first], np.bincount(place, self._weights)
        self._patterns = layout.patterns[layout.pattern_of[rows]]
        self._design = Design(design.segments[rows], design.matrix[rows])

    def value(self, point: np.ndarray) -> float:
        own, coefficients = np.split(point, [self.chain.size])
        segments = self._design.segments_at(coefficients)
        values = _values(self.chain.model(own), self._layout, self._patterns, segments)
        return float(self._weights @ values) - self.penalty(point)

    def penalty(self, point: np.ndarray) -> float:
        return float(self.precisions @ point**2 / 2)

    def derivatives(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient, and the information estimated as the sum of the scores' outer products."""
        scores, roots = self.scores(point), np.sqrt(self._weights)
        scores *= roots[:, None]
        return roots @ scores - self.precisions * point, scores.T @ scores + np.diag(
            self.precisions
        )

    def scores(self, point: np.ndarray) -> np.ndarray:
        """The gradient of each history's log-likelihood.

        Only the paths are differenced. The powers and sums above them, which are far more
        numerous, follow by the chain rule.
        """
        chain, layout = self.chain, self._layout
        own, coefficients = np.split(point, [chain.size])
        model = chain.model(own)
        integrals, initial = _integrals(model, layout), model.new_segment
        chances = path_chances(integrals, initial, layout.products, layout.paths)
        slopes = np.empty((len(chances), chain.size))
        for parameter, nudged in enumerate(own + _NUDGE * np.eye(chain.size)):
            if (edge := parameter // chain.width) < len(chain.edges):
                changed = integrals.copy(), initial
                column = EDGES.index(chain.edges[edge])
                changed[0][:, column] = _per_slice(chain.hazard(nudged, edge), layout)
            else:
                changed = integrals, chain.initial(nudged)
            moved = path_chances(*changed, layout.products, layout.paths)
            slopes[:, parameter] = (moved - chances) / (chances * _NUDGE)
        segments = self._design.segments_at(coefficients)
        return pattern_scores(
            np.log(chances), slopes, layout.terms, self._patterns, segments, self._design.matrix
        )[1]


def _values(
    model: Model, layout: PathLayout, patterns: np.ndarray, segments: np.ndarray
) -> np.ndarray:
    chances = path_chances(
        _integrals(model, layout), model.new_segment, layout.products, layout.paths
    )
    nothing = np.empty((0, 0))
    return pattern_scores(np.log(chances), nothing, layout.terms, patterns, segments, nothing)[0]


def _integrals(model: Model, layout: PathLayout) -> np.ndarray:
    return np.stack([_per_slice(hazard, layout) for hazard in model.hazards.values()], axis=1)


def _per_slice(hazard: Hazard, layout: PathLayout) -> np.ndarray:
    return hazard.integrated_hazard(layout.cuts[:-1], layout.cuts[1:])
