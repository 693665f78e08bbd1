"""This year's list: what to do with each reach at the first decision, why, and what it saves."""

from dataclasses import dataclass, replace

import numpy as np

from sewer_ray.pipe.interventions import ACTION_OF, INTERVENTIONS, WORK_OF, Action
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.programme import reasons
from sewer_ray.planning.programme.schedule import Schedule
from sewer_ray.planning.simulation.initial_belief import (
    known_today,
    risks_if_left,
)
from sewer_ray.planning.simulation.options import SURVEY_OPTION
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.simulation.view import View
from sewer_ray.planning.strategies.lookahead.appraisal import Lookahead

RISK_YEARS = (1, 10)


@dataclass(frozen=True)
class Worklist:
    """One entry per reach. It rests on the owner's knowledge alone, and on no random number."""

    work: np.ndarray
    """An index into `OPTIONS`."""
    reason: np.ndarray
    """An index into `reasons.REASONS`."""
    priority: np.ndarray
    """From 1: failed reaches, the programme by year, then the rest; each by expected damage."""
    cost: np.ndarray
    saving: np.ndarray
    """Against leaving the reach alone for a year, with later spending at the shadow price."""
    avoided: np.ndarray
    """The expected emergency cost that the job spares within the last of `RISK_YEARS`."""
    risks: np.ndarray
    """The chance of failing if left alone, with a row for each of `RISK_YEARS`."""
    poor: np.ndarray
    """The chance that it is poor today."""
    failed: np.ndarray
    unaffordable: np.ndarray
    """Whether a replacement costs more than any year's budget, or than can be saved up."""


def worklist(named: Schedule, price: float) -> Worklist:
    """The schedule's first year. `price` is the shadow price of planned money."""
    simulation, view, bids, jobs = named.simulation, named.view, named.bids, named.jobs
    problem, assets, failed, now = (
        simulation.problem,
        simulation.assets,
        view.failed,
        jobs.year == 0,
    )
    rows, actions = jobs.reach[now], jobs.action[now]
    assert view.poor is not None

    risks = np.maximum(risks_if_left(problem, RISK_YEARS), failed)
    work, (cost, saving, avoided) = np.zeros(len(failed), np.int64), np.zeros((3, len(failed)))
    work[rows], cost[rows] = jobs.option[now], jobs.cost[now]
    if len(rows):
        # A target's price of poor condition is not money, so no saving rests on it.
        saving[rows] = _savings(simulation, rows, work[rows], 1.0 if problem.target else price)
        spared = risks[-1, rows] - _risks_after(problem.take(rows), WORK_OF[actions])
        avoided[rows] = spared * (assets.prices.failure + assets.replacement_costs)[rows]
    # A survey changes nothing by itself, and obliges no one to act on it.
    surveyed = work == SURVEY_OPTION
    saving[surveyed], avoided[surveyed] = np.maximum(saving, -cost)[surveyed], 0
    work[failed], cost[failed] = Action.REPLACE, assets.replacement_costs[failed]

    later = np.full(len(failed), np.inf)
    np.minimum.at(later, jobs.reach, jobs.year)
    spare = problem.budget - (jobs.cost + jobs.held)[now].sum()
    reason = reasons.for_the_rest(simulation, bids, later < np.inf, named.rested, spare)
    reason[rows] = jobs.reason[now]

    # Jobs are funded by what they do for the goal, but are best done worst first.
    bound = np.isin(reason, [reasons.index("committed"), reasons.index("duty")])
    damage = (view.risk * assets.consequence).astype(np.float32)
    order = np.lexsort([problem.reaches.rank, -damage, bids.actions == 0, ~bound, later, ~failed])
    priority = np.empty(len(failed), np.int64)
    priority[order] = 1 + np.arange(len(failed))
    poor = np.maximum(view.poor, failed)
    most = max(assets.budget, problem.budgets.max())
    return Worklist(
        work,
        reason,
        priority,
        cost,
        saving,
        avoided,
        risks,
        poor,
        failed,
        assets.replacement_costs > most,
    )


def _risks_after(problem: NetworkProblem, work: np.ndarray) -> np.ndarray:
    """The chance of failing within the last of `RISK_YEARS`, once each reach's work is done."""
    pipes = known_today(problem)
    restarts = np.array([each.restarts for each in INTERVENTIONS])[work]
    for kind in np.unique(work[~restarts]):  # What it will find is not known yet.
        pipes.expect_done(np.flatnonzero(work == kind), INTERVENTIONS[kind])
    first_step = pipes.expected()[1] * ~restarts
    pipes.step(ACTION_OF[work * restarts, 0])
    return 1 - (1 - first_step) * pipes.leave(RISK_YEARS[-1] * problem.steps_per_year - 1)[0]


def _savings(
    simulation: NetworkSimulation, rows: np.ndarray, work: np.ndarray, price: float
) -> np.ndarray:
    problem, view = simulation.problem.take(rows), simulation.view.take(rows)
    view = replace(view, needs_survey=view.needs_survey & (work == SURVEY_OPTION))
    lookahead = Lookahead(simulation.assets.take(rows), price)
    appraisal, jobs = lookahead.appraise(view), (work, np.arange(len(rows)))
    # Today's money counts at face value. A job that the lookahead rules out is counted as idle.
    gains = appraisal.gains[jobs].clip(-price)
    with_job = appraisal.left - (gains + price - 1) * appraisal.outlays[jobs]

    pipes = known_today(problem)
    standing, failing = pipes.leave(problem.steps_per_year, problem.scenario.discount)
    later = replace(View.of(pipes, view.needs_survey), in_view=view.in_view)
    return (
        failing * lookahead.failed_values + standing * lookahead.appraise(later).values - with_job
    )
