"""The fit of one cohort, in steps that can run anywhere and be stored as JSON."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import scipy.sparse

from sewer_ray.calibration.ascent import Ending, maximise
from sewer_ray.calibration.batches import Grouping
from sewer_ray.calibration.chain import Chain
from sewer_ray.calibration.design import Design
from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.layout import PathLayout, lay_out
from sewer_ray.calibration.likelihood import BatchLikelihood, Likelihood, Normal
from sewer_ray.calibration.prior import Prior, weak_prior
from sewer_ray.calibration.quadrature import Normals
from sewer_ray.calibration.readings import Misreads
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.calibration.study import Cohort
from sewer_ray.degradation.batches import Batches
from sewer_ray.degradation.model import STATES, Model
from sewer_ray.results import Result

# Gains in log-likelihood too small to go on for. The final one is relative.
_PILOT_GAIN, _SEARCH_GAIN, _RESAMPLE_GAIN, _FOLD_GAIN, _FINAL_GAIN = 0.2, 1e-2, 2e-2, 2e-2, 1e-9
_ROUGHER = 100
"""Steps with batches cost several times as much, so they end at so many times the gain."""
_SAME_MAXIMUM, _CLEARLY = 0.5, 5.0
# This gives a direction with no information a wide interval instead of none.
_RIDGE = 1e-4
# In AIC, what it takes to leave the family of a prior that still decides everything.
_FAMILY_MARGIN = 6.0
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
    prior: Prior | None
    normals: dict[str, Normal]
    """The prior on each family's point."""
    grouping: Grouping = ()
    """What the pipes of a batch share. With any, a point ends with the log of the batches' sd."""

    def chain(self, family: str) -> Chain:
        return dataclasses.replace(self.template, family=family)

    def likelihood(
        self,
        family: str,
        pipes: np.ndarray,
        normal: Normal | None = None,
        copies: np.ndarray | None = None,
    ) -> Likelihood:
        """Of so many `pipes` of each kind, and so many `copies` of each batch."""
        parts = self.chain(family), self.design, self.layout, pipes @ self.members
        normal = normal or self.normals[family]
        if self.design.batch is None:
            return Likelihood(*parts, normal)
        once = np.ones(self.design.batch.max() + 1)
        return BatchLikelihood(*parts, normal, once if copies is None else copies)

    def model(self, family: str, point: Sequence[float]) -> Model:
        chain, sd = self.chain(family), self.batch_sd(point)
        return chain.model(np.array(point[: chain.size])).model_copy(
            update={
                "scaling": self.design.scaling(self.coefficients(point)),
                "batches": Batches(by=self.grouping, sd=sd) if sd else None,
            }
        )

    def coefficients(self, point: Sequence[float]) -> np.ndarray:
        end = len(point) - bool(self.grouping)
        return np.array(point[end - len(self.pilot) : end])

    def batch_sd(self, point: Sequence[float]) -> float:
        return round(math.exp(point[-1]), 6) if self.grouping else 0.0

    def segments(self, point: Sequence[float]) -> np.ndarray:
        """For each distinct history, unrounded, in a batch whose b is zero."""
        return self.design.segments_at(self.coefficients(point))

    def batches_given(self, family: str, point: Sequence[float], pipes: np.ndarray) -> Normals:
        """What these `pipes` tell of the batch of each distinct history."""
        if self.design.batch is None:
            return Normals(*np.zeros((2, len(self.design.segments))))
        likelihood = self.likelihood(family, pipes)
        assert isinstance(likelihood, BatchLikelihood)
        return likelihood.posteriors(np.array(point)).take(self.design.batch)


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
    ending: Ending
    starts_agreeing: int
    undetermined: list[str]
    errors: list[float]
    """The standard errors of the design's coefficients."""
    prior_share: float
    loss: float
    """What chooses the family. Without a prior, it is the AIC."""


def how_misread(
    histories: Histories, design: Design, chain: Chain, prior: Prior | None
) -> Misreads:
    """Whether surveys disagree as if they misread segments or, clearly better, whole pipes.

    It matters, since missed defects make the true condition worse than it looks, and slips do not.
    """
    values = {}
    for kind in get_args(Misreads):
        own = dataclasses.replace(chain, misreads=kind)
        layout = _layout(histories, own, _is_per_segment(design), rough=True)
        normal = prior.normal(own) if prior else weak_prior(own, design)
        likelihood = Likelihood(own, design, layout, histories.counts, normal)
        start = np.r_[own.start(_usual_segments(histories, design)), design.start]
        values[kind] = maximise(likelihood, start, _PILOT_GAIN).log_likelihood
    return "pipe" if values["pipe"] > values["segment"] + _CLEARLY else "segment"


def _usual_segments(histories: Histories, design: Design) -> float:
    segments = design.segments[histories.records.history]
    return float(np.average(segments, weights=histories.record_counts))


def prepare(
    histories: Histories,
    design: Design,
    template: Chain,
    settings: FitSettings,
    prior: Prior | None,
) -> CohortRecords:
    per_segment = _is_per_segment(design)
    rough, pilot = _layout(histories, template, per_segment, rough=True), design.start
    usual = _usual_segments(histories, design)
    chains = [dataclasses.replace(template, family=family) for family in settings.families]
    normals = {
        chain.family: prior.normal(chain) if prior else weak_prior(chain, design)
        for chain in chains
    }
    if design.terms:
        chain = chains[-1]
        likelihood = Likelihood(chain, design, rough, histories.counts, normals[chain.family])
        start = np.r_[chain.start(usual), pilot]
        pilot = maximise(likelihood, start, _PILOT_GAIN).point[chain.size :]
    return CohortRecords(
        template,
        design,
        _layout(histories, template, per_segment),
        rough,
        pilot,
        histories.pipe_counts,
        _folds(histories.pipe_counts, settings),
        histories.members,
        usual,
        settings.seed,
        prior,
        normals,
    )


def in_batches(
    cohort: Cohort, plain: CohortRecords, grouping: Grouping, settings: FitSettings
) -> tuple[Histories, CohortRecords, list[str]]:
    """The same pipes, with alike histories of different batches apart, and the batches' names."""
    names, batch = cohort.batches(grouping)
    kinds, pipes = np.unique(cohort.history_of * len(names) + batch, return_counts=True)
    rows, batch = np.divmod(kinds, len(names))
    histories, design = cohort.histories.repeated(rows, pipes), plain.design
    layout = scalable_layout(cohort.histories, plain)
    design = dataclasses.replace(
        design, segments=design.segments[rows], matrix=design.matrix[rows], batch=batch
    )
    records = dataclasses.replace(
        plain,
        design=design,
        layout=dataclasses.replace(layout, pattern_of=layout.pattern_of[rows]),
        pipes=pipes,
        folds=_folds(pipes, settings),
        members=histories.members,
        grouping=grouping,
    )
    return histories, records, names


def scalable_layout(histories: Histories, plain: CohortRecords) -> PathLayout:
    """One that holds for any number of segments, as a batch's factor needs."""
    if _is_per_segment(plain.design):
        return _layout(histories, plain.template, per_segment=False)
    return plain.layout


def _is_per_segment(design: Design) -> bool:
    return not design.terms and bool((design.segments == 1).all())


def _layout(
    histories: Histories, chain: Chain, per_segment: bool, rough: bool = False
) -> PathLayout:
    return lay_out(
        histories,
        survivors=chain.failure_source is not None,
        given_first=chain.given_first,
        per_segment=per_segment,
        misreads=chain.misreads,
        severities=chain.severities,
        rough=rough,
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
        likelihood = Likelihood(
            chain, design, cohort.rough, pipes @ cohort.members, cohort.normals[family]
        )
        point, value, _ = maximise(likelihood, point, _SEARCH_GAIN)
        found[part] = RoughEstimate(point=point.tolist(), log_likelihood=value)
    return found


def refine(cohort: CohortRecords, family: str, searches: Sequence[Search]) -> FamilyEstimate:
    """Maximise the full likelihood from the best of the searches."""
    best = max((each["all"] for each in searches), key=lambda each: each.log_likelihood)
    reached = np.array([each["all"].log_likelihood for each in searches])
    agreeing = int((reached > reached.max() - _SAME_MAXIMUM).sum())
    return _estimate(cohort, family, np.r_[best.point, cohort.pilot], best.log_likelihood, agreeing)


def add_batches(
    cohort: CohortRecords, family: str, plain: FamilyEstimate, sd: float
) -> FamilyEstimate:
    """Maximise the likelihood with batches, from the fit without them and a guess of their `sd`."""
    start = np.r_[plain.point, math.log(sd)]
    return _estimate(cohort, family, start, _ROUGHER * plain.log_likelihood, plain.starts_agreeing)


def _estimate(
    cohort: CohortRecords, family: str, start: np.ndarray, scale: float, agreeing: int
) -> FamilyEstimate:
    likelihood = cohort.likelihood(family, cohort.pipes)
    point, value, ending = maximise(likelihood, start, _FINAL_GAIN * (1 - scale))
    chain, normal, size = likelihood.chain, likelihood.prior, likelihood.chain.size
    value += normal.penalty(point)
    information = likelihood.derivatives(point)[1]
    covariance = _covariance(cohort, likelihood, point, information)
    aic = loss = 2 * len(point) - 2 * value
    share, by_records = 0.0, covariance
    if cohort.prior is not None:
        posterior = _inverse(information)
        share = cohort.prior.share(chain, normal, point, posterior)
        # A number that the prior holds in place is not free to overfit, so it costs nothing.
        loss -= 2 * np.trace(posterior @ normal.precision)
        loss += _FAMILY_MARGIN * share * (family != cohort.prior.family)
        by_records = _inverse(information - normal.resized(size).resized(len(point)).precision)
    return FamilyEstimate(
        point=point.tolist(),
        log_likelihood=value,
        aic=aic,
        converged=ending == "converged",
        ending=ending,
        starts_agreeing=agreeing,
        undetermined=_undetermined(chain, point[:size], by_records[:size, :size]),
        errors=np.sqrt(covariance.diagonal()[size : size + len(cohort.pilot)]).tolist(),
        prior_share=share,
        loss=loss,
    )


def hold_out(cohort: CohortRecords, family: str, point: Sequence[float], fold: int) -> list[float]:
    """Fit again without one fold."""
    likelihood = cohort.likelihood(family, cohort.pipes - cohort.folds[fold])
    return maximise(likelihood, np.array(point), _FOLD_GAIN).point.tolist()


def resample(
    cohort: CohortRecords, family: str, point: Sequence[float], number: int
) -> list[float]:
    """Fit again to as many pipes, or batches, drawn whole and with replacement.

    The prior is centred on a draw from itself, or all draws would agree where records say nothing.
    """
    random = np.random.default_rng([cohort.seed, _RESAMPLE, number])
    pipes, copies, normal = cohort.pipes, None, cohort.normals[family]
    if cohort.design.batch is None:
        pipes = random.multinomial(pipes.sum(), pipes / pipes.sum())
    else:
        batches = cohort.design.batch.max() + 1
        copies = random.multinomial(batches, np.full(batches, 1 / batches))
    if cohort.prior is not None:
        normal = normal.moved(random)
    likelihood = cohort.likelihood(family, pipes, normal, copies)
    return maximise(likelihood, np.array(point), _RESAMPLE_GAIN).point.tolist()


def _inverse(information: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(information + _RIDGE * np.eye(len(information)), hermitian=True)


def _covariance(
    cohort: CohortRecords, likelihood: Likelihood, point: np.ndarray, information: np.ndarray
) -> np.ndarray:
    """The inverse information, widened where the histories of one pipe go together."""
    inverse = _inverse(information)
    if not cohort.design.terms or cohort.members.max() == 1:
        return inverse
    by_pipe = cohort.members[:, likelihood.histories] @ likelihood.scores(point)
    held = _RIDGE * np.eye(len(point)) + likelihood.prior.precision
    return inverse @ ((by_pipe.T * cohort.pipes) @ by_pipe + held) @ inverse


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
