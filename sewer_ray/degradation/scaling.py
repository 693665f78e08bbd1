"""How many segments a real pipe has: n = n₀ (L / L₀)^α exp(x·β).

Defects cluster, so a pipe twice as long is not twice as likely to be bad, and some materials hold
more of them than others. A segment is then a place where a defect can arise, and no longer a metre.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from sewer_ray.errors import InputError
from sewer_ray.settings import Settings

MAX_COVARIATES = 20
MAX_EXPONENT = 2.0

Covariates = Mapping[str, np.ndarray]
"""A value for each pipe: numbers with NaN for a gap, or labels with "" for a gap."""

Factor = Annotated[float, Field(ge=1e-9, le=1e9)]


class Remark(NamedTuple):
    """Pipes for which the model had to assume something."""

    pipes: np.ndarray
    """A mask."""
    text: str
    """Short enough for a cell of a table, such as "no depth"."""
    treatment: str


class NumberEffect(Settings):
    """The defects grow by exp(per_unit) with each unit, between `lowest` and `highest`."""

    kind: Literal["number"]
    per_unit: float
    typical: float
    lowest: float
    highest: float
    unknown: Factor = 1.0
    """The factor for a pipe that lacks the value."""

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if not self.lowest <= self.typical <= self.highest:
            raise ValueError("typical must lie between lowest and highest")
        return self

    def log_factors(self, values: np.ndarray) -> np.ndarray:
        known = self.per_unit * (values.clip(self.lowest, self.highest) - self.typical)
        return np.where(np.isnan(values), np.log(self.unknown), known)

    def read(self, value: float | str) -> np.ndarray:
        if isinstance(value, str) and not re.fullmatch(r"-?\d+(\.\d+)?", value):
            raise ValueError("a number")
        return np.array([float(value)])

    def remarks(self, name: str, values: np.ndarray) -> Iterator[Remark]:
        yield Remark(np.isnan(values), f"no {name}", _for_gaps(f"{self.typical:g}", self.unknown))
        yield Remark(
            (values < self.lowest) | (values > self.highest),
            f"{name} outside the fitted range",
            f"The nearer end of that range, {self.lowest:g} to {self.highest:g}, stands in.",
        )


class CategoryEffect(Settings):
    """The defects of each level, as a multiple of those of the typical one."""

    kind: Literal["category"]
    typical: str
    factors: dict[str, Factor]
    unknown: Factor = 1.0
    """The factor for a pipe that lacks the value."""

    def log_factors(self, values: np.ndarray) -> np.ndarray:
        factors = dict.fromkeys(values, 1.0) | {"": self.unknown} | self.factors
        return np.log(np.fromiter(map(factors.__getitem__, values), float, len(values)))

    def read(self, value: float | str) -> np.ndarray:
        levels = {level.casefold(): level for level in (self.typical, *self.factors)}
        label = value.casefold() if isinstance(value, str) else f"{value:g}"
        if label not in levels:
            raise ValueError(f"one of {', '.join(list(levels.values())[:30])}")
        return np.array([levels[label]], object)

    def remarks(self, name: str, values: np.ndarray) -> Iterator[Remark]:
        yield Remark(values == "", f"no {name}", _for_gaps(self.typical, self.unknown))
        unseen = set(values) - {"", self.typical, *self.factors}
        shown = ", ".join(sorted(unseen)[:5]) + (" and others" if len(unseen) > 5 else "")
        yield Remark(
            np.fromiter(map(unseen.__contains__, values), bool, len(values)),
            f"{name} not among the fitted ones",
            f"The typical one, {self.typical}, stands in for {shown}.",
        )


class Scaling(Settings):
    length_exponent: float = Field(default=1.0, ge=0, le=MAX_EXPONENT)
    """α. At 1, the defects grow in proportion to length, as in the paper."""
    typical_length_m: PositiveFloat
    """L₀. A pipe of this length and of typical covariates has a segment for each `segment_m`."""
    longest_m: PositiveFloat | None = None
    """The longest fitted pipe. Past it, n grows in proportion to length."""
    covariates: dict[str, Annotated[NumberEffect | CategoryEffect, Field(discriminator="kind")]] = (
        Field(default_factory=dict, max_length=MAX_COVARIATES)
    )

    def effective_length(self, length_m: np.ndarray, covariates: Covariates) -> np.ndarray:
        """n ΔL, in metres. A covariate that is not given is typical."""
        fitted = np.minimum(length_m, self.longest_m or np.inf)
        log_factor = self.length_exponent * np.log(fitted / self.typical_length_m)
        for name in filter(covariates.__contains__, self.covariates):
            log_factor = log_factor + self.covariates[name].log_factors(covariates[name])
        return self.typical_length_m * np.exp(log_factor.clip(max=50)) * length_m / fitted

    def one_pipe(self, given: Mapping[str, float | str]) -> Covariates:
        """Check the values that a user typed."""
        names, values = {name.casefold(): name for name in self.covariates}, {}
        for key, value in given.items():
            if (name := names.get(key.casefold())) is None:
                raise InputError(
                    f"pipe.covariates.{key}: the model has no such covariate. It has: "
                    f"{', '.join(self.covariates) or 'none'}."
                )
            try:
                values[name] = self.covariates[name].read(value)
            except ValueError as wanted:
                raise InputError(f"pipe.covariates.{key} is {value}. Give {wanted}.") from None
        return values

    def remarks(self, length_m: np.ndarray, covariates: Covariates) -> list[Remark]:
        """Which pipes lack a value, or have one that the fit did not see."""
        found = []
        if self.longest_m and self.length_exponent != 1:
            treatment = f"Past {self.longest_m:g} m, defects grow in proportion to length."
            found.append(Remark(length_m > self.longest_m, "longer than any fitted", treatment))
        for name in filter(covariates.__contains__, self.covariates):
            found += self.covariates[name].remarks(name, covariates[name])
        return [remark for remark in found if remark.pipes.any()]


def _for_gaps(typical: str, factor: float) -> str:
    if factor == 1:
        return f"The typical one, {typical}, stands in."
    return f"Like the fitted pipes that lacked it, they have {factor:.2g} times the defects."
