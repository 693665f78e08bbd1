import copy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from reference import STATE_PROBABILITIES
from spaces import assert_same

import sewer_ray

both = pytest.mark.parametrize("env_id", ["SewerPipe-v0", "SewerInspectedPipe-v0"])


@both
@pytest.mark.filterwarnings("error")
def test_gymnasium_accepts_it(env_id):
    check_env(gym.make(env_id, render_mode="rgb_array").unwrapped)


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


@both
@pytest.mark.parametrize("mode", AutoresetMode)
def test_seed_lists_masks_and_each_autoreset_mode_work_as_in_gymnasiums_loop(env_id, mode):
    shared = {"num_envs": 3, "max_episode_steps": 7, "render_mode": "ansi"}
    native = gym.make_vec(env_id, autoreset_mode=mode, **shared)
    looped = gym.make_vec(
        env_id, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **shared
    )
    assert native.metadata["autoreset_mode"] == mode

    def reset(mask, seed=None, **options):
        options["reset_mask"] = np.array(mask)
        assert_same(*(envs.reset(seed=seed, options=dict(options)) for envs in (native, looped)))

    reset([True] * 3, [5, 900, 5])
    native.action_space.seed(0)
    truncations = 0
    for step in range(40):
        if step == 2:
            reset([False, True, False], age=60, counts=[20, 10, 5, 3, 2, 0])
        if step == 12:
            reset([True, False, True], [None, 1, 2])
        actions = native.action_space.sample()
        ours = native.step(actions)
        assert_same(ours, looped.step(actions))
        assert native.render() == looped.render()
        truncations += ours[3].sum()
        if mode == AutoresetMode.DISABLED and ours[3].any():
            with pytest.raises(gym.error.ResetNeeded):
                native.step(actions)
            reset(ours[3])
    assert truncations >= 12


@both
def test_copies_part_ways_when_given_their_own_generators(env_id):
    env = gym.make(env_id, model="gompertz")
    env.reset(seed=0, options={"age": 40})

    def future(seed):
        twin = copy.deepcopy(env)
        if seed is not None:
            twin.np_random = np.random.default_rng(seed)
        action = 3 if "Inspected" in env_id else 0
        return np.array([twin.step(action)[0] for _ in range(20)]).tobytes()

    assert future(None) == future(None)
    assert future(1) == future(1)
    assert len({future(None), future(1), future(2)}) == 3


def test_frames_show_the_severities():
    start = {"age": 30, "counts": [24, 12, 1, 1, 1, 1]}
    text, picture = (gym.make("SewerPipe-v0", render_mode=mode) for mode in ("ansi", "rgb_array"))
    for env in (text, picture):
        env.reset(options=start)
    assert text.render() == f"age  30.0 |{'1' * 24}{'2' * 12}345F|\n"
    _, widths = np.unique(picture.render()[0], axis=0, return_counts=True)
    assert sorted(widths) == [10, 10, 10, 10, 120, 240]


@both
def test_the_expected_failure_cost_has_the_same_mean_and_less_noise(env_id):
    envs = gym.make_vec(
        env_id, 20_000, start="in_service", new_pipe="sound", failure_cost="expected"
    )
    seen, _ = envs.reset(seed=0, options={"age": 60})
    expected, realised = 0, 0
    for step in range(21):
        seen, rewards, *_, info = envs.step(2 * (seen[:, 6] > 0))
        # The last step's failures would be paid for after the end, and only it is left out.
        expected += 0.995**step * (-136_000 * rewards - info["replacement_cost"]) * (step < 20)
        realised += 0.995**step * info["failure_cost"]
    assert abs(expected.mean() - realised.mean()) < 3 * np.std(expected - realised) / 20_000**0.5
    assert expected.std() < 0.7 * realised.std()


def test_no_prognosis_is_six_zeros():
    seen, _ = gym.make("SewerPipe-v0", prognosis="none").reset(seed=0)
    usual, _ = gym.make("SewerPipe-v0").reset(seed=0)
    np.testing.assert_array_equal(seen, [*usual[:7], *[0] * 6])


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        ("SewerInspectedPipe-v0", {"prognosis": "gompertz"}, "`prognosis` has no effect"),
        ("SewerPipe-v0", {"discount": 0.9}, "`discount` has no effect"),
        ("SewerPipe-v0", {"max_episode_steps": 500}, "ends after 101"),
        ("SewerPipe-v0", {"pipe": {"segment_m": 2}}, "0.5 times the defects"),
    ],
)
def test_an_argument_that_misleads_gets_a_warning(env_id, arguments, message):
    with pytest.warns(UserWarning, match=message):
        gym.make_vec(env_id, **arguments)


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
