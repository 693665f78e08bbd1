"""Imports run one way, as docs/architecture.md lists the packages."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "architecture.md").read_text(), re.M)


def imported_by(package):
    for path in (ROOT / "sewer_ray" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path.name, f"{node.module}.{alias.name}") for alias in node.names)


def test_every_package_has_its_place():
    assert set(LAYERS) == {path.parent.name for path in ROOT.glob("sewer_ray/*/__init__.py")}


@pytest.mark.parametrize("package", LAYERS)
def test_a_package_imports_only_from_above(package):
    forbidden = [f"sewer_ray.{lower}." for lower in LAYERS[LAYERS.index(package) + 1 :]]
    if LAYERS.index(package) < LAYERS.index("cluster"):
        forbidden += ["ray.", "torch."]
    wrong = [each for each in imported_by(package) if f"{each[1]}.".startswith(tuple(forbidden))]
    assert not wrong
