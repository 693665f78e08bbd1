"""One decision: what may be done, at what price, and in which order it is funded.

Committed work comes first, then the owner's duties, the most harmful first, then the jobs that a
programme has named, and then the other bids.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit

from sewer_ray.pipe.interventions import (
    ACTION_OF,
    EFFECTS,
    SURVEY,
    SURVEYS_IN,
    WORK_OF,
    Action,
    surveys_billed,
)
from sewer_ray.pipe.prices import Prices, work_price
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.simulation import allocation
from sewer_ray.planning.simulation.allocation import Bids, Jobs, Purse, Queue
from sewer_ray.planning.simulation.options import OPTION_ACTIONS, OPTION_OF, OPTIONS, REPLACE_OPTION
from sewer_ray.planning.simulation.projects import SetUps
from sewer_ray.planning.simulation.view import Assets, View

SURVEYS_BILLED = np.array([surveys_billed(np.arange(len(WORK_OF)), seen) for seen in (False, True)])
"""By whether a reach is in view, and by action."""

_LINES = EFFECTS.lines
_RESULT_AWAITED_YEARS = 5


class Requests(NamedTuple):
    """Work that is asked for and allowed."""

    rows: np.ndarray
    actions: np.ndarray
    quotes: np.ndarray
    held: np.ndarray

    def only(self, jobs: np.ndarray) -> "Requests":
        return Requests(*(each[jobs] for each in self))


class Line(NamedTuple):
    """Requests, and the order in which to fund them."""

    requests: Requests
    jobs: Jobs
    """The same, as the allocator takes them."""
    queue: Queue
    committed: int = 0
    """How many of the requests, from the first, are committed work."""
    obliged: int = 0
    """How many are that, duties or ordered."""


def committed_now(problem: NetworkProblem, clocks: np.ndarray) -> bool:
    """Whether any run is at the start of a year with committed work."""
    if not problem.committed_costs:
        return False
    years, parts = np.divmod(clocks, problem.steps_per_year)
    return bool(dict(problem.committed_costs).keys() & years[parts == 0].tolist())


@dataclass(frozen=True, eq=False)
class Decision:
    """For all the runs of a simulation, which `clocks` and `purse` have an entry for."""

    problem: NetworkProblem
    assets: Assets
    view: View
    usual_prices: Prices
    clocks: np.ndarray
    purse: Purse

    @cached_property
    def prices(self) -> Prices:
        """With what road works take off a replacement now."""
        if (saving := self.view.road_saving) is None or not saving.any():
            return self.usual_prices
        fixed = self.usual_prices.fixed.copy()
        fixed[:, Action.REPLACE] *= 1 - saving
        return self.usual_prices._replace(fixed=fixed)

    def quotes(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """What the owner expects each of these jobs to cost, if it is done alone."""
        return self.prices.quote(rows, actions, self.view.readings, self.view.in_view)

    def set_ups(self, rows: np.ndarray, actions: np.ndarray) -> SetUps:
        if self.assets.nodes is None or self.assets.shared is None:
            return SetUps.apart(len(rows))
        options = OPTION_OF[actions]
        shared = self.assets.shared.take(rows * len(OPTIONS) + options)
        if self.view.road_saving is not None:
            shared *= np.where(options == REPLACE_OPTION, 1 - self.view.road_saving[rows], 1)
        return SetUps.of(self.assets.nodes.take(rows, axis=0), options, shared)

    def line(self, bids: Bids | None) -> Line:
        has_orders = bids is not None and bids.ordered is not None
        if not (
            has_orders or self.view.owed is not None or committed_now(self.problem, self.clocks)
        ):
            return self._ranked(self._asked(bids), bids, self.purse)
        committed, asked = self._committed(), self._asked(bids)
        duties = self._duties(committed)
        duties = self._as_bid(duties, asked, bids, self._less(self.purse, committed, duties))
        ordered, asked = _orders_first(asked.only(~np.isin(asked.rows, duties.rows)), bids)
        ahead = (committed, duties, ordered)
        ranked = self._ranked(asked, bids, self._less(self.purse, *ahead))
        if not (obliged := sum(len(each.rows) for each in ahead)):
            return ranked
        requests = Requests(*map(np.concatenate, zip(*ahead, asked, strict=True)))
        queue = Queue.of(np.arange(obliged)).then(ranked.queue)
        return Line(requests, self._jobs(requests), queue, len(committed.rows), obliged)

    def fund(self, line: Line, bills: np.ndarray, purse: Purse | None = None) -> np.ndarray:
        """The outcome of each request, if these are its real `bills`."""
        jobs, surveys = line.jobs, self.prices.survey[line.requests.rows]
        return allocation.fund(jobs, line.queue, bills, surveys, purse or self.purse, line.obliged)

    def _run(self, rows: np.ndarray) -> np.ndarray:
        return rows // (len(self.view.ages) // len(self.clocks))

    def _jobs(self, requests: Requests) -> Jobs:
        rows, actions, quotes, held = requests
        return Jobs(self._run(rows), quotes, held, self.set_ups(rows, actions))

    def _less(self, purse: Purse, *funded: Requests) -> Purse:
        spent = sum(
            np.bincount(self._run(each.rows), each.quotes + each.held, len(self.clocks))
            for each in funded
        )
        return purse._replace(money=purse.money - spent, allowance=purse.allowance - spent)

    def _committed(self) -> Requests:
        committed = self.problem.reaches.committed
        if committed is None or not committed_now(self.problem, self.clocks):
            return _no_requests()
        years, parts = np.divmod(self.clocks[self._run(np.arange(len(committed)))], self._per_year)
        can_start = (parts == 0) & ~self.view.failed
        rows, place = np.nonzero((committed[:, :, 0] == years[:, None]) & can_start[:, None])
        actions = committed[rows, place, 1].astype(np.int64)
        jobs = Requests(rows, actions, self.quotes(rows, actions), np.zeros(len(rows)))
        # A duty may have had it lined since.
        jobs = jobs.only(~(_LINES[WORK_OF[actions]] & self.view.lined[rows]))
        jobs = jobs.only(np.argsort(self._rank[jobs.rows], kind="stable"))
        # Work that is paid as found goes last, so that a high bill starves no other commitment.
        # Each job follows one that it touches, since the budget may just cover their shared bill.
        sure = ~EFFECTS.reveals[WORK_OF[jobs.actions]]
        project = 2 * self._run(jobs.rows) + sure
        queue = allocation.line_up(self._jobs(jobs), sure, self.purse.money, project=project)
        return jobs.only(queue.order)

    def _duties(self, committed: Requests) -> Requests:
        """The cheapest work that meets each. Those with years to spare make no other late."""
        owed, urgent = self.view.owed, self.view.urgent
        if owed is None or urgent is None:
            return _no_requests()
        rows = np.flatnonzero(owed.view(np.uint8) @ np.ones(owed.shape[1], np.uint8))
        rows = rows[~np.isin(rows, committed.rows)]
        rows = rows[self._by_harm(rows)]
        rows = rows[allocation.descending(urgent[rows])]
        quotes, (job, option) = np.full(owed[rows].shape, np.inf), np.nonzero(owed[rows])
        quotes[job, option] = self.quotes(rows[job], OPTION_ACTIONS[option])
        return self._allowed(rows, OPTION_ACTIONS[quotes.argmin(axis=1)], np.zeros(len(rows)))

    def _as_bid(
        self, duties: Requests, asked: Requests, bids: Bids | None, spare: Purse
    ) -> Requests:
        """Meet duties by the strategy's own work, where its extra cost wins a place in line."""
        place = np.full(len(self.view.ages), -1)
        place[duties.rows] = np.arange(len(duties.rows))
        job = np.flatnonzero(place[asked.rows] >= 0)
        duty = place[asked.rows[job]]
        if self.view.owed is None or not len(duty):
            return duties
        meets = self.view.owed[asked.rows[job], OPTION_OF[asked.actions[job]]]
        if (asked.actions[job] == duties.actions[duty])[meets].all():
            return duties
        extra = asked.quotes.copy()
        extra[job] -= duties.quotes[duty]
        extra[job[~meets]] = 0
        trial = self._ranked(asked._replace(quotes=extra), bids, spare)
        won = self.fund(trial, extra, spare)[job] == allocation.FUNDED
        if bids is not None and bids.ordered is not None:
            won |= bids.ordered[asked.rows[job]]
        won &= meets
        duty, job = duty[won], job[won]
        # Duties go first, before the neighbours that they may share with. None may starve another.
        more = Jobs(self._run(asked.rows[job]), extra[job], 0 * extra[job], SetUps.apart(len(job)))
        order, most = Queue.of(np.argsort(duty)), Purse.of(spare.money)
        fits = allocation.fund(more, order, more.quotes, more.quotes, most, 0) == allocation.FUNDED
        duties = Requests(*(each.copy() for each in duties))
        for own, theirs in zip(duties, asked, strict=True):
            own[duty[fits]] = theirs[job[fits]]
        return duties

    def _asked(self, bids: Bids | None) -> Requests:
        if bids is None:
            return _no_requests()
        assert self.view.closed is not None
        rows = np.flatnonzero((bids.actions != 0) & ~self.view.closed)
        actions = bids.actions[rows].astype(np.int64, copy=False)
        if (banned := self.view.banned) is not None:
            surveys = ACTION_OF[Action.WAIT, SURVEYS_IN[actions]]
            actions = np.where(banned[rows, OPTION_OF[actions]], surveys, actions)
        follow_ups = np.zeros(len(rows)) if bids.follow_up is None else bids.follow_up[rows]
        asked = self._allowed(rows, actions, follow_ups)
        if self.problem.ties_by_risk:
            asked = asked.only(self._by_harm(asked.rows))
        if (finished := self.problem.reaches.finished) is None:
            return asked
        # A survey whose result has not reached the inventory is not bought a second time.
        years = (
            finished.unreported[asked.rows] + self.clocks[self._run(asked.rows)] / self._per_year
        )
        return asked.only((asked.actions != SURVEY) | (years > _RESULT_AWAITED_YEARS))

    def _allowed(self, rows: np.ndarray, actions: np.ndarray, follow_ups: np.ndarray) -> Requests:
        view, purse = self.view, self.purse
        dearest = np.maximum(purse.money, self.assets.budget) if purse.saves_up else purse.money
        # After the year's last decision, a follow-up is paid from the next budget.
        holds = (self.clocks + 1) % self._per_year != 0
        flags = (view.in_view, view.failed, view.lined, view.needs_survey)
        limits = (dearest + self.assets.most_shared, holds)
        return Requests(
            *_allowed(rows, actions, follow_ups, self.prices, view.readings, flags, *limits)
        )

    def _ranked(self, asked: Requests, bids: Bids | None, purse: Purse) -> Line:
        rows, jobs = asked.rows, self._jobs(asked)
        if bids is None:
            return Line(asked, jobs, Queue.of(rows))
        project, surplus = (None if a is None else a[rows] for a in (bids.project, bids.surplus))
        # While saving up, a large job holds its place, so no other order need be tried.
        terms = (bids.per_euro and not purse.saves_up, project, surplus)
        queue = allocation.line_up(jobs, bids.priority[rows], purse.allowance, *terms)
        return Line(asked, jobs, queue)

    def _by_harm(self, rows: np.ndarray) -> np.ndarray:
        """The places in `rows`, from the greatest expected damage down, and then by rank."""
        harm = self.view.risk[rows] * self.assets.consequence[rows]
        if self.problem.in_rank_order:
            return allocation.descending(harm)
        by_rank = allocation.descending(-self._rank[rows])
        return by_rank[allocation.descending(harm[by_rank])]

    @property
    def _rank(self) -> np.ndarray:
        return self.problem.reaches.rank

    @property
    def _per_year(self) -> int:
        return self.problem.steps_per_year


def _orders_first(asked: Requests, bids: Bids | None) -> tuple[Requests, Requests]:
    """The jobs that are ordered, from the highest priority down, and the rest."""
    if bids is None or bids.ordered is None:
        return _no_requests(), asked
    is_ordered = bids.ordered[asked.rows]
    ordered = asked.only(is_ordered)
    return ordered.only(allocation.descending(bids.priority[ordered.rows])), asked.only(~is_ordered)


def _no_requests() -> Requests:
    return Requests(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


@njit(cache=True, nogil=True)
def _allowed(
    rows: np.ndarray,
    asked: np.ndarray,
    follow_ups: np.ndarray,
    prices: Prices,
    counts: np.ndarray,
    flags: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    dearest: np.ndarray,
    holds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Of the jobs `asked` for on `rows`, the `Requests` that may be done and could be paid for."""
    in_view, failed, lined, needs_survey = flags
    fixed, per_defect, defect_scale, survey, _ = prices
    size, kept, reaches = len(failed) // len(dearest), 0, np.empty_like(rows)
    actions, quotes, held = np.empty_like(rows), np.empty(len(rows)), np.empty(len(rows))
    for job, reach in enumerate(rows):
        action, follow_up, price, run = asked[job], follow_ups[job], 0.0, reach // size
        work = WORK_OF[action]
        if work:
            price = work_price(
                fixed[reach, work], per_defect[work], defect_scale[reach], counts[reach]
            )
            if failed[reach] or (_LINES[work] and lined[reach]) or np.isinf(price):
                action, price = ACTION_OF[0, SURVEYS_IN[action]], 0.0
            elif needs_survey[reach]:
                action, follow_up, price = SURVEY, price, 0.0
        quote = SURVEYS_BILLED[np.int64(in_view[reach]), action] * survey[reach] + price
        if action and quote <= dearest[run]:
            reaches[kept], actions[kept], quotes[kept] = reach, action, quote
            held[kept] = follow_up if holds[run] else 0.0
            kept += 1
    return reaches[:kept], actions[:kept], quotes[:kept], held[:kept]
