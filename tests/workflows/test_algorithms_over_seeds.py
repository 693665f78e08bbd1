"""An experiment that sets a stock algorithm beside ours, over seeds, from end to end."""

import numpy as np
import pytest

import sewer_ray

EXPERIMENT = """
pipe: {length_m: 3}
step_years: 5
decisions: 10
discount_rate: 0.03
seeds: [3, 7]
training: {steps: 256, hidden: [4]}
agents:
  ours: {model: gompertz, training: {environments: 8, steps_per_update: 128, minibatch: 64}}
  stock:
    model: gompertz
    algorithm: rllib-ppo
    config:
      {train_batch_size_per_learner: 128, num_epochs: 1, callbacks_class: "hooks.py:Counter"}
baselines: [rm]
evaluation: {model: gompertz, objective: lifecycle, ages: [0], episodes: 50}
"""
HOOKS = """
from ray.rllib.callbacks.callbacks import RLlibCallback

class Counter(RLlibCallback):
    def on_train_result(self, *, algorithm, **_):
        with open({log!r}, "a") as log:
            print(algorithm.config.seed, file=log)
"""


@pytest.fixture
def experiment(tmp_path):
    (tmp_path / "hooks.py").write_text(HOOKS.format(log=str(tmp_path / "calls")))
    (tmp_path / "experiment.yaml").write_text(EXPERIMENT)
    return tmp_path / "experiment.yaml"


def test_a_config_that_names_code_needs_trust(cli, experiment, tmp_path):
    (tmp_path / "hooks.py").write_text("raise SystemExit('It ran.')")
    refused = cli("run", experiment, "--out", tmp_path / "run", expect=2).stderr
    assert "agents.stock.config.callbacks_class" in refused
    assert "--trust-code" in refused


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
def test_each_seed_is_trained_scored_and_summed_up(cli, experiment, tmp_path):
    out = tmp_path / "run"
    command = ("run", experiment, "--trust-code", "--out", out)
    printed = cli(*command, "--json").json()
    assert sorted((tmp_path / "calls").read_text().split()) == ["3", "3", "7", "7"]

    overall = {(r["policy"], r["seed"]): r for r in printed["results"] if r["age"] == "all"}
    assert list(overall) == [("ours", 3), ("ours", 7), ("stock", 3), ("stock", 7), ("rm", None)]
    summaries = {row["policy"]: row for row in printed["over_seeds"] if row["age"] == "all"}
    assert list(summaries) == ["ours", "stock"]
    for name, summary in summaries.items():
        one, other = (overall[name, seed]["mean"] for seed in (3, 7))
        assert (summary["seeds"], summary["mean"]) == (2, pytest.approx((one + other) / 2))
        assert summary["ci_high"] - summary["mean"] == pytest.approx(6.353 * abs(one - other), 1e-3)

    # A seed's policy file is what `train` gives for that seed, and scores as its row says.
    scenario = {"pipe.length_m": 3, "step_years": 5, "decisions": 10, "discount_rate": 0.03}
    config = {"train_batch_size_per_learner": 128, "num_epochs": 1}
    settings = scenario | {"training.hidden": [4], "config": config}
    alone = sewer_ray.train("gompertz", algorithm="rllib-ppo", steps=256, seed=7, settings=settings)
    stored = [sewer_ray.load_policy(out / "agents" / "stock" / f"seed-{seed}") for seed in (3, 7)]
    weights = [policy.network.layers[0][0] for policy in (*stored, alone.policy)]
    assert [np.array_equal(weights[2], each) for each in weights[:2]] == [False, True]
    exact = sewer_ray.evaluate(stored[1:], "gompertz", ages=[0], exact=True, settings=scenario)
    assert exact.results[0].gap == pytest.approx(overall["stock", 7]["gap"], abs=1e-3)

    kinds = {
        path.suffix for path in out.rglob("*") if path.is_file() and "tfevents" not in path.name
    }
    assert kinds <= {"", ".json", ".csv", ".parquet", ".npz", ".html"}
    for path in out.rglob("*.npz"):
        with np.load(path, allow_pickle=False) as arrays:
            assert all(arrays[name].dtype != object for name in arrays)
    page = (out / "report.html").read_text()
    assert "Agents over seeds" in page
    assert f"{100 * summaries['stock']['gap']:.2f}%" in page
    assert "seeds was [3, 7]" in cli(*command, "--set", "seeds=3", expect=2).stderr
