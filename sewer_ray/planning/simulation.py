"""A network under a yearly budget. The pipe kernel does the physics; this adds the money."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from sewer_ray.degradation.model import FAILED, FAILED_GRADE
from sewer_ray.errors import InputError
from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.interventions import COST_PARTS, SURVEY, Action
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.pipe.streams import open_streams
from sewer_ray.planning import allocation
from sewer_ray.planning.allocation import Bids
from sewer_ray.planning.reaches import Reaches
from sewer_ray.planning.view import Assets, View

SPENDING = ("survey", "repair", "replacement", "emergency")
"""The first three draw on the budget. The last is each failure's damage and its replacement."""

COMPARISON, TUNING = 50, 51
"""Families of random streams, so that no strategy is judged on the runs that tuned it."""

_REPLACEMENT, _SURVEY = COST_PARTS.index("replacement"), COST_PARTS.index("survey")

PipesType = TypeVar("PipesType", bound=Pipes)


@dataclass(frozen=True, eq=False)
class NetworkProblem:
    reaches: Reaches
    scenario: Scenario
    budget: float
    """Euros a year for planned work; it may be infinite."""
    years: int

    def __post_init__(self) -> None:
        if not math.isclose(self.steps_per_year * self.scenario.step_years, 1, rel_tol=1e-3):
            raise InputError(
                f"step_years is {self.scenario.step_years:g}, and a yearly budget needs a whole "
                "number of steps in a year. Give 1, 0.5 or 0.25."
            )

    @property
    def steps_per_year(self) -> int:
        return round(1 / self.scenario.step_years)

    @property
    def steps(self) -> int:
        return self.years * self.steps_per_year

    def in_steps(self, years: np.ndarray) -> np.ndarray:
        return np.rint(years / self.scenario.step_years).astype(np.int32)

    def fully_observed(self) -> "NetworkProblem":
        return replace(self, scenario=self.scenario.model_copy(update={"inspection": None}))


@dataclass(frozen=True)
class StepResult:
    """What one decision came to."""

    actions: np.ndarray
    """The planned work that was funded, for each reach."""
    costs: np.ndarray
    """Its euros for each reach, in the columns of `Pipes.step`."""
    spending: np.ndarray
    """Euros by run and by each of `SPENDING`."""
    failures: np.ndarray
    """By run."""


class NetworkSimulation:
    """Planned work stays within each year's budget, and what is not spent lapses.

    A failed reach is replaced at once, outside the budget. Call `reset` before the first step.

    A step of a small network is mostly overhead, so several `runs` can go side by side. `problem`
    then holds one copy of the reaches after another, and each copy has the whole budget.
    """

    def __init__(self, problem: NetworkProblem, runs: int = 1) -> None:
        self._size = len(problem.reaches)
        if runs > 1:
            copies = problem.reaches.take(np.tile(np.arange(self._size), runs))
            problem = replace(problem, reaches=copies)
        self.problem = problem
        self._today = known_today(problem)
        hidden = problem.scenario.inspection is not None
        self.pipes = _open(InspectedPipes if hidden else Pipes, problem)
        self.assets = Assets.of(self.pipes, problem.budget)
        self.clock = 0
        self.money = np.full(runs, problem.budget, float)
        self.last_work = np.zeros(len(self.pipes), np.int32)
        """The decision at which each reach was last repaired or replaced; 0 if never."""
        cheapest = [self.assets.replacement_costs.min(), problem.scenario.costs.maintenance_fixed]
        self._cheapest_job = min(*cheapest, self.assets.survey_costs.min() if hidden else np.inf)

    def reset(self, seed: int, first_run: int = 0, family: int = COMPARISON) -> None:
        """Draw for each run one of the networks that the owner may have, and its future."""
        today, members = self._today, np.arange(self._size)
        for run, streams in enumerate(self.by_run(today.streams), first_run):
            streams[:] = open_streams(seed, family, run, members=members)
        today.redraw()
        broken = np.flatnonzero(self.problem.reaches.found_failed)
        today.counts[broken, today.counts[broken].argmax(axis=1)] -= 1
        today.counts[broken, FAILED] += 1
        self.pipes.set_state(today.get_state())
        self.clock, self.money[:] = 0, self.problem.budget
        self.last_work[:] = 0
        self.__dict__.pop("view", None)

    @cached_property
    def view(self) -> View:
        return View.of(self.pipes)

    @property
    def can_spend(self) -> np.ndarray:
        return self.money >= self._cheapest_job

    def by_run(self, by_reach: np.ndarray) -> np.ndarray:
        """A view of the array with a first axis for the run."""
        return by_reach.reshape(-1, self._size, *by_reach.shape[1:])

    def quotes(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """What the owner expects `actions` on the reaches `rows` to cost."""
        return self.pipes.prices.quote(rows, actions, self.view.counts, self.view.in_view)

    def programme(self, bids: Bids) -> tuple[np.ndarray, np.ndarray]:
        """The reaches that would be funded if every job cost its quote, and their actions."""
        rows, actions, quotes, held, order = self._queue(bids)
        run = rows // self._size
        outcomes = allocation.fund(order, quotes, held, quotes, quotes, run, self.money)
        funded = order[outcomes[order] == allocation.FUNDED]
        return rows[funded], actions[funded]

    def step(self, bids: Bids | None) -> StepResult:
        """Fund what the money allows, replace what has failed, and let a step pass."""
        planned = np.zeros(len(self.pipes), np.int64)
        if bids is not None:
            rows, actions, quotes, held, order = self._queue(bids)
            bills = self.pipes.prices.quote(rows, actions, self.pipes.counts, self.view.in_view)
            surveys, run = self.assets.survey_costs[rows], rows // self._size
            outcomes = allocation.fund(order, quotes, held, bills, surveys, run, self.money)
            planned[rows] = np.choose(outcomes, [Action.WAIT, actions, SURVEY])

        failed = np.flatnonzero(self.pipes.failed)
        taken = planned.copy()
        taken[failed] += Action.REPLACE
        costs = self.pipes.step(taken)
        run, runs = failed // self._size, len(self.money)
        emergency = np.bincount(run, costs[failed, _REPLACEMENT:_SURVEY].sum(axis=1), runs)
        costs[failed, _REPLACEMENT:_SURVEY] = 0
        repair, replacement, _, *survey = np.einsum("rij->jr", self.by_run(costs))
        spending = np.column_stack([sum(survey, np.zeros(runs)), repair, replacement, emergency])

        self.last_work[(taken != Action.WAIT) & (taken != SURVEY)] = self.clock
        self.clock += 1
        self.money = (self.money - spending[:, :-1].sum(axis=1)).clip(0)
        if self.clock % self.problem.steps_per_year == 0:
            self.money[:] = self.problem.budget
        self.__dict__.pop("view", None)
        return StepResult(planned, costs, spending, np.bincount(run, minlength=runs))

    def _queue(self, bids: Bids) -> tuple[np.ndarray, ...]:
        """The jobs that could be paid for: reaches, actions, quotes, money held, and order."""
        rows = np.flatnonzero(bids.actions)
        actions = bids.actions[rows]
        actions = actions - self.view.failed[rows] * (actions % SURVEY)
        quotes = self.quotes(rows, actions)
        run = rows // self._size
        fits = (actions > 0) & (quotes <= self.money[run]) & self.can_spend[run]
        rows, actions, quotes = rows[fits], actions[fits], quotes[fits]
        # After the year's last decision, a follow-up is paid from the next budget.
        last_of_year = (self.clock + 1) % self.problem.steps_per_year == 0
        holds = bids.follow_up is not None and not last_of_year
        held = bids.follow_up[rows] if holds else np.zeros(len(rows))  # type: ignore[index]
        order = allocation.funding_order(
            bids.priority[rows], quotes, held, run[fits], self.money, bids.per_euro
        )
        return rows, actions, quotes, held, order


def known_today(problem: NetworkProblem) -> InspectedPipes:
    """The owner's belief: each reach's age, its last inspection, and no failure since."""
    reaches, pipes = problem.reaches, _open(InspectedPipes, problem)
    pipes.reset(problem.in_steps(reaches.age))
    seen = np.flatnonzero((reaches.grade > 0) & (reaches.grade < FAILED_GRADE))
    seen_at = problem.in_steps(reaches.inspected_age[seen]).clip(0, pipes.ages[seen])
    pipes.recall(seen, seen_at, reaches.grade[seen])

    # A long pipe's worst grade lies in one of its reaches, not in each. They share it: every
    # segment gets its chance of being at that grade, given that one in the whole pipe was.
    split = seen[(reaches.siblings[seen] > 1) & (pipes.at_grade[seen] < 1)]
    chance, segments = pipes.at_grade[split], pipes.segments[split] * reaches.siblings[split]
    chance = (chance / -np.expm1(segments * np.log1p(-chance)))[:, None]
    pipes.rows[split, 0] = (1 - chance) * pipes.rows[split, 0] + chance * pipes.rows[split, 1]
    pipes.at_grade[split] = 0
    return pipes


def _open(kind: type[PipesType], problem: NetworkProblem) -> PipesType:
    reaches = problem.reaches
    return kind(problem.scenario, reaches.models, np.zeros(len(reaches)), **reaches.sizes)
