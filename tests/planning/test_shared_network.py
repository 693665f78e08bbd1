from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.pipe.streams import open_streams
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import SELECTION
from sewer_ray.planning.strategies.agent import AgentStrategy
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.planning.strategies.rules import baselines
from sewer_ray.policies.files import load_policy
from sewer_ray.policies.shared import CohortAgent
from sewer_ray.training.ppo.loop import PPO
from sewer_ray.training.reach_task import TRAINING, ReachTask
from sewer_ray.training.settings import Training

SAMPLE = Path(__file__).parents[1] / "samples" / "plan-v1"


def cost(problem, strategy):
    return simulate(problem, StrategyRuns(strategy, 0, range(4))).cost.mean()


def test_training_beats_the_lookahead_and_an_untrained_network_does_not():
    problem = load_scenario("district-v1").problem
    training = Training(**TRAINING | {"steps": 500_000, "environments": 256})
    ppo = PPO(ReachTask.of(problem, 1.4), training, seed=0)

    def costs(strategy):
        return simulate(problem, StrategyRuns(strategy, 0, range(40), SELECTION)).cost

    def excess():
        actor = ppo.architecture.actor(ppo.parameters)
        paired = (
            costs(AgentStrategy(CohortAgent(actor, hidden=True), LookaheadStrategy(1.4, 1), 0.001))
            - lookahead
        )
        return stats.ttest_1samp(paired, 0).confidence_interval()

    lookahead = min((costs(LookaheadStrategy(price, 1)) for price in (1, 1.4)), key=np.mean)
    assert excess().high > 0
    ppo.advance(training.updates)
    assert excess().high < 0


def test_episodes_go_on_alike_from_a_saved_state(town):
    task, streams = ReachTask.of(town(0)), open_streams(0, members=np.arange(32))
    first, second = task.open(streams), task.open(streams)
    first.restart(np.arange(32), np.ones(1))
    first.step(np.full(32, 3))
    second.set_state(first.get_state())
    assert np.array_equal(first.observe()[0], second.observe()[0])
    assert np.array_equal(first.step(np.full(32, 2)), second.step(np.full(32, 2)))


def test_a_stored_network_still_plans_well(town):
    problem = town(np.inf, pipes=150, years=30)
    rule = cost(problem, baselines(problem.scenario)["cbm"])
    assert cost(problem, AgentStrategy(load_policy(SAMPLE), LookaheadStrategy(1, 1))) < rule


def test_it_is_refused_for_a_single_pipe():
    with pytest.raises(InputError, match="plan --policy"):
        load_policy(SAMPLE, Scenario())
