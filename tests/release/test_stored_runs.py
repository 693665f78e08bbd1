"""What a release stored must open in every later one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sewer_ray
from sewer_ray.degradation.files import load_model
from sewer_ray.storage.folder import Folder
from sewer_ray.training.records import read_checkpoint
from sewer_ray.training.search.ledger import Ledger

SAMPLES = Path(__file__).parents[1] / "samples"


def test_a_version_1_run_is_resumed_as_finished_and_reported(cli, tmp_path):
    out = shutil.copytree(SAMPLES / "run-v1", tmp_path / "run")
    stored = json.loads((out / "results.json").read_text())["results"]
    done = cli("run", SAMPLES / "experiment-v1.yaml", "--out", out, "--json").json()
    assert done["results"] == stored
    assert f"{stored[0]['mean'] / 1000:,.1f} ±" in (out / "report.html").read_text()


def test_a_version_1_agent_acts_as_it_did():
    stored = json.loads((SAMPLES / "run-v1" / "results.json").read_text())
    agent = sewer_ray.load_policy(SAMPLES / "run-v1" / "agents" / "agent")
    trace = stored["traces"][0]
    age, actions = trace["age"], []
    for shares in trace["shares"]:
        actions.append(int(agent.act([age, *shares, *[0] * 6])))
        age = 0 if actions[-1] == 2 else age + stored["scenario"]["step_years"]
    assert actions == trace["actions"]
    assert len(set(actions)) > 1


def test_a_version_1_checkpoint_and_trial_open():
    checkpoint = read_checkpoint(Folder(SAMPLES / "run-v1" / "agents" / "agent"))
    assert checkpoint.steps == checkpoint.curve[0]["steps"] * checkpoint.arrays["updates"]
    ledger = Ledger(Folder(SAMPLES / "search-v1"))
    (trial,) = ledger.trials.values()
    assert trial.rungs[0]["steps"] == 6_000
    assert np.isfinite(ledger.parameters(trial.number)).all()


def test_a_version_1_model_opens():
    model = load_model(str(SAMPLES / "model-v1.yaml"))
    assert model.hazards["1-2"].scale == 44
    assert model.new_segment[0] == pytest.approx(0.923, abs=1e-3)


def test_a_version_3_model_opens():
    model = sewer_ray.load_model(SAMPLES / "model-v3.yaml")
    assert model.hazards["2-3"].ages == (0, 20, 60)
    assert model.batches.known["1960|clay"].mean == -0.3
    assert model.survey_error.missed == 0.25
