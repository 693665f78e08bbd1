"""Simulating a strategy for many runs, and what is kept of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from sewer_ray.pipe.interventions import SURVEY, Action
from sewer_ray.planning.simulation import (
    COMPARISON,
    SPENDING,
    NetworkProblem,
    NetworkSimulation,
    StepResult,
)
from sewer_ray.planning.strategies import Bidder, Strategy

_STEPS_PER_BATCH = 15_000_000
_MAX_RUNS_PER_BATCH = 25
_REACHES_AT_ONCE = 20_000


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
    """Runs of one strategy. Run r has the same random numbers under every strategy."""

    strategy: Strategy
    seed: int
    runs: range
    family: int = COMPARISON
    by_reach: bool = False


def split_runs(problem: NetworkProblem, runs: int) -> list[range]:
    """The split depends on the problem alone, so the number of workers changes no sum."""
    size = _STEPS_PER_BATCH // (len(problem.reaches) * problem.steps)
    size = max(1, min(size, _MAX_RUNS_PER_BATCH, -(-runs // 2)))
    return [range(first, min(first + size, runs)) for first in range(0, runs, size)]


def simulate(problem: NetworkProblem, batch: Batch) -> Forecast:
    runs, most = batch.runs, max(1, _REACHES_AT_ONCE // len(problem.reaches))
    together = next(count for count in range(most, 0, -1) if len(runs) % count == 0)
    simulation = NetworkSimulation(problem, together)
    bid = batch.strategy.prepare(simulation.assets)

    def parts() -> Iterator[Forecast]:
        for first in runs[::together]:
            simulation.reset(batch.seed, first, batch.family)
            yield _play(simulation, bid, batch.by_reach)

    return Forecast.join(parts())


def _play(simulation: NetworkSimulation, bid: Bidder | None, by_reach: bool) -> Forecast:
    problem, runs = simulation.problem, len(simulation.money)
    cost, failures = np.zeros(runs), np.zeros((runs, problem.years))
    spending, condition = np.zeros((*failures.shape, len(SPENDING))), []
    untouched = np.ones(len(problem.reaches), bool)
    first_work = np.zeros((len(untouched) * by_reach, 2, 3))
    for step in range(problem.steps):
        year, part = divmod(step, problem.steps_per_year)
        if part == 0:
            condition.append(_condition(simulation))
        if by_reach:
            untouched &= ~simulation.pipes.failed
        bids = (
            bid(simulation.view, step, simulation.last_work)
            if bid and simulation.can_spend.any()
            else None
        )
        done = simulation.step(bids)
        cost += problem.scenario.discount**step * done.spending.sum(axis=1)
        spending[:, year] += done.spending
        failures[:, year] += done.failures
        if by_reach:
            _note_first_work(first_work, untouched, done, year)
    ages = simulation.by_run(simulation.pipes.ages * problem.scenario.step_years)
    return Forecast(
        cost,
        spending,
        failures,
        np.stack([*condition, _condition(simulation)], axis=1),
        np.average(ages, axis=1, weights=simulation.by_run(problem.reaches.length_m)),
        simulation.by_run(first_work).sum(axis=0) if by_reach else first_work,
    )


def _condition(simulation: NetworkSimulation) -> np.ndarray:
    totals = np.einsum("rij->rj", simulation.by_run(simulation.pipes.counts), dtype=np.int64)
    return totals / totals.sum(axis=1, keepdims=True)


def _note_first_work(sums: np.ndarray, untouched: np.ndarray, done: StepResult, year: int) -> None:
    rows = np.flatnonzero(done.actions)
    work = done.actions[rows] % SURVEY
    first = untouched[rows] & (work != Action.WAIT)
    rows, work = rows[first], work[first]
    untouched[rows] = False
    costs = done.costs[rows].sum(axis=1)
    sums[rows, work - 1] += np.column_stack([np.ones(len(rows)), np.full(len(rows), year), costs])
