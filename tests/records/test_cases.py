"""Small made-up files in the forms of real towns' files, each with its right reading."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sewer_ray.cli.app import app
from sewer_ray.errors import InputError

FOLDER = Path(__file__).with_name("cases")
CASES = json.loads((FOLDER / "expected.json").read_text("utf-8"))
# Ten inches pass for 250 mm, and a drawn length for a recorded one.
CLOSE = {"diameter_mm": {"rel": 0.02}, "length_m": {"rel": 0.01}, "age": {"abs": 0.1}}
REFUSED_BY_NAME = {"many-columns", "dwa-m150", "swiss-transfer"}


@pytest.mark.parametrize("name", CASES)
def test_a_case_is_read_rightly(name, monkeypatch):
    monkeypatch.chdir(FOLDER)
    case = CASES[name]
    done = CliRunner().invoke(app, [*case["args"], "--json"])
    if case.get("refused") or name in REFUSED_BY_NAME:
        assert isinstance(done.exception, InputError)
        for word in case.get("output_names") or case["or_refusal_names"]:
            assert word in done.exception.with_flags
        return
    assert done.exception is None, repr(done.exception)
    found = json.loads(done.stdout)
    for key in case.keys() & {"pipes", "total_length_m"}:
        assert found[key] == pytest.approx(case[key], rel=0.01)
    assert len(found["rows"]) >= len(case.get("rows", ()))
    for row, right in zip(found["rows"], case.get("rows", ()), strict=False):
        for key, value in right.items():
            assert row.get(key) == (pytest.approx(value, **CLOSE[key]) if key in CLOSE else value)
    notes = " ".join(found["notes"])
    assert all(word in notes for word in case.get("output_names", ()))
    assert not any(word in notes for word in case.get("output_omits", ()))
