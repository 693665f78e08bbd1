"""Maximum likelihood for one cohort, in steps that can run anywhere and return plain JSON."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sewer_ray.calibration.ascent import climb
from sewer_ray.calibration.chain import Chain
from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.layout import Layout, lay_out
from sewer_ray.calibration.likelihood import Likelihood
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.degradation.hazards import Family
from sewer_ray.degradation.model import STATES

# Gains in log-likelihood too small to go on for. The final one is relative.
_SEARCH_GAIN, _RESAMPLE_GAIN, _TRAINING_GAIN, _FINAL_GAIN = 1e-2, 2e-2, 1e-3, 1e-9
_SAME_SUMMIT = 0.5
# A parameter is undetermined if its 95% interval spans more than this either way.
UNDETERMINED_FACTOR, UNDETERMINED_CHANCE = 3.0, 0.1
_SPLIT, _START, _RESAMPLE = range(3)  # Each has a random stream of its own.


@dataclass(frozen=True)
class Sample:
    """One cohort's histories, ready for the likelihood. Arrays only, so that it travels fast."""

    template: Chain
    layout: Layout
    rough: Layout
    counts: np.ndarray
    held_out: np.ndarray
    """The part of `counts` that is kept for scoring."""
    segments: float
    seed: int

    def chain(self, family: Family) -> Chain:
        return dataclasses.replace(self.template, family=family)

    @property
    def is_split(self) -> bool:
        return 0 < self.held_out.sum() < self.counts.sum()


def prepare(histories: Histories, template: Chain, settings: FitSettings) -> Sample:
    kind = {"survivors": template.lender is not None, "given_first": template.given_first}
    random = np.random.default_rng([settings.seed, _SPLIT])
    return Sample(
        template,
        lay_out(histories, **kind),
        lay_out(histories, **kind, rough=True),
        histories.counts,
        random.binomial(histories.counts, settings.held_out),
        float(np.average(histories.records.segments, weights=histories.record_counts)),
        settings.seed,
    )


def search(sample: Sample, family: Family, start: int) -> dict[str, Any]:
    """Climb the rough likelihood from one start: first without the held-out pipes, then with."""
    chain, found = sample.chain(family), {}
    random = np.random.default_rng([sample.seed, _START, start]) if start else None
    point = chain.start(sample.segments, random)
    for part, counts in _parts(sample).items():
        point, value, _ = climb(Likelihood(chain, sample.rough, counts), point, _SEARCH_GAIN)
        found[part] = {"point": point.tolist(), "log_likelihood": value}
    return found


def refine(sample: Sample, family: Family, searches: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Climb the full likelihood from the best of the searches."""
    chain, summits = sample.chain(family), {}
    for part, counts in _parts(sample).items():
        best = max((each[part] for each in searches), key=lambda each: each["log_likelihood"])
        likelihood = Likelihood(chain, sample.layout, counts)
        gain = _FINAL_GAIN * (1 - best["log_likelihood"]) if part == "all" else _TRAINING_GAIN
        summits[part] = climb(likelihood, np.array(best["point"]), gain)
    point, value, converged = summits["all"]
    reached = np.array([each["all"]["log_likelihood"] for each in searches])
    return {
        "point": point.tolist(),
        "training_point": summits["training"].point.tolist() if sample.is_split else None,
        "log_likelihood": value,
        "aic": 2 * chain.size - 2 * value,
        "converged": converged,
        "starts_agreeing": int((reached > reached.max() - _SAME_SUMMIT).sum()),
        "undetermined": undetermined(Likelihood(chain, sample.layout, sample.counts), point),
    }


def resample(sample: Sample, family: Family, point: Sequence[float], number: int) -> list[float]:
    """Fit again to as many pipes, drawn whole and with replacement."""
    random, pipes = np.random.default_rng([sample.seed, _RESAMPLE, number]), sample.counts.sum()
    counts = random.multinomial(pipes, sample.counts / pipes)
    likelihood = Likelihood(sample.chain(family), sample.layout, counts)
    return climb(likelihood, np.array(point), _RESAMPLE_GAIN).point.tolist()


def undetermined(likelihood: Likelihood, point: np.ndarray) -> list[str]:
    """The parameters that the records leave open, by the delta method, or that ended on a bound."""
    chain, nudge = likelihood.chain, 1e-6

    def logs(at: np.ndarray) -> np.ndarray:
        return np.log([value for hazard in chain.hazards(at).values() for _, value in hazard])

    # The ridge gives a direction with no information a wide interval instead of none.
    covariance = np.linalg.pinv(
        likelihood.derivatives(point)[1] + 1e-4 * np.eye(chain.size), hermitian=True
    )

    def half_widths(of: Any) -> np.ndarray:
        slopes = np.array([of(at) - of(point) for at in point + nudge * np.eye(chain.size)]) / nudge
        return 1.96 * np.sqrt(np.abs((slopes * (covariance @ slopes)).sum(axis=0)))

    names = [f"{edge} {key}" for edge, each in chain.hazards(point).items() for key, _ in each]
    on_bound = (point == chain.bounds).any(axis=0)[: len(names)].reshape(-1, chain.width)
    is_open = half_widths(logs) > math.log(UNDETERMINED_FACTOR)
    is_open |= on_bound.any(axis=1).repeat(chain.width)
    names += [f"initial {state}" for state in STATES]
    is_open = np.r_[is_open, half_widths(chain.initial) > UNDETERMINED_CHANCE]
    return [name for name, flagged in zip(names, is_open, strict=True) if flagged]


def _parts(sample: Sample) -> dict[str, np.ndarray]:
    training = {"training": sample.counts - sample.held_out} if sample.is_split else {}
    return training | {"all": sample.counts}
