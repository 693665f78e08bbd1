"""This year's list: what to do with each reach at the first decision, why, and what it saves."""

from dataclasses import dataclass, replace

import numpy as np

from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.interventions import SURVEY, Action
from sewer_ray.planning.allocation import Bids
from sewer_ray.planning.lookahead import OPTIONS, Lookahead
from sewer_ray.planning.simulation import NetworkProblem, NetworkSimulation, known_today
from sewer_ray.planning.strategies import Strategy
from sewer_ray.planning.view import View

RISK_YEARS = (1, 10)

REASONS = {
    "not_due": "No work is worth its cost yet",
    "no_money": "Work is worthwhile, but this year's budget goes to reaches that need it more",
    "survey_waits": "A survey is worthwhile, but this year's budget goes to other reaches",
    "too_dear": "No affordable work is due, and a replacement would cost more than a year's budget",
    "repair": "Repairing its likely defects now costs less than carrying their risk",
    "replace": "A new pipe costs less than its likely repairs and risk of failure",
    "survey": "It is likely enough to hide defects that are worth acting on",
    "early": "Brought forward, with money that would otherwise lapse",
    "rule": "Due under the plan's rule, and high enough on its list to be funded",
    "rule_not_due": "Not due under the plan's rule",
    "rule_no_money": "Due under the plan's rule, but the budget goes to reaches higher on its list",
    "failed": "Found failed: an emergency replacement, outside the budget",
}


@dataclass(frozen=True)
class Worklist:
    """One entry per reach. It rests on the owner's knowledge alone, and on no random number."""

    work: np.ndarray
    """An index into `OPTIONS`."""
    reason: np.ndarray
    """An index into `REASONS`."""
    priority: np.ndarray
    """From 1: failed reaches, funded jobs in their order, jobs left waiting, then by risk."""
    cost: np.ndarray
    saving: np.ndarray
    """Against leaving the reach alone for a year, in discounted euros."""
    risks: np.ndarray
    """The chance of failing if left alone, with a row for each of `RISK_YEARS`."""
    failed: np.ndarray
    unaffordable: np.ndarray
    """Whether a replacement would cost more than a whole year's budget."""


def worklist(problem: NetworkProblem, strategy: Strategy, price: float) -> Worklist:
    """`price` is the shadow price of a planned euro, at which later work is counted."""
    simulation, reaches = NetworkSimulation(problem), problem.reaches
    assets, failed = simulation.assets, reaches.found_failed
    believed = View.of(known_today(problem))
    # If the plan may assume that pipes are seen, their expected state stands in for the sight.
    simulation.view = replace(
        believed, failed=failed, in_view=believed.in_view | (not assets.hidden)
    )
    bid = strategy.prepare(assets)
    idle = np.zeros(len(reaches), np.int64)
    bids = bid(simulation.view, 0, simulation.last_work) if bid else Bids(idle, believed.risk)
    rows, actions = simulation.programme(bids)

    work, (cost, saving) = idle.copy(), np.zeros((2, len(reaches)))
    work[rows] = np.where(actions == SURVEY, SURVEY, actions % SURVEY)
    cost[rows] = simulation.quotes(rows, actions)
    saving[rows] = _savings(simulation, rows, work[rows], price)
    work[failed], cost[failed] = Action.REPLACE, assets.replacement_costs[failed]

    unaffordable = assets.replacement_costs > problem.budget
    due = (bids.actions > 0) & ((bids.priority >= price) | (not bids.per_euro))
    standing = np.lexsort([-believed.risk, -np.where(due, bids.priority, 0), ~due])
    first = np.concatenate([np.flatnonzero(failed), rows[~failed[rows]]])
    priority = np.empty(len(reaches), np.int64)
    priority[np.concatenate([first, standing[work[standing] == 0]])] = 1 + np.arange(len(reaches))

    too_dear = unaffordable & (~due | (bids.actions % SURVEY == Action.REPLACE))
    reason = _reasons(work, bids, due, failed, too_dear)
    risks = np.maximum(_risks(problem), failed)
    return Worklist(work, reason, priority, cost, saving, risks, failed, unaffordable)


def _reasons(
    work: np.ndarray, bids: Bids, due: np.ndarray, failed: np.ndarray, too_dear: np.ndarray
) -> np.ndarray:
    valued = bids.per_euro
    by_rule = "" if valued else "rule_"
    cases = {  # The first that holds is given.
        "failed": failed,
        "rule": (work > 0) & (not valued),
        "early": (work > 0) & ~due,
        **{name: work == index for index, name in enumerate(OPTIONS) if index},
        "too_dear": too_dear,
        "survey_waits": due & (bids.actions == SURVEY) & valued,
        f"{by_rule}no_money": due,
    }
    index = list(REASONS).index
    return np.select(list(cases.values()), list(map(index, cases)), index(f"{by_rule}not_due"))


def _risks(problem: NetworkProblem) -> np.ndarray:
    pipes, standing, risks = known_today(problem), np.ones(1), []
    for years in np.diff([0, *RISK_YEARS]):
        standing = standing * _leave(pipes, years * problem.steps_per_year, 1.0)[0]
        risks.append(1 - standing)
    return np.array(risks)


def _leave(pipes: InspectedPipes, steps: int, discount: float) -> tuple[np.ndarray, np.ndarray]:
    """Carry beliefs on. Returns the discounted chances of standing after that, and of failing."""
    standing, failing = np.ones(len(pipes)), np.zeros(len(pipes))
    for _ in range(steps):
        risk = pipes.expected()[1]
        standing, failing = discount * standing * (1 - risk), failing + discount * standing * risk
        pipes.step(np.zeros(len(pipes), np.int64))
    return standing, failing


def _savings(
    simulation: NetworkSimulation, rows: np.ndarray, work: np.ndarray, price: float
) -> np.ndarray:
    if len(rows) == 0:
        return np.zeros(0)
    problem = replace(simulation.problem, reaches=simulation.problem.reaches.take(rows))
    lookahead, view = Lookahead(simulation.assets.take(rows), price), simulation.view.take(rows)
    appraisal, jobs = lookahead.appraise(view), (work, np.arange(len(rows)))
    # Today's euros count at face value. A job that the lookahead rules out is counted as idle.
    gains = appraisal.gains[jobs].clip(-price)
    with_job = appraisal.left - (gains + price - 1) * appraisal.outlays[jobs]

    pipes = known_today(problem)
    standing, failing = _leave(pipes, problem.steps_per_year, problem.scenario.discount)
    later = lookahead.appraise(replace(View.of(pipes), in_view=view.in_view)).values
    return failing * lookahead.failed_values + standing * later - with_job
