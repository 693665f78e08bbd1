"""What can be checked of Windows on another system."""

import ntpath
import os
from pathlib import Path

import pyarrow.fs  # noqa: F401  Imported before the separator changes.

from sewer_ray.cluster.local import private_start
from sewer_ray.storage.stores import open_store


def test_windows_finds_the_private_home_too():
    with private_start() as starting, starting:
        assert Path(ntpath.expanduser("~"), "ray_bootstrap_config.yaml").is_file()


def test_a_windows_path_is_spelt_as_arrow_lists_it(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "sep", ntpath.sep)
        path = open_store(r"C:\Users\me\run")[1]
    assert path == "C:/Users/me/run"
