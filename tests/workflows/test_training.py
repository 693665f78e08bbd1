"""`train` and `run` from Python, on real Ray."""

import tempfile

import numpy as np
import pytest

import sewer_ray
from sewer_ray.exact.comparison import ExactComparison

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


SMALL = {"pipe.length_m": 6, "step_years": 2.5, "discount": 0.97, "training.steps_per_update": 2048}


def weights(policy):
    return policy.network.to_arrays("actor")


def test_an_agent_without_a_prognosis_sees_zeros_and_so_does_its_successor(tmp_path):
    blind = sewer_ray.train("weibull", steps=4096, prognosis="none", settings=SMALL, out=tmp_path)
    heir = sewer_ray.train("gompertz", steps=4096, start_from=tmp_path, settings=SMALL)
    assert not sewer_ray.load_policy(tmp_path).curve.any()
    # No gradient has reached the weights that would read it.
    first, later = (weights(each.policy)["actor_weights_0"] for each in (blind, heir))
    np.testing.assert_array_equal(first[7:], later[7:])
    assert (first[:6] != later[:6]).all()


def test_an_agent_goes_on_from_another_and_takes_its_shape(tmp_path):
    narrow = SMALL | {"training.hidden": [8]}
    first = sewer_ray.train("weibull", steps=4096, settings=narrow)
    # Its one update is the new critic's warm-up.
    second = sewer_ray.train("weibull", steps=1, start_from=first, settings=SMALL, out=tmp_path)
    np.testing.assert_equal(weights(second.policy), weights(first.policy))

    other = sewer_ray.train("weibull", steps=1, seed=1, settings=narrow)
    with pytest.raises(sewer_ray.InputError, match="holds a run with other settings: starts"):
        sewer_ray.train("weibull", steps=1, start_from=other, settings=SMALL, out=tmp_path)
    with pytest.raises(sewer_ray.InputError, match=r"training.hidden is \[8\]"):
        sewer_ray.train("weibull", start_from=first, settings={"training.hidden": [4]})
    with pytest.raises(sewer_ray.InputError, match="not a trained agent"):
        sewer_ray.train("weibull", start_from="cbm")


def test_cases_train_side_by_side_to_the_agents_and_scores_of_one_at_a_time(tmp_path, monkeypatch):
    (file := tmp_path / "mine.yaml").write_text(
        """
        training: {steps: 6000}
        agents: {one: {model: weibull}, two: {model: gompertz, seed: 5}}
        baselines: [rm, tuned-schm]
        evaluation: {ages: [0], episodes: 10}
        cases: {usual: {}, dear: {costs: {failure: 500000}}}
        """
    )
    left_to_the_pool, score = [], ExactComparison.score

    def watched(self, spread, done=None):
        names = [None, *self.comparison.policies]
        left_to_the_pool.extend(n for n in names for job in self.jobs(n) if job not in (done or {}))
        return score(self, spread, done)

    monkeypatch.setattr(ExactComparison, "score", watched)
    scores = sewer_ray.run(file, settings=SMALL)
    assert set(left_to_the_pool) == {"tuned-schm"}

    dear = SMALL | {"costs.failure": 500_000}
    alone = sewer_ray.train("gompertz", steps=6000, seed=5, runners=0, settings=dear)
    np.testing.assert_equal(weights(scores.policies["dear/two"]), weights(alone.policy))
    del dear["training.steps_per_update"]
    (exact,) = sewer_ray.evaluate([alone], "weibull", ages=[0], exact=True, settings=dear).results
    (row,) = (row for row in scores.results if (row.case, row.policy) == ("dear", "two"))
    assert (row.exact, row.gap) == (exact.mean, exact.gap)
