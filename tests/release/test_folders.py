"""Every command's folder from each release opens and finishes under the command that began it.

Each release's commands.yaml lists the commands, and says how its samples were made.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer
from release.stored import FOLDERS, RELEASES, Sample, contents, figures

import sewer_ray
from sewer_ray.cli.app import app

# Something of its own that each folder's report shows. `solve` and `explain` have no report.
REPORTED = {
    "0.1/run": "Two agents on a short pipe",
    "0.1/cases": "never-survey",
    "0.1/train": "2,048",
    "0.1/evaluate": "table-policy.npz",
    "0.1/evaluate-exact": "schm",
    "0.1/tune": "learning rate",
    "0.1/fit": "PVC",
    "0.1/plan": "Release 0.1 made this plan",
    "0.1/plan-in-view": "pipes.csv",
    "0.1/plan-with-policy": "pipes.csv",
    "0.2/run": "One agent on two seeds",
    "0.2/train-stock": "256",
    "0.2/tune-cohort": "street-v1",
    "0.2/fit": "PVC",
    "0.2/predict": "2036",
    "0.2/plan": "GBP",
    "0.2/plan-with-rival": "riskiest_first",
    "0.2/benchmark": "street-v1",
}


def _as_drill_if_long(sample):
    is_long = sample.release != max(RELEASES) or sample.name in ("tune-cohort", "train-stock")
    return pytest.param(sample, marks=[pytest.mark.drill] * is_long)


def fields(value, path=""):
    """The path of every key in a JSON document. The items of a list share their paths."""
    if isinstance(value, list):
        return {field for item in value for field in fields(item, path)}
    if isinstance(value, dict):
        below = {f"{path}/{key}": item for key, item in value.items()}
        return {*below, *(field for at, item in below.items() for field in fields(item, at))}
    return set()


@pytest.mark.parametrize("sample", FOLDERS, ids=str)
def test_a_finished_folder_gives_its_results_and_is_left_as_it_was(again, sample):
    printed = again(sample, "finished").json()
    assert set(sample.printed) - fields(printed) == set()
    if sample.name == "predict":  # It is quick, so it is always done anew.
        return
    assert figures(printed) == sample.figures != {}
    now, then = contents(sample.name), contents(sample.folder("finished"))
    assert [file for file, data in then.items() if now[file] != data] == []


@pytest.mark.parametrize("name", REPORTED)
def test_a_finished_folder_rebuilds_its_report_without_its_inputs(cli, tmp_path, name):
    folder = shutil.copytree(Sample(*name.split("/")).folder("finished"), tmp_path / "out")
    page = Path(cli("report", folder, "--json").json()["report"]).read_text(encoding="utf-8")
    assert REPORTED[name] in page


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
@pytest.mark.parametrize("sample", [_as_drill_if_long(each) for each in FOLDERS], ids=str)
def test_an_interrupted_folder_finishes_and_keeps_its_work(again, sample):
    printed = again(sample, "interrupted").json()
    assert set(sample.printed) - fields(printed) == set()
    now, then = contents(sample.name), contents(sample.folder("interrupted"))
    missing = contents(sample.folder("finished")).keys() - now.keys()
    # Which stages are kept, and which trials become finalists, is no part of the promise.
    internal = {"tensorboard", "stages", "finals", "agent"}
    assert [file for file in missing if internal.isdisjoint(file.split("/"))] == []
    kept = [file for file in then if Path(file).parent.name in ("episodes", "trials")]
    assert [file for file in kept if now[file] != then[file]] == []

    # Training, searching and fitting may improve, so only the rest is held to the old figures.
    found = figures(printed)
    assert found.keys() >= sample.figures.keys()
    assert np.isfinite(list(found.values())).all()
    if sample.name.startswith(("evaluate", "solve", "train", "tune")):
        assert found == pytest.approx(sample.figures, rel=1e-3)
    if sample.name == "benchmark":  # A named scenario always means the same problem.
        assert found[None, "cbm", None, None] == sample.figures[None, "cbm", None, None]


@pytest.mark.parametrize("state", ["finished", "interrupted"])
@pytest.mark.parametrize("sample", FOLDERS, ids=str)
def test_other_settings_are_refused_and_nothing_is_lost(again, sample, state):
    refused = again(sample, state, *sample.entry["other"].split(), expect=2)
    assert "other settings" in refused.stderr
    assert contents(sample.name) == contents(sample.folder(state))


@pytest.mark.parametrize(
    ("sample", "file", "old", "new"),
    [
        (Sample("0.1", "run"), "model.yaml", b"4.4e+01", b"4.5e+01"),
        (Sample("0.1", "fit"), "records.csv", b"1952", b"1953"),
        (Sample("0.1", "plan"), "pipes.geojson", b"1950", b"1951"),
        (Sample("0.1", "plan"), "surveys.csv", b"2019,4", b"2019,2"),
        (Sample("0.1", "plan-in-view"), "pipes.csv", b"1950", b"1951"),
        (Sample("0.2", "plan"), "owner.yaml", b"60000", b"61000"),
        (Sample("0.2", "evaluate"), "mine.py", b"> 0,", b"> 0.1,"),
    ],
    ids=str,
)
def test_a_changed_input_is_refused(again, enter, sample, file, old, new):
    enter(sample)
    Path(file).write_bytes(Path(file).read_bytes().replace(old, new))
    assert "other settings" in again(sample, "interrupted", expect=2).stderr


@pytest.mark.parametrize("sample", [Sample("0.1", "evaluate"), Sample("0.1", "explain")], ids=str)
def test_a_changed_policy_is_refused(again, enter, sample):
    enter(sample)
    shutil.copy("agent-policy.npz", "rule-policy.npz")
    assert "other settings" in again(sample, "interrupted", expect=2).stderr


@pytest.mark.parametrize("file", ["plan.csv", "plan.parquet", "plan.xlsx", "plan.gpkg"])
@pytest.mark.parametrize("fault", ["missing", "damaged"])
def test_a_broken_plan_is_refused_and_never_replaced_by_todays(again, enter, file, fault):
    enter(sample := Sample("0.2", "plan"), "finished")
    broken = Path("plan", file)
    data = broken.read_bytes()
    broken.unlink() if fault == "missing" else broken.write_bytes(data[: len(data) // 2])
    before = contents("plan")
    assert f"{file} is {fault}" in again(sample, expect=2).stderr
    assert contents("plan") == before


@pytest.mark.parametrize("release", RELEASES)
def test_every_stored_policy_opens(release):
    files = sorted((RELEASES[release] / "finished").rglob("policy.npz"))
    assert len(files) >= 8
    for file in files:
        assert callable(sewer_ray.load_policy(file).act)


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_flag_is_still_there(release):
    commands = typer.main.get_command(app).commands
    for name, flags in json.loads((RELEASES[release] / "flags.json").read_text()).items():
        assert set(flags) <= {flag for option in commands[name].params for flag in option.opts}


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize(
    "command",
    [
        "inventory pipes.geojson --inspections surveys.csv --grades 1,2,3,4,5 --failed F",
        "example --pipes 20 --geojson",
    ],
)
def test_commands_without_a_folder_print_their_released_fields(enter, cli, release, command):
    enter(sample := Sample(release, command.split()[0]))
    printed = cli(*command.split(), "--as-of", 2026, "--json").json()
    assert set(sample.printed) - fields(printed) == set()
