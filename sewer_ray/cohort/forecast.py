"""Simulating a strategy for many runs, and what is kept of them."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from sewer_ray.cohort.simulation import COMPARISON, SPENDING, Cohort, Done, Problem
from sewer_ray.cohort.strategies import Strategy
from sewer_ray.degradation.model import STATES
from sewer_ray.pipe.observation import SURVEY
from sewer_ray.pipe.scenario import Action

_STEPS_PER_BATCH = 15_000_000
_MAX_RUNS_PER_BATCH = 25


@dataclass(frozen=True)
class Forecast:
    """The first five have a row per run; the last holds sums over the runs."""

    cost: np.ndarray
    """Discounted euros."""
    spending: np.ndarray
    """Euros by year and by each of `SPENDING`."""
    failures: np.ndarray
    """By year."""
    condition: np.ndarray
    """The share of segments in each state, as each year starts and as the last one ends."""
    mean_age: np.ndarray
    """By length, at the end."""
    first_work: np.ndarray
    """By reach, for a repair and a replacement: the runs in which it was the first planned work,
    and the sums of its year and of its cost. Empty unless asked for."""

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        names = [field.name for field in fields(cls)][:-1]
        rows, first_work = [], np.zeros(1)
        for part in parts:
            rows.append([getattr(part, name) for name in names])
            first_work = first_work + part.first_work
        return cls(*map(np.concatenate, zip(*rows, strict=True)), first_work)  # type: ignore[call-arg]


@dataclass(frozen=True)
class Batch:
    """Runs of one strategy. Run r meets the same network and luck under every strategy."""

    strategy: Strategy
    seed: int
    runs: range
    family: int = COMPARISON
    by_reach: bool = False


def split_runs(problem: Problem, runs: int) -> list[range]:
    """The split depends on the problem alone, so the number of workers changes no sum."""
    size = _STEPS_PER_BATCH // (len(problem.reaches) * problem.steps)
    size = max(1, min(size, _MAX_RUNS_PER_BATCH, -(-runs // 2)))
    return [range(first, min(first + size, runs)) for first in range(0, runs, size)]


def simulate(problem: Problem, batch: Batch) -> Forecast:
    cohort = Cohort(problem)
    bid = batch.strategy.prepare(cohort.assets)
    runs, years, reaches = len(batch.runs), problem.years, problem.reaches
    result = Forecast(
        np.zeros(runs),
        np.zeros((runs, years, len(SPENDING))),
        np.zeros((runs, years)),
        np.zeros((runs, years + 1, len(STATES))),
        np.zeros(runs),
        np.zeros((len(reaches) if batch.by_reach else 0, 2, 3)),
    )
    for row, run in enumerate(batch.runs):
        cohort.reset(batch.seed, run, batch.family)
        untouched = np.ones(len(reaches), bool)
        for step in range(problem.steps):
            year, part = divmod(step, problem.steps_per_year)
            if part == 0:
                result.condition[row, year] = _condition(cohort)
            if batch.by_reach:
                untouched &= ~cohort.pipes.failed
            bids = bid(cohort.view, step, cohort.last_work) if bid and cohort.can_spend else None
            done = cohort.step(bids)
            result.cost[row] += problem.scenario.discount**step * done.spending.sum()
            result.spending[row, year] += done.spending
            result.failures[row, year] += done.failures
            if batch.by_reach:
                _note_first_work(result.first_work, untouched, done, year)
        result.condition[row, years] = _condition(cohort)
        ages = cohort.pipes.ages * problem.scenario.step_years
        result.mean_age[row] = np.average(ages, weights=reaches.length_m)
    return result


def _condition(cohort: Cohort) -> np.ndarray:
    totals = np.array([column.sum() for column in cohort.pipes.counts.T])
    return totals / totals.sum()


def _note_first_work(sums: np.ndarray, untouched: np.ndarray, done: Done, year: int) -> None:
    rows = np.flatnonzero(done.actions)
    work = done.actions[rows] % SURVEY
    first = untouched[rows] & (work != Action.WAIT)
    rows, work = rows[first], work[first]
    untouched[rows] = False
    costs = done.costs[rows].sum(axis=1)
    sums[rows, work - 1] += np.column_stack([np.ones(len(rows)), np.full(len(rows), year), costs])
