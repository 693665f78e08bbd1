"""Inspection records as the likelihood sees them: distinct histories, and how often each occurs."""

import collections
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np


class History(NamedTuple):
    """One pipe's inspections. Ages rise, and grades (0 is best, 5 is failed) never fall."""

    ages: tuple[float, ...]
    grades: tuple[int, ...]
    segments: int
    """Each grade is the worst of this many segments."""


class Records(NamedTuple):
    """One entry for each inspection of each distinct history."""

    history: np.ndarray
    age: np.ndarray
    grade: np.ndarray
    segments: np.ndarray


@dataclass(frozen=True)
class Histories:
    """Sorted by content, so that neither the order of rows nor the ids can change a result."""

    distinct: tuple[History, ...]
    counts: np.ndarray

    @classmethod
    def of(cls, pipes: Iterable[History]) -> Self:
        counts = collections.Counter(pipes)
        distinct = tuple(sorted(counts))
        return cls(distinct, np.array([counts[history] for history in distinct]))

    @property
    def pipes(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def records(self) -> Records:
        ages, grades, segments = zip(*self.distinct, strict=True)
        history = np.repeat(np.arange(len(ages)), [len(each) for each in ages])
        return Records(
            history,
            np.fromiter(itertools.chain.from_iterable(ages), float),
            np.fromiter(itertools.chain.from_iterable(grades), int),
            np.array(segments)[history],
        )

    @property
    def record_counts(self) -> np.ndarray:
        """How many pipes share each entry of `records`."""
        return self.counts[self.records.history]

    @property
    def last_age(self) -> float:
        return float(self.records.age.max())


def usable_records(
    pipe: np.ndarray, age: np.ndarray, grade: np.ndarray
) -> Mapping[str, np.ndarray]:
    """Sort records into `kept`, `same_age` and `improved`, each as indices by pipe and age.

    Of a pipe's records at one age, the worst stands. A grade better than an earlier one means
    that the pipe was repaired or misjudged, so its history ends before that record.
    """
    order = np.lexsort((-grade, age, pipe))
    repeats = np.r_[False, (np.diff(pipe[order]) == 0) & (np.diff(age[order]) == 0)]
    single = order[~repeats]
    follows = np.r_[False, np.diff(pipe[single]) == 0]
    improvements = np.cumsum(follows & np.r_[False, np.diff(grade[single]) < 0])
    improved = improvements > np.maximum.accumulate(np.where(follows, 0, improvements))
    return {"kept": single[~improved], "same_age": order[repeats], "improved": single[improved]}


def pipe_histories(
    pipe: np.ndarray, age: np.ndarray, grade: np.ndarray, segments: np.ndarray
) -> list[History]:
    """One history for each pipe, from records sorted by pipe and age.

    A pipe whose records disagree on its length takes the greatest.
    """
    starts = np.flatnonzero(np.r_[True, np.diff(pipe) != 0])
    ages, grades = age.tolist(), grade.tolist()
    bounds = itertools.pairwise([*starts.tolist(), len(pipe)])
    return [
        History(tuple(ages[start:end]), tuple(grades[start:end]), count)
        for (start, end), count in zip(
            bounds, np.maximum.reduceat(segments, starts).tolist(), strict=True
        )
    ]
