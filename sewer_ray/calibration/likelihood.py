"""The likelihood of inspection histories, in which a change only lies between two inspections."""

import numpy as np

from sewer_ray.calibration.chain import Chain
from sewer_ray.calibration.kernel import path_chances, pattern_scores
from sewer_ray.calibration.layout import PathLayout
from sewer_ray.degradation.hazards import Hazard
from sewer_ray.degradation.model import EDGES, Model

_NUDGE = 1e-6


def log_likelihoods(model: Model, layout: PathLayout) -> np.ndarray:
    """For each distinct history."""
    chances = path_chances(
        _integrals(model, layout), model.new_segment, layout.products, layout.paths
    )
    slopes = np.empty((len(chances), 0))
    values, _ = pattern_scores(np.log(chances), slopes, layout.terms, layout.patterns)
    return values[layout.pattern_of]


class Likelihood:
    """The log-likelihood as a function of a chain's point. `counts` weigh the histories."""

    def __init__(self, chain: Chain, layout: PathLayout, counts: np.ndarray) -> None:
        self.chain, self._layout, self._counts = chain, layout, counts
        weights = np.bincount(layout.pattern_of, counts)
        self._patterns, self._weights = layout.patterns[weights > 0], weights[weights > 0]

    def value(self, point: np.ndarray) -> float:
        return float(self._counts @ log_likelihoods(self.chain.model(point), self._layout))

    def derivatives(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient, and the information estimated as the sum of the scores' outer products.

        Only the paths are differenced. The powers and sums above them, which are far more
        numerous, follow by the chain rule.
        """
        chain, layout = self.chain, self._layout
        model = chain.model(point)
        integrals, initial = _integrals(model, layout), model.new_segment
        chances = path_chances(integrals, initial, layout.products, layout.paths)
        slopes = np.empty((len(chances), chain.size))
        for parameter, nudged in enumerate(point + _NUDGE * np.eye(chain.size)):
            if (edge := parameter // chain.width) < len(chain.edges):
                changed = integrals.copy(), initial
                column = EDGES.index(chain.edges[edge])
                changed[0][:, column] = _per_slice(chain.hazard(nudged, edge), layout)
            else:
                changed = integrals, chain.initial(nudged)
            moved = path_chances(*changed, layout.products, layout.paths)
            slopes[:, parameter] = (moved - chances) / (chances * _NUDGE)
        _, scores = pattern_scores(np.log(chances), slopes, layout.terms, self._patterns)
        weighted = scores.T * self._weights
        return weighted.sum(axis=1), weighted @ scores


def _integrals(model: Model, layout: PathLayout) -> np.ndarray:
    return np.stack([_per_slice(hazard, layout) for hazard in model.hazards.values()], axis=1)


def _per_slice(hazard: Hazard, layout: PathLayout) -> np.ndarray:
    return hazard.integrated_hazard(layout.cuts[:-1], layout.cuts[1:])
