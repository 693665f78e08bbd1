import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from sewer_ray.cluster.connection import connect

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
os.environ.pop("RAY_ADDRESS", None)  # The tests never join someone's cluster.


def pytest_collection_modifyitems(items):
    """Files with slow tests go first, so that no core is left idle at the end."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)


class SharedRay(contextlib.ExitStack):
    """One private Ray for each test process, since starting it costs more than most tests."""

    is_running = False

    def start(self):
        if not self.is_running:
            self.enter_context(connect())
            self.callback(setattr, self, "is_running", False)
            self.is_running = True


@pytest.fixture(scope="session")
def shared_ray():
    with SharedRay() as shared:
        yield shared


@pytest.fixture(scope="module")
def local_ray(shared_ray):
    """A private Ray, which commands called in this process use. Leave no actor in it."""
    shared_ray.start()


@pytest.fixture(scope="module")
def no_shared_ray(shared_ray):
    """For a module that starts a Ray of its own, or that shows that none is started."""
    shared_ray.close()


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run a command in this process: `cli("solve", "--json").json()`."""
    from sewer_ray.cli.app import main

    def run(*arguments, expect=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["sewer-ray", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        done = Finished(arguments, stopped.value.code or 0, *capsys.readouterr())
        assert done.returncode == expect, done.stderr
        return done

    return run


class Finished(subprocess.CompletedProcess):
    def json(self):
        return json.loads(self.stdout)


@pytest.fixture(scope="session")
def real_data():
    """Finds a published data file that is kept beside the checkout, or skips the test."""

    def find(name):
        path = Path(__file__).parents[2] / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"{name} is not distributed with the project")
        return path

    return find
