"""The likelihood of inspection histories, in which a change only lies between two inspections."""

import math
from typing import NamedTuple

import numpy as np

from sewer_ray.calibration.chain import Chain
from sewer_ray.calibration.design import Design
from sewer_ray.calibration.kernel import path_chances, pattern_scores, pattern_values
from sewer_ray.calibration.layout import PathLayout
from sewer_ray.calibration.quadrature import (
    LEAST_SD,
    NODES,
    Normals,
    grid_for,
    normalised,
    summing,
)
from sewer_ray.calibration.readings import reading_matrix, slip_chance
from sewer_ray.degradation.batches import MAX_BATCH_SD
from sewer_ray.degradation.hazards import Hazard
from sewer_ray.degradation.model import EDGES, Model

_NUDGE = 1e-6
_SMALL_BATCH = 8


class Normal(NamedTuple):
    """A normal prior on a point. Where its precision is zero, it says nothing."""

    centre: np.ndarray
    precision: np.ndarray

    @classmethod
    def apart(cls, centre: np.ndarray, sd: np.ndarray) -> "Normal":
        return cls(centre, np.diag(1 / sd**2))

    def resized(self, size: int) -> "Normal":
        """On the first numbers of the point, or on a longer one."""
        more = max(0, size - len(self.centre))
        return Normal(
            np.pad(self.centre[:size], (0, more)), np.pad(self.precision[:size, :size], (0, more))
        )

    def penalty(self, point: np.ndarray) -> float:
        return float((point - self.centre) @ self.precision @ (point - self.centre) / 2)

    def moved(self, random: np.random.Generator) -> "Normal":
        """Centred on a draw from itself."""
        covariance = np.linalg.pinv(self.precision, hermitian=True)
        return self._replace(centre=random.multivariate_normal(self.centre, covariance))


def log_likelihoods(
    model: Model, layout: PathLayout, segments: np.ndarray, doublings: int = 0
) -> np.ndarray:
    """A row for each history, whose grades are the worst of its `segments`, of twice as many…"""
    return _values(model, layout, layout.patterns[layout.pattern_of], segments, doublings)


def at_nodes(model: Model, layout: PathLayout, segments: np.ndarray) -> np.ndarray:
    """Each history's log-likelihood if its batch's b were each of `NODES`."""
    return log_likelihoods(model, layout, segments * math.exp(NODES[0]), len(NODES) - 1)


class Likelihood:
    """The log-likelihood of a point: the chain's numbers, and then the design's coefficients.

    `weights` count the histories. `value` and `derivatives` include the `prior`.
    """

    def __init__(
        self, chain: Chain, design: Design, layout: PathLayout, weights: np.ndarray, prior: Normal
    ) -> None:
        self.chain, self._layout = chain, layout
        self.bounds = np.hstack([chain.bounds, design.bounds])
        self.prior = prior.resized(self.bounds.shape[1])
        rows = self.histories = np.flatnonzero(weights)
        """The history behind each row of `scores`."""
        self._weights = weights[rows].astype(float)
        if not design.terms and design.batch is None:  # Histories that look alike are then one.
            _, first, place = np.unique(
                layout.pattern_of[rows] + 1j * design.segments[rows],
                return_index=True,
                return_inverse=True,
            )
            rows, self._weights = rows[first], np.bincount(place, self._weights)
        self._patterns = layout.patterns[layout.pattern_of[rows]]
        self._design = Design(design.segments[rows], design.matrix[rows])

    def value(self, point: np.ndarray) -> float:
        return float(self._weights @ self._values(point)[:, 0]) - self.prior.penalty(point)

    def derivatives(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient, and the information estimated as the sum of the scores' outer products."""
        gradient, information = self._own_derivatives(point)
        centre, precision = self.prior
        return gradient - precision @ (point - centre), information + precision

    def scores(self, point: np.ndarray) -> np.ndarray:
        """The gradient of each history's log-likelihood."""
        only = np.zeros(len(self._weights), np.int64)
        return self._scores(point, 1.0, self._design.matrix, np.ones((1, 1)), only)

    def _own_derivatives(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores, roots = self.scores(point), np.sqrt(self._weights)
        scores *= roots[:, None]
        return roots @ scores, scores.T @ scores

    def _split(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chain's numbers, and each history's segments."""
        own, coefficients = np.split(point, [self.chain.size])
        return own, self._design.segments_at(coefficients[: self._design.matrix.shape[1]])

    def _values(self, point: np.ndarray, factor: float = 1.0, doublings: int = 0) -> np.ndarray:
        own, segments = self._split(point)
        model = self.chain.model(own)
        return _values(model, self._layout, self._patterns, factor * segments, doublings)

    def _scores(
        self,
        point: np.ndarray,
        factor: float,
        design: np.ndarray,
        mixes: np.ndarray,
        mix_of: np.ndarray,
    ) -> np.ndarray:
        """Only the paths are differenced. The powers and sums above them, which are far more
        numerous, follow by the chain rule."""
        chain, layout = self.chain, self._layout
        own, segments = self._split(point)
        model = chain.model(own)
        integrals, initial = _integrals(model, layout), model.new_segment
        read = reading_matrix(model.survey_error, layout.severities)
        chances = path_chances(integrals, initial, read, layout.products, layout.paths)
        slopes = np.empty((len(chances), chain.size))
        for parameter, nudged in enumerate(own + _NUDGE * np.eye(chain.size)):
            if (edge := parameter // chain.width) < len(chain.edges):
                changed = integrals.copy(), initial, read
                column = EDGES.index(chain.edges[edge])
                changed[0][:, column] = _per_slice(chain.hazard(nudged, edge), layout)
            else:
                error = chain.survey_error(nudged)
                changed = integrals, chain.initial(nudged), reading_matrix(error, layout.severities)
            moved = path_chances(*changed, layout.products, layout.paths)
            slopes[:, parameter] = (moved - chances) / (chances * _NUDGE)
        scores = pattern_scores(
            np.log(chances),
            slopes,
            layout.terms,
            layout.factors(slip_chance(model.survey_error)),
            self._patterns,
            factor * segments,
            design,
            mixes,
            mix_of,
        )
        if chain.misreads == "pipe":  # A slip changes no path, only how they are summed.
            nudged = point + _NUDGE * (np.arange(len(point)) == chain.error_rates.start)
            after, before = (self._values(at, factor, mixes.shape[1] - 1) for at in (nudged, point))
            change = ((after - before) * mixes[mix_of]).sum(axis=1)
            scores[:, chain.error_rates.start] = change / _NUDGE
        return scores


class BatchLikelihood(Likelihood):
    """Σ log ∫ Π p(history | n eᵇ) N(b; 0, sd²) db, over batches and their histories.

    The point ends with log sd. `copies` says how often each batch counts, as in a resample.
    """

    def __init__(
        self,
        chain: Chain,
        design: Design,
        layout: PathLayout,
        weights: np.ndarray,
        prior: Normal,
        copies: np.ndarray,
    ) -> None:
        assert design.batch is not None
        super().__init__(chain, design, layout, weights * (copies[design.batch] > 0), prior)
        self.bounds = np.c_[self.bounds, np.log([LEAST_SD, MAX_BATCH_SD])]
        self.prior = prior.resized(self.bounds.shape[1])
        self._batch, self._copies = design.batch[self.histories], copies
        self._by_batch = summing(self._batch, self._weights, len(copies))
        self._sizes = self._by_batch.sum(axis=1)
        self._grid = grid_for(self._sizes.max())
        self._latest = (np.empty(0), np.empty(0), np.empty(0))

    def value(self, point: np.ndarray) -> float:
        return float(self._copies @ self._integrate(point)[0]) - self.prior.penalty(point)

    def posteriors(self, point: np.ndarray) -> Normals:
        """Of each batch's b. One without histories has the whole distribution."""
        return self._grid.moments(self._integrate(point)[1])

    def _integrate(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each batch's log-likelihood, and its posterior on the grid."""
        if not np.array_equal(point, self._latest[0]):  # Derivatives follow a value at one point.
            sums = self._by_batch @ self._values(point, math.exp(NODES[0]), len(NODES) - 1)
            logs = sums @ self._grid.from_nodes + self._grid.log_prior(math.exp(point[-1]))
            self._latest = (point.copy(), *normalised(logs))
        return self._latest[1:]

    def _own_derivatives(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        grid, sd, copies = self._grid, math.exp(point[-1]), self._copies
        posterior = self._integrate(point)[1]
        design = np.c_[self._design.matrix, np.ones(len(self._batch))]
        mixes = posterior @ grid.from_nodes.T
        scores = self._scores(point, math.exp(NODES[0]), design, mixes, self._batch)
        totals = self._by_batch @ scores  # The last column is the slope in b, until it is replaced.
        totals[:, -1] = (posterior - np.exp(grid.log_prior(sd))) @ (grid.points / sd) ** 2

        # Small batches are many, so their own scores estimate their information well. Large ones
        # may be few, so theirs is that of their histories, less what an unknown b takes away.
        large = self._sizes >= _SMALL_BATCH
        information = (totals.T * copies * ~large) @ totals
        with_b = self._by_batch @ (scores * scores[:, -1:])
        taken = (with_b.T * copies * large / (with_b[:, -1] + 1 / sd**2)) @ with_b
        within = (scores.T * self._weights * (copies * large)[self._batch]) @ scores
        information[:-1, :-1] += (within - taken)[:-1, :-1]
        information[-1, -1] += 2 * (copies * large) @ (1 + 1 / (sd**2 * with_b[:, -1] + 1e-9)) ** -2
        return copies @ totals, information


def _values(
    model: Model, layout: PathLayout, patterns: np.ndarray, segments: np.ndarray, doublings: int
) -> np.ndarray:
    read = reading_matrix(model.survey_error, layout.severities)
    chances = path_chances(
        _integrals(model, layout), model.new_segment, read, layout.products, layout.paths
    )
    signs = layout.factors(slip_chance(model.survey_error))
    return pattern_values(np.log(chances), layout.terms, signs, patterns, segments, doublings + 1)


def _integrals(model: Model, layout: PathLayout) -> np.ndarray:
    return np.stack([_per_slice(hazard, layout) for hazard in model.hazards.values()], axis=1)


def _per_slice(hazard: Hazard, layout: PathLayout) -> np.ndarray:
    return hazard.integrated_hazard(layout.cuts[:-1], layout.cuts[1:])
