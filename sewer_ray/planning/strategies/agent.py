"""A trained agent as a strategy."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.agent_sight import Sight, stakes
from sewer_ray.planning.strategies.base import Bidder
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy, priced_bids
from sewer_ray.policies import shared
from sewer_ray.policies.shared import CohortAgent, WholeCohortAgent

USUAL_TRUST = 0.002
"""About what one unit of preference is worth after our training, as a share of `stakes`."""


@dataclass(frozen=True)
class AgentStrategy:
    """The agent chooses each reach's job, and ranks it by how strongly it prefers it to waiting.

    Trained with a constant entropy bonus, that preference grows in proportion to what the job
    saves. `trust` turns it into money. The lookahead's own gain adds to it where the two agree.
    """

    agent: CohortAgent
    lookahead: LookaheadStrategy
    trust: float = USUAL_TRUST

    def prepare(self, assets: Assets) -> Bidder:
        fixed = assets.prices.fixed.copy()
        fixed[:, self.agent.options - 1 :] = np.inf  # It asks for no work that it never met.
        assets = replace(assets, prices=assets.prices._replace(fixed=fixed))
        if isinstance(self.agent, WholeCohortAgent):
            return self._on_the_whole(assets, self.agent)
        return self._reach_by_reach(assets)

    def _on_the_whole(self, assets: Assets, agent: WholeCohortAgent) -> Bidder:
        sight = Sight(assets, self.lookahead, agent.options, agent.guided)

        # Without the lookahead's gains, nothing says what a job that it rejects would lose.
        floor = self.lookahead.floor if agent.guided else np.inf

        def bid(view: View, step: int = 0, *_: object) -> Bids:
            seen = sight.look(view, step)
            logits = np.ascontiguousarray(agent.network(seen.inputs).T)
            preferences = np.where(seen.allowed.T[1:], logits[1:] - logits[0], -np.inf)
            chosen = sight.best_jobs(seen, preferences, self.trust, floor)
            return sight.bids(seen, *chosen, self.trust, floor)

        return bid

    def _reach_by_reach(self, assets: Assets) -> Bidder:
        price, floor, options = self.lookahead.price, self.lookahead.floor, self.agent.options
        appraise, choose = self.lookahead.appraiser(assets), self.lookahead.chooser(assets)
        worth, unit = self.trust * stakes(assets, price), assets.money_unit

        def bid(view: View, step: int = 0, *_: object) -> Bids:
            appraisal = appraise(view, step)
            if step < self.lookahead.priced_from(assets):  # In training, that price always holds.
                return choose(view, appraisal)
            considered = shared.plausible(appraisal.gains[1:].T, price).any(axis=1)
            rows = np.flatnonzero(considered & ~view.failed)
            seen = observe(view, assets, appraisal.gains, price, options)[rows]
            jobs, preference = self.agent.best_jobs(seen)
            gains, outlays = appraisal.gains[jobs, rows], appraisal.outlays[jobs, rows]
            agreed = gains * ((gains > 0) == (preference > 0))
            wanted, per_euro = np.zeros(len(worth), np.int64), np.zeros(len(worth))
            per_euro[rows] = price + agreed + worth[rows] * preference / outlays.clip(unit)
            wanted[rows] = jobs * ((preference > 0) | (per_euro[rows] > floor))
            return priced_bids(wanted, per_euro, appraisal)

        return bid


def observe(
    view: View, assets: Assets, gains: np.ndarray, price: ArrayLike, options: int
) -> np.ndarray:
    """What a `CohortAgent` with this many options reads; `gains` is an appraisal's."""
    seen = np.empty((shared.size_for(options), len(view.ages)), np.float32)
    seen[: shared.SEGMENTS] = view.observations(assets).T
    seen[shared.SEGMENTS] = assets.segments
    seen[shared.REPLACEMENT_COST] = assets.replacement_costs / assets.money_unit
    seen[shared.PRICE] = price
    seen[shared.GAINS : shared.GAINS + options - 1] = -np.inf
    seen[shared.GAINS : shared.GAINS + len(gains) - 1] = gains[1:]
    seen[shared.GAINS + options - 1 :] = view.lined
    return seen.T
