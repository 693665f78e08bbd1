import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from reference import STATE_PROBABILITIES

import sewer_ray

both = pytest.mark.parametrize("env_id", ["SewerPipe-v0", "SewerInspectedPipe-v0"])


@both
@pytest.mark.filterwarnings("error")
def test_gymnasium_accepts_it(env_id):
    check_env(gym.make(env_id).unwrapped)


def test_the_worked_example():
    env = gym.make("SewerPipe-v0", model="weibull", prognosis="gompertz")
    seen, _ = env.reset(seed=0, options={"age": 30, "counts": [24, 14, 1, 1, 0, 0]})
    np.testing.assert_allclose(seen[:7], [30, 0.6, 0.35, 0.025, 0.025, 0, 0])
    np.testing.assert_allclose(seen[7:], STATE_PROBABILITIES["gompertz", 30], atol=5.1e-4)
    seen, reward, terminated, truncated, info = env.step(1)
    assert (info["cost"], reward, seen[0]) == (1700, -1700 / 136_000, 30.5)
    assert not terminated
    assert not truncated


@both
def test_the_vector_face_equals_gymnasiums_loop_over_the_scalar_one(env_id):
    native = gym.make_vec(env_id, num_envs=3, model="gompertz")
    looped = gym.make_vec(env_id, num_envs=3, model="gompertz", vectorization_mode="sync")
    assert not isinstance(native, type(looped))
    np.testing.assert_array_equal(native.reset(seed=7)[0], looped.reset(seed=7)[0])
    native.action_space.seed(0)
    truncations = []
    for step in range(1, 210):
        actions = native.action_space.sample() * (step % 9 == 0)
        ours, theirs = native.step(actions), looped.step(actions)
        for mine, other in zip(ours[:4], theirs[:4], strict=True):
            np.testing.assert_array_equal(mine, other)
        np.testing.assert_array_equal(ours[4].get("cost"), theirs[4].get("cost"))
        assert ours[0] in native.observation_space
        truncations += [step] * bool(ours[3].all())
    assert truncations == [101, 203]


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda env: env.step(3), "from 0 to 2"),
        (lambda env: env.step(0.5), "whole number"),
        (lambda env: env.reset(options={"age": 30.2}), "multiple of 0.5"),
        (lambda env: env.reset(options={"counts": [1, 2, 3, 0, 0, 0]}), "sum to 40"),
        (lambda env: env.reset(options={"ages": 3}), "not an option"),
        (lambda _: gym.make("SewerPipe-v0", pipe={"length_m": -1}), "pipe.length_m is -1"),
    ],
)
def test_misuse_is_named(misuse, message):
    env = gym.make("SewerPipe-v0")
    env.reset(seed=0)
    with pytest.raises(sewer_ray.InputError, match=message):
        misuse(env.unwrapped)


def test_using_an_environment_loads_neither_ray_nor_torch():
    code = (
        "import sys, gymnasium, sewer_ray; gymnasium.make('SewerPipe-v0').reset();"
        "print({'ray', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
