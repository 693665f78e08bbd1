"""Pipes laid together wear together: each batch has exp(b) times the segments, with b normal."""

import math
from typing import Any, NamedTuple

from pydantic import Field, field_serializer, field_validator

from sewer_ray.settings import Settings

MAX_BATCH_SD = 2.0
MAX_BATCH_COLUMNS = 6


class KnownBatch(NamedTuple):
    """What a fit learnt of one batch."""

    mean: float
    sd: float
    """Of b, given the records."""
    found: tuple[int, ...]
    """How many of its pipes were last found in each of the six states."""


class Batches(Settings):
    by: tuple[str, ...] = Field(min_length=1, max_length=MAX_BATCH_COLUMNS)
    """What the pipes of one batch share: `year` (or `age`), a role, or a column."""
    sd: float = Field(gt=0, le=MAX_BATCH_SD)
    """Of b, between batches."""
    known: dict[str, KnownBatch] = Field(default_factory=dict)
    """By the values of `by`, joined with |. A file has each as one text, which loads far faster."""

    @field_validator("known", mode="before")
    @classmethod
    def _from_text(cls, known: Any) -> Any:
        if not isinstance(known, dict):
            return known
        return {
            str(key): each if isinstance(each, KnownBatch) else _parsed(key, str(each))
            for key, each in known.items()
        }

    @field_serializer("known")
    def _as_text(self, known: dict[str, KnownBatch]) -> dict[str, str]:
        return {
            key: f"{mean:.3f} {sd:.3f} {' '.join(map(str, found))}"
            for key, (mean, sd, found) in known.items()
        }


def _parsed(key: object, text: str) -> KnownBatch:
    try:
        mean, sd, *found = map(float, text.split())
    except ValueError:
        mean, sd, found = math.nan, math.nan, []
    if not (
        abs(mean) < 10 and 0 < sd < 10 and len(found) == 6 and all(0 <= n < 1e9 for n in found)
    ):
        raise ValueError(
            f"{str(key)[:60]} needs a mean, a standard deviation and six counts of pipes, as in "
            "-0.3 0.25 4 2 0 1 0 0"
        )
    return KnownBatch(mean, sd, tuple(map(int, found)))
