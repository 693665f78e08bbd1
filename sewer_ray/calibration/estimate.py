"""Maximum likelihood for one cohort, in steps that can run anywhere and be stored as JSON."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from sewer_ray.calibration.ascent import Ending, maximise
from sewer_ray.calibration.chain import Chain
from sewer_ray.calibration.design import Design
from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.layout import PathLayout, lay_out
from sewer_ray.calibration.likelihood import Likelihood
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.degradation.model import STATES, Model
from sewer_ray.results import Result

# Gains in log-likelihood too small to go on for. The final one is relative.
_PILOT_GAIN, _SEARCH_GAIN, _RESAMPLE_GAIN, _FOLD_GAIN, _FINAL_GAIN = 0.2, 1e-2, 2e-2, 2e-2, 1e-9
_SAME_MAXIMUM = 0.5
# A parameter is undetermined if its 95% interval spans more than this either way.
UNDETERMINED_FACTOR, UNDETERMINED_CHANCE = 3.0, 0.1
_SPLIT, _START, _RESAMPLE = range(3)  # Each has a random stream of its own.


@dataclass(frozen=True)
class CohortRecords:
    """One cohort's histories, ready for the likelihood. Arrays only, so that it travels fast."""

    template: Chain
    design: Design
    layout: PathLayout
    rough: PathLayout
    pilot: np.ndarray
    """A first estimate of the design's coefficients. The search for the hazards holds it fixed."""
    pipes: np.ndarray
    """How many pipes there are of each distinct kind."""
    folds: list[np.ndarray]
    """The parts of `pipes` that are held out in turn."""
    members: scipy.sparse.csr_array
    """The histories of each distinct pipe."""
    usual_segments: float
    seed: int

    def chain(self, family: str) -> Chain:
        return dataclasses.replace(self.template, family=family)

    def likelihood(self, family: str, pipes: np.ndarray) -> Likelihood:
        return Likelihood(self.chain(family), self.design, self.layout, pipes @ self.members)

    def model(self, family: str, point: Sequence[float]) -> Model:
        chain = self.chain(family)
        own, coefficients = np.split(np.array(point), [chain.size])
        return chain.model(own).model_copy(update={"scaling": self.design.scaling(coefficients)})

    def coefficients(self, point: Sequence[float]) -> np.ndarray:
        return np.array(point[len(point) - len(self.pilot) :])

    def segments(self, point: Sequence[float]) -> np.ndarray:
        """For each distinct history, unrounded."""
        return self.design.segments_at(self.coefficients(point))


class RoughEstimate(Result):
    point: list[float]
    log_likelihood: float


Search = dict[str, RoughEstimate]
"""Where one start led: first on the `training` pipes of a fold, if any, and then on `all`."""


class FamilyEstimate(Result):
    point: list[float]
    log_likelihood: float
    aic: float
    converged: bool
    ending: Ending | None = None
    starts_agreeing: int
    undetermined: list[str]
    errors: list[float] = []  # noqa: RUF012
    """The standard errors of the design's coefficients."""


def prepare(
    histories: Histories, design: Design, template: Chain, settings: FitSettings
) -> CohortRecords:
    kind = {
        "survivors": template.failure_source is not None,
        "given_first": template.given_first,
        "per_segment": not design.terms and bool((design.segments == 1).all()),
    }
    rough, pilot = lay_out(histories, **kind, rough=True), design.start
    usual = float(
        np.average(design.segments[histories.records.history], weights=histories.record_counts)
    )
    if design.terms:
        chain = dataclasses.replace(template, family=settings.families[-1])
        likelihood = Likelihood(chain, design, rough, histories.counts)
        pilot = maximise(likelihood, np.r_[chain.start(usual), pilot], _PILOT_GAIN).point[
            chain.size :
        ]
    return CohortRecords(
        template,
        design,
        lay_out(histories, **kind),
        rough,
        pilot,
        histories.pipe_counts,
        _folds(histories.pipe_counts, settings),
        histories.members,
        usual,
        settings.seed,
    )


def _folds(pipes: np.ndarray, settings: FitSettings) -> list[np.ndarray]:
    """Each pipe falls in one fold, with all its records."""
    random, left, folds = np.random.default_rng([settings.seed, _SPLIT]), pipes, []
    for remaining in range(settings.folds, 0, -1):
        folds.append(random.binomial(left, 1 / remaining))
        left = left - folds[-1]
    return [fold for fold in folds if 0 < fold.sum() < pipes.sum()]


def search(cohort: CohortRecords, family: str, start: int) -> Search:
    """Maximise from one start, with ages and segments rounded hard so that few histories differ."""
    chain, found = cohort.chain(family), {}
    random = np.random.default_rng([cohort.seed, _START, start]) if start else None
    point = chain.start(cohort.usual_segments, random)
    design = Design.fixed(2 ** np.rint(np.log2(cohort.design.segments_at(cohort.pilot))))
    parts = {"training": cohort.pipes - cohort.folds[0]} if cohort.folds else {}
    for part, pipes in (parts | {"all": cohort.pipes}).items():
        likelihood = Likelihood(chain, design, cohort.rough, pipes @ cohort.members)
        point, value, _ = maximise(likelihood, point, _SEARCH_GAIN)
        found[part] = RoughEstimate(point=point.tolist(), log_likelihood=value)
    return found


def refine(cohort: CohortRecords, family: str, searches: Sequence[Search]) -> FamilyEstimate:
    """Maximise the full likelihood from the best of the searches."""
    best = max((each["all"] for each in searches), key=lambda each: each.log_likelihood)
    likelihood = cohort.likelihood(family, cohort.pipes)
    start, gain = np.r_[best.point, cohort.pilot], _FINAL_GAIN * (1 - best.log_likelihood)
    point, value, ending = maximise(likelihood, start, gain)
    value += likelihood.penalty(point)
    covariance, size = _covariance(cohort, likelihood, point), likelihood.chain.size
    reached = np.array([each["all"].log_likelihood for each in searches])
    return FamilyEstimate(
        point=point.tolist(),
        log_likelihood=value,
        aic=2 * len(point) - 2 * value,
        converged=ending == "converged",
        ending=ending,
        starts_agreeing=int((reached > reached.max() - _SAME_MAXIMUM).sum()),
        undetermined=_undetermined(likelihood.chain, point[:size], covariance[:size, :size]),
        errors=np.sqrt(covariance.diagonal()[size:]).tolist(),
    )


def hold_out(cohort: CohortRecords, family: str, point: Sequence[float], fold: int) -> list[float]:
    """Fit again without one fold."""
    likelihood = cohort.likelihood(family, cohort.pipes - cohort.folds[fold])
    return maximise(likelihood, np.array(point), _FOLD_GAIN).point.tolist()


def resample(
    cohort: CohortRecords, family: str, point: Sequence[float], number: int
) -> list[float]:
    """Fit again to as many pipes, drawn whole and with replacement."""
    random, total = np.random.default_rng([cohort.seed, _RESAMPLE, number]), cohort.pipes.sum()
    likelihood = cohort.likelihood(family, random.multinomial(total, cohort.pipes / total))
    return maximise(likelihood, np.array(point), _RESAMPLE_GAIN).point.tolist()


def _covariance(cohort: CohortRecords, likelihood: Likelihood, point: np.ndarray) -> np.ndarray:
    """The inverse information, widened where the histories of one pipe go together."""
    information = likelihood.derivatives(point)[1]
    # The ridge gives a direction with no information a wide interval instead of none.
    ridge = 1e-4 * np.eye(len(point))
    inverse = np.linalg.pinv(information + ridge, hermitian=True)
    if not cohort.design.terms or cohort.members.max() == 1:
        return inverse
    by_pipe = cohort.members[:, likelihood.histories] @ likelihood.scores(point)
    return (
        inverse
        @ ((by_pipe.T * cohort.pipes) @ by_pipe + ridge + np.diag(likelihood.precisions))
        @ inverse
    )


def _undetermined(chain: Chain, point: np.ndarray, covariance: np.ndarray) -> list[str]:
    """The parameters that the records leave open, by the delta method, or that ended on a bound."""
    nudge = 1e-6

    def logs(at: np.ndarray) -> np.ndarray:
        return np.log(
            [list(each.parameters.values()) for each in chain.hazards(at).values()]
        ).ravel()

    def half_widths(of: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        slopes = np.array([of(at) - of(point) for at in point + nudge * np.eye(chain.size)]) / nudge
        return 1.96 * np.sqrt(np.abs((slopes * (covariance @ slopes)).sum(axis=0)))

    names = [
        f"{edge} {key}" for edge, each in chain.hazards(point).items() for key in each.parameters
    ]
    on_bound = (point == chain.bounds).any(axis=0)[: len(names)].reshape(-1, chain.width)
    is_open = half_widths(logs) > math.log(UNDETERMINED_FACTOR)
    is_open |= on_bound.any(axis=1).repeat(chain.width)
    names += [f"initial {state}" for state in STATES]
    is_open = np.r_[is_open, half_widths(chain.initial) > UNDETERMINED_CHANCE]
    return [name for name, flagged in zip(names, is_open, strict=True) if flagged]
