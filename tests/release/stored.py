"""The run folders that each release stored, in tests/samples."""

import json
from pathlib import Path
from typing import NamedTuple

import yaml

SAMPLES = Path(__file__).parents[1] / "samples"
RELEASES = {path.name.removeprefix("release-"): path for path in sorted(SAMPLES.glob("release-*"))}
COMMANDS = {n: yaml.safe_load((path / "commands.yaml").read_text()) for n, path in RELEASES.items()}


class Sample(NamedTuple):
    release: str
    name: str

    def __str__(self):
        return f"{self.release}-{self.name}"

    @property
    def entry(self):
        return COMMANDS[self.release][self.name]

    @property
    def printed(self):
        return json.loads((RELEASES[self.release] / "printed.json").read_bytes())[self.name]

    @property
    def figures(self):
        return figures(json.loads((self.folder("finished") / "results.json").read_bytes()))

    def folder(self, state):
        return RELEASES[self.release] / state / self.name


FOLDERS = [Sample(release, name) for release in RELEASES for name in COMMANDS[release]]


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def figures(results):
    """Those that a command is run for."""
    if "results" in results:
        keys = ("case", "policy", "age", "seed")
        return {tuple(map(row.get, keys)): row["mean"] for row in results["results"]}
    if "cohorts" in results:
        fits = results.get("fits") or [fit for each in results["cohorts"] for fit in each["fits"]]
        return {(fit["cohort"], fit["family"]): fit["log_likelihood"] for fit in fits}
    return {key: results[key] for key in ("steps", "trials", "gap", "pipes") if key in results}
