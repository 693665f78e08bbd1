"""The lookahead as a strategy: from what each job is worth to bids for the allocator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import njit

from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.options import OPTION_ACTIONS, SURVEY_OPTION
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.base import Bidder
from sewer_ray.planning.strategies.lookahead.appraisal import Appraisal, Lookahead


@dataclass(frozen=True)
class LookaheadStrategy:
    """Asks for the job with the best value on each reach, funded by saving per euro.

    A job is due when it beats waiting with money at the shadow `price`. Money that would otherwise
    lapse brings jobs forward, as long as each euro saves at least `floor`.
    """

    price: float
    floor: float
    poor_price: float = 0.0
    """As `Lookahead` takes it."""
    lead_years: float = 0.0
    """How long before the target's year poor condition starts to have that price."""

    def prepare(self, assets: Assets) -> Bidder:
        appraise, choose = self.appraiser(assets), self.chooser(assets)
        return lambda view, step=0, *_: choose(view, appraise(view, step))

    def chooser(self, assets: Assets) -> Callable[[View, Appraisal], Bids]:
        """Turns what `appraiser` makes of a view into bids. It keeps nothing between steps."""
        return lambda _, appraisal: self.bids(appraisal)

    def bids(self, appraisal: Appraisal) -> Bids:
        options, per_euro = best_jobs(appraisal.gains, appraisal.outlays, self.price, self.floor)
        return priced_bids(options, per_euro, appraisal)

    def priced_from(self, assets: Assets) -> int:
        """The first decision at which poor condition has its price."""
        return assets.target_step - round(self.lead_years / assets.scenario.step_years)

    def appraiser(self, assets: Assets) -> Callable[[View, int], Appraisal]:
        lookahead = Lookahead(assets, self.price, self.poor_price)
        priced_from = self.priced_from(assets)
        return lambda view, step: lookahead.appraise(view, priced_from - step, to_bid=True)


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
