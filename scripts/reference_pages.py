"""Writes the reference pages on flags and settings from the code. A test holds them to it."""

import ast
import inspect
import itertools
import json
from collections import Counter
from pathlib import Path

import typer
from pydantic import BaseModel
from pydantic_core import PydanticUndefined, to_jsonable_python

from sewer_ray.calibration.settings import FitSettings
from sewer_ray.cli.app import app
from sewer_ray.pipe.scenario import Costs, Inspection, Pipe, Scenario
from sewer_ray.training.search.settings import Search
from sewer_ray.training.settings import Resources, Training
from sewer_ray.workflows.experiment.cohort import (
    CohortAgentSettings,
    CohortEvaluation,
    CohortExperiment,
)
from sewer_ray.workflows.experiment.settings import AgentSettings, Evaluation, Experiment
from sewer_ray.workflows.plan.settings import PlanSettings

REFERENCE = Path(__file__).parents[1] / "docs" / "reference"
WRITTEN = "<!-- Written by scripts/reference_pages.py. Change the code, then run it. -->"

# Each section's classes, with the path to their keys.
SECTIONS: dict[str, dict[str, type[BaseModel]]] = {
    "The scenario": {"": Scenario, "pipe.": Pipe, "costs.": Costs, "inspection.": Inspection},
    "Training": {"training.": Training, "resources.": Resources},
    "An experiment": {"": Experiment, "agents.NAME.": AgentSettings, "evaluation.": Evaluation},
    "An experiment on a cohort": {
        "": CohortExperiment,
        "agents.NAME.": CohortAgentSettings,
        "evaluation.": CohortEvaluation,
    },
    "A search": {"tune.": Search},
    "A fit": {"": FitSettings},
    "A plan": {"": PlanSettings},
}


def commands_page() -> str:
    commands = typer.main.get_command(app).commands
    flags = {name: [_flag(each) for each in command.params] for name, command in commands.items()}
    uses = Counter(flag for each in flags.values() for flag in each)
    shared = [flag for flag in uses if uses[flag] > 1 and flag[0].startswith("--")]
    lines = ["# Commands and flags", "", WRITTEN]
    for name, command in commands.items():
        lines += ["", f"## {name}", "", " ".join(command.help.split("\n\n")[0].split()), ""]
        lines += _table(
            ["Argument", "Meaning"], [each for each in flags[name] if each not in shared]
        )
        if also := [f"`{each[0]}`" for each in flags[name] if each in shared]:
            lines += ["", f"[Also](#shared-flags): {', '.join(also)}."]
    return "\n".join([*lines, "", "## Shared flags", "", *_table(["Flag", "Meaning"], shared), ""])


def settings_page() -> str:
    lines = ["# Settings", "", WRITTEN, "", "Give a key as `--set key=value`, or in an experiment."]
    listed = {each for classes in SECTIONS.values() for each in classes.values()}
    for title, classes in SECTIONS.items():
        rows = [
            (path + (field.alias or name), _default(field.default), meanings.get(name, ""))
            for path, kind in classes.items()
            for meanings in [_docstrings(kind)]
            for name, field in kind.model_fields.items()
            if not any(name in base.model_fields for base in kind.__mro__[1:] if base in listed)
            and not isinstance(field.default, BaseModel)
        ]
        lines += ["", f"## {title}", "", *_table(["Key", "Default", "Meaning"], rows)]
    return "\n".join([*lines, ""])


def _flag(parameter) -> tuple[str, str]:
    is_option = parameter.opts[0].startswith("-")
    name = parameter.opts[0] if is_option else parameter.metavar or parameter.name.upper()
    default = parameter.default
    is_worth_saying = default not in (None, False, "", ()) and "efault" not in (
        parameter.help or ""
    )
    return name, f"{parameter.help or ''}{f' Default: `{default}`.' if is_worth_saying else ''}"


def _default(value) -> str:
    if value is PydanticUndefined or value is None:
        return ""
    return f"`{json.dumps(to_jsonable_python(value), separators=(',', ':'))}`".replace('"', "")


def _docstrings(kind: type[BaseModel]) -> dict[str, str]:
    """The text under each field, which Python itself does not keep."""
    found = {}
    for base in reversed(kind.__mro__[: kind.__mro__.index(BaseModel)]):
        body = ast.parse(inspect.getsource(base)).body[0].body
        for field, text in itertools.pairwise(body):
            if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                found[field.target.id] = " ".join(text.value.value.split())
    return found


def _table(header: list[str], rows: list[tuple[str, ...]]) -> list[str]:
    cells = [[f"`{name}`", *rest] for name, *rest in rows]
    texts = ["|".join(each.replace("|", r"\|") for each in row) for row in (header, *cells)]
    return [f"|{texts[0]}|", "|---" * len(header) + "|", *(f"|{each}|" for each in texts[1:])]


PAGES = {"commands.md": commands_page, "settings.md": settings_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (REFERENCE / file).write_text(page())
