"""Doing no more of a strategy's work than a condition target takes."""

from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from sewer_ray.planning.simulation.allocation import Bids, descending
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.base import Bidder, Strategy


@dataclass(frozen=True)
class Holding:
    """Goes down a strategy's ranking until the poor share that the owner expects is at `aim`.

    A job counts as taking away the poor length that its reach is expected to have. So does a
    survey, for the work that it leads to. Spending thus falls once the backlog is gone.
    """

    strategy: Strategy
    aim: float
    from_year: float = 0.0
    """Until then the strategy has its way."""

    @property
    def remembers(self) -> bool:
        return getattr(self.strategy, "remembers", False)

    def prepare(self, assets: Assets) -> Bidder | None:
        bid = self.strategy.prepare(assets)
        if bid is None:
            return None
        size = len(assets.length_m) // assets.runs
        allowed_m = self.aim * assets.length_m[:size].sum()
        first_step = round(self.from_year / assets.scenario.step_years)

        def held(view: View, step: int, last_work: np.ndarray) -> Bids:
            bids = bid(view, step, last_work)
            if step < first_step:
                return bids
            assert view.poor is not None
            poor_m = view.poor * assets.length_m
            excess_m = poor_m.reshape(-1, size).sum(axis=1) - allowed_m
            open_ = ~view.failed if view.closed is None else ~view.failed & ~view.closed
            rows = np.flatnonzero(bids.actions * open_)
            actions = np.zeros_like(bids.actions)
            ranks = _ranks(bids, rows)
            order = descending(ranks)
            rows, ranks = rows[order], ranks[order]
            wanted = rows[_within(excess_m, rows // size, ranks.astype(np.float32), poor_m[rows])]
            actions[wanted] = bids.actions[wanted]
            return replace(bids, actions=actions)

        return held


def _ranks(bids: Bids, rows: np.ndarray) -> np.ndarray:
    """The jobs of a project rank together."""
    if bids.project is None:
        return bids.priority[rows]
    project = bids.project[rows]
    return np.bincount(project, bids.priority[rows])[project] / np.bincount(project)[project]


@njit(cache=True, nogil=True)
def _within(
    excess_m: np.ndarray, run: np.ndarray, ranks: np.ndarray, poor_m: np.ndarray
) -> np.ndarray:
    """Of jobs from the best down, those reached before their run's excess is gone.

    Equal ranks go together.
    """
    left, lowest = excess_m.copy(), np.full(len(excess_m), np.nan, np.float32)
    within = np.zeros(len(run), np.bool_)
    for job, own in enumerate(run):
        if left[own] > 0 or ranks[job] == lowest[own]:
            within[job], lowest[own] = True, ranks[job]
            left[own] -= poor_m[job]
    return within
