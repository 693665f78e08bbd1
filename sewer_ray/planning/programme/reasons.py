"""Why a reach gets its work, or none. Each reason stands beside the test that makes it true."""

import numpy as np

from sewer_ray.pipe.interventions import ACTION_OF
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.options import (
    OPTION_WORK,
    OPTIONS,
    POOR,
    SURVEY_OPTION,
)
from sewer_ray.planning.simulation.step import NetworkSimulation

LIKELY, UNLIKELY = 0.5, 0.1
"""Chances of being poor: from the first it is likely, and below the second unlikely."""

REASONS = {
    "failed": "Found failed: an emergency replacement, outside the budget",
    # For a job. A project takes the first of these that any of its jobs has.
    "committed": "Committed by the owner",
    "duty": "Required by the owner's rules",
    "kept": "Kept from the last programme",
    "road_works": "Shares a trench with road works",
    "rule": "Due under the plan's rule",
    "survey_first": "Never surveyed, and a survey must come before any work",
    "survey_poor": "Likely to be poor: a survey settles what work it needs",
    "survey": "A survey may find defects that are worth acting on",
    "poor_target": "Known or likely to be poor, and mended to meet the condition target",
    "poor_pays": "Known or likely to be poor, and the work costs less than leaving it",
    "neighbours": "Done with its neighbours, to share the set-up",
    "early_target": "Not yet likely to be poor, but worked on to meet the condition target",
    "early_pays": "Not yet likely to be poor, but the work costs less than leaving it",
    "policy": "Chosen by the plan's policy",
    # For a reach that is left.
    "excluded": "Excluded from planned work by the owner",
    "duty_unpaid": "Required by the owner's rules, but the year's budget cannot pay for it",
    "committed_later": "Waits for work that the owner has committed",
    "later": "In the programme for a later year",
    "rested": "Had its work or its survey within the last five years",
    "banned": "Known or likely to be poor, but rules or road works allow no work on it",
    "too_dear": "Known or likely to be poor, but any work on it costs more than a year's budget",
    "paced": "It could be paid for, but the plan spends only as fast as its goal needs",
    "no_money": "Work is asked for, but the budget goes to other reaches first",
    "survey_waits": "A survey is asked for, but the budget goes to other reaches first",
    "rule_not_due": "Known or likely to be poor, but not due under the plan's rule",
    "target_not_due": "Known or likely to be poor, but the target calls for no work on it now",
    "not_due": "Known or likely to be poor, but no work on it is worth its cost this year",
    "seen_sound": "No severe defect at its last survey, and unlikely to be poor",
    "seen_ageing": "No severe defect at its last survey, and more likely sound than poor",
    "unseen_sound": "Unlikely to be poor, going by its age and history",
    "unseen_ageing": "More likely sound than poor, going by its age and history",
}


def index(name: str) -> int:
    return list(REASONS).index(name)


def for_jobs(
    simulation: NetworkSimulation,
    bids: Bids,
    rows: np.ndarray,
    options: np.ndarray,
    kept: np.ndarray,
    shares_set_up: np.ndarray,
    shares_trench: np.ndarray,
) -> np.ndarray:
    """For the jobs about to be funded, by job. Whether one meets a duty shows once it is done."""
    view, surveyed = simulation.view, options == SURVEY_OPTION
    assert view.poor is not None
    committed = simulation.problem.reaches.committed
    year = simulation.clocks[0] // simulation.problem.steps_per_year
    likely, for_target = view.poor[rows] >= LIKELY, simulation.problem.target is not None
    pays = bids.priority[rows] >= 1
    return _first(
        "policy",
        committed=committed is not None and (committed[rows, :, 0] == year).any(axis=1),
        kept=kept,
        road_works=shares_trench,
        survey_first=surveyed & view.needs_survey[rows],
        rule=np.full(len(rows), not bids.per_euro),
        survey_poor=surveyed & likely,
        survey=surveyed,
        poor_target=likely & for_target,
        poor_pays=likely & pays,
        neighbours=shares_set_up,
        early_target=for_target,
        early_pays=pays,
    )


def for_the_rest(
    simulation: NetworkSimulation, bids: Bids, later: np.ndarray, rested: np.ndarray, spare: float
) -> np.ndarray:
    """For every reach, supposing that it has no job now.

    `later` marks those that get one, and `spare` is what the year's jobs leave of its budget.
    """
    view, problem = simulation.view, simulation.problem
    assert view.poor is not None
    assert view.closed is not None
    likely, unlikely = view.poor >= LIKELY, view.poor < UNLIKELY
    cheapest, grade = _cheapest_work(simulation), problem.reaches.grade
    seen = (grade > 0) & (grade <= POOR)
    asked, has_duty = bids.actions > 0, np.zeros(len(grade), bool)
    if (duties := simulation.duties) is not None:
        has_duty = (duties.is_open & ~duties.book.table.is_ban).sum(axis=1) > 0
    surveyed = (bids.actions == ACTION_OF[0, 1]) | view.needs_survey
    fits = simulation.quotes(np.arange(len(grade)), bids.actions) <= spare
    return _first(
        "unseen_ageing",
        failed=view.failed,
        excluded=problem.reaches.excluded is not None and problem.reaches.excluded,
        committed_later=view.closed,
        duty_unpaid=has_duty & np.isfinite(cheapest),
        later=later,
        rested=rested,
        banned=likely & np.isinf(cheapest),
        too_dear=likely & (cheapest > simulation.assets.budget),
        paced=asked & fits & (problem.budget_share < 1),
        survey_waits=asked & surveyed,
        no_money=asked,
        rule_not_due=likely & (not bids.per_euro),
        target_not_due=likely & (problem.target is not None),
        not_due=likely,
        seen_sound=seen & unlikely,
        seen_ageing=seen,
        unseen_sound=unlikely,
    )


def _cheapest_work(simulation: NetworkSimulation) -> np.ndarray:
    """By reach, the least that any allowed work would cost on its own."""
    view = simulation.view
    rows, cheapest = np.arange(len(view.ages)), np.full(len(view.ages), np.inf)
    for option in np.flatnonzero(OPTION_WORK[: simulation.assets.options]):
        quotes = simulation.quotes(rows, np.full(len(rows), ACTION_OF[OPTION_WORK[option], 0]))
        barred = view.lined & (OPTIONS[option] == "line")
        if view.banned is not None:
            barred = barred | view.banned[:, option]
        cheapest = np.where(barred, cheapest, np.minimum(cheapest, quotes))
    return cheapest


def _first(otherwise: str, **cases: np.ndarray | bool) -> np.ndarray:
    """The index of the first reason that holds."""
    holds = np.broadcast_arrays(*cases.values())
    return np.select(holds, [index(name) for name in cases], index(otherwise))
