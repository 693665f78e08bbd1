import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import sewer_ray


@pytest.mark.parametrize("inspection", [None, {}])
def test_it_passes_gymnasiums_checks(inspection):
    env = gym.make("SewerCohort-v0", pipes=5, inspection=inspection)
    check_env(env.unwrapped, skip_render_check=True)


def test_work_is_funded_worst_first_within_the_year():
    env = gym.make("SewerCohort-v0", age=[10, 80, 60], budget=30_000, years=1, inspection={})
    observation, _ = env.reset(seed=0)
    assert observation[:-2].reshape(-1, 11)[:, 0].tolist() == [10, 80, 60]
    observation, reward, terminated, truncated, info = env.step([2, 2, 2])
    assert info["funded"].tolist() == [0, 2, 0]
    assert info["cost"] == info["replacement_cost"] == 24_560
    assert reward == pytest.approx(-24_560 / (3 * 136_000))
    assert observation[-2:] == pytest.approx([1 - 24_560 / 30_000, 0.5])
    assert not truncated
    _, _, terminated, truncated, info = env.step([2, 2, 2])
    assert (terminated, truncated, info["replacement_cost"]) == (False, True, 0)


def test_each_pipe_has_its_own_size_and_model():
    models = ["weibull", "gompertz"]
    env = gym.make("SewerCohort-v0", model=models, length_m=np.array([250, 30]), age=20)
    rows = env.reset(seed=0)[0][:-2].reshape(-1, 11)
    assert rows[:, 9] == pytest.approx([250 / 3] * 3 + [30])
    assert env.unwrapped.reaches.model_index.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"age": [1, 2], "length_m": [1, 2, 3]}, "2 and 3 pipes"),
        ({"age": [-1]}, "age.0 is -1"),
        ({"budget": float("nan")}, "budget"),
        ({"budgett": 5}, "Did you mean budget"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(sewer_ray.InputError, match=message):
        gym.make("SewerCohort-v0", **arguments)


@pytest.mark.parametrize("action", [[0], [0, 3], [0.5, 0], [-1, 0]])
def test_bad_actions_are_refused(action):
    env = gym.make("SewerCohort-v0", pipes=2).unwrapped
    env.reset(seed=0)
    with pytest.raises(sewer_ray.InputError, match="from 0 to 2 for each of 2"):
        env.step(action)
