"""The shared network as a strategy."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.rules import Bidder, LookaheadStrategy, priced_bids
from sewer_ray.policies import shared
from sewer_ray.policies.shared import CohortAgent

USUAL_TRUST = 0.002
"""About what one unit of preference is worth after our training, as a share of `stakes`."""


@dataclass(frozen=True)
class AgentStrategy:
    """The network chooses each reach's job, and ranks it by how strongly it prefers it to waiting.

    Trained with a constant entropy bonus, that preference grows in proportion to what the job
    saves. `trust` turns it into money. The lookahead's own gain adds to it where the two agree.
    """

    network: CohortAgent
    lookahead: LookaheadStrategy
    trust: float = USUAL_TRUST

    def prepare(self, assets: Assets) -> Bidder:
        price, floor, options = self.lookahead.price, self.lookahead.floor, self.network.options
        fixed, unit = assets.prices.fixed.copy(), assets.money_unit
        fixed[:, options - 1 :] = np.inf  # It never asks for work that it was trained without.
        assets = replace(assets, prices=assets.prices._replace(fixed=fixed))
        appraise, worth = self.lookahead.appraiser(assets), self.trust * stakes(assets, price)

        def bid(view: View, step: int = 0, *_: object) -> Bids:
            appraisal = appraise(view, step)
            if step < self.lookahead.priced_from(assets):  # In training, that price always holds.
                return self.lookahead.bids(appraisal)
            considered = shared.plausible(appraisal.gains[1:].T, price).any(axis=1)
            rows = np.flatnonzero(considered & ~view.failed)
            seen = observe(view, assets, appraisal.gains, price, options)[rows]
            jobs, preference = self.network.best_jobs(seen)
            gains, outlays = appraisal.gains[jobs, rows], appraisal.outlays[jobs, rows]
            agreed = gains * ((gains > 0) == (preference > 0))
            wanted, per_euro = np.zeros(len(worth), np.int64), np.zeros(len(worth))
            per_euro[rows] = price + agreed + worth[rows] * preference / outlays.clip(unit)
            wanted[rows] = jobs * ((preference > 0) | (per_euro[rows] > floor))
            return priced_bids(wanted, per_euro, appraisal)

        return bid


def stakes(assets: Assets, price: ArrayLike) -> np.ndarray:
    """The unit in which the network counts each reach's costs, so that small ones matter too."""
    rebuilding = assets.replacement_costs
    return (
        np.minimum(price * rebuilding, assets.prices.failure + 2 * rebuilding) + assets.money_unit
    )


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
