"""Histories compiled into the few matrix and vector products that their likelihood needs.

A *path* is one segment's course through some inspections: read within given states at each.
An *event* is a signed sum of paths, each raised to the number of segments. Pipes that share ages
and grades share their paths, so the work grows with the distinct histories, not with the records.
"""

import collections
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.readings import Misreads, slips
from sewer_ray.degradation.hazards import POLE_AGE
from sewer_ray.degradation.model import FAILED, SEVERITIES, STATES

MAX_DISTINCT_AGES = 1000
"""With more, ages are rounded to `ROUNDED_AGES` even steps: six weeks for 70 years."""
ROUNDED_AGES = 600
MAX_ERRING_RECORDS = 5
"""Of one pipe. Each survey that may err at least doubles an event's terms."""
MAX_TERMS = math.comb(MAX_ERRING_RECORDS + FAILED, FAILED)
"""Of one event: at most one for each way that grades can rise."""
NEW_SEGMENT = len(STATES)
"""The path that is S⁰. The paths below it start in one known state."""

_SLICE_YEARS = 0.25
_SLICES_FROM_NEW = 32
_ROUGH_AGES = 25
_ROUGH_SLICES_FROM_NEW = 4

# An index into the cuts, and the best and the worst grade that the pipe may have there.
Check = tuple[int, int, int]
Ranges = tuple[tuple[int, int], ...]
# The states that a path keeps at each inspection, and its factor as a polynomial.
Term = tuple[Ranges, tuple[float, ...]]


@dataclass(frozen=True)
class PathLayout:
    cuts: np.ndarray
    """Ages. Matrix 0 is the identity, and matrix i covers the slice that ends at cut i."""
    products: np.ndarray
    """Each further matrix, as the two earlier ones whose product it is."""
    paths: np.ndarray
    """Each path past `NEW_SEGMENT`: the path it extends, the matrix, and the states it keeps."""
    terms: np.ndarray
    """The path of each. An event's terms are adjacent, and the likeliest comes first."""
    signs: np.ndarray
    """Each term's factor, as a polynomial in the chance that a pipe's grade slips."""
    patterns: np.ndarray
    """The terms of what was seen and of what is given, as two ranges."""
    pattern_of: np.ndarray
    """For each distinct history."""
    severities: int
    """How many grades the scale has."""

    def factors(self, slip: float) -> np.ndarray:
        return slip ** np.arange(len(self.signs)) @ self.signs


def lay_out(
    histories: Histories,
    *,
    survivors: bool,
    given_first: bool,
    per_segment: bool,
    misreads: Misreads | None = None,
    severities: int = SEVERITIES,
    rough: bool = False,
) -> PathLayout:
    """With `per_segment`, each grade is one segment's. If a survey `misreads`, grades may fall.

    A `rough` layout rounds ages hard. It serves to search for start values.
    """
    ages, span = np.unique(histories.records.age), max(histories.last_age, POLE_AGE)
    courses = list(dict.fromkeys(history[:2] for history in histories.distinct))
    seen = [course if misreads else _informative(*course) for course in courses]
    if len(ages) > (_ROUGH_AGES if rough else MAX_DISTINCT_AGES):
        step = span / (_ROUGH_AGES if rough else ROUNDED_AGES)
        seen = [(_rounded(times, step), grades) for times, grades in seen]
        ages = np.unique(np.fromiter(itertools.chain.from_iterable(t for t, _ in seen), float))
    cuts = _cuts(ages, span / _ROUGH_AGES if rough else _SLICE_YEARS, rough)
    cut_at = {age: index for index, age in enumerate(cuts.tolist())}

    builder = _Builder(len(cuts), per_segment, misreads, severities)
    patterns: dict[tuple[int, ...], int] = {}
    pattern_of = {}
    for course, (times, grades) in zip(courses, seen, strict=True):
        events = builder.events([cut_at[age] for age in times], grades, survivors, given_first)
        pattern_of[course] = patterns.setdefault(events, len(patterns))
    return PathLayout(
        cuts,
        np.array(builder.products, np.int32).reshape(-1, 2),
        np.array(list(builder.paths), np.int32).reshape(-1, 4),
        np.array(builder.terms, np.int32),
        np.array(list(itertools.zip_longest(*builder.signs, fillvalue=0.0)), float),
        np.array(list(patterns), np.int32),
        np.array([pattern_of[history[:2]] for history in histories.distinct]),
        severities,
    )


def _informative(
    ages: Sequence[float], grades: Sequence[int]
) -> tuple[Sequence[float], Sequence[int]]:
    """Grades never fall, so an inspection between two with the same grade adds nothing."""
    last = len(ages) - 1
    if last < 2:
        return ages, grades
    kept = [i for i in range(last + 1) if i in (0, last) or grades[i - 1] != grades[i + 1]]
    return [ages[i] for i in kept], [grades[i] for i in kept]


def _rounded(ages: Sequence[float], step: float) -> list[float]:
    """Two inspections of a pipe stay apart: no change of grade can happen in no time."""
    ticks = (round(age / step) for age in ages)
    return [step * tick for tick in itertools.accumulate(ticks, lambda a, b: max(a + 1, b))]


def _cuts(ages: np.ndarray, slice_years: float, rough: bool) -> np.ndarray:
    """Every inspected age, with enough between them to follow hazards that change with age."""
    early = np.geomspace(POLE_AGE, 2, _ROUGH_SLICES_FROM_NEW if rough else _SLICES_FROM_NEW)
    ages = np.union1d(ages, [0, *early[early < ages[-1]]])
    filling = [
        np.linspace(start, end, math.ceil(round((end - start) / slice_years, 6)) + 1)
        for start, end in itertools.pairwise(ages.tolist())
        if end - start > slice_years
    ]
    return np.unique(np.concatenate([ages, *filling]))


@functools.lru_cache(maxsize=4096)
def _terms(ranges: Ranges, per_segment: bool) -> list[Term]:
    """Inclusion and exclusion: the worst grade is k if all are ≤ k, but not all are ≤ k − 1."""
    ways = [
        [((best, worst), 1)] if per_segment or best == 0 else [((0, worst), 1), ((0, best - 1), -1)]
        for best, worst in ranges
    ]
    return [
        (tuple(states for states, _ in way), (math.prod(sign for _, sign in way),))
        for way in itertools.product(*ways)
    ]


@functools.lru_cache(maxsize=4096)
def _slipping_terms(ranges: Ranges, severities: int) -> list[Term]:
    """The same for grades that may slip: "all are ≤ j" counts as much as the chance of what was
    read falls from a true j to j + 1. No segment improves, so a later bound binds earlier too."""
    moves = np.stack([np.eye(len(STATES)), slips(severities)], axis=-1)
    terms: dict[tuple[int, ...], np.ndarray] = {(): np.ones(1)}
    for best, worst in ranges:
        falls = -np.diff(moves[:, best : worst + 1].sum(axis=1), axis=0, append=0)
        longer = collections.defaultdict[tuple[int, ...], Any](float)
        for (bounds, sign), j in itertools.product(
            terms.items(), np.flatnonzero(falls.any(axis=1)).tolist()
        ):
            longer[*(min(each, j) for each in bounds), j] += np.convolve(sign, falls[j])
        terms = longer
    return [
        (tuple((0, bound) for bound in bounds), tuple(terms[bounds].tolist()))
        for bounds in sorted(terms, reverse=True)
    ]


class _Builder:
    def __init__(
        self, cuts: int, per_segment: bool, misreads: Misreads | None, severities: int
    ) -> None:
        self.products: list[tuple[int, int]] = []
        self.paths: dict[tuple[int, int, int, int], int] = {}
        self.terms: list[int] = []
        self.signs: list[tuple[float, ...]] = []
        self._cuts, self._per_segment = cuts, per_segment
        self._misreads, self._severities = misreads, severities
        self._matrices: dict[tuple[int, int], int] = {}
        self._events: dict[tuple[int, int, tuple[Check, ...]], tuple[int, int]] = {}

    def events(
        self, cuts: list[int], grades: Sequence[int], survivors: bool, given_first: bool
    ) -> tuple[int, ...]:
        """The ranges of terms for what was seen, and for what the likelihood is conditional on."""
        # Without error, a repeated grade only says that the pipe is no worse.
        seen = [
            (cut, 0 if grade == before and not self._misreads else grade, grade)
            for cut, grade, before in zip(cuts, grades, (-1, *grades), strict=False)
        ]
        given = [(cuts[-1], 0, FAILED - 1)] if survivors else []
        origin = (NEW_SEGMENT, 0)
        if given_first and self._per_segment and not self._misreads:
            origin, seen = (grades[0], cuts[0]), seen[1:]
        elif given_first:
            given = [seen[0], *given]
        return (*self._event(*origin, tuple(seen)), *self._event(*origin, tuple(given)))

    def _event(self, origin: int, start: int, checks: tuple[Check, ...]) -> tuple[int, int]:
        key = (origin, start, checks)
        if key not in self._events:
            cuts = [start, *(cut for cut, _, _ in checks)]
            matrices = list(itertools.starmap(self._matrix, itertools.pairwise(cuts)))
            ranges, first = tuple(check[1:] for check in checks), len(self.terms)
            if self._misreads == "pipe":
                terms = _slipping_terms(ranges, self._severities)
            else:
                terms = _terms(ranges, self._per_segment)
            for kept, sign in terms:
                path = origin
                for matrix, states in zip(matrices, kept, strict=True):
                    path = self._path((path, matrix, *states))
                self.terms.append(path)
                self.signs.append(sign)
            self._events[key] = (first, len(self.terms))
        return self._events[key]

    def _path(self, step: tuple[int, int, int, int]) -> int:
        return self.paths.setdefault(step, NEW_SEGMENT + 1 + len(self.paths))

    def _matrix(self, start: int, end: int) -> int:
        """P(start, end), split at the roundest cut in binary, so that spans share their parts."""
        if end - start < 2:
            return end if end > start else 0
        if (start, end) not in self._matrices:
            middle = end - 1
            if (start, middle) not in self._matrices:
                shift = (start ^ middle).bit_length() - 1
                middle = middle >> shift << shift
            self.products.append((self._matrix(start, middle), self._matrix(middle, end)))
            self._matrices[start, end] = self._cuts + len(self.products) - 1
        return self._matrices[start, end]
