import csv
import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sewer_ray

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("local_ray")]

SAMPLES = Path(__file__).parents[1] / "samples"
IDS = ["007", "=cmd()", "<script>x</script>", "long", "old", "broken"]


def sets(**settings):
    quick = {"runs": 4, "tuning_reaches": 10, "budget_factors": []} | settings
    return [part for key, value in quick.items() for part in ("--set", f"{key}={value}")]


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture
def plan(cli, tmp_path):
    lengths, years = [40, 30, 20, 250, 60, 10], [1950, 1960, 1940, 2020, 1930, 1990]
    features = [
        {
            "type": "Feature",
            "properties": {"id": name, "length_m": length, "diameter_mm": 300, "installed": year},
            "geometry": {
                "type": "LineString",
                "coordinates": [[4.7, 51.5 + at / 1e3], [4.71, 51.5]],
            },
        }
        for at, (name, length, year) in enumerate(
            zip([*IDS, "undated"], [*lengths, 5], [*years, None], strict=True)
        )
    ]
    pipes, records = tmp_path / "pipes.geojson", tmp_path / "records.csv"
    pipes.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    records.write_text("id,inspected,grade\n007,2024,1\nbroken,2025,F\n")

    def run(out, *arguments, expect=0):
        given = [
            "--inspections",
            records,
            "--grades",
            "1,2,3,4,5",
            "--failed",
            "F",
            "--as-of",
            2026,
        ]
        common = [pipes, *given, "--budget", 50_000, "--years", 5, "--out", tmp_path / out]
        return cli("plan", *common, *arguments, expect=expect)

    return run


def test_a_plan_from_start_to_end_and_resumed(plan, tmp_path):
    settings = sets(budget_factors=[0, 2], **{"training.steps": 1, "resources.runners": 0})
    results, out = plan("a", *settings, "--json").json(), tmp_path / "a"
    assert (results["pipes"], results["total_length_m"], results["set_aside"]) == (6, 410, 1)
    assert len(results["results"]) == 8
    means = {row["policy"]: row["mean"] for row in results["results"]}
    assert list(means.values()) == sorted(means.values())
    assert results["policy"] in means
    assert [row["budget"] for row in results["budgets"]] == [0, 50_000, 100_000]
    assert max(results["by_year"]["plan"]["planned"]["high"]) <= 50_000

    table = pq.read_table(out / "plan.parquet").to_pylist()
    assert [row["id"] for row in table] == [*IDS[:3], "long", "long", *IDS[3:]]
    assert [row["reach"] for row in table] == [1, 1, 1, 1, 2, 3, 1, 1]
    assert (table[0]["known_from"], table[0]["inspected"]) == ("inspection", 2024)
    assert table[0]["risk_10y"] < table[1]["risk_10y"]  # Older and longer, but seen to be sound.
    assert (table[-1]["this_year"], table[-1]["priority"]) == ("replace", 1)
    assert sum(row["cost_this_year"] for row in table[:-1]) <= 50_000
    assert [row["id"] for row in table if row["unaffordable"]] == ["long"] * 3
    assert [row["id"] for row in rows_of(out / "plan.csv")[:2]] == ["007", "'=cmd()"]
    assert len(rows_of(out / "set-aside.csv")) == 1
    features = json.loads((out / "plan.geojson").read_text())["features"]
    assert [feature["properties"] for feature in features] == table
    assert (out / "report.html").read_text().count("<script>") == 1  # Our own.

    before = (out / "plan.csv").read_bytes()
    for name in ("results.json", "plan.csv", next(out.glob("stages/*cbm*"))):
        (out / name).unlink()
    resumed = plan("a", *settings, "--json")
    assert resumed.json() == results
    assert (out / "plan.csv").read_bytes() == before
    assert resumed.stderr.count("100%") == 1  # Only the missing stage was simulated.
    assert "seed was 0 and is now 1" in plan("a", *settings, "--seed", 1, expect=2).stderr

    reused = plan("b", "--policy", out, *sets(policies=["agent"]))
    assert "Training" not in reused.stderr
    assert "The plan follows agent" in reused.stdout

    whole = {name: (out / name).read_bytes() for name in ("policy.npz", "programme.csv")}
    for name, content in whole.items():
        (out / name).write_bytes(content[: len(content) // 2])
    assert "policy.npz is damaged" in plan("a", *settings).stderr
    assert {name: (out / name).read_bytes() for name in whole} == whole


def test_the_number_of_workers_changes_nothing(plan, tmp_path):
    stored = []
    for workers in (1, 2):
        settings = sets(policies=["lookahead"], **{"resources.evaluators": workers})
        plan(str(workers), *settings, "--set", "inspection=null")
        stored.append(
            [(tmp_path / str(workers) / n).read_bytes() for n in ("results.json", "plan.csv")]
        )
    assert stored[0] == stored[1]


@pytest.mark.parametrize(
    ("name", "rows", "pipes"),
    [
        ("melbourne-mains.csv", 2252, 2212),
        ("penticton-mains.geojson", 415, 414),
        ("peterborough-mains.geojson", 224, 218),
    ],
)
def test_real_inventories_plan_as_they_are(cli, real_data, tmp_path, name, rows, pipes):
    settings = sets(runs=2, policies=["oldest-first"], inspection="null")
    arguments = [real_data(name), "--budget", 1e6, "--years", 1, "--out", tmp_path, "--json"]
    results = cli("plan", *arguments, *settings).json()
    assert results["pipes"] + results["set_aside"] == rows
    assert results["pipes"] == pipes
    planned = sum(float(row["length_m"]) for row in rows_of(tmp_path / "plan.csv"))
    assert planned == pytest.approx(results["total_length_m"], abs=1)


def test_stock_rllib_learns_on_the_cohort_environment():
    from ray.rllib.algorithms.ppo import PPOConfig

    sewer_ray.register_rllib()
    config = (
        PPOConfig()
        .environment("SewerCohort-v0", env_config={"pipes": 3, "years": 2, "budget": 1e6})
        .debugging(seed=0)
        .env_runners(num_env_runners=0)
        .training(train_batch_size_per_learner=16, minibatch_size=8, num_epochs=1)
    )
    algorithm = config.build_algo()
    try:
        sampled = algorithm.train()["env_runners"]
    finally:
        algorithm.stop()
    assert sampled["episode_len_mean"] == 4
    assert sampled["episode_return_mean"] < 0


def test_a_plan_from_python_leaves_nothing_behind(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pipes = pa.table(
        {"id": ["a", "b"], "length_m": [40, 150], "diameter_mm": [200] * 2, "age": [90, 5]}
    )
    quick = {"runs": 4, "tuning_reaches": 10, "budget_factors": [], "bound": False}
    earlier = sewer_ray.load_policy(SAMPLES / "plan-v1")
    plan = sewer_ray.plan(
        sewer_ray.read_inventory(pipes),
        budget=30_000,
        model=sewer_ray.load_model("gompertz"),
        policy=earlier,
        settings=quick | {"policies": ["rm", "agent"]},
    )
    assert plan.table["id"].to_pylist() == ["a", "b", "b"]
    assert [work == "replace" for work in plan.table["this_year"].to_pylist()] == [1, 0, 0]
    assert plan.to_dict()["policy"] == plan.chosen == plan.outcome.policy == "agent"
    assert plan.policy.to_parts()[0] == earlier.to_parts()[0]
    assert (list(tmp_path.iterdir()), plan.files, capsys.readouterr().out) == ([], [], "")
    with pytest.raises(sewer_ray.InputError, match="`budget` is -1"):
        sewer_ray.plan(pipes, budget=-1)
