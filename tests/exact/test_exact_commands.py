from pathlib import Path

import numpy as np
import pytest
from exact.brute_force import brute_force
from exact.small_pipes import small

from sewer_ray.degradation.files import load_model
from sewer_ray.errors import InputError
from sewer_ray.policies.files import load_policy
from sewer_ray.storage import archives

SAMPLES = Path(__file__).parents[1] / "samples"
SCENARIO = small(costs={})
SETTINGS = ("pipe.length_m=3", "step_years=5", "discount=0.85", "decisions=14")
SMALL = ("--model", "weibull", *(part for each in SETTINGS for part in ("--set", each)))


def cost(source, objective="lifecycle"):
    policy = None if source is None else load_policy(source, SCENARIO)
    return brute_force(SCENARIO, load_model("weibull"), objective, policy)


def test_solve_stores_the_optimum_and_resumes(cli, tmp_path):
    found = cli("solve", *SMALL, "--out", tmp_path, "--json").json()
    stored = cost(tmp_path)
    assert [row["age"] for row in found["results"]] == [0, 25, 50, "all"]
    expected = [*stored[[0, 5, 10]], stored.mean()]
    assert [row["mean"] for row in found["results"]] == pytest.approx(expected, rel=1e-4)
    again = cli("solve", *SMALL, "--out", tmp_path)
    assert f"{stored.mean():,.0f}" in again.stdout
    assert "Solving" not in again.stderr
    other = cli("solve", *SMALL, "--objective", "episode", "--out", tmp_path, expect=2)
    assert "objective was" in other.stderr


def test_explain_states_the_true_gap_of_the_rule_that_it_stores(cli, tmp_path):
    found = cli("explain", *SMALL, "--out", tmp_path, "--json").json()
    assert found["gap"] == pytest.approx(cost(tmp_path).mean() / cost(None).mean() - 1, abs=1e-4)
    assert found["rule"] in cli("explain", *SMALL, "--out", tmp_path).stdout


def test_explain_says_what_simplifying_a_policy_costs(cli, tmp_path):
    given = SAMPLES / "table-policy.npz"
    arguments = ("explain", given, *SMALL, "--model", "gompertz", "--out", tmp_path)
    found = cli(*arguments, "--json").json()
    weibull, gompertz = found["models"]
    assert weibull["policy_gap"] == pytest.approx(0, abs=1e-4)
    assert weibull["mean"] == pytest.approx(cost(tmp_path).mean(), rel=1e-4)
    assert found["gap"] == max(weibull["gap"], gompertz["gap"])
    assert "Simplifying" in cli(*arguments).stdout


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("solve", "--ages", "7"), "The age 7 is not a multiple"),
        (("solve", "--set", "pipe.length_m=900"), "900 segments"),
        (("solve", "--set", "pipe.lenght_m=9"), "Did you mean length_m"),
        (("explain", "--set", "inspection={}"), "no exact score"),
        (("explain", "cbm", "--family", "schm"), "--family schm"),
        (("explain", SAMPLES / "countdown-policy.npz"), "follows the episode's clock"),
        (("explain", SAMPLES / "table-policy.npz", "--set", "pipe.length_m=4"), "for 3 segments"),
    ],
)
def test_mistakes_are_named_and_leave_nothing_behind(cli, tmp_path, arguments, named):
    command, *rest = arguments
    assert named in cli(command, *SMALL, *rest, "--out", tmp_path / "run", expect=2).stderr
    assert not (tmp_path / "run").exists()


def test_policy_files_of_version_1_still_act():
    assert cost(SAMPLES / "table-policy.npz") == pytest.approx(cost(None), rel=1e-4)
    countdown = cost(SAMPLES / "countdown-policy.npz", "episode")
    assert countdown == pytest.approx(cost(None, "episode"), rel=1e-4)
    seen = np.zeros((3, 13))
    seen[:, 0], seen[:, 3] = (30, 55, 55), (0.05, 0.05, 0.15)
    assert load_policy(SAMPLES / "rule-policy.npz").act(seen).tolist() == [1, 0, 2]


def test_a_table_answers_for_states_outside_its_boxes():
    table = load_policy(SAMPLES / "table-policy.npz")
    seen = np.zeros((2, 13))
    seen[:, 0], seen[0, 5], seen[1, 6] = 1e9, 1, 1 / 3
    assert table.act(seen).tolist() == [2, 2]


@pytest.mark.parametrize("member", ["boxes", "gaps", "actions"])
def test_a_damaged_table_is_refused(tmp_path, member):
    header, arrays = archives.unpack("policy", str(SAMPLES / "table-policy.npz"))
    path = tmp_path / "policy.npz"
    path.write_bytes(archives.pack("policy", header, arrays | {member: -1 - arrays[member]}))
    with pytest.raises(InputError, match="do not fit together"):
        load_policy(path)
