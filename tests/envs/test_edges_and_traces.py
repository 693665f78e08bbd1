"""Edges, shared set-ups and true counts in every face, and what a user's policy is told of them."""

import gymnasium as gym
import numpy as np
import pyarrow.parquet as pq
import pytest
from gymnasium.vector import AutoresetMode

import sewer_ray
from sewer_ray.envs.cohort_arguments import problem_of
from sewer_ray.errors import InputError
from sewer_ray.evaluation.spreading import in_this_process
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.trace import write_trace
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.planning.strategies.user import own_strategies
from sewer_ray.storage.folder import Folder

PRICES = {"replace": {"fixed": 12_000, "shared": 9000, "per_m": 100}}
ROW = {
    "age": [10, 20, 30, 15, 25],
    "edges": [(0, 1), (2, 1), (2, 3)],
    "owner": {"prices": PRICES, "survey_first": False},
    "budget": 1e6,
    "years": 4,
}


def first_steps(arguments, actions):
    """The edges, the step's cost, each reach's cost and its counts, from each face."""
    scalar = gym.make("SewerCohort-v0", reveal=True, **arguments)
    scalar.reset(seed=0)
    info = scalar.step(np.array(actions))[-1]
    yield scalar.unwrapped.edges, info["cost"], info["reach_cost"], info["counts"]
    vector = gym.make_vec("SewerCohort-v0", 2, reveal=True, **arguments)
    vector.reset(seed=0)
    each = vector.step(np.array([actions] * 2))[-1]
    yield vector.unwrapped.edges, each["cost"][0], each["reach_cost"][0], each["counts"][0]
    agents = sewer_ray.parallel_env(reveal=True, **arguments)
    agents.reset(seed=0)
    own = agents.step(dict(zip(agents.agents, actions, strict=True)))[-1].values()
    costs, counts = (np.array([each[key] for each in own]) for key in ("cost", "counts"))
    yield agents.unwrapped.edges, info["cost"], costs, counts


@pytest.mark.parametrize(
    ("actions", "projects"), [([2, 2, 2, 2, 2], 2), ([2, 0, 2, 2, 0], 2), ([0, 2, 2, 0, 0], 1)]
)
def test_touching_reaches_pay_one_set_up_in_every_face(actions, projects):
    for edges, cost, by_reach, _ in first_steps(ROW, actions):
        assert edges.tolist() == [[0, 1], [1, 2], [2, 3]]
        assert cost == pytest.approx(9000 * projects + 7000 * np.count_nonzero(actions))
        assert by_reach.sum() == pytest.approx(cost)


@pytest.mark.parametrize("name", ["street-v2", "district-v2", "town-v2", "network-v2", "noisy-v2"])
def test_the_faces_of_a_named_scenario_agree(name):
    space = gym.make("SewerCohort-v0", scenario=name).action_space
    space.seed(0)
    first, *others = first_steps({"scenario": name}, space.sample())
    assert first[0].shape[1] == 2
    assert (len(first[0]) > 0) == (name == "network-v2")
    assert first[2].sum() == pytest.approx(first[1])
    for other in others:
        for own, expected in zip(other, first, strict=True):
            assert own == pytest.approx(expected)


def test_the_reaches_of_a_split_pipe_touch_in_a_row():
    env = gym.make("SewerCohort-v0", age=[10, 20], length_m=[150, 40], edges=[[0, 1]])
    assert env.unwrapped.edges.tolist() in ([[0, 1], [0, 2]], [[0, 1], [1, 2]])


@pytest.mark.parametrize("edges", [[[0, 5]], [[1, 1]], [[0, 0.5]], [0, 1], [[0, 1], [2]], 3, "ab"])
def test_wrong_edges_are_named(edges):
    with pytest.raises(InputError, match=r"`edges`.* from 0 to 4"):
        gym.make("SewerCohort-v0", **ROW | {"edges": edges})


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_revealed_counts_are_those_behind_each_observation(mode):
    seen, hidden = (
        gym.make_vec(name, 3, reveal=True, decisions=4, autoreset_mode=mode)
        for name in ("SewerPipe-v0", "SewerInspectedPipe-v0")
    )
    (shares, _), (_, info) = seen.reset(seed=0), hidden.reset(seed=0)
    for step in range(11):
        assert info["counts"] == pytest.approx(40 * shares[:, 1:7], abs=1e-4)
        if step == 1:  # So that the episodes do not all end together.
            for env in (seen, hidden):
                env.reset(options={"reset_mask": np.array([True, False, False])})
        shares, info = seen.step(np.ones(3, int))[0], hidden.step(np.ones(3, int))[-1]
    assert "counts" not in gym.make("SewerInspectedPipe-v0").reset()[1]


class WithNeighbours:
    """Replaces the first reach in its third decision, and its neighbours with it."""

    def reset(self, rows):
        self.decisions = 0

    def act(self, observations, edges):
        self.decisions += 1
        actions = np.zeros(len(observations), int)
        actions[edges[(edges == 0).any(axis=1)]] = 2 * (self.decisions == 3)
        return actions


def test_a_trace_holds_the_runs_that_were_scored(tmp_path):
    problem = problem_of(ROW | {"age": [40, 70, 80, 90, 60]})
    strategies = own_strategies({"mine": WithNeighbours}, problem)
    strategies |= {"ours": LookaheadStrategy(1, 1)}
    write_trace(Folder(tmp_path), problem, strategies, 7, 3, in_this_process)
    trace = pq.read_table(tmp_path / "trace.parquet")

    def column(name):
        return np.array(trace[name].to_pylist()).reshape(2, 3, 8, 5, -1).squeeze()

    paid = (column("cost") * problem.scenario.discount ** column("step")).sum(axis=(2, 3))
    for costs, strategy in zip(paid, strategies.values(), strict=True):
        assert costs == pytest.approx(simulate(problem, StrategyRuns(strategy, 7, range(3))).cost)
    assert np.argwhere(column("action")[0, 2]).tolist() == [[2, 0], [2, 1]]
    assert column("funded")[1].any()
    assert column("observation").shape[-1] == 17
    assert column("observation")[0, 0, :4, 0, 0].tolist() == [40, 40.5, 41, 0]
    assert column("run")[0, :, 0, 0].tolist() == [0, 1, 2]
