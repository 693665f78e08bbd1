"""A network as the planner sees it: pipes cut into reaches that are worked on one at a time."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.degradation.model import FAILED, FAILED_GRADE, Model
from sewer_ray.errors import InputError
from sewer_ray.pipe.batch import Wear
from sewer_ray.pipe.scenario import MAX_AGE_YEARS, MAX_SEGMENTS, Pipe
from sewer_ray.planning.network.graph import split_nodes

if TYPE_CHECKING:
    from sewer_ray.planning.owner.finished import Finished
    from sewer_ray.planning.owner.roadworks import RoadWorks
    from sewer_ray.planning.owner.rules import RuleBook

MAX_REACHES = 5_000_000


@dataclass(frozen=True, eq=False)
class ByReach:
    """Each of its arrays has one entry per reach, as have those of its parts of this kind."""

    def take(self, rows: np.ndarray) -> Self:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        taken = {name: each[rows] for name, each in values.items() if isinstance(each, np.ndarray)}
        taken |= {
            name: each.take(rows) for name, each in values.items() if isinstance(each, ByReach)
        }
        return replace(self, **taken)


@dataclass(frozen=True, eq=False)
class Reaches(ByReach):
    """Ages are in years since the pipe was laid. An array is None if no reach needs it."""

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
    pipe_segments: np.ndarray
    """How many segments they share."""
    pipe_rank: np.ndarray
    """Its pipe's place in an order that does not depend on how the inventory is sorted."""
    rank: np.ndarray
    """Its own place in that order, which settles the last ties and names its random numbers."""
    nodes: np.ndarray | None = None
    """The nodes at its ends, as `graph` has them."""
    counts: np.ndarray | None = None
    """The segments seen in each state, where an inspection gave positions; otherwise zeros.
    The `grade` of a reach with counts is its own."""
    lined_age: np.ndarray | None = None
    """The age at which it was lined, or NaN."""
    failure_cost: np.ndarray | None = None
    excluded: np.ndarray | None = None
    committed: np.ndarray | None = None
    """For each reach, pairs of a year from the start and the action due then. Spare places ask to
    wait in the year before the start, so they never fall due."""
    renewed_model: np.ndarray | None = None
    renewed_pipe_segments: np.ndarray | None = None
    """These two stand for `model_index` and `pipe_segments` once it is replaced or lined."""
    rules: "RuleBook | None" = None
    roadworks: "RoadWorks | None" = None
    finished: "Finished | None" = None

    def __len__(self) -> int:
        return len(self.age)

    @property
    def segments(self) -> np.ndarray:
        return self.segments_before(self.number + 1) - self.segments_before(self.number)

    def segments_before(self, number: np.ndarray) -> np.ndarray:
        """How many of each pipe's segments lie before the reach with this number."""
        shared = np.maximum(self.pipe_segments, self.siblings).astype(np.int64)
        return (shared * (number - 1) // self.siblings).astype(np.int32)

    @property
    def counted(self) -> np.ndarray:
        return np.zeros(len(self), bool) if self.counts is None else self.counts.sum(axis=1) > 0

    @property
    def found_failed(self) -> np.ndarray:
        """One failed segment fails a pipe. If no record says in which reach, the first has it."""
        first = (self.grade == FAILED_GRADE) & (self.number == 1)
        return first if self.counts is None else first | (self.counts[:, FAILED] > 0)

    @property
    def lined(self) -> np.ndarray:
        return np.zeros(len(self), bool) if self.lined_age is None else ~np.isnan(self.lined_age)

    @property
    def is_renewed(self) -> np.ndarray:
        """Whether it is no longer the pipe that the inventory describes."""
        return self.lined if self.finished is None else self.lined | self.finished.replaced

    @property
    def renewed_wear(self) -> Wear | None:
        if self.renewed_model is None or self.renewed_pipe_segments is None:
            return None
        segments = replace(self, pipe_segments=self.renewed_pipe_segments).segments
        return Wear(self.renewed_model, segments)

    def as_renewed(self) -> Self:
        """With the wear of a renewed pipe for each reach that `is_renewed` already."""
        if self.renewed_model is None or self.renewed_pipe_segments is None:
            return self
        return replace(
            self,
            model_index=np.where(self.is_renewed, self.renewed_model, self.model_index),
            pipe_segments=np.where(self.is_renewed, self.renewed_pipe_segments, self.pipe_segments),
        )

    @property
    def never_surveyed(self) -> np.ndarray:
        unknown = self.grade == 0
        return (
            unknown if self.finished is None else unknown & np.isinf(self.finished.since("survey"))
        )

    @property
    def years_unseen(self) -> np.ndarray:
        """Since it was last surveyed or worked on. If it never was, more than any pipe's age."""
        years = np.fmin(self.age - self.inspected_age, MAX_AGE_YEARS + 1)
        return years if self.finished is None else np.fmin(years, self.finished.ago.min(axis=1))

    def on_clock(self, age: np.ndarray) -> np.ndarray:
        """Ages as years since each reach was laid or lined, which is what degradation goes by."""
        return age if self.lined_age is None else age - np.nan_to_num(self.lined_age)

    def split(self, reach_m: float) -> Self:
        """Cut whole pipes into equal reaches, or one bad metre would condemn kilometres.

        The reaches share their pipe's segments, so splitting adds no risk.
        """
        pieces = np.ceil(np.round(self.length_m / reach_m, 9))
        most = np.where(self.pipe_segments > 0, self.pipe_segments, np.inf)  # Unless it overflowed.
        pieces = pieces.clip(np.ceil(self.pipe_segments / MAX_SEGMENTS), most)
        if pieces.sum() > MAX_REACHES:
            raise InputError(
                f"Reaches of {reach_m:g} m make {pieces.sum():,.0f}, past the limit of "
                f"{MAX_REACHES:,}. Check the unit of length, or raise reach_m with --set."
            )
        pieces = pieces.astype(np.int32)
        rows = np.repeat(np.arange(len(self)), pieces)
        before = np.arange(len(rows)) - (np.cumsum(pieces) - pieces)[rows]
        return replace(
            self.take(rows),
            length_m=(self.length_m / pieces)[rows],
            number=(before + 1).astype(np.int32),
            siblings=pieces[rows],
            rank=np.argsort(np.argsort(self.rank[rows], kind="stable")),
            nodes=None if self.nodes is None else split_nodes(self.nodes, pieces),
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
    segments: ArrayLike | None = None,
    nodes: ArrayLike | None = None,
    rank: np.ndarray | None = None,
) -> Reaches:
    """One reach for each age. The other arguments are one value for all, or one each.

    Without `segments`, each metre is one. Without `rank`, pipes rank in the order given.
    """
    count = np.size(age)
    rank = np.arange(count) if rank is None else rank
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
        pipe_segments=np.full(
            count, Pipe().segments_in(length_m) if segments is None else segments, np.int32
        ),
        pipe_rank=rank,
        rank=rank,
        nodes=None if nodes is None else np.asarray(nodes, np.int32),
    )
