"""The named work of the first years, found by carrying the owner's beliefs forward.

The strategy bids once a year, and the simulator funds and bills as it does in a forecast. No chance
takes part. A survey finds what is most to be expected, and work that waits on it is named for a
later year, as it must be if it is to be tendered. Unless the owner's terms ask for more, a reach is
named for one survey and one job of work at most, counting what was finished in the last five years.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from sewer_ray.pipe.interventions import EFFECTS, SURVEY, SURVEYS_IN, WORK_OF, Action
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import Reaches
from sewer_ray.planning.programme import reasons
from sewer_ray.planning.programme.expected import ExpectedPipes
from sewer_ray.planning.programme.following import Following, NamedJobs
from sewer_ray.planning.simulation import projects
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.options import OPTION_OF, OPTIONS, SURVEY_OPTION
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.simulation.view import View
from sewer_ray.planning.strategies.base import Strategy

YEARS = 5


@dataclass(frozen=True, eq=False)
class Jobs(NamedJobs):
    """The programme's. A reach has at most one a year."""

    cost: np.ndarray
    """Its part of its project's expected bill, in whole money."""
    project: np.ndarray
    """A label that the touching jobs of one kind and year have in common."""
    reason: np.ndarray
    """An index into `reasons.REASONS`."""
    rules: np.ndarray
    """By job and by each of the owner's rules, whether it meets a duty."""
    poor: np.ndarray
    """The chance that its reach is poor when its year starts."""
    shared_saving: np.ndarray
    road_saving: np.ndarray
    """What it would cost more on its own, and without road works."""
    follows: np.ndarray
    """The earlier job whose survey it waits on, or else its own place."""
    awaits_result: np.ndarray
    """Whether it rests on a survey that is finished, but whose result has not been given."""

    def __len__(self) -> int:
        return len(self.reach)

    @property
    def firm(self) -> np.ndarray:
        return (self.follows == np.arange(len(self))) & ~self.awaits_result

    @property
    def option(self) -> np.ndarray:
        return OPTION_OF[self.action]

    @classmethod
    def join(cls, years: list[Self]) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(each, name) for each in years]) for name in names))


@dataclass(frozen=True, eq=False)
class Schedule:
    jobs: Jobs
    view: View
    bids: Bids
    """What the owner knows, and what the strategy asks for, at the first decision."""
    rested: np.ndarray
    """By reach, whether it is passed over then for the work or the survey that it has just had."""
    simulation: NetworkSimulation
    """As it stands at that decision."""


def schedule(
    problem: NetworkProblem, strategy: Strategy, kept: NamedJobs | None = None
) -> Schedule:
    """`kept` are jobs of an earlier programme, which keep their years as far as money allows."""
    simulation = NetworkSimulation(replace(problem, draws=()), kind=ExpectedPipes)
    simulation.reset(0)
    bid = (Following(kept, strategy) if kept else strategy).prepare(simulation.assets)
    start, size = simulation.get_state(), len(problem.reaches)
    years: list[Jobs] = []
    last_survey = np.full(size, -1)
    surveyed_in, worked_in = _finished_years(problem.reaches)
    finished = problem.reaches.finished
    unreported = np.zeros(size, bool) if finished is None else finished.unreported <= YEARS
    for year in range(min(YEARS, problem.years)):
        view, worked = _believed(simulation), year <= worked_in + YEARS
        assert view.closed is not None
        bids = Bids(np.zeros(size, np.int64), view.risk)
        if bid:
            shown = replace(view, closed=view.closed | worked)
            bids = bid(shown, year * problem.steps_per_year, simulation.last_work)
        rested = worked | ((bids.actions == SURVEY) & (year <= surveyed_in + YEARS))
        actions = bids.actions * ~(rested | _only_uses_up_money(bids, view))
        bids = _with_allowances(replace(bids, actions=actions), view)
        if not years:
            first = view, bids, rested
        jobs = _decide(simulation, bids, year, kept)
        surveyed_in[jobs.reach] = year
        worked_in[jobs.reach[jobs.action != SURVEY]] = year
        places = sum(map(len, years)) + np.arange(len(jobs))
        is_committed = jobs.reason == reasons.index("committed")
        may_wait, earlier = ~is_committed & problem.hidden, last_survey[jobs.reach]
        follows = np.where(may_wait & (earlier >= 0), earlier, places)
        awaits = may_wait & (earlier < 0) & unreported[jobs.reach] & (jobs.action != SURVEY)
        years.append(replace(jobs, follows=follows, awaits_result=awaits))
        sees = (SURVEYS_IN[jobs.action] > 0) | EFFECTS.reveals[WORK_OF[jobs.action]]
        last_survey[jobs.reach[sees]] = places[sees]
        _pass_year(simulation, jobs.held.sum())
    simulation.set_state(start)
    _believed(simulation)
    return Schedule(Jobs.join(years), *first, simulation)


def following(named: Schedule, strategy: Strategy) -> Strategy:
    """The strategy of an owner who orders the firm jobs, and plans the rest as it comes.

    Where pipes are always in view, the forecast is a best case, and nothing is ordered ahead.
    """
    jobs = named.jobs
    firm = (each[jobs.firm] for each in (jobs.reach, jobs.year, jobs.action, jobs.held))
    return Following(NamedJobs(*firm), strategy) if named.simulation.problem.hidden else strategy


def _finished_years(reaches: Reaches) -> tuple[np.ndarray, np.ndarray]:
    """From the start, when each reach last had any job, and work that no survey has seen."""
    if (finished := reaches.finished) is None:
        return np.full(len(reaches), -np.inf), np.full(len(reaches), -np.inf)
    worked = np.delete(finished.ago, SURVEY_OPTION, axis=1).min(axis=1)
    is_judged = (reaches.grade > 0) & (reaches.age - reaches.inspected_age < worked - 1e-6)
    return -np.ceil(finished.ago.min(axis=1)), np.where(is_judged, -np.inf, -np.ceil(worked))


def _believed(simulation: NetworkSimulation) -> View:
    """The simulation's view, with each reach's chance of being poor whatever the goal."""
    pipes = simulation.pipes
    assert isinstance(pipes, ExpectedPipes)
    # If the plan may assume that pipes are seen, their expected state stands in for the sight.
    pipes.in_view |= not simulation.problem.hidden
    simulation.view = simulation.with_terms(View.of(pipes, simulation.needs_survey, poor=True))
    return simulation.view


def _only_uses_up_money(bids: Bids, view: View) -> np.ndarray:
    """Work that does not repay its cost, in a project with no reach that may be poor.

    A strategy may ask for it with money that would lapse, but no owner could defend naming it.
    """
    assert view.poor is not None
    is_work = WORK_OF[bids.actions] > 0
    if bids.ordered is not None:
        is_work &= ~bids.ordered
    has_cause = is_work & ((view.poor >= reasons.UNLIKELY) | (bids.priority >= 1))
    if bids.project is not None:
        has_cause = np.isin(bids.project, bids.project[has_cause])
    return is_work & ~has_cause & bids.per_euro


def _with_allowances(bids: Bids, view: View) -> Bids:
    """Hold money back only for what is unlikely to be found: likely work gets a later year's."""
    if bids.follow_up is None or view.poor is None:
        return bids
    # A rule asks for the whole price of a repair, and the lookahead for what it expects to pay.
    expected = bids.follow_up if bids.per_euro else bids.follow_up * view.poor
    return replace(bids, follow_up=expected * (view.poor < reasons.LIKELY))


def _decide(simulation: NetworkSimulation, bids: Bids, year: int, kept: NamedJobs | None) -> Jobs:
    """Take the year's first decision."""
    view, reaches = simulation.view, simulation.problem.reaches
    assert view.poor is not None
    rows, actions = simulation.programme(bids)
    rows, actions = rows[~view.failed[rows]], actions[~view.failed[rows]]
    alone, bills = simulation.quotes(rows, actions), simulation.bills(rows, actions)[1]
    options = OPTION_OF[actions]
    if reaches.nodes is None:  # All that is known to touch is the reaches of one pipe.
        ends = 2 * (rows + reaches.pipe[rows])[:, None] + np.array([0, 2])
    else:
        ends = reaches.nodes[rows]
    project = projects.bill(ends, options, alone, np.zeros(len(rows)))[0]
    held = np.zeros(len(rows))
    if bids.follow_up is not None:
        held = bids.follow_up[rows] * (actions == SURVEY) * (bids.actions[rows] == SURVEY)
    was_named = np.zeros(len(rows), bool)
    if kept:
        due = kept.year <= year
        named = kept.reach[due] * len(OPTIONS) + OPTION_OF[kept.action[due]]
        was_named = np.isin(rows * len(OPTIONS) + options, named)
    shared = alone - bills
    road = np.zeros(len(rows))
    if view.road_saving is not None:
        off = view.road_saving[rows] * (WORK_OF[actions] == Action.REPLACE)
        road = bills * off / (1 - off)
    reason = reasons.for_jobs(simulation, bids, rows, options, was_named, shared > 0, road > 0)
    rules = simulation.step(bids).met[rows]
    return Jobs(
        rows,
        np.full(len(rows), year),
        actions,
        held,
        np.floor(bills + 1e-6).astype(np.int64),  # Down, so that a year's sum still fits.
        project + year * len(reaches),
        np.where(rules.any(axis=1), reason.clip(max=reasons.index("duty")), reason),
        rules,
        view.poor[rows],
        shared,
        road,
        follows=np.arange(len(rows)),
        awaits_result=np.zeros(len(rows), bool),
    )


def _pass_year(simulation: NetworkSimulation, held: float) -> None:
    """The year's later decisions get no money. What was `held` goes on findings with no name."""
    for _ in range(simulation.problem.steps_per_year - 1):
        money, allowance = (
            (each - held).clip(0) for each in (simulation.money, simulation.allowance)
        )
        simulation.money[:] = simulation.allowance[:] = held = 0
        simulation.step(None)
        if simulation.problem.carry_over:
            simulation.money += money
            simulation.allowance += allowance
