"""What decides a fit, apart from the records."""

from typing import Literal

from pydantic import Field, field_validator

from sewer_ray.degradation.hazards import FAMILIES, FamilyName
from sewer_ray.pipe.scenario import Pipe
from sewer_ray.settings import Settings


class FitSettings(Settings):
    families: tuple[FamilyName, ...] = Field(default=tuple(FAMILIES), min_length=1)
    records: Literal["segment", "worst"] | None = None
    """What one grade describes. By default `worst` if lengths are known."""
    given_first: bool = False
    failure_from: str | None = None
    """The model that lends failure rates. By default `weibull`, if no failures are recorded."""
    bootstrap: int = Field(default=20, ge=0, le=999)
    seed: int = Field(default=0, ge=0)
    starts: int = Field(default=8, ge=1, le=1000)
    held_out: float = Field(default=0.2, ge=0, le=0.5)
    """The share of pipes on which the families and the baseline are scored."""
    min_cohort_pipes: int = Field(default=100, ge=10)
    repeats: Literal["auto", "history", "latest"] = "auto"
    """Whether a pipe's records are a history. `auto` says yes unless its grades look copied."""
    pipe: Pipe = Pipe()
    """`segment_m` cuts pipes up. `length_m` stands in for unknown lengths, but only if given."""

    @field_validator("families")
    @classmethod
    def _each_once_and_in_order(cls, families: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in FAMILIES if name in families)
