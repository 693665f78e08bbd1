"""A finished folder that has lost a file, or half of one, never gives a false success."""

import itertools
import shutil
from pathlib import Path

import pytest
from release.stored import FOLDERS, Sample, contents, figures

from sewer_ray.storage.integrity import SET_ASIDE

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("local_ray")]

NAMES = ["run", "train", "evaluate", "solve", "explain", "tune", "fit", "predict", "plan"]
EACH_COMMAND = [s for s in FOLDERS if s.release == "0.2" and s.name in (*NAMES, "benchmark")]
WORKING = {"stages", "tensorboard", "checkpoint.npz"}


def halve(file):
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])


def comparable(folder):
    """Every output, with the bytes of those that hold no time of day and no timings."""
    timed = (".json", ".html", ".xlsx", ".gpkg")
    return {
        name: None if name.endswith(timed) else data
        for name, data in contents(folder).items()
        if WORKING.isdisjoint(name.split("/")) and not name.startswith((SET_ASIDE, "finals"))
    }


@pytest.mark.drill
@pytest.mark.timeout(1500)
@pytest.mark.parametrize("sample", EACH_COMMAND, ids=str)
def test_each_file_of_each_command_is_deleted_and_halved(again, sample):
    expected = figures(again(sample).json())
    whole = shutil.copytree(sample.name, "whole")
    outputs = [name for name in contents(whole) if WORKING.isdisjoint(name.split("/"))]
    working = contents(whole).keys() - outputs  # No result is read from these, so all go at once.
    for names, damage in itertools.product([*zip(outputs), working], (Path.unlink, halve)):
        for name in names:
            damage(Path(sample.name, name))
        damaged = contents(sample.name)
        if any(name.startswith(("manifest.json", "trials/")) for name in names):
            again(sample, expect=2)
            assert contents(sample.name) == damaged
        else:
            assert figures(again(sample).json()) == expected, names
            assert comparable(sample.name) == comparable(whole), names
            now = contents(sample.name)
            assert [n for n in names if n in outputs and now[n] == damaged.get(n)] == []
        shutil.rmtree(sample.name)
        shutil.copytree(whole, sample.name)


def test_an_edited_output_is_kept_and_written_again_even_from_damaged_stages(again, cli):
    sample = Sample("0.2", "plan-with-rival")
    expected, listed = again(sample).json(), Path(sample.name, "plan.csv")
    written = listed.read_bytes()
    listed.write_bytes(edited := written + b"my own row\r\n")
    halve(next(Path(sample.name, "stages").iterdir()))
    assert "plan.csv is damaged or was edited" in cli("report", sample.name).stderr
    mended = again(sample)
    assert "plan.csv is damaged or was edited" in mended.stderr
    assert (mended.json()["results"], listed.read_bytes()) == (expected["results"], written)
    assert Path(sample.name, SET_ASIDE, "plan.csv").read_bytes() == edited

    Path(sample.name, "my notes.txt").write_text("are not the run's")
    shutil.rmtree(Path(sample.name, "stages"))
    assert "done again" not in again(sample).stderr


@pytest.mark.parametrize(
    ("name", "file", "old", "new"),
    [
        ("solve", "model.yaml", b"44.0", b"45.0"),
        ("evaluate", "model.yaml", b"44.0", b"45.0"),
        ("fit", "records.csv", b"1952", b"1953"),
        ("predict", "surveys.csv", b"2019,4", b"2019,2"),
        ("plan-with-rival", "pipes.csv", b"1950", b"1951"),
    ],
)
def test_a_changed_input_is_named(again, name, file, old, new):
    again(sample := Sample("0.2", name))
    Path(file).write_bytes(Path(file).read_bytes().replace(old, new))
    assert f"the file {file} has changed" in again(sample, expect=2).stderr


def test_a_comparison_of_released_plans_is_written_again(cli, tmp_path):
    plans = [Sample(release, "plan").folder("finished") for release in ("0.1", "0.2")]
    command = ("compare", *plans, "--out", tmp_path, "--json")
    expected, whole = cli(*command).json(), contents(tmp_path)
    for name, damage in itertools.product(whole.keys() - {"manifest.json"}, (Path.unlink, halve)):
        damage(tmp_path / name)
        assert cli(*command).json() == expected
        assert (tmp_path / name).read_bytes() == whole[name]
