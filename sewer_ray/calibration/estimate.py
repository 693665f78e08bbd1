"""Maximum likelihood for one cohort, in steps that can run anywhere and be stored as JSON."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sewer_ray.calibration.ascent import maximise
from sewer_ray.calibration.chain import Chain
from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.layout import PathLayout, lay_out
from sewer_ray.calibration.likelihood import Likelihood
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.degradation.model import STATES
from sewer_ray.results import Result

# Gains in log-likelihood too small to go on for. The final one is relative.
_SEARCH_GAIN, _RESAMPLE_GAIN, _TRAINING_GAIN, _FINAL_GAIN = 1e-2, 2e-2, 1e-3, 1e-9
_SAME_MAXIMUM = 0.5
# A parameter is undetermined if its 95% interval spans more than this either way.
UNDETERMINED_FACTOR, UNDETERMINED_CHANCE = 3.0, 0.1
_SPLIT, _START, _RESAMPLE = range(3)  # Each has a random stream of its own.


@dataclass(frozen=True)
class CohortRecords:
    """One cohort's histories, ready for the likelihood. Arrays only, so that it travels fast."""

    template: Chain
    layout: PathLayout
    rough: PathLayout
    counts: np.ndarray
    held_out: np.ndarray
    """The part of `counts` that is kept for scoring."""
    segments: float
    seed: int

    def chain(self, family: str) -> Chain:
        return dataclasses.replace(self.template, family=family)

    @property
    def is_split(self) -> bool:
        return 0 < self.held_out.sum() < self.counts.sum()


class RoughEstimate(Result):
    point: list[float]
    log_likelihood: float


Search = dict[str, RoughEstimate]
"""Where one start led: on the `training` pipes if some are held out, and on `all`."""


class FamilyEstimate(Result):
    point: list[float]
    training_point: list[float] | None
    log_likelihood: float
    aic: float
    converged: bool
    starts_agreeing: int
    undetermined: list[str]


def prepare(histories: Histories, template: Chain, settings: FitSettings) -> CohortRecords:
    kind = {"survivors": template.failure_source is not None, "given_first": template.given_first}
    random = np.random.default_rng([settings.seed, _SPLIT])
    return CohortRecords(
        template,
        lay_out(histories, **kind),
        lay_out(histories, **kind, rough=True),
        histories.counts,
        random.binomial(histories.counts, settings.held_out),
        float(np.average(histories.records.segments, weights=histories.record_counts)),
        settings.seed,
    )


def search(cohort: CohortRecords, family: str, start: int) -> Search:
    """Maximise the rough likelihood from one start: first without the held-out pipes, then with."""
    chain, found = cohort.chain(family), {}
    random = np.random.default_rng([cohort.seed, _START, start]) if start else None
    point = chain.start(cohort.segments, random)
    for part, counts in _parts(cohort).items():
        point, value, _ = maximise(Likelihood(chain, cohort.rough, counts), point, _SEARCH_GAIN)
        found[part] = RoughEstimate(point=point.tolist(), log_likelihood=value)
    return found


def refine(cohort: CohortRecords, family: str, searches: Sequence[Search]) -> FamilyEstimate:
    """Maximise the full likelihood from the best of the searches."""
    chain, found = cohort.chain(family), {}
    for part, counts in _parts(cohort).items():
        best = max((each[part] for each in searches), key=lambda each: each.log_likelihood)
        likelihood = Likelihood(chain, cohort.layout, counts)
        gain = _FINAL_GAIN * (1 - best.log_likelihood) if part == "all" else _TRAINING_GAIN
        found[part] = maximise(likelihood, np.array(best.point), gain)
    point, value, converged = found["all"]
    reached = np.array([each["all"].log_likelihood for each in searches])
    return FamilyEstimate(
        point=point.tolist(),
        training_point=found["training"].point.tolist() if cohort.is_split else None,
        log_likelihood=value,
        aic=2 * chain.size - 2 * value,
        converged=converged,
        starts_agreeing=int((reached > reached.max() - _SAME_MAXIMUM).sum()),
        undetermined=undetermined(Likelihood(chain, cohort.layout, cohort.counts), point),
    )


def resample(
    cohort: CohortRecords, family: str, point: Sequence[float], number: int
) -> list[float]:
    """Fit again to as many pipes, drawn whole and with replacement."""
    random, pipes = np.random.default_rng([cohort.seed, _RESAMPLE, number]), cohort.counts.sum()
    counts = random.multinomial(pipes, cohort.counts / pipes)
    likelihood = Likelihood(cohort.chain(family), cohort.layout, counts)
    return maximise(likelihood, np.array(point), _RESAMPLE_GAIN).point.tolist()


def undetermined(likelihood: Likelihood, point: np.ndarray) -> list[str]:
    """The parameters that the records leave open, by the delta method, or that ended on a bound."""
    chain, nudge = likelihood.chain, 1e-6

    def logs(at: np.ndarray) -> np.ndarray:
        return np.log(
            [list(each.parameters.values()) for each in chain.hazards(at).values()]
        ).ravel()

    # The ridge gives a direction with no information a wide interval instead of none.
    covariance = np.linalg.pinv(
        likelihood.derivatives(point)[1] + 1e-4 * np.eye(chain.size), hermitian=True
    )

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


def _parts(cohort: CohortRecords) -> dict[str, np.ndarray]:
    training = {"training": cohort.counts - cohort.held_out} if cohort.is_split else {}
    return training | {"all": cohort.counts}
