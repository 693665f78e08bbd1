"""The researcher's tutorial, run from top to bottom at small sizes."""

import re
import shlex
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[2] / "docs" / "tasks" / "tutorial-researcher.md"
BLOCK = re.compile(r"(?:as\s+`(?P<file>[\w.]+)`:\n\n)?```(?P<kind>\w+)\n(?P<text>.*?)```", re.S)

SMALL_PIPE = ["pipe.length_m=3", "step_years=5", "discount_rate=0.03", "decisions=10"]
SMALL = {
    "run": [
        "training.steps=64",
        "evaluation.episodes=10",
        "resources.runners=0",
        "resources.evaluators=1",
    ],
    "tune": [
        *("tune.trials=2", "tune.min_steps=64", "tune.max_steps=64", "tune.finalists=1"),
        *("training.environments=8", "training.steps_per_update=64", "training.minibatch=32"),
    ],
    "paper": ["training.epochs=1"],
    "compare.yaml": [
        "seeds=1",
        "agents.stock.config.num_epochs=1",
        "agents.stock.config.train_batch_size_per_learner=512",
    ],
    "streets.yaml": [
        *("scenario=street-v1", "training.environments=20", "training.steps_per_update=64"),
        *("evaluation.tuning_reaches=20", "baselines=[lookahead]", "agents.ours.price=2"),
    ],
}
SMALL_BENCHMARK = ["policies=[rm]", "bound=false", "tuning_reaches=20"]


def shrunk(line):
    """The arguments of the `sewer-ray` command in a line. A job for a cluster runs here instead."""
    words = shlex.split(line.replace("s3://BUCKET/compare", "runs/compare"))
    arguments = words[words.index("sewer-ray") + 1 :]
    settings = [*SMALL_PIPE, *SMALL.get(arguments[0], ()), *SMALL.get(arguments[1], ())]
    if arguments[1] == "streets.yaml":  # A named scenario has its own pipes.
        settings = settings[len(SMALL_PIPE) :]
    if arguments[0] == "benchmark":
        arguments, settings = (
            ["benchmark", "street-v1", *arguments[2:], "--runs", 2],
            SMALL_BENCHMARK,
        )
    return [*arguments, *(word for setting in settings for word in ("--set", setting))]


@pytest.mark.drill
@pytest.mark.usefixtures("local_ray")
def test_every_step_runs(cli, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for block in BLOCK.finditer(TUTORIAL.read_text(encoding="utf-8")):
        if block["file"]:
            Path(block["file"]).write_text(block["text"])
        elif block["kind"] == "python":
            exec(block["text"].replace("steps=300_000", "steps=4096, runners=0"), {})
            printed += "".join(reversed(capsys.readouterr()))  # A callback prints with progress.
        else:
            for line in block["text"].replace("\\\n", "").splitlines():
                printed += cli(*shrunk(line)).stdout

    assert re.search(r"replace at 70: \d+\.\d% above the optimum", printed)
    assert "agent-g" in Path("runs/paper/report.html").read_text()
    compared = Path("runs/compare/results.csv").read_text(encoding="utf-8-sig")
    assert all(name in compared for name in ("seed", "ours", "stock", "mine.py:cautious"))
    assert "means over 3 seeds" in printed
    assert Path("runs/best/agents/best/seed-103/policy.npz").exists()
    assert "the best baseline" in Path("runs/streets/report.html").read_text()
    assert re.search(r"After 4096 steps: .*\n(.*\n)*cbm \d", printed)
