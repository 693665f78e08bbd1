"""PPO on whole cohorts: each reach's credit, what it sees, and the state that travels."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sewer_ray.evaluation.descent import descend
from sewer_ray.pipe.streams import open_streams
from sewer_ray.planning.goals.table import family_of
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.options import OPTION_ACTIONS
from sewer_ray.planning.simulation.step import SELECTION, NetworkSimulation
from sewer_ray.planning.strategies.agent import AgentStrategy
from sewer_ray.planning.strategies.agent_sight import Sight
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.training.cohort_results import differences
from sewer_ray.training.cohort_task import TRAINING, CohortTask
from sewer_ray.training.jobs import PPOJob
from sewer_ray.training.ppo.loop import PPO
from sewer_ray.training.records import Checkpoint
from sewer_ray.training.settings import Resources, Training

NETWORK = load_scenario("network-v2").problem
REPLACE = 2


def opened(problem, guided=True):
    rows = np.arange(len(problem.reaches))
    task = CohortTask.of(problem, Training(**TRAINING | {"environments": 1}), 2.0, guided)
    episodes = task.open(open_streams(0, members=rows))
    episodes.restart(rows, np.ones(1))
    return episodes


def test_resuming_and_threads_change_no_bit():
    small = {"environments": 4200, "steps_per_update": 4200 * 6, "steps": 75_600}
    task = CohortTask.of(NETWORK, Training(**TRAINING | small), 2.0)
    alone, first, second = (PPO(task, task.training, 0, threads) for threads in (1, 1, 2))
    alone.advance(3)
    first.advance(2)
    second.resume(first.snapshot())
    second.advance(3)
    np.testing.assert_equal(second.snapshot(), alone.snapshot())


def test_a_job_is_charged_what_it_adds_to_the_cohorts_bill():
    branching = np.array([[0, 1], [1, 2], [1, 3], [3, 4]], np.int32)
    problem = NETWORK.take(np.arange(4)).with_budget(1e9)
    problem = replace(problem, reaches=replace(problem.reaches, nodes=branching))
    episodes = opened(problem, guided=False)
    start, stakes = episodes.get_state(), episodes._sight.stakes

    def bill(rows):
        return episodes.simulation.bills(rows, OPTION_ACTIONS[np.full(len(rows), REPLACE)])[1].sum()

    for chosen in map(np.array, itertools.product([False, True], repeat=4)):
        episodes.set_state(start)
        rows = np.flatnonzero(chosen)
        added = [bill(rows) - bill(rows[rows != row]) for row in rows]
        charged = episodes.step(REPLACE * chosen) * stakes
        np.testing.assert_allclose(charged[rows], 2.0 * np.array(added))


def test_the_budget_holds_in_training_and_rejected_jobs_are_allowed():
    episodes = opened(NETWORK)
    inputs, allowed = episodes.observe()
    assert allowed[:, REPLACE].all()
    episodes.step(np.full(len(inputs), REPLACE))
    replaced = np.flatnonzero(episodes.simulation.pipes.ages == 0)
    assert 0 < len(replaced) < NETWORK.budget / NETWORK.prices.fixed[:, REPLACE].min() * 2
    left = episodes.simulation.money[0] / NETWORK.budget
    assert 0 <= left < 0.2
    np.testing.assert_allclose(episodes.observe()[0][:, 13], 2 * left - 1, atol=1e-6)


def test_money_costs_its_face_value_only_if_it_would_lapse():
    episodes = opened(NETWORK.take(np.arange(3)).with_budget(1e9), guided=False)
    charged = [episodes.step(np.array([REPLACE, 0, 0]))[0] for _ in range(2)]
    price = NETWORK.prices.fixed[0, REPLACE] / episodes._sight.stakes[0]
    np.testing.assert_allclose(charged, [2 * price, price])


def against_the_lookahead(problem, price):
    """A task on the problem's first 40 years, and the interval of an actor's excess cost there."""
    problem, lookahead = replace(problem, years=40), LookaheadStrategy(price, price)
    task = CohortTask.of(problem, Training(**TRAINING), price)

    def costs(strategy):
        return simulate(problem, StrategyRuns(strategy, 0, range(6), SELECTION)).cost

    def excess(actor):
        shares = costs(AgentStrategy(task.agent(actor), lookahead)) / costs(lookahead) - 1
        return stats.ttest_1samp(shares, 0).confidence_interval()

    return task, excess


def untrained(task):
    ppo = PPO(task, task.training, seed=0)
    return ppo.architecture.actor(ppo.parameters)


@pytest.mark.drill
def test_a_new_agent_follows_the_lookahead_through_a_backlog():
    task, excess = against_the_lookahead(NETWORK, 1.4)
    before = excess(untrained(task))
    assert before.low < 0.02
    assert before.high > -0.02


@pytest.mark.drill
def test_training_makes_an_agent_cheaper_than_the_lookahead_on_the_town():
    task, excess = against_the_lookahead(load_scenario("town-v2").problem, 2.0)
    job = PPOJob(task, task.training, seed=0)
    *_, final = job.run(Checkpoint(), Resources(runners=0))
    after = excess(job.actor(final))
    assert after.high < 0
    assert np.mean(after) < np.mean(excess(untrained(task)))


def test_tuning_tries_the_price_that_an_agent_was_trained_at():
    task = CohortTask.of(NETWORK, Training(**TRAINING), 2.0)
    family = family_of("agent", NETWORK, task.agent(untrained(task)))
    family = family.near(family.starts[0] | {"price": 16.0})

    def costs(choices):  # A plateau, which steps to the next price never leave.
        return [1.0 if each["price"] == 2 else 2.0 for each in choices]

    assert descend(family.axes, [family.starts], family.stride, costs)["price"] == 2


def test_a_reach_is_told_of_its_riskiest_neighbour():
    simulation = NetworkSimulation(NETWORK, runs=2)
    simulation.reset(0)
    sight = Sight(simulation.assets, LookaheadStrategy(2, 2), 4, guided=False)
    inputs, expected = sight.look(simulation.view, 0).inputs, np.zeros(600, np.float32)
    for pair in simulation.assets.edges:
        expected[pair] = np.maximum(expected[pair], inputs[pair[::-1], 8])
    np.testing.assert_array_equal(inputs[:, 17], expected)


def test_an_interval_over_seeds_and_runs_covers_the_true_difference():
    random, covered = np.random.default_rng(0), 0
    for _ in range(300):
        base = random.normal(100, 10, 12)
        agent = base - 3 + random.normal(0, 1, (5, 1)) + random.normal(0, 2, 12)
        (row,) = differences({"a": agent}, {"b": base}, range(5))["differences_over_seeds"]
        covered += row.ci_low < -3 < row.ci_high
    assert covered / 300 == pytest.approx(0.97, abs=0.025)
