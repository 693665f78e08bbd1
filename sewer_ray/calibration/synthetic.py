"""Inspection records drawn from a known model, to test what a fit recovers."""

from typing import NamedTuple

import numpy as np

from sewer_ray.degradation.kolmogorov import step_matrices
from sewer_ray.degradation.model import FAILED, STATES, Model

STEP_YEARS = 0.5
OLDEST_YEARS = 70
_GAP_YEARS = (3, 15)
_LENGTHS_M = (10, 70)


class SimulatedRecords(NamedTuple):
    """Records sorted by pipe and age. Grade 0 is the best, and 5 is failed."""

    pipe: np.ndarray
    age: np.ndarray
    grade: np.ndarray
    segments: np.ndarray

    def to_csv(self) -> str:
        """As a file for `fit`, with grades from 1 to 5, and 6 for a failure."""
        rows = zip(self.pipe, self.age, self.grade + 1, self.segments, strict=True)
        return "id,age,grade,length_m\n" + "".join(f"{p},{t:g},{k},{n}\n" for p, t, k, n in rows)


def survey(
    model: Model, records: int, seed: int, *, worst: bool, failures: bool = True
) -> SimulatedRecords:
    """Inspect pipes at ages spread evenly up to `OLDEST_YEARS`, a third of them twice.

    Without `failures`, a pipe that has failed by its last inspection never enters the records.
    """
    random = np.random.default_rng(seed)
    batches: list[np.ndarray] = []
    while sum(map(len, batches)) < records:
        rows = _batch(model, records, random, worst)
        if not failures:
            rows = rows[~np.isin(rows[:, 0], rows[rows[:, 2] == FAILED, 0])]
        rows[:, 0] += len(batches) * records
        batches.append(rows)
    pipe, steps, grade, segments = np.concatenate(batches)[:records].T
    return SimulatedRecords(pipe, steps * STEP_YEARS, grade, segments)


def _batch(model: Model, pipes: int, random: np.random.Generator, worst: bool) -> np.ndarray:
    oldest = round(OLDEST_YEARS / STEP_YEARS)
    segments = random.integers(*_LENGTHS_M, pipes, endpoint=True) if worst else np.ones(pipes, int)
    last = random.integers(0, oldest, pipes, endpoint=True)
    shortest, longest = (round(years / STEP_YEARS) for years in _GAP_YEARS)
    gap = random.integers(shortest, longest, pipes)
    twice = (random.random(pipes) < 1 / 3) & (gap <= last)
    first = np.where(twice, last - gap, last)

    between = np.tile(np.eye(len(STATES)), (oldest + 1, oldest + 1, 1, 1))
    for step, matrix in enumerate(step_matrices(model, STEP_YEARS, oldest)):
        between[: step + 1, step + 1] = between[: step + 1, step] @ matrix
    before = random.multinomial(segments, (model.new_segment @ between[0])[first])
    after = random.multinomial(before, between[first, last]).sum(axis=1)

    rows = np.stack(
        [
            np.c_[np.arange(pipes), steps, ((counts > 0) * np.arange(len(STATES))).max(1), segments]
            for steps, counts in ((first, before), (last, after))
        ],
        axis=1,
    )
    return rows[np.c_[np.ones(pipes, bool), twice]]
