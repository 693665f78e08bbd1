"""The commands on real Ray."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest
from reference import LIFECYCLE, WEIBULL_EPISODE

import sewer_ray
from sewer_ray.degradation.files import load_model
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.settings import Training
from sewer_ray.training.worst_gap import WorstGap

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("local_ray")]


def test_a_short_training_run_beats_rm(cli, tmp_path):
    command = ["train", "--model", "gompertz", "--steps", 600_000, "--out", tmp_path, "--json"]
    trained = cli(*command).json()
    assert trained["steps"] >= 600_000
    assert trained["steps_per_second"] == trained["steps"] / trained["train_seconds"]
    assert b"cost_per_decision" in next((tmp_path / "tensorboard").iterdir()).read_bytes()

    judge = ["evaluate", trained["policy"], "--model", "gompertz", "--objective", "lifecycle"]
    overall = cli(*judge, "--ages", 0, "--exact", "--json").json()["results"][-1]
    assert overall["age"] == "all"
    assert LIFECYCLE["gompertz"]["optimal"] < overall["mean"] < 0.7 * LIFECYCLE["gompertz"]["rm"]

    assert cli(*command).json() == trained
    refusal = cli(*command, "--seed", 1, expect=2).stderr
    assert "seed was 0 and is now 1" in refusal


def test_the_pools_size_changes_no_number(cli, tmp_path):
    command = ["evaluate", "cbm", "rm", "--model", "weibull", "--episodes", 5000, "--json"]
    one = cli(*command, "--evaluators", 1).json()
    every = cli(*command, "--out", tmp_path).json()
    assert (one["results"], one["differences"]) == (every["results"], every["differences"])
    assert cli(*command, "--seed", 1).json()["results"] != one["results"]
    episodes = pq.read_table(tmp_path / "episodes").group_by(["policy", "age"])
    stored = episodes.aggregate([("cost", "mean"), ("episode", "count_distinct")]).to_pylist()
    assert [row["episode_count_distinct"] for row in stored] == [5000] * 6
    assert sorted(row["cost_mean"] for row in stored) == pytest.approx(
        sorted(row["mean"] for row in one["results"])
    )


def test_exact_costs_of_the_heuristics(cli):
    done = cli("evaluate", "rm", "cbm", "schm", "--model", "weibull", "--exact", "--json").json()
    assert len(done["results"]) == 9
    for row in done["results"]:
        assert row["mean"] == pytest.approx(WEIBULL_EPISODE[row["policy"]][row["age"]], rel=1e-3)
    costs = LIFECYCLE["weibull"]
    assert done["results"][0]["gap"] == pytest.approx(costs["rm"] / costs["optimal"] - 1, rel=3e-3)


def test_the_episode_optimum_scores_its_own_value_and_has_no_gap(cli, tmp_path):
    problem = ["--model", "weibull", "--objective", "episode", "--set", "pipe.length_m=5", "--json"]
    solved = cli("solve", *problem, "--out", tmp_path).json()["results"]
    scored = cli("evaluate", tmp_path, *problem, "--exact").json()["results"]
    assert [row["mean"] for row in scored] == pytest.approx([row["mean"] for row in solved], 1e-3)
    assert {row["gap"] for row in scored} == {None}


def test_a_run_with_a_robust_agent_and_a_tuned_baseline(cli, tmp_path):
    (tmp_path / "mine.yaml").write_text(
        """
        title: <script>alert(1)</script> $x^$
        pipe: {length_m: 6}
        step_years: 2.5
        discount: 0.97
        training: {steps: 50000}
        agents: {robust: {model: [gompertz, weibull]}}
        baselines: [rm, tuned-schm]
        evaluation: {ages: [0, 25], gap_models: [gompertz]}
        resources: {runners: 0}
        """
    )
    out = tmp_path / "out"
    done = cli("run", tmp_path / "mine.yaml", "--out", out, "--json").json()
    gaps = {(row["policy"], row["model"]): row["gap"] for row in done["gaps"]}
    assert len(gaps) == len(done["results"]) == 6
    assert min(gaps.values()) > -1e-3
    assert all(row["exact"] >= done["optimum"][0]["mean"] * 0.999 for row in done["results"])
    assert "<script>" not in (page := (out / "report.html").read_text())
    assert "&lt;script&gt;alert(1)" in page
    manifest = json.loads((out / "manifest.json").read_text())
    assert (manifest["settings"]["seed"], manifest["versions"]["ray"][:4]) == (0, "2.61")

    (out / "report.html").unlink()
    cli("report", out)
    assert (out / "report.html").read_text() == page


def test_steering_favours_the_model_that_goes_worst():
    models = (load_model("exponential"), load_model("weibull"))
    scenario = Scenario(pipe={"length_m": 10}, step_years=2.5, discount=0.97)
    task = PipeTask(scenario, models, models[0], Training())
    # Always waiting is all but optimal under the exponential model, and poor under Weibull.
    waits = Perceptron(((np.zeros((13, 3), np.float32), np.float32([1, 0, 0])),), "tanh")
    mixture = WorstGap(task)(waits, np.array([0.5, 0.5]), 0, task.training.updates // 2)
    assert mixture[1] > 0.6
    assert mixture.sum() == pytest.approx(1)


def test_cases_of_hidden_pipes(cli, tmp_path):
    (tmp_path / "mine.yaml").write_text(
        """
        step_years: 5
        discount: 0.93
        training: {steps: 30000}
        agents: {agent: {model: weibull}}
        baselines: [periodic]
        evaluation: {objective: lifecycle, ages: 0, episodes: 2000}
        resources: {runners: 0}
        cases: {free: {inspection: {fixed: 0, per_m: 0}}, dear: {inspection: {fixed: 3000}}}
        """
    )
    done = cli("run", tmp_path / "mine.yaml", "--out", tmp_path / "out", "--json").json()
    rows = {r["case"]: r for r in done["results"] if r["policy"] == "periodic"}
    assert done["optimum"][-1]["mean"] < rows["free"]["ci_high"] < rows["dear"]["ci_low"]
    assert rows["free"]["costs"]["survey"] == 0 < rows["dear"]["costs"]["survey"]
    assert "Survey interval on weibull pipes" in (tmp_path / "out" / "report.html").read_text()


def test_a_search_records_divergence_and_names_a_winner_that_runs(cli, tmp_path):
    (tmp_path / "mine.yaml").write_text(
        """
        training: {preset: paper, steps: 2000, epochs: 2, steps_per_update: 500, activation: relu}
        tune:
          space: {learning_rate: {choices: [1.0e-3, 1.0e+30]}, minibatch: {low: 16, high: 256}}
          min_steps: 1000
          max_steps: 4000
          finalists: 2
          final_seeds: 1
          final_episodes: 50
        evaluation: {exact: false}
        """
    )
    out = tmp_path / "out"
    found = cli("tune", tmp_path / "mine.yaml", "--trials", 8, "--out", out, "--json").json()
    trials = pq.read_table(out / "trials.parquet").to_pylist()
    assert (found["trials"], found["errors"], len(trials)) == (8, 0, 8)
    assert {(t["learning_rate"], t["diverged"]) for t in trials} == {(1e-3, False), (1e30, True)}
    assert found["best"]["learning_rate"] == 1e-3

    cli("run", out / "best.yaml", "--runners", 0, "--out", tmp_path / "best")
    settings = json.loads((tmp_path / "best" / "manifest.json").read_text())["settings"]
    assert found["best"].items() <= settings["agents"]["best"]["training"].items()


@pytest.mark.drill
def test_two_remote_learners_stay_in_step():
    from sewer_ray.training.jobs import running
    from sewer_ray.training.settings import Resources

    model = load_model("weibull")
    training = Training(steps=3003, environments=7, steps_per_update=1001, minibatch=250)
    task = PipeTask(Scenario(), (model,), model, training)
    with running(task, training, 0, Resources(runners=0, learners=2)) as algorithm:
        initial = algorithm.parameters
        algorithm.stop_at = 3
        algorithm.train()
        answers = algorithm.learner_group.foreach_learner(lambda learner: learner.ppo.parameters)
        first, second = (answer.get() for answer in answers)
    assert (first == second).all()
    assert (first != initial).mean() > 0.9


def test_stock_rllib_trains_on_a_remote_runner():
    from ray.rllib.algorithms.ppo import PPOConfig

    sewer_ray.register_rllib()
    config = PPOConfig().environment("SewerPipe-v0", env_config={"model": "gompertz"})
    config.env_runners(num_env_runners=1).training(train_batch_size_per_learner=303, num_epochs=1)
    algorithm = config.build_algo()
    try:
        sampled = algorithm.train()["env_runners"]
    finally:
        algorithm.stop()
    assert (sampled["num_env_steps_sampled_lifetime"], sampled["episode_len_mean"]) == (303, 101)
    assert sampled["episode_return_mean"] < 0
