"""The scalar, vector and multi-agent faces of a cohort are one simulation."""

import copy

import gymnasium as gym
import numpy as np
import pyarrow as pa
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from pettingzoo.test import parallel_api_test, parallel_seed_test
from spaces import assert_same

import sewer_ray

MAINS = pa.table(
    {
        "id": list("abcd"),
        "length": [30, 150, 20, 45],
        "diameter": [200, 300, 600, 250],
        "installed": [1950, 1970, 1995, 2000],
    }
)
OWNER = {
    "failure_cost": 50_000,
    "prices": {"line": {"fixed": 1000, "per_m": 100}},
    "committed": [{"id": "a", "work": "replace", "year": 2028}],
    "excluded": ["d"],
}
OWNED = {"inventory": MAINS, "as_of": 2027, "owner": OWNER, "budget": 60_000, "years": 4}
NETWORKS = pytest.mark.parametrize(
    "arguments",
    [
        {"pipes": 6, "budget": 30_000, "years": 4},
        {"age": [90] * 5, "budget": 30_000, "years": 4, "inspection": {}, "ranked": True},
        OWNED,
    ],
    ids=["in view", "hidden and ranked", "owned"],
)


@NETWORKS
def test_pettingzoo_and_gymnasium_accept_it(arguments):
    parallel_api_test(sewer_ray.parallel_env(**arguments), num_cycles=30)
    parallel_seed_test(lambda: sewer_ray.parallel_env(**arguments))
    check_env(gym.make("SewerCohort-v0", render_mode="rgb_array", **arguments).unwrapped)


@NETWORKS
def test_agents_follow_the_scalar_environment_and_their_costs_add_up(arguments):
    env, agents = gym.make("SewerCohort-v0", **arguments), sewer_ray.parallel_env(**arguments)
    np.testing.assert_array_equal(env.reset(seed=3)[0], agents.reset(seed=3) and agents.state())
    env.action_space.seed(0)
    spent = 0
    while names := agents.agents:
        action = env.action_space.sample()
        each = action
        if isinstance(action, dict):
            each = [{"action": a, "priority": [p]} for a, p in zip(*action.values(), strict=True)]
        state, reward, _, truncated, info = env.step(action)
        seen, rewards, _, truncations, infos = agents.step(dict(zip(names, each, strict=True)))
        np.testing.assert_array_equal(agents.state(), state)
        np.testing.assert_array_equal(np.ravel([row[:-2] for row in seen.values()]), state[:-2])
        assert all(seen[name] in agents.observation_space(name) for name in names)
        assert [each["cost"] for each in infos.values()] == info["reach_cost"].tolist()
        parts = [
            value for key, value in info.items() if key.endswith("_cost") and key != "reach_cost"
        ]
        assert info["reach_cost"].sum() == pytest.approx(info["cost"]) == sum(parts)
        assert np.mean(list(rewards.values())) == pytest.approx(reward)
        assert set(truncations.values()) == {truncated}
        spent += info["cost"]
    assert spent > 50_000


@NETWORKS
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_face_equals_gymnasiums_loop_over_the_scalar_one(arguments, mode):
    native = gym.make_vec("SewerCohort-v0", 3, autoreset_mode=mode, **arguments)
    looped = gym.make_vec("SewerCohort-v0", 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert_same(native.reset(seed=7), looped.reset(seed=7))
    native.action_space.seed(0)
    for step in range(22):
        if step == 3:  # From here on, the second is in another year than the others.
            mask = np.array([False, True, False])
            assert_same(*(envs.reset(options={"reset_mask": mask}) for envs in (native, looped)))
        actions = native.action_space.sample()
        assert_same(native.step(actions), looped.step(actions))


def test_a_policy_can_rank_its_requests():
    env = gym.make("SewerCohort-v0", age=[10, 80, 60], budget=30_000, inspection={})
    env.reset(seed=0)
    info = env.step({"action": [2, 2, 2], "priority": [5, -1, 0]})[4]
    assert info["funded"].tolist() == [2, 0, 0]


def test_only_an_owner_adds_actions_and_numbers():
    plain = gym.make("SewerCohort-v0", inventory=sewer_ray.read_inventory(MAINS, as_of=2027))
    assert plain.action_space.nvec.tolist() == [3] * 5
    assert plain.reset(seed=0)[0][:-2].reshape(5, 11)[:, 0].tolist() == [77, 57, 57, 32, 27]

    env = gym.make("SewerCohort-v0", **OWNED)
    rows = env.reset(seed=0)[0][:-2].reshape(5, 15)
    assert rows[:, 11:].tolist() == [[50_000, 0, 1, closed] for closed in (1, 0, 0, 0, 1)]
    assert env.step([6] * 5)[4]["funded"].tolist() == [0, 3, 3, 3, 0]  # A survey comes first.
    seen, *_, info = env.step([6] * 5)
    assert info["lining_cost"] == 3 * 1000 + 170 * 100
    assert seen[:-2].reshape(5, 15)[:, 12].tolist() == [0, 1, 1, 1, 0]
    assert env.step([0] * 5)[4]["funded"].tolist() == [2, 0, 0, 0, 0]

    in_view = gym.make(
        "SewerCohort-v0", pipes=2, owner={"prices": OWNER["prices"]}, inspection=None, budget=1e4
    )
    in_view.reset(seed=0)
    assert in_view.step([3, 0])[4]["lining_cost"] == 5000


def test_copies_part_ways_when_given_their_own_generators():
    env = gym.make("SewerCohort-v0", scenario="street-v1")
    env.reset(seed=0)
    twins = [copy.deepcopy(env) for _ in range(3)]
    twins[2].np_random = np.random.default_rng(1)
    futures = [twin.step([0] * 20)[0].tobytes() for twin in twins]
    assert futures[0] == futures[1] != futures[2]


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: sewer_ray.parallel_env(scenario="street-v1", budget=1), "Leave out budget"),
        (lambda: sewer_ray.parallel_env(scenario="street"), "Did you mean street-v"),
        (lambda: sewer_ray.parallel_env(inventory=MAINS, pipes=3), "Leave out pipes"),
    ],
)
def test_misuse_is_named(misuse, message):
    with pytest.raises(sewer_ray.InputError, match=message):
        misuse()
