"""The shared network as a strategy."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.pipe.interventions import Action
from sewer_ray.planning.allocation import Bids
from sewer_ray.planning.strategies import Bidder, Valued, best_jobs, priced_bids
from sewer_ray.planning.view import Assets, View
from sewer_ray.policies import shared
from sewer_ray.policies.shared import SharedNetwork

_JUST_BELOW = 0.999


@dataclass(frozen=True)
class Learned:
    """The network says which jobs are due, and the lookahead ranks them in money.

    Jobs that it leaves come after all of those, as `lookahead` would bring them forward.
    """

    network: SharedNetwork
    lookahead: Valued

    def prepare(self, assets: Assets) -> Bidder:
        price, floor, options = self.lookahead.price, self.lookahead.floor, self.network.options
        fixed = assets.prices.fixed.copy()
        fixed[:, options - 1 :] = np.inf  # It never asks for work that it was trained without.
        assets = replace(assets, prices=assets.prices._replace(fixed=fixed))
        appraise = self.lookahead.appraiser(assets)

        def bid(view: View, step: int = 0, *_: object) -> Bids:
            appraisal = appraise(view, step)
            wanted, per_euro = best_jobs(appraisal.gains, appraisal.outlays, price, floor)
            per_euro = per_euro.clip(max=price * _JUST_BELOW)
            wanted[per_euro < floor] = Action.WAIT

            rows = np.flatnonzero(shared.plausible(appraisal.gains[1:].T, price).any(axis=1))
            chosen = self.network.act(observe(view, assets, appraisal.gains, price, options)[rows])
            rows, chosen = rows[chosen != Action.WAIT], chosen[chosen != Action.WAIT]
            wanted[rows] = chosen
            per_euro[rows] = price + appraisal.gains[chosen, rows].clip(0)
            return priced_bids(wanted, per_euro, appraisal)

        return bid


def observe(
    view: View, assets: Assets, gains: np.ndarray, price: ArrayLike, options: int
) -> np.ndarray:
    """What a shared network with this many options reads; `gains` is an appraisal's."""
    seen = np.empty((shared.size_for(options), len(view.ages)), np.float32)
    seen[: shared.SEGMENTS] = view.observations(assets).T
    seen[shared.SEGMENTS] = assets.segments
    seen[shared.REPLACEMENT_COST] = assets.replacement_costs / assets.money_unit
    seen[shared.PRICE] = price
    seen[shared.GAINS : shared.GAINS + options - 1] = -np.inf
    seen[shared.GAINS : shared.GAINS + len(gains) - 1] = gains[1:]
    seen[shared.GAINS + options - 1 :] = view.lined
    return seen.T
