"""`train` and `run` from Python, on real Ray."""

import tempfile

import numpy as np
import pytest

import sewer_ray

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("local_ray")]


def test_train_from_python_leaves_nothing_and_gives_the_commands_agent(
    cli, tmp_path, monkeypatch, capsys
):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.chdir(scratch)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    model = sewer_ray.load_model("gompertz")
    trained = sewer_ray.train(model=model, steps=30_000, prognosis="weibull", runners=0)
    assert not [path for path in scratch.iterdir() if "torch" not in path.name]
    assert not capsys.readouterr().out
    assert trained.table["steps"].to_pylist() == [16_384, 32_768]

    flags = ["--model", "gompertz", "--prognosis", "weibull", "--steps", 30_000, "--runners", 0]
    printed = cli("train", *flags, "--out", tmp_path / "out", "--json").json()
    assert printed.keys() == trained.to_dict().keys()
    stored = sewer_ray.load_policy(printed["policy"]).to_parts()[1]
    for name, array in trained.policy.to_parts()[1].items():
        np.testing.assert_array_equal(array, stored[name])
