"""A network under a yearly budget. The pipe kernel does the physics; this adds the money."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit

from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.interventions import (
    ACTION_OF,
    EFFECTS,
    SURVEY,
    SURVEY_PART,
    SURVEYS_IN,
    WORK_OF,
    Action,
    surveys_billed,
)
from sewer_ray.pipe.prices import Prices, work_price
from sewer_ray.pipe.streams import open_streams
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.simulation import allocation, projects
from sewer_ray.planning.simulation.allocation import Bids, Jobs, Queue
from sewer_ray.planning.simulation.initial_belief import InitialBelief
from sewer_ray.planning.simulation.options import (
    OPTION_COLUMNS,
    OPTION_OF,
    PLANNED_COLUMNS,
    SPENDING,
)
from sewer_ray.planning.simulation.projects import SetUps
from sewer_ray.planning.simulation.view import Assets, View

COMPARISON, TUNING, SELECTION = 50, 51, 52
"""Families of random streams. No strategy is reported on the runs that tuned or chose it."""

_NEVER = np.iinfo(np.int32).max
_LINES = EFFECTS.lines
_SURVEYS_BILLED = np.array(
    [surveys_billed(np.arange(len(WORK_OF)), seen) for seen in (False, True)]
)


@dataclass(frozen=True)
class StepResult:
    actions: np.ndarray
    """The planned work that was funded, for each reach."""
    costs: np.ndarray
    """Each reach's money, emergencies included, in the columns of `Pipes.step`."""
    spending: np.ndarray
    """Money by run and by each of `SPENDING`."""
    failures: np.ndarray
    """By run, the failed reaches that were replaced."""
    chances: np.ndarray | None
    """If asked for, the chance that each reach had of failing in this step."""
    saved: np.ndarray
    """By reach, what sharing a set-up took off its `costs`."""


class _Line(NamedTuple):
    """Work that is asked for and allowed, and the order in which to fund it."""

    rows: np.ndarray
    actions: np.ndarray
    quotes: np.ndarray
    held: np.ndarray
    queue: Queue

    def then(self, later: "_Line") -> "_Line":
        rows, actions, quotes, held = map(np.concatenate, zip(self[:-1], later[:-1], strict=True))
        return _Line(rows, actions, quotes, held, self.queue.then(later.queue))


class NetworkSimulation:
    """Planned work stays within each year's budget, and what is not spent lapses.

    A failed reach is replaced at once, outside the budget. Committed work is funded first, and its
    reach gets nothing else until then. Excluded reaches get nothing. Where the owner wants a survey
    first, a bid for work on an unsurveyed reach buys that survey.

    A step of a small network is mostly overhead, so several `runs` can go side by side. `problem`
    then holds one copy of the reaches after another, and each copy has the whole budget. If the
    problem has draws of the model, the copies take them in turn from `first_draw` on.

    `kind` is a class of pipes to use in place of the usual. Call `reset` before the first step.
    """

    _STATE = ("clocks", "money", "last_work", "needs_survey")

    def __init__(
        self,
        problem: NetworkProblem,
        runs: int = 1,
        first_draw: int = 0,
        kind: type[Pipes] | None = None,
    ) -> None:
        self._size, assumed = len(problem.reaches), problem.reaches
        if draws := problem.draws:
            problem = problem.under(draws[(first_draw + run) % len(draws)] for run in range(runs))
        elif runs > 1:
            problem = problem.copies(runs)
        self.problem, reaches = problem, problem.reaches
        self._today = InitialBelief(problem)
        self.pipes = problem.open(kind or (InspectedPipes if problem.hidden else Pipes))
        self.assets = replace(
            Assets.of(problem, self.pipes),
            models=assumed.models,
            model_index=np.tile(assumed.model_index, runs),
            runs=runs,
        )
        self.clocks = np.zeros(runs, np.int64)
        """The decisions that each run has taken. They differ only after a `restart` of some."""
        self.money = np.full(runs, problem.budget_in(0))
        self.last_work = np.zeros(len(reaches), np.int32)
        """The decision at which each reach last had work; 0 if never."""
        self._unsurveyed = (reaches.grade == 0) & problem.survey_first & problem.hidden
        self.needs_survey = self._unsurveyed.copy()
        self.open_from = np.zeros(len(reaches), np.int32)
        """The first decision at which a strategy may ask for anything on each reach."""
        if reaches.committed is not None:
            last = reaches.committed[:, :, 0].max(axis=1)
            self.open_from[:] = (last * problem.steps_per_year + 1).clip(0) * (last >= 0)
        if reaches.excluded is not None:
            self.open_from[reaches.excluded] = _NEVER
        prices, shared = self.pipes.prices, self.assets.shared
        self._most_shared = 0.0 if shared is None else 2 * shared.max()
        """A job that joins two projects saves a set-up at each end."""
        self._cheapest_job = min(
            prices.fixed[:, 1:].min(), prices.survey.min() if problem.hidden else np.inf
        )

    def reset(self, seed: int, first_run: int = 0, family: int = COMPARISON) -> None:
        """Draw for each run one of the networks that the owner may have, and its future."""
        runs = np.arange(len(self.money))
        self.restart(runs, [(seed, family, first_run + run) for run in runs.tolist()])

    def restart(self, runs: np.ndarray, names: Sequence[tuple[int, int, int]]) -> None:
        """`reset` for some of the runs, each named by its own seed, family and number."""
        named = dict(zip(runs.tolist(), names, strict=True))
        self._today.draw([named.get(run, (0, 0, 0)) for run in range(len(self.money))])
        drawn = vars(self._today.pipes)
        if len(runs) < len(self.money):
            drawn, fresh = self.pipes.get_state(), drawn
            for name, values in drawn.items():
                self.by_run(values)[runs] = self.by_run(fresh[name])[runs]
        self.pipes.set_state(drawn)
        self.clocks[runs], self.money[runs] = 0, self.problem.budget_in(0)
        self.by_run(self.last_work)[runs] = 0
        self.by_run(self.needs_survey)[runs] = self.by_run(self._unsurveyed)[runs]
        self.__dict__.pop("view", None)

    def reseed(self, runs: np.ndarray, seeds: np.ndarray) -> None:
        """Give some of the runs another future, from where they stand."""
        for run, seed in zip(runs, seeds.tolist(), strict=True):
            self.by_run(self.pipes.streams)[run] = open_streams(seed, members=range(self._size))

    def get_state(self) -> dict[str, np.ndarray]:
        """A copy of all that changes as the runs go on."""
        return self.pipes.get_state() | {name: getattr(self, name).copy() for name in self._STATE}

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        self.pipes.set_state(state)
        for name in self._STATE:
            getattr(self, name)[:] = state[name]
        self.__dict__.pop("view", None)

    @cached_property
    def view(self) -> View:
        poor = self.problem.target is not None
        return self.with_terms(View.of(self.pipes, self.needs_survey, poor))

    def with_terms(self, view: View) -> View:
        """A view of the pipes, with what is left of the budget and which reaches are closed."""
        budgets = self._budgets()
        limited = (budgets > 0) & (budgets < np.inf)
        left = np.divide(self.money, budgets, np.sign(budgets), where=limited)
        return replace(view, closed=self._closed(), budget_left=left.repeat(self._size))

    @property
    def can_spend(self) -> np.ndarray:
        return self.money >= self._cheapest_job

    def by_run(self, by_reach: np.ndarray) -> np.ndarray:
        """A view of the array with a first axis for the run."""
        return by_reach.reshape(-1, self._size, *by_reach.shape[1:])

    def quotes(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """What the owner expects `actions` on the reaches `rows` to cost."""
        return self.pipes.prices.quote(rows, actions, self.view.counts, self.view.in_view)

    def bills(self, rows: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For jobs that are done together: each one's project, and its expected bill."""
        return projects.bill_at(self._set_ups(rows, actions), self.quotes(rows, actions))

    def programme(self, bids: Bids | None) -> tuple[np.ndarray, np.ndarray]:
        """The reaches that would be funded if every job cost its quote, and their actions."""
        line = self._line(bids)
        if line is None:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        order = line.queue.order
        funded = order[self._fund(line, line.quotes)[order] == allocation.FUNDED]
        return line.rows[funded], line.actions[funded]

    def step(self, bids: Bids | None, with_chances: bool = False) -> StepResult:
        """Fund what the money allows, replace what has failed, and let a step pass."""
        planned, prices = np.zeros(len(self.pipes), np.int64), self.pipes.prices
        if (line := self._line(bids)) is not None:
            rows, actions, bills = line.rows, line.actions, line.quotes.copy()
            found = np.flatnonzero(EFFECTS.reveals[WORK_OF[actions]])
            if len(found) and self.problem.hidden:  # Only such work differs from its quote.
                true = (self.pipes.counts, self.view.in_view)
                bills[found] = prices.quote(rows[found], actions[found], *true)
            outcomes = self._fund(line, bills)
            planned[rows] = np.where(outcomes == allocation.FUNDED, actions, Action.WAIT)
            planned[rows[outcomes == allocation.SURVEY_ONLY]] = SURVEY

        failed = np.flatnonzero(self.pipes.failed)
        taken = planned.copy()
        taken[failed] += Action.REPLACE
        chances = Pipes.failure_chances(self.pipes, taken) if with_chances else None
        costs = self.pipes.step(taken)
        saved = self._share_set_ups(planned, costs)
        spending, failures = (
            np.zeros((len(self.money), len(SPENDING))),
            np.zeros(len(self.money), int),
        )
        _book(taken, planned, costs, self._size, spending, failures)

        _note_history(taken, self.clocks, self.last_work, self.needs_survey)
        self.clocks += 1
        left = (self.money - spending[:, :-1].sum(axis=1)).clip(0)
        self.money = np.where(self.clocks % self.problem.steps_per_year, left, self._budgets())
        self.__dict__.pop("view", None)
        return StepResult(planned, costs, spending, failures, chances, saved)

    def _share_set_ups(self, planned: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Take what projects save off `costs`, and return it by reach."""
        saved = np.zeros(len(planned))
        if self.assets.shared is not None and len(rows := np.flatnonzero(planned)):
            actions = planned[rows]
            saved[rows] -= projects.bill_at(self._set_ups(rows, actions), saved[rows])[1]
            costs[rows, OPTION_COLUMNS[OPTION_OF[actions]]] -= saved[rows]
        return saved

    def _set_ups(self, rows: np.ndarray, actions: np.ndarray) -> SetUps:
        nodes, shared, options = self.assets.nodes, self.assets.shared, OPTION_OF[actions]
        if nodes is None or shared is None:
            return SetUps.apart(len(rows))
        return SetUps.of(nodes[rows], options, shared[rows, options])

    def _fund(self, line: _Line, bills: np.ndarray) -> np.ndarray:
        rows, actions, quotes, held, queue = line
        jobs = Jobs(rows // self._size, quotes, held, self._set_ups(rows, actions))
        return allocation.fund(jobs, queue, bills, self.pipes.prices.survey[rows], self.money)

    def _closed(self) -> np.ndarray:
        return (self.by_run(self.open_from) > self.clocks[:, None]).ravel()

    def _budgets(self) -> np.ndarray:
        return self.problem.budgets.take(self.clocks // self.problem.steps_per_year, mode="clip")

    def _line(self, bids: Bids | None) -> _Line | None:
        committed = self._committed()
        if bids is None:
            return committed
        if committed is None:
            return self._ranked(bids, self.money)
        promised = np.bincount(committed.rows // self._size, committed.quotes, len(self.money))
        return committed.then(self._ranked(bids, self.money - promised))

    def _committed(self) -> _Line | None:
        committed = self.problem.reaches.committed
        if committed is None:
            return None
        years, parts = np.divmod(self.clocks, self.problem.steps_per_year)
        if not dict(self.problem.committed_costs).keys() & years[parts == 0].tolist():
            return None
        due = np.where(parts, _NEVER, years).repeat(self._size)[:, None]
        rows, place = np.nonzero((committed[:, :, 0] == due) & ~self.view.failed[:, None])
        actions = committed[rows, place, 1].astype(np.int64)
        # Work that is paid as found goes last, so that a high bill starves no other commitment.
        order = np.argsort(EFFECTS.reveals[WORK_OF[actions]], kind="stable")
        return _Line(
            rows, actions, self.quotes(rows, actions), np.zeros(len(rows)), Queue.of(order)
        )

    def _ranked(self, bids: Bids, money: np.ndarray) -> _Line:
        view = self.view
        # After the year's last decision, a follow-up is paid from the next budget.
        holds = (self.clocks + 1) % self.problem.steps_per_year != 0
        rows, actions, quotes, held = _allowed(
            self._tie_order(np.flatnonzero((bids.actions != 0) & ~self._closed())),
            bids.actions.astype(np.int64, copy=False),
            np.zeros(len(view.ages)) if bids.follow_up is None else bids.follow_up,
            self.pipes.prices,
            view.counts,
            (view.in_view, view.failed, view.lined, view.needs_survey),
            money + self._most_shared,
        )
        run = rows // self._size
        held *= holds[run]
        jobs = Jobs(run, quotes, held, self._set_ups(rows, actions))
        project, surplus = (None if a is None else a[rows] for a in (bids.project, bids.surplus))
        queue = allocation.line_up(
            jobs, bids.priority[rows], money, bids.per_euro, project, surplus
        )
        return _Line(rows, actions, quotes, held, queue)

    def _tie_order(self, rows: np.ndarray) -> np.ndarray:
        if not self.problem.ties_by_risk:
            return rows
        rows = rows[allocation.descending(-self.problem.reaches.rank[rows])]
        return rows[allocation.descending(self.view.risk[rows] * self.assets.consequence[rows])]


@njit(cache=True, nogil=True)
def _allowed(
    rows: np.ndarray,
    asked: np.ndarray,
    follow_ups: np.ndarray,
    prices: Prices,
    counts: np.ndarray,
    flags: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    money: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The jobs that may be done and could be paid for: reaches, actions, quotes and money held."""
    in_view, failed, lined, needs_survey = flags
    fixed, per_defect, defect_scale, survey, _ = prices
    size, kept = len(asked) // len(money), 0
    actions, quotes, held = np.empty_like(rows), np.empty(len(rows)), np.empty(len(rows))
    for reach in rows:
        action, follow_up, price = asked[reach], follow_ups[reach], 0.0
        work = WORK_OF[action]
        if work:
            price = work_price(
                fixed[reach, work], per_defect[work], defect_scale[reach], counts[reach]
            )
            if failed[reach] or (_LINES[work] and lined[reach]) or np.isinf(price):
                action, price = ACTION_OF[0, SURVEYS_IN[action]], 0.0
            elif needs_survey[reach]:
                action, follow_up, price = SURVEY, price, 0.0
        quote = _SURVEYS_BILLED[np.int64(in_view[reach]), action] * survey[reach] + price
        if action and quote <= money[reach // size]:
            rows[kept], actions[kept], quotes[kept], held[kept] = reach, action, quote, follow_up
            kept += 1
    return rows[:kept], actions[:kept], quotes[:kept], held[:kept]


@njit(cache=True)
def _note_history(
    taken: np.ndarray, clocks: np.ndarray, last_work: np.ndarray, needs_survey: np.ndarray
) -> None:
    for reach in np.flatnonzero(taken):
        if WORK_OF[taken[reach]]:
            last_work[reach] = clocks[reach * len(clocks) // len(taken)]
        if _SURVEYS_BILLED[0, taken[reach]]:
            needs_survey[reach] = False


@njit(cache=True)
def _book(
    taken: np.ndarray,
    planned: np.ndarray,
    costs: np.ndarray,
    size: int,
    spending: np.ndarray,
    failures: np.ndarray,
) -> None:
    """Add up a step's money by run and heading, and its failures by run."""
    for reach in np.flatnonzero(taken):
        run, failed = reach // size, taken[reach] != planned[reach]
        failures[run] += failed
        for heading, column in enumerate(PLANNED_COLUMNS):
            if column < costs.shape[1] and (column == SURVEY_PART or not failed):
                spending[run, heading] += costs[reach, column]
        if failed:
            spending[run, -1] += costs[reach, :SURVEY_PART].sum()
