from pathlib import Path

import numpy as np
import pytest

from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.pipe.streams import open_streams
from sewer_ray.planning.forecast import Batch, simulate
from sewer_ray.planning.learned import Learned
from sewer_ray.planning.strategies import Valued, baselines
from sewer_ray.policies.files import load_policy
from sewer_ray.policies.shared import SharedNetwork
from sewer_ray.training.ppo.architecture import ACTOR
from sewer_ray.training.ppo.optimiser import Optimiser
from sewer_ray.training.ppo.rollouts import Sampler, join
from sewer_ray.training.reach_task import ReachTask
from sewer_ray.training.settings import Training
from sewer_ray.workflows.plan.settings import TRAINING

SAMPLE = Path(__file__).parents[1] / "samples" / "plan-v1"


def cost(problem, strategy):
    return simulate(problem, Batch(strategy, 0, range(4))).cost.mean()


def test_the_network_learns_to_beat_the_papers_rule(town):
    problem = town(np.inf, pipes=150, years=30)
    small = {"steps": 150_000, "environments": 256, "steps_per_update": 8192, "minibatch": 512}
    training = Training(**TRAINING | small)
    sampler = Sampler(ReachTask.of(problem), training, 0)
    optimiser, state = Optimiser(sampler.architecture, training, 0), None

    def agent():
        actor = sampler.architecture.network(optimiser.parameters.copy(), ACTOR)
        return Learned(SharedNetwork(actor, hidden=True), Valued(1, 1))

    before = cost(problem, agent())
    for update in range(training.updates):
        rollout = sampler.sample(optimiser.parameters, np.ones(1), update, 0, state)
        state, gradient = rollout.state, optimiser.compiled_gradient(join([rollout]))
        optimiser.update(update, gradient, training.batch, training.minibatch)
    rule = cost(problem, baselines(problem.scenario)["cbm"])
    assert cost(problem, agent()) < min(0.7 * before, rule)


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
    assert cost(problem, Learned(load_policy(SAMPLE), Valued(1, 1))) < rule


def test_it_is_refused_for_a_single_pipe():
    with pytest.raises(InputError, match="plan --policy"):
        load_policy(SAMPLE, Scenario())
