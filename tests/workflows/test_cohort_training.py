"""`train`, `run`, `tune` and `ArrayPPO` on cohorts, on real Ray."""

import json

import numpy as np
import pytest

import sewer_ray
from sewer_ray.errors import InputError

QUICK = {"training": {"steps": 1200, "environments": 40, "steps_per_update": 400}, "price": 2}
PIPES = "id,age,length,diameter,from_node,to_node\n" + "".join(
    f"p{n},{40 + 7 * n},20,200,m{n},m{n + 1}\n" for n in range(6)
)
OWNER = "budget: 40000\nprices: {replace: {fixed: 12000, shared: 9000, per_m: 500}}\n"
EXPERIMENT = """
inventory: pipes.csv
owner: owner.yaml
years: 10
training: {steps: 600, environments: 12, steps_per_update: 300}
evaluation: {runs: 4, tuning_reaches: 6}
baselines: [lookahead, rm]
"""


@pytest.fixture
def town(tmp_path):
    (tmp_path / "pipes.csv").write_text(PIPES)
    (tmp_path / "owner.yaml").write_text(OWNER)
    return tmp_path


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
def test_the_command_and_array_ppo_give_one_agent_which_benchmark_takes(cli, tmp_path):
    from sewer_ray.training.rllib import ArrayPPOConfig

    sets = [word for key, each in QUICK.items() for word in ("--set", f"{key}={json.dumps(each)}")]
    printed = cli("train", "--scenario", "street-v1", *sets, "--out", tmp_path, "--json").json()
    assert (printed["steps"], printed["ran_on"]["rllib"]) == (1200, True)
    assert "our PPO on RLlib" in (tmp_path / "report.html").read_text()

    config = ArrayPPOConfig().training(**QUICK["training"])
    config.environment("SewerCohort-v0", env_config={"scenario": "street-v1", "price": 2})
    algorithm = config.build_algo()
    while not algorithm.train()["done"]:
        pass
    np.testing.assert_equal(algorithm.policy.to_parts(), sewer_ray.load_policy(tmp_path).to_parts())
    algorithm.stop()

    quick = {"policies": ["rm"], "bound": False, "tuning_reaches": 20}
    scores = sewer_ray.benchmark("street-v1", {"mine": tmp_path}, runs=2, settings=quick)
    assert "trust" in next(row for row in scores.results if row.policy == "mine").parameters


@pytest.mark.drill
@pytest.mark.usefixtures("local_ray")
def test_an_experiment_on_an_inventory_compares_seeds_and_algorithms(cli, town):
    agents = """
seeds: 2
agents:
  ours: {price: 1.4}
  stock: {algorithm: rllib-ppo, lookahead: false, config: {train_batch_size: 600, num_epochs: 1}}
"""
    (file := town / "mine.yaml").write_text(EXPERIMENT + agents)
    updates = []
    scores = sewer_ray.run(file, runners=0, callback=updates.append, out=town / "out")
    assert [row["steps"] for row in updates if row["agent"] == "ours (seed 1)"] == [300, 600]
    printed = cli("run", file, "--out", town / "out", "--json").json()
    assert printed == scores.to_dict()
    assert (printed["scenario"]["budget"], printed["scenario"]["reaches"]) == (40_000, 6)
    assert not any("age" in row for row in (*printed["results"], *printed["over_seeds"]))
    means = {(row.policy, row.seed): row.mean for row in scores.results}
    ours, stock = scores.over_seeds
    assert (stock.policy, stock.seeds) == ("stock", 2)
    assert ours.mean == pytest.approx((means["ours", 0] + means["ours", 1]) / 2)
    paired = scores.differences_over_seeds[0]
    assert paired.share == pytest.approx(ours.mean / means["lookahead", None] - 1)
    assert "Against the best baseline" in cli("run", file, "--out", town / "out").stdout

    (town / "pipes.csv").write_text(PIPES.replace("p0,40", "p0,41"))
    with pytest.raises(InputError, match=r"pipes\.csv has changed"):
        sewer_ray.run(file, out=town / "out")


@pytest.mark.drill
@pytest.mark.usefixtures("local_ray")
def test_a_search_on_a_cohort_names_a_winner_that_run_trains_and_plan_takes(town):
    search = """
tune:
  {trials: 2, min_steps: 300, max_steps: 600, episodes: 2, final_episodes: 2, finalists: 1,
   final_seeds: 0, space: {entropy: {low: 0.01, high: 0.1}}}
"""
    (file := town / "mine.yaml").write_text(EXPERIMENT + search)
    updates = []
    found = sewer_ray.tune(file, callback=updates.append, out=town / "search")
    assert {row["trial"] for row in updates if "score" in row} == {0, 1}
    assert found.ran_on.evaluators == 1
    agent = sewer_ray.run(found.best_file, runners=0).policies["best"]
    quick = {"policies": ["agent"], "runs": 2, "tuning_reaches": 6, "budget_factors": []}
    plan = sewer_ray.plan(
        town / "pipes.csv", owner=town / "owner.yaml", years=5, policy=agent, settings=quick
    )
    assert [row.policy for row in plan.results] == ["agent"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "nothing to train on"),
        ({"scenario": "netwrok-v2"}, "Did you mean network-v2"),
        ({"scenario": "street-v2", "model": "weibull"}, "is fixed. Leave out model"),
        ({"scenario": "street-v2", "preset": "paper"}, "shapes the task of one pipe"),
        ({"scenario": "street-v2", "start_from": "cbm"}, "not a trained agent for a cohort"),
        ({"inventory": "pipes.csv"}, "needs a `budget`"),
        ({"model": "weibull", "budget": 5}, "no part in training on one pipe"),
    ],
)
def test_what_makes_no_sense_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        sewer_ray.train(**given)


def test_a_search_may_not_name_another_scenario():
    with pytest.raises(InputError, match=r"Leave out tune\.scenario"):
        sewer_ray.tune("tune-cohort", settings={"scenario": "town-v2", "tune.scenario": "town-v1"})
