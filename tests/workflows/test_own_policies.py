"""Users' own policies, from Python and from the command line."""

import json
import pickle
import subprocess
import sys
import threading

import gymnasium as gym
import numpy as np
import pytest

import sewer_ray
from sewer_ray.evaluation.episodes import Block, Comparison
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.files import digest_of

SHORT = {"pipe": {"length_m": 8}, "decisions": 30}

POLICY_FILE = """
import numpy as np
from limits import OLDEST

def mine(observations):
    worn = (observations[:, 4] >= 0.0999) | (observations[:, 5] >= 0.0499)
    return np.where(observations[:, 0] >= OLDEST, 2, worn)

def late(observations):
    if observations[:, 0].max() > 60:
        with open(__file__ + ".calls", "a") as calls:
            calls.write("x")
        return 1 / 0
    return np.zeros(len(observations))
"""


def like_cbm(observations):
    worn = (observations[:, 4] >= 0.0999) | (observations[:, 5] >= 0.0499)
    return np.where(observations[:, 0] >= 70, 2, worn)


def by_prognosis(observations):
    return 2 * (observations[:, 7] < 0.35)


def like_schm(observations, step):
    return np.full(len(observations), step > 0 and step % 20 == 0)


def means(scores, policy, key="mean"):
    return [getattr(row, key) for row in scores.results if row.policy == policy]


@pytest.fixture
def policy_file(tmp_path):
    (tmp_path / "limits.py").write_text("OLDEST = 70")
    (tmp_path / "mine.py").write_text(POLICY_FILE)
    yield tmp_path / "mine.py"
    sys.modules.pop("limits", None)


@pytest.mark.slow
def test_functions_are_scored_as_the_rules_that_they_restate(local_ray, policy_file, capsys):
    policies = {"function": like_cbm, "file": f"{policy_file}:mine", "cbm": "cbm"}
    policies |= {"clock": like_schm, "schm": "schm", "prognosis": by_prognosis}
    settings = SHORT | {"evaluation.exact": True}
    scores = sewer_ray.evaluate(policies, "weibull", ages=[50], episodes=6000, settings=settings)
    for mine, ours in (("function", "cbm"), ("file", "cbm"), ("clock", "schm")):
        assert means(scores, mine) == means(scores, ours)
        assert means(scores, mine, "exact") == pytest.approx(means(scores, ours, "exact"), rel=1e-5)
    assert means(scores, "function", "gap") == pytest.approx(means(scores, "cbm", "gap"))
    assert means(scores, "clock", "gap") == [None]

    row = scores.results[-1]
    assert 0.01 < row.actions["replace"] < 0.1  # Zeros for the prognosis would make it 1.
    assert abs(row.mean - row.exact) < 1.5 * row.half_width
    assert scores.table["policy"].to_pylist() == list(policies)
    assert json.loads(json.dumps(scores.to_dict()))["results"][0]["age"] == 50
    assert capsys.readouterr().out == ""


@pytest.mark.slow
def test_a_policy_that_raises_on_a_worker_is_not_tried_again(local_ray, policy_file, cli):
    done = cli("evaluate", f"{policy_file}:late", "--model", "gompertz", "--ages", 50, expect=2)
    assert "line 13, in late\n    return 1 / 0" in done.stderr
    assert "ZeroDivisionError" in done.stderr
    assert "sewer_ray" not in done.stderr
    assert policy_file.with_suffix(".py.calls").read_text() == "x"


@pytest.mark.slow
def test_a_file_that_names_code_needs_trust(local_ray, policy_file, cli):
    experiment = policy_file.with_name("study.yaml")
    policy_file.write_text(POLICY_FILE + "open(__file__ + '.ran', 'w').close()")
    quick = "evaluation: {ages: [50], episodes: 20, exact: false}\n"
    for text in (
        "cases: {a: {baselines: ['mine.py:mine']}}",
        "baselines: [!!binary bWluZS5weTptaW5l]",
        "baselines: !!set {'mine.py:mine'}",
        "baselines: [cbm, 'mine.py:mine']",
    ):
        experiment.write_text(quick + text)
        refused = cli("run", experiment, "--out", policy_file.with_name("out"), expect=2)
        assert "add --trust-code" in refused.stderr
    with pytest.raises(sewer_ray.InputError, match="add `trust_code`"):
        sewer_ray.run(experiment)
    assert not policy_file.with_suffix(".py.ran").exists()

    scores = sewer_ray.run(experiment, trust_code=True)
    assert means(scores, "mine.py:mine") == means(scores, "cbm")
    experiment.write_text(quick)
    typed = sewer_ray.run(experiment, settings={"baselines": [f"{policy_file}:mine"]})
    assert typed.results[0].mean == scores.results[0].mean


def test_a_function_sees_what_the_environment_shows():
    seen = []

    def spy(observations):
        seen.append(observations[0])
        return np.zeros(len(observations), int)

    policies, model = {"spy": sewer_ray.load_policy(spy)}, sewer_ray.load_model("gompertz")
    comparison = Comparison(policies, Scenario(decisions=1), model, "episode", seed=0)
    counts = comparison.start(Block(30, 0, 1)).counts[0]
    comparison.simulate(Block(30, 0, 1))
    shown, _ = gym.make("SewerPipe-v0", model=model).reset(options={"age": 30, "counts": counts})
    assert np.array_equal(seen[0], shown)


def test_a_clock_needs_a_period_for_an_exact_lifecycle_cost():
    def yearly(observations, step):
        return np.full(len(observations), step > 0 and step % 2 == 0)

    arguments = {"exact": True, "objective": "lifecycle", "ages": 0}
    settings = {"pipe.length_m": 2, "max_start_age": 1, "step_years": 5, "discount_rate": 0.05}
    with pytest.raises(sewer_ray.InputError, match="attribute `period`"):
        sewer_ray.evaluate([yearly], "weibull", settings=settings, **arguments)
    yearly.period = 2
    scores = sewer_ray.evaluate([yearly, "schm"], "weibull", settings=settings, **arguments)
    assert means(scores, "yearly") == pytest.approx(means(scores, "schm"), rel=1e-5)


def test_a_function_is_explained_as_its_rule():
    def two_defects(observations):
        return observations[:, 4:6].sum(axis=1) > 0.2

    found = sewer_ray.explain(two_defects, model="gompertz", settings=SHORT)
    assert found.rule.startswith("Repair as soon as 2 metres reach severity 4 or worse.")
    assert found.agreement == pytest.approx(1)
    assert sewer_ray.load_policy(found) is found.policy


@pytest.mark.parametrize(
    ("policy", "named"),
    [
        (lambda seen: np.zeros((len(seen), 1)), r"returned shape \(200, 1\).*shape \(200,\)"),
        (lambda seen: None, "returned None"),
        (lambda seen: np.full(len(seen), 3), "chose the action 3. Choose from 0 to 2"),
        (lambda seen: np.full(len(seen), 0.5), "chose the action 0.5"),
        (lambda seen: seen[:, 13], r"(?s)test_own_policies.py.*IndexError"),
        (lambda seen: sys.exit(), "SystemExit"),
        (lambda seen: np.random.default_rng().integers(2, size=len(seen)), "deterministic"),
        (42, "Give a function"),
        ("nowhere.py:mine", "nowhere.py does not exist"),
        ("numpy:zeroes", "Did you mean zeros"),
        ("no_such_package:mine", "ModuleNotFoundError"),
    ],
)
def test_a_faulty_policy_gives_one_clear_error(policy, named):
    with pytest.raises(sewer_ray.InputError, match=named):
        sewer_ray.evaluate([policy], "weibull", exact=True, settings=SHORT)


def test_what_cannot_be_sent_is_named():
    lock = threading.Lock()
    with pytest.raises(sewer_ray.InputError, match="cannot be sent"):
        pickle.dumps(sewer_ray.load_policy(lambda seen: lock and seen[:, 6]))


def test_a_policy_takes_its_own_modules_to_a_worker_that_lacks_them(policy_file):
    sent = pickle.dumps(sewer_ray.load_policy(f"{policy_file}:mine"))
    digest = digest_of(sewer_ray.load_policy(f"{policy_file}:mine"))
    moved = policy_file.parent.rename(policy_file.parent.with_name("moved"))
    program = (
        "import pickle, sys, sewer_ray; from sewer_ray.policies.files import digest_of;"
        "print(pickle.load(sys.stdin.buffer).act([[71] + [0] * 12]));"
        f"print(digest_of(sewer_ray.load_policy('{moved}/mine.py:mine')))"
    )
    done = subprocess.run([sys.executable, "-c", program], input=sent, capture_output=True)
    assert done.stdout.decode().split() == ["[2]", digest], done.stderr


def test_a_folder_refuses_a_function_that_has_changed(tmp_path):
    class Older:
        def __init__(self, age):
            self.age = age

        def act(self, observations):
            return 2 * (observations[:, 0] > self.age)

    def older(age):
        return lambda observations: 2 * (observations[:, 0] > age)

    for make in (older, Older):
        arguments = {"exact": True, "ages": 50, "settings": SHORT}
        arguments["out"] = tmp_path / f"{make.__name__}-{type(make).__name__}"
        first = sewer_ray.evaluate({"mine": make(60)}, "gompertz", **arguments)
        assert sewer_ray.evaluate({"mine": make(60)}, "gompertz", **arguments) == first
        with pytest.raises(sewer_ray.InputError, match=r"policies\.mine was.*another `out`"):
            sewer_ray.evaluate({"mine": make(61)}, "gompertz", **arguments)
