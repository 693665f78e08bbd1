"""The engineer's pages run as they are written, with less effort spent on fitting and planning."""

import csv
import re
import shlex
import subprocess
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
QUICKER = {
    "fit": "--family exponential --bootstrap 2",
    "plan": "--years 20 --set policies=[rm,survey-cycle] --set runs=3 --set tuning_reaches=1 "
    "--set budget_factors=[]",
}

pytestmark = pytest.mark.slow


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Runs a page's commands. Returns its text, and what each printed by its --out folder."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        text, printed = next(DOCS.rglob(page)).read_text(), {}
        for line in (
            "".join(re.findall(r"```sh\n(.*?)```", text, re.S)).replace("\\\n", "").splitlines()
        ):
            program, *words = shlex.split(line)
            if program == "sewer-ray":
                printed[words[-1]] = cli(*words, *QUICKER.get(words[0], "").split()).stdout
            else:
                subprocess.run(line, shell=True, check=True)
        for name in re.findall(r"`((?:town|runs)/[\w/]+\.\w+)`", text):
            assert Path(name).exists()
        return text, printed

    return run


def jobs(path):
    with Path(path).open(encoding="utf-8-sig") as stream:
        return {(row["id"], row["reach"], row["work"]) for row in csv.DictReader(stream)}


def test_the_tutorial_leads_to_projects_and_to_next_years_plan(follow):
    text, printed = follow("tutorial-engineer.md")
    assert "The plan meets the target" in printed["runs/plan"]
    assert "Breda" not in re.search("Borrowed: .*", printed["runs/plan"])[0]
    assert "This budget cannot meet the target" in Path("runs/less/report.html").read_text()
    for name in re.findall(r"`((?:plan|programme)\.\w+)`", text):
        assert Path("runs/plan", name).exists()
    done = {job for job in jobs("town/done.csv") if job[2] != "survey"}
    assert done
    assert not done & jobs("runs/2028/programme.csv")
    assert "keep their year" in printed["runs/2028"]
