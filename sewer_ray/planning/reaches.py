"""A network as the planner sees it: pipes cut into reaches that are worked on one at a time."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.degradation.model import FAILED_GRADE, Model
from sewer_ray.errors import InputError

MAX_REACHES = 5_000_000


@dataclass(frozen=True, eq=False)
class ByReach:
    """Each of its arrays has one entry per reach."""

    def take(self, rows: np.ndarray) -> Self:
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **{name: each[rows] for name, each in arrays.items()})


@dataclass(frozen=True, eq=False)
class Reaches(ByReach):
    """Ages are in years."""

    models: tuple[Model, ...]
    model_index: np.ndarray
    length_m: np.ndarray
    diameter_mm: np.ndarray
    age: np.ndarray
    inspected_age: np.ndarray
    """The age at the last inspection, or NaN."""
    grade: np.ndarray
    """The worst severity then found in the whole pipe: 1 to 5, 6 for failed, 0 for unknown."""
    pipe: np.ndarray
    """The owner's pipe, counted from 0."""
    number: np.ndarray
    """The place within that pipe, counted from 1."""
    siblings: np.ndarray
    """How many reaches that pipe has."""

    def __len__(self) -> int:
        return len(self.age)

    @property
    def found_failed(self) -> np.ndarray:
        """One failed segment fails a pipe. No record says in which reach, so the first has it."""
        return (self.grade == FAILED_GRADE) & (self.number == 1)

    @property
    def sizes(self) -> dict[str, Any]:
        """As `Pipes` takes them."""
        return {name: getattr(self, name) for name in ("length_m", "diameter_mm", "model_index")}

    def split(self, reach_m: float) -> Self:
        """Cut whole pipes into equal reaches, or one bad metre would condemn kilometres."""
        pieces = np.ceil(np.round(self.length_m / reach_m, 9)).clip(1)
        if pieces.sum() > MAX_REACHES:
            raise InputError(
                f"Reaches of {reach_m:g} m make {pieces.sum():,.0f}, past the limit of "
                f"{MAX_REACHES:,}. Check the unit of length, or raise reach_m with --set."
            )
        pieces = pieces.astype(np.int32)
        rows = np.repeat(np.arange(len(self)), pieces)
        return replace(
            self.take(rows),
            length_m=(self.length_m / pieces)[rows],
            number=np.arange(len(rows)) - (np.cumsum(pieces) - pieces)[rows] + 1,
            siblings=pieces[rows],
        )


def whole_pipes(
    models: tuple[Model, ...],
    age: ArrayLike,
    length_m: ArrayLike,
    diameter_mm: ArrayLike,
    *,
    model_index: ArrayLike = 0,
    inspected_age: ArrayLike = np.nan,
    grade: ArrayLike = 0,
) -> Reaches:
    """One reach for each age. The other arguments are one value for all, or one each."""
    count = np.size(age)
    return Reaches(
        models,
        np.full(count, model_index, np.int32),
        np.full(count, length_m, float),
        np.full(count, diameter_mm, float),
        np.full(count, age, float),
        np.full(count, inspected_age, float),
        np.full(count, grade, np.int8),
        pipe=np.arange(count),
        number=np.ones(count, np.int32),
        siblings=np.ones(count, np.int32),
    )
