"""Hazard families: the rate per year of one transition, as a function of age.

To add a family, subclass `Hazard` and list it in `AnyHazard`. Model files and the simulator then
know it, and so does `fit` if it is a `FittableHazard`.
"""

import abc
import math
from collections.abc import Collection, Sequence
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from sewer_ray.settings import Settings, suggestion

# A Weibull shape near zero puts a pole at age 0 that would fail most new segments at once.
POLE_AGE = 0.001

# Old Gompertz pipes overflow a float. Nothing survives e¹² either, so the cap changes no result.
_LOG_CAP = 12.0
MAX_TABLE_AGES = 5_000

_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


def _capped_exp(exponent: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(exponent, _LOG_CAP))


class ShapeParameter(NamedTuple):
    """A number that sets how a hazard changes with age, and where a fit looks for it."""

    lowest: float
    highest: float
    start: float
    spread: float
    """The standard deviation of random starts."""


class Hazard(Settings, abc.ABC):
    family: str

    @abc.abstractmethod
    def integrated_hazard(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """∫ λ(t) dt from each `start` to its `end`."""

    @property
    def parameters(self) -> dict[str, Any]:
        return {name: value for name, value in self if name != "family"}


class FittableHazard(Hazard):
    bends: ClassVar[tuple[ShapeParameter, ...]] = ()
    """One for each parameter but the first."""

    @classmethod
    @abc.abstractmethod
    def from_level(cls, level: float, bends: Sequence[float], age: float) -> Self:
        """The hazard with these bends whose integral from 0 to `age` is exp(level).

        A fit moves these numbers, since they are nearly independent and the parameters are not.
        """


class Exponential(FittableHazard):
    """λ(t) = rate."""

    family: Literal["exponential"] = "exponential"
    rate: float = Field(ge=0, le=1e6)

    def integrated_hazard(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return self.rate * (end - start)

    @classmethod
    def from_level(cls, level: float, bends: Sequence[float], age: float) -> Self:
        return cls(rate=math.exp(level) / age)


class Gompertz(FittableHazard):
    """λ(t) = α β exp(β t). Its bend is β times the reference age."""

    family: Literal["gompertz"] = "gompertz"
    alpha: PositiveFloat
    beta: float = Field(gt=0, le=1e6)
    bends = (ShapeParameter(1e-3, 20.0, start=1.0, spread=1.5),)

    def integrated_hazard(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        growth = -np.expm1(-self.beta * (end - start))
        with np.errstate(divide="ignore"):
            return _capped_exp(np.log(self.alpha) + self.beta * end + np.log(growth))

    @classmethod
    def from_level(cls, level: float, bends: Sequence[float], age: float) -> Self:
        return cls(alpha=math.exp(level) / math.expm1(bends[0]), beta=bends[0] / age)


class Weibull(FittableHazard):
    """λ(t) = (shape / scale) (t / scale)^(shape − 1), and 0 before `POLE_AGE` if shape < 1.

    Its bend is log(shape).
    """

    family: Literal["weibull"] = "weibull"
    shape: float = Field(gt=0, le=1e6)
    scale: PositiveFloat
    bends = (ShapeParameter(math.log(0.2), math.log(15.0), start=math.log(1.5), spread=0.6),)

    def integrated_hazard(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        earliest = POLE_AGE if self.shape < 1 else 1e-300
        log_start, log_end = np.log(np.maximum(start, earliest)), np.log(np.maximum(end, earliest))
        growth = -np.expm1(-self.shape * (log_end - log_start))
        with np.errstate(divide="ignore"):
            return _capped_exp(self.shape * (log_end - np.log(self.scale)) + np.log(growth))

    @classmethod
    def from_level(cls, level: float, bends: Sequence[float], age: float) -> Self:
        shape = math.exp(bends[0])
        return cls(shape=shape, scale=age * math.exp(-level / shape))


class Table(Hazard):
    """λ(t) = rates[i] from ages[i] until the next age. The last rate holds for ever."""

    family: Literal["table"] = "table"
    ages: tuple[_Amount, ...] = Field(min_length=1, max_length=MAX_TABLE_AGES)
    rates: tuple[_Amount, ...] = Field(min_length=1, max_length=MAX_TABLE_AGES)

    @model_validator(mode="after")
    def _covers_every_age(self) -> Self:
        if len(self.ages) != len(self.rates):
            raise ValueError(
                f"There are {len(self.ages)} ages and {len(self.rates)} rates; give one rate for "
                "each age"
            )
        if self.ages[0] != 0 or (np.diff(self.ages) <= 0).any():
            raise ValueError(
                "The ages must start at 0 and rise, since a rate holds from its age on"
            )
        return self

    def integrated_hazard(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        ages, rates = np.array(self.ages), np.minimum(self.rates, math.exp(_LOG_CAP))
        before = np.r_[0, np.cumsum(rates[:-1] * np.diff(ages))]
        first, last = (np.searchsorted(ages, each, side="right") - 1 for each in (start, end))
        partial = rates[last] * (end - ages[last]) - rates[first] * (start - ages[first])
        return (before[last] - before[first] + partial).clip(0)


AnyHazard = Exponential | Gompertz | Weibull | Table

_BY_NAME = {family.model_fields["family"].default: family for family in get_args(AnyHazard)}
FAMILIES: dict[str, type[FittableHazard]] = {
    name: family for name, family in _BY_NAME.items() if issubclass(family, FittableHazard)
}
"""Those that `fit` tries."""


def _one_of(known: Collection[str]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in known:
            raise ValueError(f"Give one of {', '.join(known)}.{suggestion(name, known)}")
        return name

    return AfterValidator(check)


FamilyName = Annotated[str, _one_of(_BY_NAME)]
FittableName = Annotated[str, _one_of(FAMILIES)]
