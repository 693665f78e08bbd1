import shutil

import pytest
from release.stored import RELEASES


@pytest.fixture
def enter(tmp_path, monkeypatch):
    """Goes into a copy of a sample's inputs, and puts its folder in some state beside them."""

    def go(sample, state=None):
        if not (work := tmp_path / "work").exists():
            monkeypatch.chdir(shutil.copytree(RELEASES[sample.release] / "inputs", work))
        if state:
            shutil.copytree(sample.folder(state), sample.name)

    return go


@pytest.fixture
def again(cli, enter):
    """Repeats a sample's command: on its folder in some state, or else on whatever is there."""

    def repeat(sample, state=None, *more, expect=0):
        enter(sample, state)
        command = sample.entry["command"].split()
        return cli(*command, *more, "--out", sample.name, "--json", expect=expect)

    return repeat
