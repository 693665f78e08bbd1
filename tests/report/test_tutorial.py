"""The engineer's tutorial runs as it is written, with less effort spent on fitting and planning."""

import re
import shlex
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial-engineer.md"
QUICKER = {
    "fit": "--family exponential --bootstrap 2",
    "plan": "--years 20 --set policies=[rm,survey-cycle] --set runs=3 --set tuning_reaches=1 "
    "--set budget_factors=[]",
}


@pytest.mark.slow
def test_the_tutorial_leads_to_a_plan_that_meets_its_target_and_one_that_cannot(
    cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    text, printed = TUTORIAL.read_text(), []
    for block in re.findall(r"```sh\nsewer-ray (.*?)```", text, re.S):
        words = shlex.split(block.replace("\\\n", ""))
        printed.append(cli(*words, *QUICKER.get(words[0], "").split()).stdout)

    assert "The plan meets the target" in printed[-2]
    assert "This budget cannot meet the target" in printed[-1]
    assert "Breda" not in re.search("Borrowed: .*", printed[-2])[0]
    for name in re.findall(r"`((?:town|runs)/[\w/]+\.\w+)`", text):
        assert Path(name).exists()
    for name in re.findall(r"`(plan\.\w+)`", text):
        assert Path("runs/plan", name).exists()
