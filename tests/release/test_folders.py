"""Every command's folder from release 0.1 opens and finishes under the command that began it.

tests/samples/release-0.1/commands.yaml lists the commands, and says how the samples were made.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer
import yaml

import sewer_ray
from sewer_ray.cli.app import app

RELEASE = Path(__file__).parents[1] / "samples" / "release-0.1"
COMMANDS = yaml.safe_load((RELEASE / "commands.yaml").read_text())
PRINTED = json.loads((RELEASE / "printed.json").read_text(encoding="utf-8"))
FLAGS = json.loads((RELEASE / "flags.json").read_text())
# Something of its own that each folder's report shows. `solve` and `explain` have no report.
REPORTED = {
    "run": "Two agents on a short pipe",
    "cases": "never-survey",
    "train": "2,048",
    "evaluate": "table-policy.npz",
    "evaluate-exact": "schm",
    "tune": "learning rate",
    "fit": "PVC",
    "plan": "pipes.geojson",
    "plan-in-view": "pipes.csv",
    "plan-with-policy": "pipes.csv",
}


@pytest.fixture
def again(cli, tmp_path, monkeypatch):
    """Copies the samples in one state beside their inputs, and gives a way to repeat a command."""
    monkeypatch.chdir(shutil.copytree(RELEASE / "inputs", tmp_path / "work"))

    def repeat(name, state, *more, expect=0):
        shutil.copytree(RELEASE / state / name, name)
        command = COMMANDS[name]["command"].split()
        return cli(*command, *more, "--out", name, "--json", expect=expect)

    return repeat


def fields(value, path=""):
    """The path of every key in a JSON document. The items of a list share their paths."""
    if isinstance(value, list):
        return {field for item in value for field in fields(item, path)}
    if isinstance(value, dict):
        below = {f"{path}/{key}": item for key, item in value.items()}
        return {*below, *(field for at, item in below.items() for field in fields(item, at))}
    return set()


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def headline(results):
    """The figures that a command is run for."""
    if "results" in results:
        rows = results["results"]
        return {(r.get("case"), r.get("policy"), r.get("age")): r["mean"] for r in rows}
    if "cohorts" in results:
        fits = results.get("fits") or [fit for each in results["cohorts"] for fit in each["fits"]]
        return {(fit["cohort"], fit["family"]): fit["log_likelihood"] for fit in fits}
    return {key: results[key] for key in ("steps", "trials", "gap") if key in results}


def released_headline(name):
    return headline(json.loads((RELEASE / "finished" / name / "results.json").read_bytes()))


@pytest.mark.parametrize("name", COMMANDS)
def test_a_finished_folder_gives_its_results_and_is_left_as_it_was(again, name):
    printed = again(name, "finished").json()
    assert headline(printed) == released_headline(name) != {}
    assert set(PRINTED[name]) - fields(printed) == set()
    now = contents(name)
    assert [f for f, data in contents(RELEASE / "finished" / name).items() if now[f] != data] == []


@pytest.mark.parametrize("name", REPORTED)
def test_a_finished_folder_rebuilds_its_report_without_its_inputs(cli, tmp_path, name):
    folder = shutil.copytree(RELEASE / "finished" / name, tmp_path / name)
    page = Path(cli("report", folder, "--json").json()["report"]).read_text(encoding="utf-8")
    assert REPORTED[name] in page


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
@pytest.mark.parametrize("name", COMMANDS)
def test_an_interrupted_folder_finishes_and_keeps_its_work(again, name):
    printed = again(name, "interrupted").json()
    assert set(PRINTED[name]) - fields(printed) == set()
    now, then = contents(name), contents(RELEASE / "interrupted" / name)
    missing = contents(RELEASE / "finished" / name).keys() - now.keys()
    assert [file for file in missing if "tensorboard" not in file] == []
    # A plan simulates its stages again, since it cannot tell whether it now reads the same pipes.
    kept = [file for file in then if Path(file).parent.name in ("episodes", "trials")]
    assert [file for file in kept if now[file] != then[file]] == []

    # Training, searching and fitting may improve, so only the rest is held to the old figures.
    found, released = headline(printed), released_headline(name)
    assert found.keys() == released.keys()
    assert np.isfinite(list(found.values())).all()
    if name.startswith(("evaluate", "solve", "train", "tune")):
        assert found == pytest.approx(released, rel=1e-3)


@pytest.mark.parametrize("state", ["finished", "interrupted"])
@pytest.mark.parametrize("name", COMMANDS)
def test_other_settings_are_refused_and_nothing_is_lost(again, name, state):
    refused = again(name, state, *COMMANDS[name]["other"].split(), expect=2)
    assert "other settings" in refused.stderr
    assert contents(name) == contents(RELEASE / state / name)


@pytest.mark.parametrize(
    ("name", "file", "old", "new"),
    [
        ("run", "model.yaml", b"4.4e+01", b"4.5e+01"),
        ("fit", "records.csv", b"1952", b"1953"),
        ("plan", "pipes.geojson", b"1950", b"1951"),
        ("plan", "surveys.csv", b"2019,4", b"2019,2"),
        ("plan-in-view", "pipes.csv", b"1950", b"1951"),
    ],
)
def test_a_changed_input_is_refused(again, name, file, old, new):
    Path(file).write_bytes(Path(file).read_bytes().replace(old, new))
    assert "other settings" in again(name, "interrupted", expect=2).stderr


@pytest.mark.parametrize("name", ["evaluate", "explain"])
def test_a_changed_policy_is_refused(again, name):
    shutil.copy("agent-policy.npz", "rule-policy.npz")
    assert "other settings" in again(name, "interrupted", expect=2).stderr


def test_every_stored_policy_opens():
    files = sorted((RELEASE / "finished").rglob("policy.npz"))
    assert len(files) >= 12
    for file in files:
        assert callable(sewer_ray.load_policy(file).act)


def test_every_released_flag_is_still_there():
    commands = typer.main.get_command(app).commands
    for name, flags in FLAGS.items():
        assert set(flags) <= {flag for option in commands[name].params for flag in option.opts}


@pytest.mark.parametrize(
    "command",
    [
        "inventory pipes.geojson --inspections surveys.csv --grades 1,2,3,4,5 --failed F",
        "example --pipes 20 --geojson",
    ],
)
def test_commands_without_a_folder_print_their_released_fields(again, cli, command):
    printed = cli(*command.split(), "--as-of", 2026, "--json").json()
    assert set(PRINTED[command.split()[0]]) - fields(printed) == set()
