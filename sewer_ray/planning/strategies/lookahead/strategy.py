"""The lookahead as a strategy: from what each job is worth to bids for the allocator."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.options import OPTION_ACTIONS, OPTION_WORK, SURVEY_OPTION
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.base import Bidder
from sewer_ray.planning.strategies.lookahead.appraisal import Appraisal, Lookahead, joint_times
from sewer_ray.planning.strategies.lookahead.backlog import far_behind, repairs_first
from sewer_ray.planning.strategies.lookahead.projects import (
    Forest,
    Projects,
    Sharing,
    best_projects,
)
from sewer_ray.planning.strategies.lookahead.values import NEVER, REPAIR

USUAL_FORESIGHT = 3.0

_OPTION_OF_WORK = np.unique(OPTION_WORK, return_index=True)[1]


@dataclass(frozen=True)
class LookaheadStrategy:
    """Asks for the job with the best value on each reach, funded by saving per euro.

    A job is due when it beats waiting with money at the shadow `price`. Money that would otherwise
    lapse brings jobs forward, as long as each euro saves at least `floor`. Where set-ups are
    shared, the same holds for whole projects, and repairs go first under a `backlog`.
    """

    price: float
    floor: float
    poor_price: float = 0.0
    """As `Lookahead` takes it."""
    lead_years: float = 0.0
    """How long before the target's year poor condition starts to have that price."""
    neighbours: float | None = USUAL_FORESIGHT
    """How far ahead, in years, it counts on a neighbour's plan: a set-up that would be shared then
    counts for 1/e of its worth, as plans change. With None it values each job as if done alone."""

    def prepare(self, assets: Assets) -> Bidder:
        appraise, choose = self.appraiser(assets), self.chooser(assets)
        return lambda view, step=0, *_: choose(view, appraise(view, step))

    def values(self, assets: Assets) -> Lookahead:
        return Lookahead(assets, self.price, self.poor_price, self._sharing(assets))

    def appraiser(self, assets: Assets) -> Callable[[View, int], Appraisal]:
        lookahead, priced_from = self.values(assets), self.priced_from(assets)
        return lambda view, step: lookahead.appraise(view, priced_from - step, True, step)

    def chooser(self, assets: Assets) -> Callable[[View, Appraisal], Bids]:
        """Turns what `appraiser` makes of a view into bids. It keeps nothing between steps."""
        usual = self._projects(assets)
        if assets.shared is None or self.poor_price > 0:
            return usual

        @functools.cache  # Most networks never need it.
        def repairer() -> Callable[[View, np.ndarray], Bids]:
            lookahead = Lookahead(assets, 1.0, sharing=self._sharing(assets), renews=False)
            choose = replace(self, price=1.0, floor=1.0)._projects(assets)
            return lambda view, rows: choose(view, lookahead.appraise(view, only=rows))

        def choose(view: View, appraisal: Appraisal) -> Bids:
            bids = usual(view, appraisal)
            behind = far_behind(bids, self.price, view, assets)
            if not behind.any():
                return bids
            rows = behind.repeat(len(view.ages) // len(behind))
            return repairs_first(repairer()(view, rows), bids, behind)

        return choose

    def _projects(self, assets: Assets) -> Callable[[View, Appraisal], Bids]:
        if (sharing := self._sharing(assets)) is None:
            return lambda _, appraisal: self.bids(appraisal)
        scenario, shared = assets.scenario, assets.shared
        forest, times = Forest.of(assets), joint_times(assets, sharing, self.poor_price > 0)
        worth = self.price * scenario.discount**times * sharing.trust(times)

        def choose(view: View, appraisal: Appraisal) -> Bids:
            _, gains, outlays, _, penalties, chances = appraisal
            closed = view.failed if view.closed is None else view.failed | view.closed
            penalties[closed] = NEVER  # No neighbour should count on these.
            projects = best_projects(forest, penalties, chances, sharing.rebates, worth)
            options, per_euro = best_jobs(gains, outlays, self.price, self.floor)
            to_survey = view.needs_survey | (~view.in_view & (projects.work == REPAIR))
            surplus = _bid_for(
                projects, appraisal, shared, to_survey, self.price, self.floor, options, per_euro
            )
            bids = priced_bids(options, per_euro, appraisal)
            return replace(bids, project=projects.label, surplus=surplus)

        return choose

    def bids(self, appraisal: Appraisal) -> Bids:
        """For each job as if it were done alone."""
        options, per_euro = best_jobs(appraisal.gains, appraisal.outlays, self.price, self.floor)
        return priced_bids(options, per_euro, appraisal)

    def priced_from(self, assets: Assets) -> int:
        """The first decision at which poor condition has its price."""
        return assets.target_step - round(self.lead_years / assets.scenario.step_years)

    def _sharing(self, assets: Assets) -> Sharing | None:
        return None if self.neighbours is None else Sharing.of(assets, self.neighbours)


def priced_bids(options: np.ndarray, per_euro: np.ndarray, appraisal: Appraisal) -> Bids:
    follow_ups = appraisal.follow_ups * (options == SURVEY_OPTION)
    return Bids(OPTION_ACTIONS[options], per_euro, follow_ups, per_euro=True)


@njit(cache=True)
def best_jobs(
    gains: np.ndarray, outlays: np.ndarray, price: float, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each reach's option and its saving per euro.

    Of the jobs that are due, it takes the one that saves most in all, not most per euro: a string
    of cheap repairs must not put off a replacement that is worth more.
    """
    options, per_euro = np.zeros(gains.shape[1], np.int64), np.zeros(gains.shape[1])
    for reach in range(len(options)):
        best = floor - price
        for option in range(1, len(gains)):
            gain = gains[option, reach]
            score = gain * max(outlays[option, reach], 1.0) if gain > 0 else gain
            if score > best:
                best, options[reach], per_euro[reach] = score, option, price + gain
    return options, per_euro


@njit(cache=True, nogil=True)
def _bid_for(
    projects: Projects,
    appraisal: Appraisal,
    shared: np.ndarray,
    to_survey: np.ndarray,
    price: float,
    floor: float,
    options: np.ndarray,
    per_euro: np.ndarray,
) -> np.ndarray:
    """Put projects in the place of their reaches' own `options`, and return `Bids.surplus`.

    A project begins with its work, or with the surveys for work at the next step. Like a single
    job, it gains what beginning now saves against its best later time.
    """
    label, work, costs, saved = projects
    members, size = np.flatnonzero(work), len(label)
    outlay, surveys, surplus = np.zeros(size), np.zeros(size, np.bool_), np.full(size, np.inf)
    for reach in members:
        option = _OPTION_OF_WORK[work[reach]]
        outlay[label[reach]] += appraisal.outlays[option, reach] - saved[reach]
        surveys[label[reach]] |= to_survey[reach]

    gain = np.zeros(size)
    for project in members[label[members] == members]:
        surveys[project] &= costs[project, 1] < costs[project, 0]
        start = 1 if surveys[project] else 0
        later = 0.0  # Each reach's own best, alone.
        for time in range(start + 1, costs.shape[1]):
            later = min(later, costs[project, time])
        gain[project] = later - costs[project, start]

    for reach in members:
        project, option = label[reach], _OPTION_OF_WORK[work[reach]]
        per_euro[reach] = price + gain[project] / max(outlay[project], 1.0)
        if per_euro[reach] <= floor:
            options[reach] = 0
        elif surveys[project]:
            options[reach] = SURVEY_OPTION if to_survey[reach] else 0
        else:
            alone = (appraisal.gains[option, reach] + price - floor) / floor
            surplus[reach] = alone * appraisal.outlays[option, reach] + shared[reach, option]
            options[reach] = option
    return surplus
