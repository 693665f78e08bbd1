"""Hazard families: the rate per year of one transition, as a function of age.

To add a family, subclass `Hazard` and list it in `AnyHazard`. Model files, the simulator and `fit`
then know it.
"""

import abc
import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import AfterValidator, Field, PositiveFloat

from sewer_ray.settings import Settings, suggestion

# A Weibull shape near zero puts a pole at age 0 that would fail most new segments at once.
POLE_AGE = 0.001

# Old Gompertz pipes overflow a float. Nothing survives e¹² either, so the cap changes no result.
_LOG_CAP = 12.0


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
    bends: ClassVar[tuple[ShapeParameter, ...]] = ()
    """One for each parameter but the first."""

    @abc.abstractmethod
    def integrated_hazard(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """∫ λ(t) dt from each `start` to its `end`."""

    @classmethod
    @abc.abstractmethod
    def from_level(cls, level: float, bends: Sequence[float], age: float) -> Self:
        """The hazard with these bends whose integral from 0 to `age` is exp(level).

        A fit moves these numbers, since they are nearly independent and the parameters are not.
        """

    @property
    def parameters(self) -> dict[str, float]:
        return {name: value for name, value in self if name != "family"}


class Exponential(Hazard):
    """λ(t) = rate."""

    family: Literal["exponential"] = "exponential"
    rate: float = Field(ge=0, le=1e6)

    def integrated_hazard(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return self.rate * (end - start)

    @classmethod
    def from_level(cls, level: float, bends: Sequence[float], age: float) -> Self:
        return cls(rate=math.exp(level) / age)


class Gompertz(Hazard):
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


class Weibull(Hazard):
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


AnyHazard = Exponential | Gompertz | Weibull

FAMILIES: dict[str, type[Hazard]] = {
    family.model_fields["family"].default: family for family in get_args(AnyHazard)
}


def _is_a_family(name: str) -> str:
    if name not in FAMILIES:
        raise ValueError(f"Give one of {', '.join(FAMILIES)}.{suggestion(name, FAMILIES)}")
    return name


FamilyName = Annotated[str, AfterValidator(_is_a_family)]
