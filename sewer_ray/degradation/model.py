"""A multi-state degradation model: where a new segment starts, and how fast it moves on."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationInfo, field_serializer, field_validator

from sewer_ray.degradation.batches import Batches
from sewer_ray.degradation.hazards import AnyHazard, FamilyName
from sewer_ray.degradation.scaling import Covariates, Scaling
from sewer_ray.settings import Settings

STATES = ("1", "2", "3", "4", "5", "F")
FAILED = SEVERITIES = 5
"""The index of F, which is also the number of states before it."""
FAILED_GRADE = FAILED + 1
"""F where severities count from 1, as in an inspection."""
EDGES = ("1-2", "2-3", "3-4", "4-5", "1-F", "2-F", "3-F", "4-F", "5-F")
MAX_SEGMENTS = 10_000

# Published probabilities are rounded to about three digits.
_SUM_TOLERANCE = 0.005
# An age this many times the oldest inspected one is far past the data.
_FAR_PAST = 1.25
# Version 1 had these three families and told them by their parameters. No other joins this table.
_VERSION_1 = {"exponential": {"rate"}, "gompertz": {"alpha", "beta"}, "weibull": {"shape", "scale"}}


def plain_segments(length_m: ArrayLike, segment_m: float) -> np.ndarray:
    """n = ceil(L / ΔL), without letting rounding in the division add a segment."""
    return np.ceil(np.round(np.divide(length_m, segment_m), 9)).clip(1).astype(np.int32)


class SurveyError(Settings):
    """How a survey misreads each segment, or else the pipe as a whole."""

    missed: float = Field(default=0.0, ge=0, lt=1)
    """The chance that a defect is read as sound."""
    misgraded: float = Field(default=0.0, ge=0, le=1)
    """The chance that a defect that is seen is read one severity off."""
    whole_pipe: bool = False
    """Whether it is the pipe's worst grade that is read one off, and nothing is missed."""


class Model(Settings):
    """Severities 1 to 5 and F. A segment moves up one severity at a time, or fails."""

    name: str = Field(default="model", max_length=200)
    description: str = ""
    family: FamilyName
    """The family of the severity edges. Failure edges may be borrowed from another."""
    initial: tuple[Annotated[float, Field(ge=0, le=1)], ...]
    """S⁰: the chance of each state for a new segment."""
    hazards: dict[str, Annotated[AnyHazard, Field(discriminator="family")]]
    last_observed_age: float | None = Field(default=None, ge=0)
    """The oldest inspection behind a fitted model, in years. Beyond it, the model extrapolates."""
    failure_from: str | None = None
    """The model that lent its failure rates, if the records held no failures."""
    segment_m: float | None = Field(default=None, gt=0)
    """The segment length that a fit to worst grades assumed."""
    scaling: Scaling | None = None
    """How the number of segments follows from length and covariates, if not as in the paper."""
    batches: Batches | None = None
    """Which pipes wear together, and how much their batches differ."""
    survey_error: SurveyError | None = None
    """What the fit found in repeat surveys. The hazards are those of the true condition."""
    grades: tuple[str, ...] | None = None
    """The scale of the fitted records, from best to worst."""
    cautions: tuple[str, ...] = ()
    """What the fit found that anyone who uses this model should know."""

    @field_validator("initial")
    @classmethod
    def _is_a_distribution(cls, initial: tuple[float, ...]) -> tuple[float, ...]:
        if len(initial) != len(STATES):
            raise ValueError("Give six probabilities, for severities 1 to 5 and F")
        if abs(sum(initial) - 1) > _SUM_TOLERANCE:
            raise ValueError(f"These sum to {sum(initial):.4g}; make them sum to one")
        if not any(initial[:FAILED]):
            raise ValueError("Every new segment is failed; give some severity a chance")
        return initial

    @field_validator("hazards", mode="before")
    @classmethod
    def _names_each_family(cls, hazards: Any, info: ValidationInfo) -> Any:
        if not isinstance(hazards, Mapping):
            return hazards
        named = dict(hazards)
        for edge, hazard in hazards.items():
            if isinstance(hazard, Mapping) and "family" not in hazard:
                implied = [name for name, keys in _VERSION_1.items() if keys & hazard.keys()]
                if not implied or info.data.get("family") not in _VERSION_1:
                    raise ValueError(
                        f"{edge} needs its family, as in {{family: exponential, rate: 0.02}}"
                    )
                named[edge] = {"family": implied[0], **hazard}
        return named

    @field_serializer("hazards")
    def _as_version_1_if_possible(self, hazards: dict[str, AnyHazard]) -> dict[str, Any]:
        """So a model is the same in the manifests and policies of every release."""
        implied = {self.family, *(each.family for each in hazards.values())} <= _VERSION_1.keys()
        return {edge: each.parameters if implied else dict(each) for edge, each in hazards.items()}

    @field_validator("hazards")
    @classmethod
    def _has_every_edge(cls, hazards: dict[str, AnyHazard]) -> dict[str, AnyHazard]:
        given = {edge.strip().upper(): hazard for edge, hazard in hazards.items()}
        faults = [f"{edge} is missing" for edge in EDGES if edge not in given]
        faults += [f"{edge} is not an edge" for edge in given if edge not in EDGES]
        if faults or len(given) != len(hazards):
            raise ValueError("; ".join([*faults, f"give each of {', '.join(EDGES)} once"]))
        return {edge: given[edge] for edge in EDGES}

    def __hash__(self) -> int:
        return hash((self.initial, *self.hazards.values()))

    @property
    def new_segment(self) -> np.ndarray:
        """S⁰, normalised."""
        return np.array(self.initial) / sum(self.initial)

    def segments_in(
        self,
        length_m: ArrayLike,
        covariates: Covariates | None = None,
        segment_m: float = 1.0,
        factor: ArrayLike = 1.0,
    ) -> np.ndarray:
        """n for whole pipes, times the `factor` of their batches, and rounded once."""
        most = np.maximum(plain_segments(length_m, segment_m), MAX_SEGMENTS)
        segments = self.unrounded_segments(length_m, covariates, segment_m) * np.asarray(factor)
        return np.rint(segments).clip(1, most).astype(np.int32)

    def unrounded_segments(
        self, length_m: ArrayLike, covariates: Covariates | None = None, segment_m: float = 1.0
    ) -> np.ndarray:
        """A model with `scaling` has its own `segment_m`."""
        if self.scaling is None:
            return plain_segments(length_m, segment_m).astype(float)
        metres = self.scaling.effective_length(np.asarray(length_m, float), covariates or {})
        return metres / (self.segment_m or 1.0)

    def extrapolation_warning(self, age: float) -> str | None:
        """What to tell a user whose pipes reach `age`, if that is far past the records."""
        if self.last_observed_age is None or age <= _FAR_PAST * self.last_observed_age:
            return None
        return (
            f"Pipes reach {age:.0f} years, and the inspections behind the model {self.name} end "
            f"at {self.last_observed_age:.0f}. Results at such ages are extrapolation."
        )

    def integrated_generator(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """∫ Q(t) dt for arrays of ages: hazards off the diagonal, and rows that sum to zero."""
        total = np.zeros((*np.shape(start), len(STATES), len(STATES)))
        for edge, hazard in self.hazards.items():
            source, integral = STATES.index(edge[0]), hazard.integrated_hazard(start, end)
            total[..., source, STATES.index(edge[2])] = integral
            total[..., source, source] -= integral
        return total
