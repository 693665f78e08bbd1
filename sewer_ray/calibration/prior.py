"""What a fit leans on where its records say little: any model, turned into a normal prior.

The prior model may have another family, scale of grades, typical length and covariates than the
fit. So its centre is found by fitting: it is the point whose grades, for the records' usual pipe at
all ages, are most like those that the prior model gives that pipe.
"""

import bisect
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from sewer_ray.calibration.ascent import maximise
from sewer_ray.calibration.chain import Chain
from sewer_ray.calibration.design import LENGTH, Design
from sewer_ray.calibration.histories import Histories, History
from sewer_ray.calibration.layout import PathLayout, lay_out
from sewer_ray.calibration.likelihood import Likelihood, Normal, log_likelihoods
from sewer_ray.calibration.readings import read_at_most
from sewer_ray.calibration.settings import FitSettings, RecordKind
from sewer_ray.calibration.spelling import as_fitted
from sewer_ray.calibration.traits import Traits
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import FAILED, STATES, Model

OLDEST_AGE = 80
LEAST_REFERENCE_AGE = 40.0
"""Levels and bends are nearly independent at the ages that matter, however young the records."""

_AGES = np.r_[1, np.arange(5, OLDEST_AGE + 1, 5)]
# Standard deviations of logs. A town is fast or slow at all steps together, and at each by itself:
# 1.5 in all. Inspections say so little of failures that the prior model's may be far off.
_PACE, _STEP, _FAILURE, _BIRTH, _EXPONENT = 1.1, 1.0, 3.0, 1.5, 0.3
_BEND = 0.7
"""Of the spread of a family's random starts."""
_ERROR_CENTRE, _ERROR = 0.1, 0.3
# The centre is fitted to this many pipes at each age, and held loosely to the usual start. What the
# prior model rules out then comes out as rare, so that records can still overrule it.
_PIPES_AT_EACH_AGE, _USUAL_SEGMENTS, _LOOSELY = 300, 30, 3.0
_GAIN = 0.02


def weak_prior(chain: Chain, design: Design) -> Normal:
    """What holds with no prior model: rates of error and effects are seldom extreme."""
    centre, sd = np.zeros(chain.size), np.full(chain.size, np.inf)
    centre[chain.error_rates], sd[chain.error_rates] = _ERROR_CENTRE, _ERROR
    return Normal.apart(np.r_[centre, np.zeros(len(design.terms))], np.r_[sd, design.spreads])


def segments_under(
    model: Model, histories: Histories, traits: Traits, kind: RecordKind, settings: FitSettings
) -> np.ndarray:
    """How many of the prior model's segments each history's grades are the worst of."""
    own, scaling, step = traits.take(histories.traits), model.scaling, settings.pipe.segment_m
    length_m = histories.segments * step if own.length_m is None else own.length_m
    if scaling is None:
        return length_m / (model.segment_m or step)
    values = {
        name: as_fitted(name, own.covariates[name], effect)
        for name, effect in scaling.covariates.items()
        if name in own.covariates
        and (own.covariates[name].dtype == object) == (effect.kind == "category")
    }
    if kind == "worst":
        return model.unrounded_segments(length_m, values)
    usual = model.unrounded_segments(np.full(len(length_m), scaling.typical_length_m), values)
    # Grades that merely came without lengths are most likely those of whole pipes.
    is_whole = kind == "segment" and settings.records is None
    return usual if is_whole else usual * step / scaling.typical_length_m


@dataclass(frozen=True)
class Prior:
    """A prior model as one cohort meets it: the grades that it gives the usual pipe, by age."""

    family: str
    layout: PathLayout
    design: Design
    """Of the usual pipe, with a row for each age and grade."""
    pipes: np.ndarray
    """How many the prior model puts in each of those rows."""
    coefficients: np.ndarray
    """The design's, as near as they come to the prior model's length exponent and effects."""

    @classmethod
    def of(
        cls,
        model: Model,
        segments: np.ndarray,
        histories: Histories,
        design: Design,
        template: Chain,
        severities: Sequence[int],
    ) -> "Prior":
        """`segments` are what `model` gives each history, and `severities` what grades mean."""
        weights = histories.pipes_behind / histories.pipes
        usual, roots = weights @ design.matrix, np.sqrt(weights)
        coefficients = np.linalg.lstsq(
            (design.matrix - usual) * roots[:, None], np.log(segments / design.segments) * roots
        )[0].clip(*design.bounds)
        theirs, ours = (math.exp(weights @ np.log(each)) for each in (segments, design.segments))

        curve = state_probabilities(model, 1.0, OLDEST_AGE + 1)[_AGES]
        at_most = read_at_most(curve, np.eye(len(STATES)), survivors=not template.fits_failures)
        grades = [
            min(bisect.bisect_left(severities, at + 1), len(severities) - 1) for at in range(FAILED)
        ]
        chances = np.diff(at_most**theirs, prepend=0) @ np.eye(len(STATES))[[*grades, FAILED]]
        rows = Histories.of(
            History((float(age),), (state,), 1) for age in _AGES for state in template.states
        )
        layout = lay_out(
            rows,
            survivors=template.failure_source is not None,
            given_first=False,
            per_segment=False,
            severities=template.severities,
            rough=True,
        )
        return cls(
            model.family,
            layout,
            dataclasses.replace(
                design,
                segments=np.full(rows.pipes, ours),
                matrix=np.tile(usual, (rows.pipes, 1)),
            ),
            chances[:, template.states].ravel()
            * _PIPES_AT_EACH_AGE
            * max(1, _USUAL_SEGMENTS / theirs),
            coefficients,
        )

    def normal(self, chain: Chain) -> Normal:
        """On the chain's numbers and the design's coefficients."""
        exact = dataclasses.replace(chain, misreads=None)
        segments = self.design.segments_at(self.coefficients)
        start = exact.start(segments[0])
        loosely = Normal.apart(start, exact.spread(_LOOSELY, _LOOSELY, _LOOSELY, 1.0))
        likelihood = Likelihood(exact, Design.fixed(segments), self.layout, self.pipes, loosely)
        centre = maximise(likelihood, start, _GAIN).point

        together = exact.spread(_PACE, 0, 0, 0)
        covariance = np.diag(exact.spread(_STEP, _FAILURE, _BIRTH, _BEND) ** 2)
        rest = weak_prior(chain, self.design)
        rest.centre[chain.size :] = self.coefficients
        for place, term in enumerate(self.design.terms, chain.size):
            if term.covariate == LENGTH:
                rest.precision[place, place] = _EXPONENT**-2
        return Normal(
            np.r_[centre, rest.centre[exact.size :]],
            scipy.linalg.block_diag(
                np.linalg.inv(covariance + np.outer(together, together)),
                rest.precision[exact.size :, exact.size :],
            ),
        )

    def share(
        self, chain: Chain, normal: Normal, point: np.ndarray, covariance: np.ndarray
    ) -> float:
        """How much of what is known of the usual pipe's grades, over all ages, is the prior's.

        With Σ the posterior covariance and P the prior's precision, that is gᵀΣPΣg / gᵀΣg for a
        chance whose gradient is g. For one number, it is the prior's weight in the posterior mean.
        """
        size = chain.size + len(self.coefficients)
        likelihood = Likelihood(chain, self.design, self.layout, np.ones(len(self.pipes)), normal)
        slopes = likelihood.scores(point[:size])
        pulled = slopes @ covariance[:size]
        shares = (pulled @ normal.resized(len(point)).precision * pulled).sum(axis=1)
        shares /= (pulled[:, :size] * slopes).sum(axis=1).clip(1e-300)
        segments = self.design.segments_at(point[chain.size : size])
        chances = np.exp(log_likelihoods(chain.model(point[: chain.size]), self.layout, segments))
        return float(np.average(shares.clip(0, 1), weights=(chances * (1 - chances) + 1e-12)[:, 0]))
