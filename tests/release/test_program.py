"""A program written against release 0.1, as its docs offered it. Add to it; never change it."""

import gymnasium as gym
import numpy as np
import pytest

import sewer_ray


def test_one_pipe():
    env = gym.make("SewerPipe-v0", model="weibull", prognosis="gompertz")
    obs, info = env.reset(seed=0, options={"age": 30, "counts": [24, 14, 1, 1, 0, 0]})
    assert obs[:7] == pytest.approx([30, 0.6, 0.35, 0.025, 0.025, 0, 0])
    obs, reward, terminated, truncated, info = env.step(1)
    assert (info["cost"], terminated, truncated) == (1700, False, False)
    assert reward == pytest.approx(-1700 / 136_000)


def test_many_pipes_and_the_heuristics():
    envs = gym.make_vec("SewerPipe-v0", num_envs=4096, model="gompertz", pipe={"length_m": 60})
    observations, _ = envs.reset(seed=0)
    failed = observations[:, 6] > 0
    assert observations.shape == (4096, 13)
    assert set(sewer_ray.load_policy("cbm").act(observations)) == {0, 1, 2}
    scheduled = sewer_ray.load_policy("schm").act(observations, step=20)
    assert np.array_equal(scheduled, np.where(failed, 2, 1))


def test_a_hidden_pipe():
    env = gym.make("SewerInspectedPipe-v0", model="weibull")
    obs, _ = env.reset(seed=0, options={"age": 30, "counts": [24, 14, 1, 1, 0, 0]})
    assert (obs.shape, env.action_space.n) == ((9,), 6)
    assert env.step(3)[4]["cost"] == 220


def test_a_cohort():
    env = gym.make("SewerCohort-v0", age=[10, 60, 80], length_m=[40, 40, 250], budget=30_000)
    observation, info = env.reset(seed=0)
    assert observation[:-2].reshape(-1, 11).shape == (5, 11)
    info = env.step([0, 2, 0, 0, 0])[4]
    assert info["replacement_cost"] == 24_560


def test_the_exact_methods():
    from sewer_ray import load_policy
    from sewer_ray.degradation.files import load_model
    from sewer_ray.exact.optimum import solve
    from sewer_ray.exact.priced import PricedPipe
    from sewer_ray.exact.scoring import score
    from sewer_ray.pipe.scenario import Scenario

    scenario, model = Scenario(), load_model("weibull")
    best = solve(scenario, model, "lifecycle")
    costs = score(load_policy("cbm"), scenario, model, "lifecycle")
    assert list(costs.by_age) == [0, 25, 50]
    assert best.costs.overall == pytest.approx(117_210, rel=1e-3)
    assert 0 < costs.error_bound < 1e-3 * max(costs.by_age.values())
    assert costs.gap_to(best.costs) == pytest.approx(costs.overall / best.costs.overall - 1)
    assert callable(PricedPipe)


def test_bad_input_raises_the_public_error():
    with pytest.raises(sewer_ray.InputError, match="cbm"):
        sewer_ray.load_policy("cmb")
    assert issubclass(sewer_ray.InputError, ValueError)
