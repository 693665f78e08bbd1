"""A program written against release 0.2, as its docs offered it. Add to it; never change it.

The figures in it are those that the release gave.
"""

import copy
import inspect
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pyarrow as pa
import pytest

import sewer_ray

RELEASE = Path(__file__).parents[1] / "samples" / "release-0.2"
INPUTS = RELEASE / "inputs"
FUNCTIONS = json.loads((RELEASE / "python.json").read_text())
SHORT = {"pipe": {"length_m": 3}, "step_years": 2, "discount": 0.9}
TINY = {"environments": 16, "steps_per_update": 512, "minibatch": 128, "hidden": [4]}
READING = {"grades": [1, 2, 3, 4, 5], "as_of": 2026}


def cautious(observations):
    return np.where(observations[:, 4] > 0, 1, 0)


def every_other_decision(observations, step):
    return np.full(len(observations), step > 0 and step % 2 == 0)


every_other_decision.period = 2


def riskiest_first(observations):
    risk, years_unseen = observations[:, 8], observations[:, 7]
    action = np.select([observations[:, 0] >= 75, risk > 0.01, years_unseen >= 10], [2, 1, 3])
    return {"action": action, "priority": risk}


def whole(function, result):
    """The result, once it is known to have all that it had."""
    lacking = [name for name in FUNCTIONS[function]["result"] if name not in dir(result)]
    assert lacking == []
    assert isinstance(result.table, pa.Table)
    json.dumps(result.to_dict())
    return result


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_takes_its_arguments_in_their_places(name):
    now, then = inspect.signature(getattr(sewer_ray, name)).parameters, FUNCTIONS[name]
    assert list(now)[: len(then["positional"])] == then["positional"]
    assert [key for key in then["keywords"] if now[key].default is now[key].empty] == []


def test_the_exact_functions():
    best = whole("solve", sewer_ray.solve("weibull", ages=[0], settings=SHORT))
    rule = whole("explain", sewer_ray.explain(cautious, model="weibull", settings=SHORT))
    policies = {"mine": cautious, "clock": every_other_decision, "best": best, "rule": rule.policy}
    scores = sewer_ray.evaluate(
        policies, model="weibull", exact=True, objective="lifecycle", ages=[0], settings=SHORT
    )
    whole("evaluate", scores)
    means = {row["policy"]: row["mean"] for row in scores.table.to_pylist() if row["age"] == "all"}
    assert means["best"] == pytest.approx(best.results[-1].mean, rel=1e-3)
    assert (means["mine"], means["clock"]) == pytest.approx((5012.62, 5056.50), rel=1e-3)


def test_records_from_a_table_to_a_fit_and_a_prediction():
    frame = pa.table({"id": ["a"], "length_m": [30], "diameter_mm": [300], "installed": [1960]})
    pipes = whole("read_inventory", sewer_ray.read_inventory(frame, as_of=2026))
    fitted = sewer_ray.fit(
        INPUTS / "records.csv", family="weibull", bootstrap=1, settings={"starts": 1}, **READING
    )
    assert len(whole("fit", fitted).bootstrap_models) == 1
    assert sewer_ray.load_model(fitted).hazards == fitted.model.hazards
    predicted = whole("predict", sewer_ray.predict(pipes, model=fitted.model, year=2036))
    assert np.sum(predicted.grades) == pytest.approx(1, abs=1e-3)
    stored = sewer_ray.predict(pipes, model=INPUTS / "fitted", year=2036).to_dict()["rows"][0]
    assert stored["risk_10y"] == pytest.approx(0.29514, rel=1e-3)


def test_the_conventions_of_the_environments():
    env = gym.make("SewerPipe-v0", model="weibull", failure_cost="expected", render_mode="ansi")
    env.reset(seed=0, options={"age": 60})
    assert isinstance(env.render(), str)
    twin = copy.deepcopy(env)
    assert env.step(0)[1] == twin.step(0)[1] == pytest.approx(-0.0314444, rel=1e-4)
    envs = gym.make_vec("SewerInspectedPipe-v0", num_envs=2, model="weibull", max_episode_steps=1)
    envs.reset(seed=[1, 2])
    assert envs.step([0, 3])[3].all()
    envs.reset(options={"reset_mask": np.array([True, True])})


def test_the_faces_of_a_cohort():
    envs = gym.make_vec("SewerCohort-v0", num_envs=2, scenario="district-v1")
    observations, _ = envs.reset(seed=0)
    assert observations.shape == (2, 1102)
    rewards = sum(envs.step(np.full((2, 100), step % 6))[1] for step in range(6))
    assert rewards == pytest.approx([-0.0797809, -0.0797941], rel=1e-5)
    agents = sewer_ray.parallel_env(pipes=3, budget=5_000, ranked=True, shared_reward=True)
    seen, _ = agents.reset(seed=0)
    assert agents.action_space(agents.agents[0]).keys() == {"action", "priority"}
    assert [each.shape for each in seen.values()] == [(13,)] * 3
    assert agents.state().shape == (35,)
    owned = gym.make("SewerCohort-v0", inventory=INPUTS / "pipes.csv", owner={"budget": 9_000})
    assert owned.reset(seed=0)[0].shape == (47,)


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
def test_training_and_scoring_in_one_connection():
    with sewer_ray.connect():
        agent = sewer_ray.train("gompertz", steps=1024, settings=SHORT | {"training": TINY})
        policies = {"ppo": whole("train", agent).policy, "mine": cautious, "rm": "rm"}
        scores = sewer_ray.evaluate(policies, "weibull", ages=[50], episodes=20, settings=SHORT)
        quick = {"policies": ["rm"], "bound": False, "tuning_reaches": 4}
        ranked = sewer_ray.benchmark("district-v1", [riskiest_first], runs=2, settings=quick)
    assert scores.difference("mine", "rm", 50).mean == pytest.approx(-22_560.5)
    means = {row.policy: row.mean for row in whole("benchmark", ranked).results}
    assert (means["rm"], means["riskiest_first"]) == pytest.approx((8_318_193.26, 5_316_508.82))


@pytest.mark.slow
def test_a_plan_and_another_from_it():
    quick = {"policies": ["cbm", "lookahead"], "runs": 2, "tuning_reaches": 4, "budget_factors": []}
    given = {"years": 3, "settings": quick, "owner": {"failure_cost": 40_000}, "as_of": 2026}
    first = whole("plan", sewer_ray.plan(INPUTS / "pipes.csv", budget=20_000, **given))
    second = sewer_ray.plan(INPUTS / "pipes.csv", budget=30_000, policy=first, **given)
    assert {row.policy for row in second.results} >= {"cbm", "lookahead"}
    released = (RELEASE / "finished" / "plan-with-rival" / "plan.csv").read_text("utf-8-sig")
    assert set(released.splitlines()[0].split(",")) <= set(first.table.column_names)


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
def test_our_ppo_as_an_rllib_algorithm():
    from sewer_ray.training.rllib import ArrayPPOConfig

    config = ArrayPPOConfig().environment("SewerPipe-v0", env_config={"model": "gompertz"})
    config.training(lr=3e-3, steps=1024, train_batch_size_per_learner=512, environments=16)
    algorithm = config.build_algo()
    try:
        assert [algorithm.train()["done"] for _ in range(2)] == [False, True]
        assert algorithm.policy.act(np.zeros((2, 13), np.float32)).shape == (2,)
    finally:
        algorithm.stop()
