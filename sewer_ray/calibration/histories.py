"""Inspection records as the likelihood sees them: distinct histories, and how often each occurs."""

import collections
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse


class History(NamedTuple):
    """One pipe's inspections. Ages rise. Grades (0 is best, 5 is failed) fall only by error."""

    ages: tuple[float, ...]
    grades: tuple[int, ...]
    segments: int
    """Each grade is the worst of this many segments, if they are as in the paper."""
    traits: int = 0
    """The pipe's row in the study's lengths and covariates."""


class CountedPipe(NamedTuple):
    """A pipe's segments at each grade, at one inspection."""

    age: float
    counts: tuple[int, ...]
    traits: int = 0


class Records(NamedTuple):
    """One entry for each inspection of each distinct history."""

    history: np.ndarray
    age: np.ndarray
    grade: np.ndarray


@dataclass(frozen=True)
class Histories:
    """Sorted by content, so that neither the order of rows nor the ids can change a result."""

    distinct: tuple[History, ...]
    pipe_counts: np.ndarray
    """How many pipes there are of each distinct kind. Folds and resamples take them whole."""
    members: scipy.sparse.csr_array
    """How often each kind of pipe holds each history: one once, unless segments were counted."""

    @classmethod
    def of(cls, pipes: Iterable[History]) -> Self:
        counts = collections.Counter(pipes)
        distinct = tuple(sorted(counts))
        members = scipy.sparse.eye_array(len(distinct), dtype=int, format="csr")
        return cls(distinct, np.array([counts[history] for history in distinct]), members)

    @classmethod
    def of_counts(cls, pipes: Iterable[CountedPipe]) -> Self:
        """Each segment is a history of its own, which makes the likelihood multinomial."""
        counts = collections.Counter(pipes)
        kinds = sorted(counts)
        entries = [
            (row, History((pipe.age,), (grade,), 1, pipe.traits), segments)
            for row, pipe in enumerate(kinds)
            for grade, segments in enumerate(pipe.counts)
            if segments
        ]
        rows, histories, segments = zip(*entries, strict=True)
        place = {history: index for index, history in enumerate(sorted(set(histories)))}
        members = scipy.sparse.csr_array((segments, (rows, [place[each] for each in histories])))
        return cls(tuple(place), np.array([counts[kind] for kind in kinds]), members)

    def places(self, pipes: Sequence[History]) -> np.ndarray:
        place = {history: index for index, history in enumerate(self.distinct)}
        return np.array([place[history] for history in pipes])

    def repeated(self, rows: np.ndarray, pipes: np.ndarray) -> Self:
        """These of the distinct histories, with so many pipes each. One may come several times."""
        members = scipy.sparse.eye_array(len(rows), dtype=int, format="csr")
        return type(self)(tuple(self.distinct[row] for row in rows.tolist()), pipes, members)

    @property
    def pipes(self) -> int:
        return int(self.pipe_counts.sum())

    @cached_property
    def counts(self) -> np.ndarray:
        """How often each distinct history occurs."""
        return self.pipe_counts @ self.members

    @property
    def pipes_behind(self) -> np.ndarray:
        """For each distinct history, with a counted pipe shared among those of its segments."""
        return (self.pipe_counts / self.members.sum(axis=1)) @ self.members

    @cached_property
    def segments(self) -> np.ndarray:
        return np.array([history.segments for history in self.distinct])

    @property
    def traits(self) -> np.ndarray:
        return np.array([history.traits for history in self.distinct])

    @cached_property
    def records(self) -> Records:
        ages, grades, _, _ = zip(*self.distinct, strict=True)
        return Records(
            np.repeat(np.arange(len(ages)), [len(each) for each in ages]),
            np.fromiter(itertools.chain.from_iterable(ages), float),
            np.fromiter(itertools.chain.from_iterable(grades), int),
        )

    @property
    def record_counts(self) -> np.ndarray:
        """How many pipes share each entry of `records`."""
        return self.counts[self.records.history]

    @cached_property
    def is_latest(self) -> np.ndarray:
        """Which of `records` end their history."""
        return np.r_[np.diff(self.records.history) != 0, True]

    @property
    def last_age(self) -> float:
        return float(self.records.age.max())


def one_for_each_age(
    pipe: np.ndarray, age: np.ndarray, grade: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The records that stand, by pipe and age, and the others. At one age, the worst stands."""
    order = np.lexsort((-grade, age, pipe))
    repeats = np.r_[False, (np.diff(pipe[order]) == 0) & (np.diff(age[order]) == 0)]
    return order[~repeats], order[repeats]


def pipe_histories(
    pipe: np.ndarray,
    age: np.ndarray,
    grade: np.ndarray,
    segments: np.ndarray,
    traits: np.ndarray | None = None,
) -> list[History]:
    """One history for each pipe, from records sorted by pipe and age. `traits` is by pipe."""
    starts = np.flatnonzero(np.r_[True, np.diff(pipe) != 0])
    ages, grades = age.tolist(), grade.tolist()
    bounds = itertools.pairwise([*starts.tolist(), len(pipe)])
    rows = [0] * len(starts) if traits is None else traits.tolist()
    return [
        History(tuple(ages[start:end]), tuple(grades[start:end]), count, row)
        for (start, end), count, row in zip(bounds, segments[starts].tolist(), rows, strict=True)
    ]
