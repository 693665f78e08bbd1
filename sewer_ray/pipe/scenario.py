"""Geometry, prices and clock of the decision process. Every default is the paper's."""

import logging
import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from sewer_ray.degradation.model import FAILED, MAX_SEGMENTS, Model, plain_segments
from sewer_ray.errors import InputError
from sewer_ray.pipe.readings import error_matrix
from sewer_ray.settings import Settings, validate

MAX_AGE_YEARS = 1_000
MAX_DISCOUNT = 0.9999

_PAPER_SEGMENT_M, _PAPER_STEP_YEARS, _PAPER_DISCOUNT = 1.0, 0.5, 0.995

Objective = Literal["episode", "lifecycle"]
Euros = Annotated[float, Field(ge=0, le=1e12)]

log = logging.getLogger(__name__)


class Pipe(Settings):
    """The one pipe of a scenario."""

    length_m: float = Field(default=40.0, gt=0)
    """The pipe's length."""
    diameter_mm: float = Field(default=200.0, gt=0, le=20_000)
    """Its diameter, on which the price of a replacement depends."""
    segment_m: float = Field(default=_PAPER_SEGMENT_M, gt=0)
    """The length of one segment. A pipe may have up to 10,000."""
    segment_count: int | None = Field(default=None, ge=1, le=MAX_SEGMENTS)
    """In place of length_m / segment_m, as a fitted model gives it."""
    covariates: dict[str, float | str] | None = None
    """Where the pipe differs from the typical one of a fitted model, such as {material: clay}."""

    def __hash__(self) -> int:
        return hash((self.length_m, self.diameter_mm, self.segment_m, self.segment_count))

    @model_validator(mode="after")
    def _is_not_too_long(self) -> Self:
        if self.length_m / self.segment_m > MAX_SEGMENTS:
            raise ValueError(
                f"{self.length_m:g} m in segments of {self.segment_m:g} m is past the limit of "
                f"{MAX_SEGMENTS:,} segments; shorten length_m"
            )
        return self

    def segments_in(self, length_m: ArrayLike) -> np.ndarray:
        return plain_segments(length_m, self.segment_m)

    def under(self, model: Model) -> Self:
        """This pipe as a fitted model sees it. What was not given is typical of its records."""
        scaling, asked = model.scaling, self.covariates or {}
        if scaling is None:
            if asked:
                raise InputError(
                    f"pipe.covariates: the model {model.name} has none. Leave them out, or fit a "
                    "model with `sewer-ray fit --covariates`."
                )
            return self
        typical: dict[str, Any] = {"length_m": scaling.typical_length_m}
        if diameter := scaling.covariates.get("diameter"):
            typical["diameter_mm"] = diameter.typical
        values = typical | self.model_dump(exclude_unset=True)
        if diameter:
            if "diameter" in asked:
                raise InputError("pipe.covariates.diameter: give it as pipe.diameter_mm instead.")
            asked = {**asked, "diameter": f"{float(values['diameter_mm']):g}"}
        length_m, covariates = np.array([values["length_m"]]), scaling.one_pipe(asked)
        for remark in scaling.remarks(length_m, covariates):
            log.warning("The pipe: %s. %s", remark.text, remark.treatment)
        values["segment_count"] = self.segment_count or int(
            model.segments_in(length_m, covariates)[0]
        )
        return validate(type(self), values, f"The pipe under the model {model.name}")

    @property
    def segments(self) -> int:
        return self.segment_count or int(self.segments_in(self.length_m))


class Costs(Settings):
    """What work and a failure cost."""

    maintenance_fixed: Euros = 500.0
    """For each repair, whatever it mends."""
    maintenance_per_segment: tuple[Euros, Euros, Euros] = (500.0, 700.0, 900.0)
    """For each segment at severity 3, 4 and 5."""
    replacement_per_m: tuple[Euros, Euros, Euros] = (450.0, 0.66, 0.0008)
    """a, b and c of (a + b D + c D²) L, with D in mm and L in m."""
    failure: Euros = 100_000.0
    """For each decision taken while a segment is failed."""

    def replacement(self, length_m: Any, diameter_mm: Any) -> Any:
        base, linear, square = self.replacement_per_m
        return (base + linear * diameter_mm + square * diameter_mm**2) * length_m


class Inspection(Settings):
    """A camera survey. The paper has none: the default price is our assumption."""

    fixed: Euros = 100.0
    """The price of one survey, whatever the pipe's length."""
    per_m: Euros = 3.0
    """Added to that price for each metre."""
    missed: float = Field(default=0.0, ge=0, lt=1)
    """The chance that a defect is read as sound."""
    misgraded: float = Field(default=0.0, ge=0, le=1)
    """The chance that a defect that is found is read one severity off."""

    @model_serializer(mode="wrap")
    def _without_absent_errors(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that a survey that never errs is described by its price alone."""
        return {k: v for k, v in dump(self).items() if self.errs or k in ("fixed", "per_m")}

    def survey(self, length_m: Any) -> Any:
        return self.fixed + self.per_m * length_m

    @property
    def errs(self) -> bool:
        return bool(self.missed or self.misgraded)

    @property
    def error_matrix(self) -> np.ndarray:
        """The chance of each reading (columns) for a segment at each severity (rows)."""
        return error_matrix(self.missed, self.misgraded)


class Scenario(Settings):
    """The decision process: a pipe, its prices, the clock, and what can be seen."""

    pipe: Pipe = Pipe()
    costs: Costs = Costs()
    step_years: float = Field(default=_PAPER_STEP_YEARS, ge=0.05, le=10)
    """The time from one decision to the next."""
    decisions: int = Field(default=101, ge=1, le=100_000)
    """In one episode."""
    max_start_age: float = Field(default=50.0, ge=0, le=MAX_AGE_YEARS)
    """Episodes start at an age drawn from 0 to this."""
    discount: float = Field(default=_PAPER_DISCOUNT, gt=0, le=MAX_DISCOUNT)
    """Per decision, in the `lifecycle` objective."""
    discount_rate: float | None = Field(default=None, gt=0, le=1)
    """A year, in place of `discount`, which is then (1 + rate)^−Δt."""
    new_pipe: Literal["model", "sound", "pristine"] = "model"
    """A new pipe is drawn from S⁰; `sound` is S⁰ given no F, and `pristine` is all severity 1."""
    start: Literal["model", "in_service"] = "model"
    """An episode's first pipe is drawn from S(age); `in_service` is S(age) given no F."""
    inspection: Inspection | None = None
    """When set, the counts are hidden until a survey is paid for."""

    @model_validator(mode="after")
    def _discounts_at_the_rate(self) -> Self:
        if self.discount_rate is not None:
            discount = (1 + self.discount_rate) ** -self.step_years
            if "discount" in self.model_fields_set and self.discount != discount:
                raise ValueError("discount and discount_rate say the same thing; give only one")
            if discount > MAX_DISCOUNT:
                raise ValueError(
                    f"discount_rate is {self.discount_rate:g}, too low for a lifecycle cost; give "
                    f"at least {MAX_DISCOUNT ** (-1 / self.step_years) - 1 + 1e-5:.5f}"
                )
            self.__dict__["discount"] = discount  # The model is frozen.
        return self

    def for_models(self, models: Iterable[Model]) -> Self:
        """With its one pipe as the first fitted model among `models` sees it."""
        first = min(models, key=lambda model: model.scaling is None)
        pipe = self.pipe.under(first)
        if pipe is self.pipe:
            return self
        log.info(
            "The pipe is %g m long and %g mm wide, with %d segments under the model %s.",
            *(pipe.length_m, pipe.diameter_mm, pipe.segments, first.name),
        )
        return self.model_copy(update={"pipe": pipe})

    def notices(self, models: Iterable[Model], discounted: bool = True) -> list[str]:
        """Of settings that look like a coarser way to the same answer, and are not."""
        notices, given = [], self.pipe.segment_m
        for model in models:
            fitted = model.segment_m or _PAPER_SEGMENT_M
            if model.scaling is None and given != fitted:
                notices.append(
                    f"The rates of {model.name} are for segments of {fitted:g} m, so "
                    f"pipe.segment_m={given:g} gives a pipe {fitted / given:.3g} times the "
                    "defects. That is another pipe, not an approximation."
                )
            elif given not in (fitted, _PAPER_SEGMENT_M):
                notices.append(
                    f"The model {model.name} says how many segments a pipe has, so "
                    f"pipe.segment_m={given:g} does not change that."
                )
        if discounted and self.step_years != _PAPER_STEP_YEARS and self.discount == _PAPER_DISCOUNT:
            rate, usual = (
                self.discount ** (-1 / step) - 1 for step in (self.step_years, _PAPER_STEP_YEARS)
            )
            notices.append(
                f"`discount` is per decision, so step_years={self.step_years:g} changes the "
                f"interest rate from {usual:.2%} to {rate:.2%} a year. To keep the rate, set "
                f"discount_rate={usual:.6f}."
            )
        return list(dict.fromkeys(notices))

    @property
    def replacement_cost(self) -> float:
        return self.costs.replacement(self.pipe.length_m, self.pipe.diameter_mm)

    @property
    def reward_divisor(self) -> float:
        dearest_repair = max(self.costs.maintenance_per_segment) * self.pipe.segments
        return self.costs.failure + max(self.replacement_cost, dearest_repair) or 1.0

    @property
    def start_ages(self) -> int:
        """How many ages an episode may start at: 0, Δt, … up to `max_start_age`."""
        return math.floor(round(self.max_start_age / self.step_years, 9)) + 1

    def horizon(self, objective: Objective) -> tuple[int, float]:
        """The decisions to simulate and the discount for each.

        `lifecycle` has no end, so it stops at the first hundred with under 0.1% of the weight left.
        """
        if objective == "episode":
            return self.decisions, 1.0
        return 100 * math.ceil(math.log(0.001) / math.log(self.discount) / 100), self.discount

    def steps_at(self, age_years: float) -> int:
        """An age in steps. It must lie on the grid."""
        steps = age_years / self.step_years
        if not 0 <= age_years <= MAX_AGE_YEARS or abs(steps - round(steps)) > 1e-6:
            raise InputError(
                f"The age {age_years:g} is not a multiple of {self.step_years:g} years between "
                f"0 and {MAX_AGE_YEARS}. Give one that is, or change step_years."
            )
        return round(steps)

    def new_segment(self, initial: np.ndarray) -> np.ndarray:
        """The chance of each state for a segment of a replacement pipe, given the model's S⁰."""
        if self.new_pipe == "pristine":
            return np.eye(len(initial))[0]
        return given_unfailed(initial) if self.new_pipe == "sound" else initial

    def start_segment(self, curve: np.ndarray) -> np.ndarray:
        """The chance of each state for a segment as an episode starts, given S(age)."""
        return given_unfailed(curve) if self.start == "in_service" else curve


PLANNING = {"new_pipe": "sound", "start": "in_service"}
"""The settings for a real network: no pipe arrives failed, and all are in service today."""


def given_unfailed(chances: np.ndarray) -> np.ndarray:
    """Condition on no failure, along the last axis. Where none survives, take severity 5."""
    alive = np.array(chances, dtype=float)
    alive[..., FAILED] = 0
    alive[..., FAILED - 1] += alive.sum(axis=-1) == 0
    return alive / alive.sum(axis=-1, keepdims=True)
