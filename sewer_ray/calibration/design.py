"""From a cohort's lengths and covariates to n = segments · exp(matrix · coefficients)."""

import collections
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.calibration.traits import Traits
from sewer_ray.degradation.model import Model
from sewer_ray.degradation.scaling import MAX_EXPONENT, CategoryEffect, NumberEffect, Scaling
from sewer_ray.wording import counted, listed

MAX_LEVELS, MAX_LABELS = 20, 200
"""How many levels of a category get an effect, and how many it may have."""
LENGTH = ""
"""The covariate of the term whose coefficient is the length exponent."""

# Pipes times the variance of their log length. With less, the exponent's 95% interval is some ±0.5.
_LEAST_LENGTH_EVIDENCE = 20.0
# The share of a term's variance that the terms before it explain.
_COLLINEAR, _ENTANGLED = 0.99, 0.8
# No term may multiply or divide the defects by more than e⁶.
_MAX_LOG_FACTOR = 6.0
_START_EXPONENT = 0.5
# A weak prior: an effect is seldom beyond a factor of 20. Without it, a few dozen sound pipes of a
# new material would prove that it never wears.
_PRIOR_SPREAD = 1.5


class Term(NamedTuple):
    """One coefficient. That of a number has no `levels`, and that of its gaps has the level ""."""

    covariate: str
    pipes: int
    levels: tuple[str, ...] = ()
    unit: float = 1.0
    """A round step of a number, near its standard deviation."""

    @property
    def name(self) -> str:
        if self.levels == ("",):
            return f"unknown {self.covariate}"
        level = self.levels[0] if len(self.levels) == 1 else "other"
        return f"{self.covariate} {level}" if self.levels else self.covariate or "length"


@dataclass(frozen=True)
class Design:
    """`segments` and `matrix` have a row for each distinct history."""

    segments: np.ndarray
    """n with all coefficients at zero."""
    matrix: np.ndarray
    terms: tuple[Term, ...] = ()
    template: Scaling | None = None
    """The scaling with all coefficients at zero, or None if n is as in the paper."""
    cautions: list[str] = field(default_factory=list)
    batch: np.ndarray | None = None
    """Each history's batch, if pipes laid together are fitted as wearing together."""

    @classmethod
    def fixed(cls, segments: np.ndarray) -> "Design":
        return cls(segments.astype(float), np.empty((len(segments), 0)))

    @property
    def start(self) -> np.ndarray:
        return np.array([_START_EXPONENT * (term.covariate == LENGTH) for term in self.terms])

    @property
    def bounds(self) -> np.ndarray:
        """The least and the greatest coefficients, as two rows."""
        most = _MAX_LOG_FACTOR / np.abs(self.matrix).max(axis=0).clip(1e-9)
        is_exponent = self.start > 0
        return np.array(
            [np.where(is_exponent, 0, -most), np.where(is_exponent, MAX_EXPONENT, most)]
        )

    @property
    def spreads(self) -> np.ndarray:
        """Of the normal prior on each coefficient."""
        return np.array(
            [np.inf if term.covariate == LENGTH else _PRIOR_SPREAD for term in self.terms]
        )

    def segments_at(self, coefficients: np.ndarray) -> np.ndarray:
        return self.segments * np.exp(self.matrix @ coefficients)

    def scaling(self, coefficients: np.ndarray) -> Scaling | None:
        if self.template is None:
            return None
        exponent, effects = self.template.length_exponent, dict(self.template.covariates)
        for term, value in zip(self.terms, coefficients.tolist(), strict=True):
            if term.covariate == LENGTH:
                exponent = value
                continue
            effect = effects[term.covariate]
            change: dict[str, Any]
            if term.levels == ("",):
                change = {"unknown": math.exp(value)}
            elif isinstance(effect, CategoryEffect):
                change = {"factors": effect.factors | dict.fromkeys(term.levels, math.exp(value))}
            else:
                change = {"per_unit": value / term.unit}
            effects[term.covariate] = effect.model_copy(update=change)
        return self.template.model_copy(update={"length_exponent": exponent, "covariates": effects})


Column = tuple[Term, np.ndarray]


def design_for(
    histories: Histories, traits: Traits, settings: FitSettings, prior: Model | None
) -> Design:
    """Choose the terms that these pipes can support, and say what was done with the rest."""
    own, pipes = traits.take(histories.traits), histories.pipes_behind
    columns, cautions = list[Column](), list[str]()
    template = Scaling(typical_length_m=settings.pipe.length_m)
    plain = Design.fixed(histories.segments)
    segments = plain.segments
    if own.length_m is not None:
        step = settings.pipe.segment_m
        typical = step * max(1, round(_quantile(own.length_m, pipes, 0.5) / step))
        log_length = np.log(own.length_m / typical)
        exponent = settings.length_exponent
        evidence = pipes.sum() * np.cov(log_length, aweights=pipes, ddof=0)
        if exponent == "auto" and evidence >= (_LEAST_LENGTH_EVIDENCE if prior is None else 1):
            exponent = 0.0
            columns.append((Term(LENGTH, round(pipes.sum())), log_length))
        elif exponent == "auto" and prior is not None:
            exponent = prior.scaling.length_exponent if prior.scaling else 1.0
        elif exponent == "auto":
            exponent = 1.0
            cautions.append(
                "The pipes are too few, or too alike in length, to show how defects grow with "
                "length. They are taken to grow in proportion, which overstates the risk of long "
                "pipes if defects cluster; --set length_exponent=0.5 tries a slower growth."
            )
        template = Scaling(
            length_exponent=exponent, typical_length_m=typical, longest_m=own.length_m.max()
        )
        segments = typical / step * np.exp(exponent * log_length)

    effects: dict[str, NumberEffect | CategoryEffect] = {}
    for name, values in own.covariates.items():
        describe = _category if values.dtype == object else _number
        effect, candidates = describe(name, values, pipes, settings.min_level_pipes, cautions)
        if kept := list(_independent(candidates, columns, pipes, cautions)):
            effects[name] = effect
            columns += kept
    if not columns and template.length_exponent == 1:
        return replace(plain, cautions=cautions)
    matrix = np.array([values for _, values in columns], float).reshape(-1, len(pipes)).T.copy()
    terms = tuple(term for term, _ in columns)
    return Design(
        segments, matrix, terms, template.model_copy(update={"covariates": effects}), cautions
    )


def _number(
    name: str, values: np.ndarray, pipes: np.ndarray, least: int, cautions: list[str]
) -> tuple[NumberEffect, list[Column]]:
    gaps = np.isnan(values)
    known, weights = values[~gaps], pipes[~gaps]
    low, typical, high = (_quantile(known, weights, share) for share in (0.01, 0.5, 0.99))
    # A slip or a placeholder such as 9999 would otherwise decide the slope alone.
    within = known[np.abs(known - (low + high) / 2) <= 2.5 * (high - low or np.inf)]
    lowest, highest = within.min(initial=typical), within.max(initial=typical)
    effect = NumberEffect(
        kind="number", per_unit=0, typical=typical, lowest=lowest, highest=highest
    )
    centred = np.nan_to_num(values.clip(lowest, highest) - typical)
    if pipes[centred != 0].sum() < least:
        cautions.append(_too_uniform(name, least))
        return effect, []
    if far := round(weights[known != known.clip(lowest, highest)].sum()):
        cautions.append(
            f"The {name} of {counted(far, 'pipe')} lies far from the rest, and counts as the "
            f"nearer of {lowest:g} and {highest:g}. If it means unknown, say so with --missing."
        )
    unit = _round_step(math.sqrt(np.cov(centred[~gaps], aweights=weights, ddof=0)))
    slope = (Term(name, round(weights.sum()), unit=unit), centred / unit)
    return effect, [slope, *_gaps(name, gaps, pipes, least, f"{typical:g}", cautions)]


def _category(
    name: str, values: np.ndarray, pipes: np.ndarray, least: int, cautions: list[str]
) -> tuple[CategoryEffect, list[Column]]:
    sizes: dict[str, float] = collections.defaultdict(float)
    for label, weight in zip(values, pipes.tolist(), strict=True):
        sizes[label] += weight
    typical, *others = sorted(sizes.keys() - {""}, key=lambda each: (-sizes[each], each)) or [""]
    common = [label for label in others[: MAX_LEVELS - 1] if sizes[label] >= least]
    rare = others[len(common) :]
    rare_pipes = round(sum(sizes[label] for label in rare))
    groups = [(label,) for label in common] + [tuple(rare)] * (rare_pipes >= least)
    factors = dict.fromkeys([typical, *others], 1.0)
    effect = CategoryEffect(kind="category", typical=typical, factors=factors)
    if len(factors) > MAX_LABELS:
        cautions.append(
            f"{name} is left out: it has {len(factors):,} different values, past the limit of "
            f"{MAX_LABELS}. Group them into fewer."
        )
        return effect, []
    if not groups or sizes[typical] < least:
        cautions.append(_too_uniform(name, least))
        return effect, []
    if rare:
        outcome = "share one effect, as other" if rare_pipes >= least else f"count as {typical}"
        cautions.append(
            f"The rare values of {name} ({listed(rare)}) cannot each have an effect. Their "
            f"{counted(rare_pipes, 'pipe')} {outcome}."
        )
    columns = []
    for group in groups:
        members = np.fromiter(map(set(group).__contains__, values), bool, len(values))
        columns.append((Term(name, round(pipes[members].sum()), group), members))
    return effect, [*columns, *_gaps(name, values == "", pipes, least, typical, cautions)]


def _gaps(
    name: str, gaps: np.ndarray, pipes: np.ndarray, least: int, typical: str, cautions: list[str]
) -> list[Column]:
    """Pipes without a value are seldom typical, so with enough of them they get an effect."""
    if count := round(pipes[gaps].sum()):
        outcome = "They have an effect of their own" if count >= least else f"{typical} stands in"
        cautions.append(f"The {name} of {counted(count, 'pipe')} is unknown. {outcome}.")
    return [(Term(name, count, ("",)), gaps)] if count >= least else []


def _too_uniform(name: str, least: int) -> str:
    return (
        f"{name} is left out: it does not divide the pipes into groups of {least} or more "
        "(--set min_level_pipes)."
    )


def _independent(
    candidates: list[Column], earlier: list[Column], pipes: np.ndarray, cautions: list[str]
) -> Iterator[Column]:
    """Leave out a term that those before it all but determine, since its effect could be theirs."""
    kept = list(earlier)
    for term, values in candidates:
        covariance = np.atleast_2d(np.cov([*(each for _, each in kept), values], aweights=pipes))
        spread = np.sqrt(covariance.diagonal())
        correlation = covariance / np.outer(spread, spread)
        explained = correlation[-1, :-1] @ np.linalg.solve(
            correlation[:-1, :-1], correlation[-1, :-1]
        )
        nearest = kept[np.abs(correlation[-1, :-1]).argmax()][0].name if kept else ""
        if explained > _COLLINEAR:
            cautions.append(
                f"{term.name} is left out: it says the same as {nearest} and the others before it."
            )
            continue
        if explained > _ENTANGLED:
            cautions.append(
                f"{term.name} goes closely with {nearest}, so their effects are hard to separate. "
                "That does no harm to predictions for pipes like these."
            )
        kept.append((term, values))
        yield term, values


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    if len(values) == 0:
        return 0.0
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def _round_step(size: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(size))
    return power * min((1, 2, 5, 10), key=lambda step: abs(math.log(step * power / size)))
