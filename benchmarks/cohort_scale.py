"""An agent that was trained on `network-v2`, on a network of that kind a hundred times the size.

    python -m benchmarks.cohort_scale [POLICY [YEARS]]

The network is a hundred copies under one budget. Without a policy it trains one. That and the
lookahead each take their best price on a tenth of the network, and are compared on fresh runs.
"""

import sys
from dataclasses import replace

import numpy as np

import sewer_ray
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.sampling import connected_sample
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.planning.search.outcomes import estimate
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import SELECTION, TUNING
from sewer_ray.planning.strategies.agent import AgentStrategy
from sewer_ray.planning.strategies.base import Strategy
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.policies.shared import CohortAgent

TIMES, RUNS, TUNING_REACHES = 100, 3, 3000
PRICES = (1.0, 1.4, 2.0)
FORESIGHT = 6.0  # As tuned on the small network.


def main() -> None:
    given = sys.argv[1] if sys.argv[1:] else sewer_ray.train(scenario="network-v2")
    agent = sewer_ray.load_policy(given)
    assert isinstance(agent, CohortAgent)
    small = load_scenario("network-v2").problem
    years = int(sys.argv[2]) if sys.argv[2:] else small.years
    large = replace(small.copies(TIMES).scaled(TIMES), years=years)
    lookaheads = [LookaheadStrategy(price, price, neighbours=FORESIGHT) for price in PRICES]
    ours, theirs = (
        simulate(large, StrategyRuns(_best(each, large), 0, range(RUNS), SELECTION)).cost
        for each in ([AgentStrategy(agent, each) for each in lookaheads], lookaheads)
    )
    excess = estimate((ours - theirs) / theirs.mean())
    print(
        f"{len(large.reaches):,} reaches over {years} years: the agent costs "
        f"{excess.mean:+.1%} ± {excess.half_width:.1%} against the lookahead"
    )


def _best(
    strategies: list[AgentStrategy] | list[LookaheadStrategy], large: NetworkProblem
) -> Strategy:
    part = connected_sample(large, TUNING_REACHES)
    costs = [simulate(part, StrategyRuns(each, 0, range(1), TUNING)).cost for each in strategies]
    return strategies[int(np.argmin(costs))]


if __name__ == "__main__":
    main()
