"""The shared network as a strategy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.pipe.interventions import Action
from sewer_ray.planning.allocation import Bids
from sewer_ray.planning.lookahead import Lookahead
from sewer_ray.planning.strategies import Bidder, best_jobs, priced_bids
from sewer_ray.planning.view import Assets, View
from sewer_ray.policies import shared
from sewer_ray.policies.shared import SharedNetwork

_JUST_BELOW = 0.999


@dataclass(frozen=True)
class Learned:
    """The network says which jobs are due at `price`, and the lookahead ranks them in euros.

    Jobs that it leaves come after all of those, down to a saving of `floor` per euro.
    """

    network: SharedNetwork
    price: float
    floor: float

    def prepare(self, assets: Assets) -> Bidder:
        lookahead, price = Lookahead(assets, self.price), self.price

        def bid(view: View, *_: object) -> Bids:
            appraisal = lookahead.appraise(view)
            actions, per_euro = best_jobs(appraisal.gains, appraisal.outlays, price, self.floor)
            per_euro = per_euro.clip(max=price * _JUST_BELOW)
            actions[per_euro < self.floor] = Action.WAIT

            rows = np.flatnonzero(shared.plausible(appraisal.gains[1:].T, price).any(axis=1))
            seen = observe(view.take(rows), assets.take(rows), appraisal.gains[:, rows], price)
            chosen = self.network.act(seen)
            rows, chosen = rows[chosen != Action.WAIT], chosen[chosen != Action.WAIT]
            actions[rows] = chosen
            per_euro[rows] = price + appraisal.gains[chosen, rows].clip(0)
            return priced_bids(actions, per_euro, appraisal)

        return bid


def observe(view: View, assets: Assets, gains: np.ndarray, price: ArrayLike) -> np.ndarray:
    """The shared network's observations; `gains` is an appraisal's."""
    seen = np.empty((len(view.ages), shared.SIZE), np.float32)
    seen[:, : shared.SEGMENTS] = view.observations(assets)
    seen[:, shared.SEGMENTS] = assets.segments
    seen[:, shared.REPLACEMENT_COST] = assets.replacement_costs
    seen[:, shared.PRICE] = price
    seen[:, shared.GAINS] = gains[1:].T
    return seen
