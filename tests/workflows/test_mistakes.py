"""A user's mistake exits 2 with its cause, before Ray starts and before anything is written."""

import subprocess
import sys

import pytest

from sewer_ray.workflows.experiment.files import bundled_experiments, open_experiment

BOMB = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 8)}]\n" for i in range(1, 12)
)


@pytest.fixture(autouse=True)
def _ray_must_not_start(monkeypatch, tmp_path):
    monkeypatch.setattr("ray.init", lambda **_: pytest.fail("Ray was started"))
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (
            "run demo --set pipe.lenght_m=60",
            "pipe.lenght_m is not a setting. Did you mean length_m",
        ),
        ("run demo --set pipe.length_m=-3", "pipe.length_m is -3: input should be greater than 0"),
        ("run demo --set pipe.length_m=1e9", "limit of 10,000 segments"),
        ("run demo --set pipe.length_m=40,5", "write a decimal point"),
        ("run demo --set discount=.nan", "discount is nan"),
        ("run demo --set training.epoch=3", "training.epoch is not a setting. Did you mean epochs"),
        ("run demo --set agents.agent-e.modle=weibull", "Did you mean model"),
        ("run demo --set agents.a/b.model=weibull", "a/b: it names a folder"),
        ("run demo --set agents.RM.model=weibull", "Two policies are named rm"),
        ("run demo --set baselines=[periodic]", "is for hidden pipes"),
        ("run demo --set length", "write key.path=value"),
        ("run dmeo", "dmeo is not a file"),
        ("train --model gomperts", "Did you mean gompertz"),
        ("train --model weibull --steps 0", "training.steps is 0"),
        ("train --model weibull --set evaluation.episodes=5", "this command does not use it"),
        ("train --model weibull,gompertz --set inspection={}", "Train it on one model"),
        ("evaluate cmb --model weibull", "Did you mean cbm"),
        ("evaluate rm --model weibull --ages 0;25", "separated by commas"),
        ("evaluate rm --model weibull --ages 0.3", "not a multiple of 0.5"),
        ("evaluate rm --model weibull --episodes 1", "episodes is 1"),
        ("evaluate rm --model weibull --exact --set inspection={}", "no exact score"),
        ("tune tune-fast --set max_steps=1000", "Did you mean tune.max_steps"),
        ("tune demo", "no `tune` section"),
        ("tune tune-paper --set tune.space.gamma.high=1.5", "gamma is 1.5"),
        ("tune tune-paper --set tune.space.epochs.low=500", "`low` below `high`"),
    ],
)
def test_a_bad_flag(cli, tmp_path, command, message):
    done = cli(*command.split(), "--out", "out", expect=2)
    assert message in done.stderr
    assert not done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no settings"),
        ("pipe:\n\tlength_m: 3\n  segment_m: 1", "line 2"),
        ("seed: 1\nseed: 2", "line 2: the key seed appears twice"),
        ("seed: !!python/object/apply:os.getpid []", "line 1"),
        ("version: 7", "Upgrade"),
        ("agents: [a, b]", "agents is"),
        ("seed: " + "[" * 100_000, "nests deeper than 20"),
        ("seed: &a [*a]", "more than 100,000 values"),
        (BOMB, "more than 100,000 values"),
        ("#" * 1_000_001, "larger than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file(cli, tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    stderr = cli("run", "mine.yaml", "--out", "out", expect=2).stderr
    assert "mine.yaml" in stderr
    assert message in stderr


def test_other_files_are_never_overwritten(cli, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    assert "not a run's" in cli("run", "demo", "--out", ".", expect=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("name", bundled_experiments())
def test_every_bundled_experiment_opens_from_anywhere(name):
    setup = open_experiment(f"experiments/{name}.yaml", {}, None)
    assert setup.experiment.agents or setup.cases or setup.experiment.tune


def test_an_agent_can_change_preset_and_keep_the_shared_settings(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "training: {steps: 1e5}\nagents: {a: {model: weibull, training: {preset: paper}}}"
    )
    training = open_experiment("mine.yaml", {}, None).experiment.agents["a"].training
    assert (training.steps, training.epochs) == (100_000, 50)


def test_help_loads_nothing_heavy():
    code = (
        "import sys, sewer_ray.cli.app;"
        "print({'ray', 'torch', 'numba', 'scipy', 'pyarrow', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
