"""The three hazard families: the rate per year of one transition, as a function of age."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, PositiveFloat, Tag

from sewer_ray.settings import Settings

Family = Literal["exponential", "gompertz", "weibull"]

# A Weibull shape near zero puts a pole at age 0 that would fail most new segments at once.
POLE_AGE = 0.001

# Old Gompertz pipes overflow a float. Nothing survives e¹² either, so the cap changes no result.
_LOG_CAP = 12.0


def _capped_exp(exponent: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(exponent, _LOG_CAP))


class Exponential(Settings):
    """λ(t) = rate."""

    rate: float = Field(ge=0, le=1e6)

    def between(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """∫ λ(t) dt from each `start` to its `end`."""
        return self.rate * (end - start)


class Gompertz(Settings):
    """λ(t) = α β exp(β t)."""

    alpha: PositiveFloat
    beta: float = Field(gt=0, le=1e6)

    def between(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        growth = -np.expm1(-self.beta * (end - start))
        with np.errstate(divide="ignore"):
            return _capped_exp(np.log(self.alpha) + self.beta * end + np.log(growth))


class Weibull(Settings):
    """λ(t) = (shape / scale) (t / scale)^(shape − 1), and 0 before `POLE_AGE` if shape < 1."""

    shape: float = Field(gt=0, le=1e6)
    scale: PositiveFloat

    def between(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        earliest = POLE_AGE if self.shape < 1 else 1e-300
        log_start, log_end = np.log(np.maximum(start, earliest)), np.log(np.maximum(end, earliest))
        growth = -np.expm1(-self.shape * (log_end - log_start))
        with np.errstate(divide="ignore"):
            return _capped_exp(self.shape * (log_end - np.log(self.scale)) + np.log(growth))


FAMILIES: dict[Family, type[Settings]] = {
    "exponential": Exponential,
    "gompertz": Gompertz,
    "weibull": Weibull,
}


def _family_of(hazard: Any) -> str | None:
    keys = hazard.keys() if isinstance(hazard, dict) else getattr(hazard, "__dict__", {}).keys()
    return next((name for name, kind in FAMILIES.items() if keys & kind.model_fields), None)


# The names of a hazard's parameters tell its family.
Hazard = Annotated[
    Annotated[Exponential, Tag("exponential")]
    | Annotated[Gompertz, Tag("gompertz")]
    | Annotated[Weibull, Tag("weibull")],
    Discriminator(
        _family_of,
        custom_error_type="hazard",
        custom_error_message="Give `rate`, or `alpha` and `beta`, or `shape` and `scale`",
    ),
]
