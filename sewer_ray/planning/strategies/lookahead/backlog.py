"""Repairing first while renewals wait years for their money.

The lookahead counts on renewing any reach at the next step. With a long queue it would renew a few
and let the rest fail, although repairs that share their set-up would carry them through the wait.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sewer_ray.pipe.interventions import EFFECTS, WORK_OF
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.view import Assets, View

_BACKLOG_YEARS = 5
"""With fewer, repairs of ageing reaches can take the whole budget for ever."""


def far_behind(bids: Bids, price: float, view: View, assets: Assets) -> np.ndarray:
    """By run, whether the renewals that are due would take several years' budgets."""
    work = WORK_OF[bids.actions]
    rows = np.flatnonzero(EFFECTS.restarts[work] & (bids.priority >= price) & ~view.failed)
    run = rows // (len(work) // assets.runs)
    backlog = np.bincount(run, assets.prices.fixed[rows, work[rows]], assets.runs)
    return backlog > _BACKLOG_YEARS * assets.budget


def repairs_first(repairs: Bids, bids: Bids, behind: np.ndarray) -> Bids:
    """In the runs that are `behind`, `repairs` take their reaches' places, ahead of all `bids`."""
    reaches = np.arange(len(bids.actions))
    size = len(reaches) // len(behind)
    first = behind.repeat(size) & (repairs.actions > 0)
    highest = bids.priority.reshape(-1, size).max(axis=1).repeat(size)

    def either(ahead: np.ndarray | None, rest: np.ndarray | None, otherwise: Any) -> np.ndarray:
        return np.where(first, *(otherwise if each is None else each for each in (ahead, rest)))

    merged = replace(
        bids,
        actions=np.where(first, repairs.actions, bids.actions),
        priority=np.where(first, highest + repairs.priority - 1, bids.priority),
        follow_up=either(repairs.follow_up, bids.follow_up, 0.0),
    )
    if bids.project is None:
        return merged
    project = either(repairs.project, bids.project, reaches) + len(reaches) * first
    return replace(merged, project=project, surplus=either(repairs.surplus, bids.surplus, np.inf))
