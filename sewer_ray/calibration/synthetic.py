"""Inspection records drawn from a known model, to test what a fit recovers."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sewer_ray.calibration.readings import reading_matrix
from sewer_ray.degradation.hazards import Weibull
from sewer_ray.degradation.kolmogorov import step_matrices
from sewer_ray.degradation.model import FAILED, STATES, Model, SurveyError

STEP_YEARS = 0.5
OLDEST_YEARS = 70
_GAP_YEARS = (3, 15)
_LENGTHS_M = (10, 70)
SURVEY_YEAR = 2020

TOWN_EXPONENT = 0.3
TOWN_EFFECTS = {
    ("material", "clay"): 0.6,
    ("material", "pvc"): 0.3,
    ("diameter", None): 0.999,
    ("depth", None): 1.15,
    ("soil", "peat"): 1.5,
    ("kind", "storm"): 1.0,
}
"""The true factors of `town_survey`, for a level or for each unit of a number."""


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
        segments = (
            random.integers(*_LENGTHS_M, records, endpoint=True) if worst else np.ones(records, int)
        )
        rows = _inspect(model, segments, random)
        if not failures:
            rows = rows[~np.isin(rows[:, 0], rows[rows[:, 2] == FAILED, 0])]
        rows[:, 0] += len(batches) * records
        batches.append(rows)
    pipe, steps, grade, segments = np.concatenate(batches)[:records].T
    return SimulatedRecords(pipe, steps * STEP_YEARS, grade, segments)


def town_survey(model: Model, records: int, seed: int, exponent: float = TOWN_EXPONENT) -> pa.Table:
    """As `survey`, of pipes whose defects follow a length exponent and `TOWN_EFFECTS`."""
    random = np.random.default_rng(seed)
    pipes = {
        "length_m": random.lognormal(np.log(40), 0.6, records).round(2),
        "material": random.choice(["concrete", "clay", "pvc"], records, p=[0.5, 0.3, 0.2]),
        "diameter": random.choice([200, 250, 300, 400, 600], records),
        "depth": random.uniform(1, 5, records).round(2),
        "soil": random.choice(["sand", "peat"], records, p=[0.7, 0.3]),
        "kind": random.choice(["foul", "storm"], records, p=[0.6, 0.4]),
    }
    segments = 40 * (pipes["length_m"] / 40) ** exponent
    for (name, level), factor in TOWN_EFFECTS.items():
        values = pipes[name]
        segments *= factor ** (values == level if level else values - np.median(values))
    rows = _inspect(model, np.rint(segments).clip(1).astype(int), random)
    pipe, steps, grade, _ = rows[:records].T
    table = {"id": pipe, "age": steps * STEP_YEARS, "grade": grade + 1}
    return pa.table(table | {name: values[pipe] for name, values in pipes.items()})


def faster(model: Model, pace: float) -> Model:
    """A model of Weibull hazards whose pipes go through the same in 1 / `pace` of the time."""
    hazards = {
        edge: each if edge.endswith("F") else Weibull(shape=each.shape, scale=each.scale / pace)
        for edge, each in model.hazards.items()
        if isinstance(each, Weibull)
    }
    return model.model_copy(update={"hazards": hazards})


def laid_town(
    model: Model,
    pipes: int,
    seed: int,
    *,
    ages: tuple[int, int] = (1, OLDEST_YEARS),
    batch_sd: float = 0.0,
    twice: float = 0.0,
    error: SurveyError | None = None,
) -> pa.Table:
    """Dated surveys of pipes that have not failed, in batches by year and material.

    All are seen in `SURVEY_YEAR`, and the share `twice` of them some years before as well.
    """
    random = np.random.default_rng(seed)
    age, material = random.integers(*ages, pipes, endpoint=True), random.integers(3, size=pipes)
    length_m = random.lognormal(np.log(35), 0.5, pipes).round(1)
    factor = np.exp(random.normal(0, batch_sd, (OLDEST_YEARS + 1, 3)))[age, material]
    last, per_year = np.rint(age / STEP_YEARS).astype(int), round(1 / STEP_YEARS)
    first = (last - per_year * random.integers(*_GAP_YEARS, pipes)).clip(0)
    first = np.where(random.random(pipes) < twice, first, last)
    segments = model.segments_in(length_m, factor=factor)
    rows = _seen(model, segments, first, last, random, error)
    pipe, steps, grade, _ = rows[~np.isin(rows[:, 0], rows[rows[:, 2] == FAILED, 0])].T
    laid = SURVEY_YEAR - age[pipe]
    return pa.table(
        {
            "id": pipe,
            "installed": laid,
            "inspected": laid + steps // per_year,
            "grade": grade + 1,
            "length_m": length_m[pipe],
            "diameter_mm": np.full(len(pipe), 300),
            "material": np.array(["concrete", "clay", "pvc"])[material[pipe]],
        }
    )


def _inspect(model: Model, segments: np.ndarray, random: np.random.Generator) -> np.ndarray:
    oldest, pipes = round(OLDEST_YEARS / STEP_YEARS), len(segments)
    last = random.integers(0, oldest, pipes, endpoint=True)
    shortest, longest = (round(years / STEP_YEARS) for years in _GAP_YEARS)
    gap = random.integers(shortest, longest, pipes)
    twice = (random.random(pipes) < 1 / 3) & (gap <= last)
    return _seen(model, segments, np.where(twice, last - gap, last), last, random)


def _seen(
    model: Model,
    segments: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    random: np.random.Generator,
    error: SurveyError | None = None,
) -> np.ndarray:
    """Rows of pipe, step, grade and segments: at the `first` step, and at the `last` if later."""
    oldest, pipes = round(OLDEST_YEARS / STEP_YEARS), len(segments)
    between = np.tile(np.eye(len(STATES)), (oldest + 1, oldest + 1, 1, 1))
    for step, matrix in enumerate(step_matrices(model, STEP_YEARS, oldest)):
        between[: step + 1, step + 1] = between[: step + 1, step] @ matrix
    before = random.multinomial(segments, (model.new_segment @ between[0])[first])
    after = random.multinomial(before, between[first, last]).sum(axis=1)
    if error is not None:
        before, after = (
            random.multinomial(counts, reading_matrix(error)).sum(axis=1)
            for counts in (before, after)
        )

    rows = np.stack(
        [
            np.c_[np.arange(pipes), steps, ((counts > 0) * np.arange(len(STATES))).max(1), segments]
            for steps, counts in ((first, before), (last, after))
        ],
        axis=1,
    )
    return rows[np.c_[np.ones(pipes, bool), first < last]]
