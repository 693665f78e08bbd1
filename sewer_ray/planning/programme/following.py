"""A strategy that does named jobs in their years, and leaves all else to another."""

from dataclasses import dataclass, replace

import numpy as np

from sewer_ray.pipe.interventions import WORK_OF
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.options import OPTION_OF
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.base import Bidder, Strategy


@dataclass(frozen=True, eq=False)
class NamedJobs:
    """An entry for each job, by year, and within it in the order of funding."""

    reach: np.ndarray
    year: np.ndarray
    """Counted from the start."""
    action: np.ndarray
    held: np.ndarray
    """Money that is kept back in its year, for what a survey may find."""


@dataclass(frozen=True, eq=False)
class Following:
    """The jobs go before the strategy's own bids, and a reach gets nothing else until its last.

    The owner's commitments and duties still come first. A job that finds no money stays due until
    the last year that has any. It lapses if it is banned, or its reach has been renewed meanwhile.
    """

    jobs: NamedJobs
    strategy: Strategy

    @property
    def remembers(self) -> bool:
        return getattr(self.strategy, "remembers", False)

    def prepare(self, assets: Assets) -> Bidder | None:
        own, jobs, size = self.strategy.prepare(assets), self.jobs, len(assets.segments)
        if not len(jobs.reach):
            return own
        per_year, runs = round(1 / assets.scenario.step_years), assets.runs
        rows = (jobs.reach + size // runs * np.arange(runs)[:, None]).ravel()
        place = np.linspace(2, 1, len(jobs.reach))
        year, action, held, place = (
            np.tile(each, runs) for each in (jobs.year, jobs.action, jobs.held, place)
        )
        start, last_year = year * per_year, year.max()

        def bid(view: View, step: int, last_work: np.ndarray) -> Bids:
            if own and step // per_year > last_year:
                return own(view, step, last_work)
            is_done = np.where(
                WORK_OF[action], last_work[rows] >= start, view.since_seen[rows] < step - start
            )
            is_open = ~(is_done & (step > start)) & (view.ages[rows] >= step)
            if view.banned is not None:
                is_open &= ~view.banned[rows, OPTION_OF[action]]
            waiting = np.zeros(size, bool)
            waiting[rows[is_open & (start > step)]] = True
            bids = Bids(np.zeros(size, np.int64), np.zeros(size))
            if own:
                closed = waiting if view.closed is None else waiting | view.closed
                bids = own(replace(view, closed=closed), step, last_work)
            due = np.flatnonzero(is_open & (start <= step))
            due = due[np.unique(rows[due], return_index=True)[1]]  # Each reach's first.
            bids = replace(bids, actions=bids.actions * ~waiting)
            return _led_by(bids, rows[due], action[due], place[due], held[due])

        return bid


def _led_by(
    bids: Bids, rows: np.ndarray, actions: np.ndarray, place: np.ndarray, held: np.ndarray
) -> Bids:
    def changed(values: np.ndarray, new: np.ndarray) -> np.ndarray:
        values = values.astype(np.result_type(values, new))
        values[rows] = new
        return values

    size = len(bids.actions)
    follow_up = np.zeros(size) if bids.follow_up is None else bids.follow_up
    return replace(
        bids,
        actions=changed(bids.actions, actions),
        priority=changed(bids.priority, place),
        follow_up=changed(follow_up, held),
        ordered=changed(np.zeros(size, bool), np.ones(len(rows), bool)),
    )
