"""A network under a yearly budget. The pipe kernel does the physics; this adds the money."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numba import njit

from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.interventions import (
    EFFECTS,
    REPLACEMENT_PART,
    SURVEY,
    SURVEY_PART,
    WORK_OF,
    Action,
)
from sewer_ray.pipe.streams import open_streams
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.simulation import allocation, projects
from sewer_ray.planning.simulation.allocation import Bids, Purse
from sewer_ray.planning.simulation.decision import SURVEYS_BILLED, Decision, Line, committed_now
from sewer_ray.planning.simulation.duties import Duties
from sewer_ray.planning.simulation.initial_belief import InitialBelief
from sewer_ray.planning.simulation.options import (
    OPTION_COLUMNS,
    OPTION_OF,
    OPTION_WORK,
    OPTIONS,
    PLANNED_COLUMNS,
    REPLACE_OPTION,
    SPENDING,
    SURVEY_OPTION,
)
from sewer_ray.planning.simulation.view import Assets, View

COMPARISON, TUNING, SELECTION = 50, 51, 52
"""Families of random streams. No strategy is reported on the runs that tuned or chose it."""

_NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class StepResult:
    actions: np.ndarray
    """The planned work that was funded, for each reach."""
    costs: np.ndarray
    """Each reach's money as billed, emergencies included, in the columns of `Pipes.step`."""
    spending: np.ndarray
    """Money by run and by each of `SPENDING`."""
    failures: np.ndarray
    """By run, the failed reaches that were replaced."""
    chances: np.ndarray | None
    """If asked for, the chance that each reach had of failing in this step."""
    saved: np.ndarray
    """By reach, what sharing a set-up took off its `costs`."""
    road_saved: np.ndarray
    """By reach, what road works took off before that."""
    met: np.ndarray
    """By reach and by the owner's rule, whether its planned work met an open duty."""
    late: np.ndarray
    """By run and rule: the deadlines that passed, or the bans that committed work broke."""


class NetworkSimulation:
    """Planned work stays within each year's budget. What is not spent lapses, or is carried over.

    A failed reach is replaced at once, outside the budget. Committed work and the owner's duties
    are funded before any bid, and a committed reach takes no bid until its work is done. Excluded
    reaches get nothing. Where the owner wants a survey first, a bid for work on an unsurveyed reach
    buys that survey.

    A step of a small network is mostly overhead, so several `runs` can go side by side. `problem`
    then holds one copy of the reaches after another, and each copy has the whole budget. If the
    problem has draws of the model, the copies take them in turn from `first_draw` on.

    `kind` is a class of pipes to use in place of the usual. Call `reset` before the first step.
    """

    def __init__(
        self,
        problem: NetworkProblem,
        runs: int = 1,
        first_draw: int = 0,
        kind: type[Pipes] | None = None,
    ) -> None:
        self._size, draws = len(problem.reaches), problem.draws
        assumed = problem.copies(runs) if runs > 1 else problem
        taken = [draws[(first_draw + run) % len(draws)] for run in range(runs if draws else 0)]
        self.problem = problem = problem.under(taken) if draws else assumed
        reaches = problem.reaches
        self._today = InitialBelief(problem)
        self.pipes = problem.open(kind or (InspectedPipes if problem.hidden else Pipes))
        self.assets = replace(Assets.of(assumed, self.pipes), runs=runs)
        self.duties = None if reaches.rules is None else Duties(problem, reaches.rules, self.pipes)
        self.clocks = np.zeros(runs, np.int64)
        """The decisions that each run has taken. They differ only after a `restart` of some."""
        self.money = np.full(runs, problem.budget_in(0))
        self.allowance = problem.budget_share * self.money
        """The part of `money` that bids may use."""
        self.last_work = np.zeros(len(reaches), np.int32)
        """The decision at which each reach last had work; 0 if never."""
        self._unsurveyed = reaches.never_surveyed & (problem.survey_first and problem.hidden)
        self.needs_survey = self._unsurveyed.copy()
        self.open_from = np.zeros(len(reaches), np.int32)
        """The first decision at which a strategy may ask for anything on each reach."""
        if reaches.committed is not None:
            last = reaches.committed[:, :, 0].max(axis=1)
            self.open_from[:] = np.where(last >= 0, last * problem.steps_per_year + 1, 0)
        if reaches.excluded is not None:
            self.open_from[reaches.excluded] = _NEVER
        prices = self.pipes.prices
        self._least_prices = prices.fixed[:, OPTION_WORK]
        self._least_prices[:, SURVEY_OPTION] = prices.survey if problem.hidden else np.inf
        if reaches.roadworks is not None:
            self._least_prices[:, REPLACE_OPTION] *= 1 - reaches.roadworks.saving.max(axis=1)
        self._cheapest_job = self._least_prices[:, 1:].min()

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
        self.allowance[runs] = self.problem.budget_share * self.money[runs]
        self.by_run(self.last_work)[runs] = 0
        self.by_run(self.needs_survey)[runs] = self.by_run(self._unsurveyed)[runs]
        if self.duties is not None:
            self.duties.restart(self.by_run(np.arange(len(self.pipes)))[runs].ravel())
        self._look_again()

    def reseed(self, runs: np.ndarray, seeds: np.ndarray) -> None:
        """Give some of the runs another future, from where they stand."""
        for run, seed in zip(runs, seeds.tolist(), strict=True):
            self.by_run(self.pipes.streams)[run] = open_streams(seed, members=range(self._size))

    def get_state(self) -> dict[str, np.ndarray]:
        """A copy of all that changes as the runs go on."""
        return self.pipes.get_state() | {name: each.copy() for name, each in self._state.items()}

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        self.pipes.set_state(state)
        for name, each in self._state.items():
            each[:] = state[name]
        self._look_again()

    @cached_property
    def view(self) -> View:
        poor = self.problem.target is not None
        return self.with_terms(View.of(self.pipes, self.needs_survey, poor))

    def with_terms(self, view: View) -> View:
        """A view of the pipes, with what is left of the budget and what the owner allows."""
        budgets = self.problem.budget_share * self._budgets()
        limited = (budgets > 0) & (budgets < np.inf)
        left = np.divide(self.allowance, budgets, np.sign(budgets), where=limited).clip(max=1)
        closed = (self.by_run(self.open_from) > self.clocks[:, None]).ravel()
        view = replace(view, closed=closed, budget_left=left.repeat(self._size))
        duties, roadworks = self.duties, self.assets.roadworks
        if duties is None and roadworks is None:
            return view
        banned = (
            np.zeros((len(closed), len(OPTIONS)), bool) if duties is None else duties.banned.copy()
        )
        if roadworks is not None:
            years = (self.clocks // self.problem.steps_per_year).repeat(self._size)
            banned[:, REPLACE_OPTION] |= roadworks.no_dig_in(years)
            view = replace(view, road_saving=roadworks.saving_in(years))
        if duties is not None:
            dearest = np.maximum(self.money, self.assets.budget)
            owed, urgent = duties.owed(
                banned, self._least_prices, dearest, self.open_from, self.clocks
            )
            view = replace(view, owed=owed, urgent=urgent, facts=duties.facts)
        return replace(view, banned=banned)

    @property
    def can_spend(self) -> np.ndarray:
        """By run, whether any bid could be funded."""
        return self.allowance >= self._cheapest_job

    def by_run(self, by_reach: np.ndarray) -> np.ndarray:
        """A view of the array with a first axis for the run."""
        return by_reach.reshape(len(self.clocks), self._size, *by_reach.shape[1:])

    def quotes(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """What the owner expects `actions` on the reaches `rows` to cost, each done alone."""
        return self._decision().quotes(rows, actions)

    def bills(self, rows: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For jobs that are done together: each one's project, and its expected bill."""
        decision = self._decision()
        return projects.bill_at(decision.set_ups(rows, actions), decision.quotes(rows, actions))

    def programme(self, bids: Bids | None) -> tuple[np.ndarray, np.ndarray]:
        """The reaches that would be funded if every job cost its quote, and their actions."""
        decision = self._decision()
        line = decision.line(bids)
        (rows, actions, quotes, _), order = line.requests, line.queue.order
        funded = order[decision.fund(line, quotes)[order] == allocation.FUNDED]
        return rows[funded], actions[funded]

    def step(self, bids: Bids | None, with_chances: bool = False) -> StepResult:
        """Fund what the money allows, replace what has failed, and let a step pass."""
        count, runs = len(self.pipes), len(self.clocks)
        planned, decision = np.zeros(count, np.int64), None
        if bids is not None or self._is_obliged():
            decision = self._decision()
            line = decision.line(bids)
            rows, actions = line.requests[:2]
            outcomes = decision.fund(line, self._real_bills(decision, line))
            planned[rows] = np.where(outcomes == allocation.FUNDED, actions, Action.WAIT)
            planned[rows[outcomes == allocation.SURVEY_ONLY]] = SURVEY

        taken = planned.copy()
        taken[np.flatnonzero(self.pipes.failed)] += Action.REPLACE
        chances = Pipes.failure_chances(self.pipes, taken) if with_chances else None
        costs, saved, road_saved = self.pipes.step(taken), np.zeros(count), np.zeros(count)
        if decision is not None:
            _take_off_savings(decision, planned, costs, saved, road_saved)
        spending, failures = np.zeros((runs, len(SPENDING))), np.zeros(runs, int)
        _book(taken, planned, costs, self._size, spending, failures)

        _note_history(taken, self.clocks, self.last_work, self.needs_survey)
        met, late = np.zeros((count, 0), bool), np.zeros((runs, 0), np.int64)
        if self.duties is not None:
            met, late = self.duties.note(taken, planned, runs)
        self.clocks += 1
        self._pay(spending[:, :-1].sum(axis=1))
        late += self._look_again()
        return StepResult(planned, costs, spending, failures, chances, saved, road_saved, met, late)

    @property
    def _state(self) -> dict[str, np.ndarray]:
        names = ("clocks", "money", "allowance", "last_work", "needs_survey")
        own = {name: getattr(self, name) for name in names}
        return own if self.duties is None else own | self.duties.state

    def _look_again(self) -> np.ndarray | int:
        """Once the pipes or the clocks have changed. Returns the deadlines that pass just now."""
        self.__dict__.pop("view", None)
        return 0 if self.duties is None else self.duties.review(self.clocks)

    def _budgets(self) -> np.ndarray:
        return self.problem.budgets.take(self.clocks // self.problem.steps_per_year, mode="clip")

    def _pay(self, spent: np.ndarray) -> None:
        problem, budgets = self.problem, self._budgets()
        is_new_year = self.clocks % problem.steps_per_year == 0

        def next_from(money: np.ndarray, yearly: np.ndarray) -> np.ndarray:
            left = (money - spent).clip(0)
            return np.where(is_new_year, yearly + left if problem.carry_over else yearly, left)

        self.money = next_from(self.money, budgets)
        self.allowance = next_from(self.allowance, problem.budget_share * budgets)
        self.allowance = np.minimum(self.allowance, self.money)

    def _is_obliged(self) -> bool:
        has_duty = self.duties is not None and self.duties.any_open
        return has_duty or committed_now(self.problem, self.clocks)

    def _decision(self) -> Decision:
        purse = Purse(self.money, self.allowance, self.problem.carry_over)
        return Decision(self.problem, self.assets, self.view, self.pipes.prices, self.clocks, purse)

    def _real_bills(self, decision: Decision, line: Line) -> np.ndarray:
        """Work that needs a survey first is paid as found, and is not done if that bans it."""
        rows, actions, quotes, _ = line.requests
        bills, found = quotes.copy(), np.flatnonzero(EFFECTS.reveals[WORK_OF[actions]])
        if len(found) and self.problem.hidden:
            rows, actions, readings = rows[found], actions[found], self.pipes.readings(rows[found])
            bills[found] = decision.prices.quote(rows, actions, readings, self.view.in_view)
            if self.duties is not None:
                banned = self.duties.banned_on_finding(rows, OPTION_OF[actions], readings[rows])
                bills[found[banned & (found >= line.committed)]] = np.inf
        return bills


def _take_off_savings(
    decision: Decision, planned: np.ndarray, costs: np.ndarray, shared: np.ndarray, road: np.ndarray
) -> None:
    """Lower `costs` by what road works and shared set-ups save, and note both by reach."""
    if (saving := decision.view.road_saving) is not None:
        rows = np.flatnonzero(WORK_OF[planned] == Action.REPLACE)
        road[rows] = saving[rows] * costs[rows, REPLACEMENT_PART]
        costs[rows, REPLACEMENT_PART] -= road[rows]
    if decision.assets.shared is not None and len(rows := np.flatnonzero(planned)):
        actions = planned[rows]
        shared[rows] -= projects.bill_at(decision.set_ups(rows, actions), np.zeros(len(rows)))[1]
        costs[rows, OPTION_COLUMNS[OPTION_OF[actions]]] -= shared[rows]


@njit(cache=True)
def _note_history(
    taken: np.ndarray, clocks: np.ndarray, last_work: np.ndarray, needs_survey: np.ndarray
) -> None:
    for reach in np.flatnonzero(taken):
        if WORK_OF[taken[reach]]:
            last_work[reach] = clocks[reach * len(clocks) // len(taken)]
        if SURVEYS_BILLED[0, taken[reach]]:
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
