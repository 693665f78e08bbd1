"""The report of `plan`. It opens for the councillor, goes on for the engineer, and ends with the
method."""

from pathlib import PurePath

from sewer_ray.planning.programme.results import Plan, read_plan
from sewer_ray.records.files.layers import read_map
from sewer_ray.report.page import Caution, Page, Points, Section, Table
from sewer_ray.report.plan import (
    alternatives,
    assumptions,
    brief,
    charts,
    programme,
    projects,
    regulator,
)
from sewer_ray.report.plan.cautions import cautions, first_cautions
from sewer_ray.report.plan.reaches import reach_explorer
from sewer_ray.storage.folder import Folder


def page(folder: Folder) -> Page:
    plan = read_plan(folder)
    lines = read_map(folder)
    sections = [
        Section("", [*map(Caution, first_cautions(plan)), Points(brief.points(plan))]),
        Section(f"The programme for {programme.period(plan)}", programme.blocks(plan)),
        Section("Before you sign", [*map(Caution, cautions(plan))]),
        Section("The map and the list" if lines else "The list", [reach_explorer(plan, lines)]),
        Section("What to expect", charts.forecast(plan)),
        Section("What a regulator asks", list(regulator.blocks(plan))),
        Section("What another budget would buy", list(alternatives.budgets(plan))),
        Section("Method: the policies compared", list(alternatives.policies(plan))),
        Section("Method: what is assumed", list(assumptions.blocks(plan))),
    ]
    title = f"Sewer plan for {PurePath(plan.source).name}"
    return Page(title, brief.answer(plan), [each for each in sections if each.blocks])


def summary(plan: Plan) -> list[str | Table]:
    """What the command prints."""
    paragraphs = [
        brief.answer(plan),
        *first_cautions(plan),
        *(f"{about}: {text}" for about, text in brief.points(plan).items()),
    ]
    return [
        *(f"{text}\n" for text in paragraphs),
        *filter(None, [projects.by_year(plan, programme.years(plan))]),
        programme.five_years(plan),
        alternatives.policy_table(plan, brief=True),
        *alternatives.verdicts(plan),
        *(f"Note: {text}" for text in [*cautions(plan), *assumptions.other_notes(plan)]),
        *(f"Wrote {name}" for name in plan.files),
    ]
