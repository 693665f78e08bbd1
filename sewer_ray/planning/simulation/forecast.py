"""Simulating a strategy for many runs, and what is kept of them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Protocol, Self

import numpy as np
from numba import njit

from sewer_ray.degradation.model import FAILED
from sewer_ray.evaluation.spreading import Map
from sewer_ray.pipe.interventions import WORK_OF, Action
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.simulation.options import OPTION_OF, OPTIONS, POOR, SPENDING
from sewer_ray.planning.simulation.step import COMPARISON, TUNING, NetworkSimulation, StepResult
from sewer_ray.planning.simulation.view import Assets
from sewer_ray.planning.strategies.base import Bidder, Strategy

_STEPS_PER_BATCH = 15_000_000
_MAX_RUNS_PER_BATCH = 25
_REACHES_AT_ONCE = 20_000


Valuer = Callable[[NetworkSimulation], np.ndarray]
"""Gives what each run will cost from where it stands."""


class EndValuer(Protocol):
    def prepare(self, assets: Assets) -> Valuer: ...


@dataclass(frozen=True)
class Forecast:
    """All have a row per run but the last, which holds sums over the runs."""

    cost: np.ndarray
    """Discounted. In runs that are not reported, each failure counts by its chance."""
    end_value: np.ndarray
    """Discounted too. Zeros unless it was asked for."""
    spending: np.ndarray
    """By year and by each of `SPENDING`."""
    failures: np.ndarray
    """By the year in which they happen. Reaches that had failed before the start are left out."""
    expected: np.ndarray
    """By year, the sum of the chances of failing, and of those times the emergency cost. Their mean
    has far less sampling error than that of a few failures."""
    metres: np.ndarray
    """Of planned work, by year and by each of `OPTIONS`."""
    condition: np.ndarray
    """The share of segments in each state, as each year starts and as the last one ends."""
    poor: np.ndarray
    """The share of the length in poor reaches, at the same moments. In runs that tune for a target,
    each reach counts by its chance of being poor."""
    ages: np.ndarray
    """The mean years since laying or lining, by length, at the same moments."""
    late: np.ndarray
    """By the owner's rule, how often a deadline passed."""
    first_work: np.ndarray
    """By reach, for each kind of work on offer: the runs in which it was the first planned work,
    and the sums of its year and of its cost. Empty unless asked for."""

    @property
    def whole_life(self) -> np.ndarray:
        return self.cost + self.end_value

    @property
    def collapses(self) -> np.ndarray:
        """Expected in a mean year."""
        return self.expected[..., 0].mean(axis=1)

    @property
    def mean_age(self) -> np.ndarray:
        return self.ages[:, -1]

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
    end: EndValuer | None = None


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
                value = batch.end.prepare(simulation.assets) if batch.end else None
            simulation.reset(batch.seed, first, batch.family)
            yield _play(simulation, bid, value, batch)

    return Forecast.join(parts())


def simulate_runs(problem: NetworkProblem, batch: StrategyRuns, spread: Map) -> Forecast:
    """`simulate` for runs from 0 up, with the work spread."""
    batches = [replace(batch, runs=part) for part in split_runs(problem, len(batch.runs))]
    return Forecast.join(spread(simulate, problem, batches))


def _play(
    simulation: NetworkSimulation, bid: Bidder | None, value: Valuer | None, batch: StrategyRuns
) -> Forecast:
    problem, pipes, runs = simulation.problem, simulation.pipes, len(simulation.money)
    cost, failures = np.zeros(runs), np.zeros((runs, problem.years))
    spending, metres = (np.zeros((*failures.shape, len(each))) for each in (SPENDING, OPTIONS))
    expected, late = np.zeros((*failures.shape, 2)), np.zeros((runs, 1), np.int64)
    emergency = pipes.prices.failure + simulation.assets.replacement_costs
    at_risk, states, untouched = np.zeros(runs), [], np.ones(len(pipes), bool)
    first_work = np.zeros((len(pipes) * batch.by_reach, simulation.assets.options - 2, 3))
    sees_every_step = getattr(batch.strategy, "remembers", False)
    for step in range(problem.steps):
        year, part = divmod(step, problem.steps_per_year)
        if part == 0:
            states.append(_state(simulation, batch))
        if batch.by_reach:
            untouched &= ~pipes.failed
        bids = None
        if bid and (sees_every_step or simulation.can_spend.any()):
            bids = bid(simulation.view, step, simulation.last_work)
        done = simulation.step(bids, with_chances=True)
        assert done.chances is not None
        paid = done.spending.sum(axis=1)
        if step and batch.family != COMPARISON:
            paid += at_risk - done.spending[:, -1]  # Far less noisy to tune and choose by.
        at_risk = simulation.by_run(done.chances * emergency).sum(axis=1)
        expected[:, year, 0] += simulation.by_run(done.chances).sum(axis=1)
        expected[:, year, 1] += at_risk
        cost += problem.scenario.discount**step * paid
        spending[:, year] += done.spending
        late = late + done.late
        if step:  # What is replaced now failed in the step before.
            failures[:, (step - 1) // problem.steps_per_year] += done.failures
        else:
            expected[:, 0, 1] += done.spending[:, -1]
        _add_metres(metres[:, year], done.actions, pipes.length_m)
        if batch.by_reach:
            _note_first_work(first_work, untouched, done, year)
    failures[:, -1] += simulation.by_run(pipes.failed).sum(axis=1)
    state = np.stack([*states, _state(simulation, batch)], axis=1)
    left = np.zeros(runs) if value is None else value(simulation)
    return Forecast(
        cost=cost,
        end_value=problem.scenario.discount**problem.steps * left,
        spending=spending,
        failures=failures,
        expected=expected,
        metres=metres,
        condition=state[..., :-2],
        poor=state[..., -2],
        ages=state[..., -1],
        late=late,
        first_work=simulation.by_run(first_work).sum(axis=0) if batch.by_reach else first_work,
    )


def _state(simulation: NetworkSimulation, batch: StrategyRuns) -> np.ndarray:
    """By run: the share of segments in each state, the poor share, and the mean age."""
    pipes, runs = simulation.pipes, len(simulation.money)
    lengths = simulation.by_run(pipes.length_m)
    condition = _condition(pipes.counts, pipes.length_m, runs)
    if batch.family == TUNING and simulation.problem.target:
        view = simulation.view
        assert view.poor is not None
        believed = simulation.by_run(np.maximum(view.poor, view.failed))
        condition[:, -1] = np.vecdot(believed, lengths) / lengths[0].sum()
    ages = np.vecdot(simulation.by_run(pipes.ages), lengths) / lengths[0].sum()
    return np.column_stack([condition, ages * simulation.problem.scenario.step_years])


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
