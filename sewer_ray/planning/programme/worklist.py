"""This year's list: what to do with each reach at the first decision, why, and what it saves."""

from dataclasses import dataclass, replace

import numpy as np

from sewer_ray.pipe.interventions import ACTION_OF, INTERVENTIONS, SURVEY, WORK_OF, Action
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.initial_belief import (
    known_today,
    leave,
    poor_chances,
    risks_if_left,
)
from sewer_ray.planning.simulation.options import OPTION_OF, OPTIONS, SURVEY_OPTION
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.simulation.view import View
from sewer_ray.planning.strategies.lookahead.appraisal import Lookahead
from sewer_ray.planning.strategies.rules import Strategy

RISK_YEARS = (1, 10)

REASONS = {
    "not_due": "No work is worth its cost yet",
    "no_money": "Work is worthwhile, but this year's budget goes to reaches that need it more",
    "survey_waits": "A survey is worthwhile, but this year's budget goes to other reaches",
    "too_dear": "No affordable work is due, and a replacement would cost more than a year's budget",
    "repair": "Repairing its likely defects now costs less than carrying their risk",
    "replace": "A new pipe costs less than its likely repairs and risk of failure",
    "line": "Lining costs less over its life than repairs, a new pipe or the risk of failure",
    "survey": "It is likely enough to hide defects that are worth acting on",
    "survey_first": "Work is likely to be worthwhile, and the reach must be surveyed first",
    "target": "It is likely to be poor, and among the cheapest ways to meet the condition target",
    "target_not_due": "Other reaches meet the target more cheaply, and its risk pays for no work",
    "target_no_money": "Work would help, but this year's budget does more for the target elsewhere",
    "early": "Brought forward, with money that would otherwise lapse",
    "rule": "Due under the plan's rule, and high enough on its list to be funded",
    "rule_not_due": "Not due under the plan's rule",
    "rule_no_money": "Due under the plan's rule, but the budget goes to reaches higher on its list",
    "failed": "Found failed: an emergency replacement, outside the budget",
    "committed": "Committed by the owner for this year",
    "committed_later": "Left until the work that the owner has committed for a later year",
    "excluded": "Excluded from planned work by the owner",
}


@dataclass(frozen=True)
class Worklist:
    """One entry per reach. It rests on the owner's knowledge alone, and on no random number."""

    work: np.ndarray
    """An index into `OPTIONS`."""
    reason: np.ndarray
    """An index into `REASONS`."""
    priority: np.ndarray
    """From 1: failed reaches, funded jobs in order, jobs left waiting, then by expected damage."""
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
    """Whether a replacement would cost more than a whole year's budget."""


def worklist(problem: NetworkProblem, strategy: Strategy, price: float) -> Worklist:
    """`price` is the shadow price at which the strategy counts planned money."""
    problem = replace(problem, draws=())
    simulation, failed = NetworkSimulation(problem), problem.reaches.found_failed
    assets, pipes = simulation.assets, known_today(problem)
    believed, poor = View.of(pipes, simulation.needs_survey, poor=True), poor_chances(pipes)
    # If the plan may assume that pipes are seen, their expected state stands in for the sight.
    in_view = believed.in_view | (not assets.hidden)
    simulation.view = simulation.with_terms(replace(believed, failed=failed, in_view=in_view))
    bid, idle = strategy.prepare(assets), np.zeros(len(failed), np.int64)
    bids = bid(simulation.view, 0, simulation.last_work) if bid else Bids(idle, believed.risk)
    rows, actions = simulation.programme(bids)
    rows, actions = rows[~failed[rows]], actions[~failed[rows]]

    risks = np.maximum(risks_if_left(problem, RISK_YEARS), failed)
    work, (cost, saving, avoided) = idle.copy(), np.zeros((3, len(failed)))
    work[rows], cost[rows] = OPTION_OF[actions], simulation.quotes(rows, actions)
    if len(rows):
        # A target's price of poor condition is not money, so no saving rests on it.
        saving[rows] = _savings(simulation, rows, work[rows], 1.0 if problem.target else price)
        spared = risks[-1, rows] - _risks_after(problem.take(rows), WORK_OF[actions])
        avoided[rows] = spared * (assets.prices.failure + assets.replacement_costs)[rows]
    # A survey changes nothing by itself, and obliges no one to act on it.
    surveyed = work == SURVEY_OPTION
    saving[surveyed], avoided[surveyed] = np.maximum(saving, -cost)[surveyed], 0
    work[failed], cost[failed] = Action.REPLACE, assets.replacement_costs[failed]

    closed = simulation.open_from > 0
    due = (bids.actions > 0) & ((bids.priority >= price) | (not bids.per_euro)) & ~closed
    damage = believed.risk * assets.consequence
    if problem.target:  # They are funded by what they do for condition, but best done worst first.
        rows = rows[np.lexsort([-damage[rows], ~closed[rows]])]
    standing = np.lexsort([-damage, -np.where(due, bids.priority, 0), ~due])
    order = np.concatenate([np.flatnonzero(failed), rows, standing[work[standing] == 0]])
    priority = np.empty(len(failed), np.int64)
    priority[order] = 1 + np.arange(len(failed))

    unaffordable = assets.replacement_costs > assets.budget
    too_dear = unaffordable & (~due | (WORK_OF[bids.actions] == Action.REPLACE))
    reason = _reasons(simulation, work, bids, due, too_dear)
    poor = np.maximum(poor, failed)
    return Worklist(
        work, reason, priority, cost, saving, avoided, risks, poor, failed, unaffordable
    )


def _reasons(
    simulation: NetworkSimulation,
    work: np.ndarray,
    bids: Bids,
    due: np.ndarray,
    too_dear: np.ndarray,
) -> np.ndarray:
    problem, valued, listed = simulation.problem, bids.per_euro, work > 0
    closed, excluded = simulation.open_from > 0, problem.reaches.excluded
    surveyed = work == SURVEY_OPTION
    basis = "rule_" if not valued else "target_" if problem.target else ""
    cases = {  # The first that holds is given.
        "failed": simulation.view.failed,
        "excluded": np.zeros_like(closed) if excluded is None else excluded,
        "committed": closed & listed,
        "committed_later": closed,
        "survey_first": surveyed & simulation.needs_survey,
        "rule": listed & (not valued),
        "target": listed & ~surveyed & (problem.target is not None),
        "early": listed & ~due,
        **{name: work == index for index, name in enumerate(OPTIONS) if index},
        "too_dear": too_dear,
        "survey_waits": due & (bids.actions == SURVEY) & valued,
        f"{basis}no_money": due,
    }
    index = list(REASONS).index
    return np.select(list(cases.values()), list(map(index, cases)), index(f"{basis}not_due"))


def _risks_after(problem: NetworkProblem, work: np.ndarray) -> np.ndarray:
    """The chance of failing within the last of `RISK_YEARS`, once each reach's work is done."""
    pipes = known_today(problem)
    restarts = np.array([each.restarts for each in INTERVENTIONS])[work]
    for kind in np.unique(work[~restarts]):  # What it will find is not known yet.
        pipes.rows[work == kind] = INTERVENTIONS[kind].apply(pipes.rows[work == kind])
    first_step = pipes.expected()[1] * ~restarts
    pipes.step(ACTION_OF[work * restarts, 0])
    return 1 - (1 - first_step) * leave(pipes, RISK_YEARS[-1] * problem.steps_per_year - 1)[0]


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
    standing, failing = leave(pipes, problem.steps_per_year, problem.scenario.discount)
    later = replace(View.of(pipes, view.needs_survey), in_view=view.in_view)
    return (
        failing * lookahead.failed_values + standing * lookahead.appraise(later).values - with_job
    )
