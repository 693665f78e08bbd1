"""Doing no more of a strategy's work than a condition target takes."""

from dataclasses import dataclass, replace

import numpy as np

from sewer_ray.planning.simulation.allocation import Bids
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
            wanted = rows[_within(excess_m, rows // size, _ranks(bids, rows), poor_m[rows])]
            actions[wanted] = bids.actions[wanted]
            return replace(bids, actions=actions)

        return held


def _ranks(bids: Bids, rows: np.ndarray) -> np.ndarray:
    """The jobs of a project rank together."""
    if bids.project is None:
        return bids.priority[rows]
    project = np.unique(bids.project[rows], return_inverse=True)[1]
    return (np.bincount(project, bids.priority[rows]) / np.bincount(project))[project]


def _within(
    excess_m: np.ndarray, run: np.ndarray, ranks: np.ndarray, poor_m: np.ndarray
) -> np.ndarray:
    """Which jobs are reached before their run's excess is gone. Equal ranks go together."""
    order = np.lexsort([-ranks, run])
    run, ranks = run[order], ranks[order]
    before = np.cumsum(poor_m[order]) - poor_m[order]
    before -= before[np.searchsorted(run, run)]
    lowest = np.full(len(excess_m), np.inf)
    needed = before < excess_m[run]
    np.minimum.at(lowest, run[needed], ranks[needed])
    within = np.empty(len(order), bool)
    within[order] = ranks >= lowest[run]
    return within
