"""Simulating a strategy for many runs, and what is kept of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numba import njit

from sewer_ray.degradation.model import FAILED
from sewer_ray.pipe.interventions import WORK_OF, Action
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.simulation.options import OPTION_OF, OPTIONS, POOR, SPENDING
from sewer_ray.planning.simulation.step import COMPARISON, NetworkSimulation, StepResult
from sewer_ray.planning.strategies.base import Bidder, Strategy

_STEPS_PER_BATCH = 15_000_000
_MAX_RUNS_PER_BATCH = 25
_REACHES_AT_ONCE = 20_000


@dataclass(frozen=True)
class Forecast:
    """All have a row per run but the last, which holds sums over the runs."""

    cost: np.ndarray
    """Discounted. In runs that are not reported, each failure counts by its chance."""
    spending: np.ndarray
    """By year and by each of `SPENDING`."""
    failures: np.ndarray
    """By the year in which they happen. Reaches that had failed before the start are left out."""
    expected: np.ndarray
    """By year, the sum of the chances of failing, and of those times the emergency cost. Their mean
    has far less sampling error than that of a few failures. Zeros in a search for a target."""
    metres: np.ndarray
    """Of planned work, by year and by each of `OPTIONS`."""
    condition: np.ndarray
    """The share of segments in each state, as each year starts and as the last one ends."""
    poor: np.ndarray
    """The share of the length in poor reaches, at the same moments."""
    mean_age: np.ndarray
    """Years since laying or lining, by length, at the end."""
    first_work: np.ndarray
    """By reach, for each kind of work on offer: the runs in which it was the first planned work,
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
class StrategyRuns:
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


def simulate(problem: NetworkProblem, batch: StrategyRuns) -> Forecast:
    runs, most = batch.runs, max(1, _REACHES_AT_ONCE // len(problem.reaches))
    together = next(count for count in range(most, 0, -1) if len(runs) % count == 0)

    def parts() -> Iterator[Forecast]:
        for first in runs[::together]:
            if first == runs[0] or problem.draws:
                simulation = NetworkSimulation(problem, together, first)
                bid = batch.strategy.prepare(simulation.assets)
            simulation.reset(batch.seed, first, batch.family)
            yield _play(simulation, bid, batch)

    return Forecast.join(parts())


def _play(simulation: NetworkSimulation, bid: Bidder | None, batch: StrategyRuns) -> Forecast:
    problem, pipes, runs = simulation.problem, simulation.pipes, len(simulation.money)
    cost, failures = np.zeros(runs), np.zeros((runs, problem.years))
    spending, metres = (np.zeros((*failures.shape, len(each))) for each in (SPENDING, OPTIONS))
    by_reach, expected = batch.by_reach, np.zeros((*failures.shape, 2))
    emergency = pipes.prices.failure + simulation.assets.replacement_costs
    is_reported, at_risk = batch.family == COMPARISON, np.zeros(runs)
    states, untouched = [], np.ones(len(pipes), bool)
    first_work = np.zeros((len(pipes) * by_reach, simulation.assets.options - 2, 3))
    for step in range(problem.steps):
        year, part = divmod(step, problem.steps_per_year)
        if part == 0:
            states.append(_condition(pipes.counts, pipes.length_m, runs))
        if by_reach:
            untouched &= ~pipes.failed
        bids = None
        if bid and simulation.can_spend.any():
            bids = bid(simulation.view, step, simulation.last_work)
        done = simulation.step(bids, with_chances=is_reported or problem.target is None)
        paid = done.spending.sum(axis=1)
        if step and done.chances is not None and not is_reported:
            paid += at_risk - done.spending[:, -1]  # Far less noisy to tune and choose by.
        if done.chances is not None:
            at_risk = simulation.by_run(done.chances * emergency).sum(axis=1)
            expected[:, year, 0] += simulation.by_run(done.chances).sum(axis=1)
            expected[:, year, 1] += at_risk
        cost += problem.scenario.discount**step * paid
        spending[:, year] += done.spending
        if step:  # What is replaced now failed in the step before.
            failures[:, (step - 1) // problem.steps_per_year] += done.failures
        else:
            expected[:, 0, 1] += done.spending[:, -1]
        _add_metres(metres[:, year], done.actions, pipes.length_m)
        if by_reach:
            _note_first_work(first_work, untouched, done, year)
    failures[:, -1] += simulation.by_run(pipes.failed).sum(axis=1)
    condition = np.stack([*states, _condition(pipes.counts, pipes.length_m, runs)], axis=1)
    ages = simulation.by_run(pipes.ages * problem.scenario.step_years)
    return Forecast(
        cost,
        spending,
        failures,
        expected,
        metres,
        condition[..., :-1],
        condition[..., -1],
        np.average(ages, axis=1, weights=simulation.by_run(pipes.length_m)),
        simulation.by_run(first_work).sum(axis=0) if by_reach else first_work,
    )


@njit(cache=True)
def _condition(counts: np.ndarray, length_m: np.ndarray, runs: int) -> np.ndarray:
    """By run: the share of segments in each state, then the share of length in poor reaches."""
    shares, size = np.zeros((runs, FAILED + 2)), len(counts) // runs
    for run in range(runs):
        for reach in range(run * size, (run + 1) * size):
            for state in range(FAILED + 1):
                shares[run, state] += counts[reach, state]
            if counts[reach, POOR] + counts[reach, POOR + 1] + counts[reach, FAILED] > 0:
                shares[run, -1] += length_m[reach]
        shares[run, :-1] /= shares[run, :-1].sum()
        shares[run, -1] /= length_m[run * size : (run + 1) * size].sum()
    return shares


@njit(cache=True)
def _add_metres(metres: np.ndarray, actions: np.ndarray, length_m: np.ndarray) -> None:
    size = len(actions) // len(metres)
    for reach in np.flatnonzero(actions):
        metres[reach // size, OPTION_OF[actions[reach]]] += length_m[reach]


def _note_first_work(sums: np.ndarray, untouched: np.ndarray, done: StepResult, year: int) -> None:
    rows = np.flatnonzero(done.actions)
    work = WORK_OF[done.actions[rows]]
    first = untouched[rows] & (work != Action.WAIT)
    rows, work = rows[first], work[first]
    untouched[rows] = False
    costs = done.costs[rows].sum(axis=1)
    sums[rows, work - 1] += np.column_stack([np.ones(len(rows)), np.full(len(rows), year), costs])
