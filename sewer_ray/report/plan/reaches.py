"""What the map and the list of a plan say about each reach."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.planning.programme.results import Plan
from sewer_ray.records.files.geometry import Lines
from sewer_ray.report.explorer import QUIET, RAMP, Field, Grouping, explorer
from sewer_ray.report.page import Explorer
from sewer_ray.report.plan.charts import WORK_COLOURS
from sewer_ray.report.plan.programme import last_year
from sewer_ray.report.plan.wording import sign

_GRADES = ("not surveyed", *(f"severity {grade}" for grade in range(1, 6)), "failed")
_GRADE_COLOURS = (QUIET, "#0072b2", *RAMP[1:], "#000000")
_CHANCES = (0.1, 0.25, 0.5, 0.75)


def reach_explorer(plan: Plan, lines: Lines | None) -> Explorer:
    jobs = sum(total.reaches for total in plan.this_year if total.work != "leave")
    order = np.argsort(plan.table["priority"].to_numpy())
    return explorer(("reach", "reaches"), _fields(plan), _groupings(plan), lines, order, jobs)


def _fields(plan: Plan) -> list[Field]:
    table, money = plan.table, sign(plan)
    # A plan from an earlier release lacks some columns, and shows the rest.
    column = dict(zip(table.column_names, table.columns, strict=True)).get
    cost, saving = (
        pc.if_else(pc.equal(table[name], 0), None, table[name]) if column(name) else None
        for name in ("cost_this_year", "avoided_cost_10y")
    )
    is_later = pc.not_equal(table["advised_work"], table["this_year"])
    work, chance, year, bill = (
        pc.if_else(is_later, table[name], None)
        for name in ("advised_work", "work_chance", "expected_year", "expected_cost")
    )
    fields = [
        Field("Pipe", table["id"]),
        Field("Reach", _reach_names(table)),
        Field("Priority", table["priority"], "ordinal"),
        Field(f"Work in {plan.first_year}", table["this_year"]),
        Field("Reason", table["reason"], listed=False),
        Field(f"Cost ({money})", cost),
        Field(f"Emergency cost avoided in ten years ({money})", saving, listed=False),
        Field("Length (m)", table["length_m"]),
        Field("Diameter (mm)", table["diameter_mm"]),
        Field("Material", table["material"], listed=False),
        Field("Age (years)", table["age"]),
        Field("Lined in", column("lined"), "ordinal", listed=False),
        Field("Last survey", table["inspected"], "ordinal", listed=False),
        Field("Worst found", pa.array(_GRADES).take(_grades(table))),
        Field("Chance of being poor", _chances(table, "poor_chance", 4), "percent"),
        Field("Chance of collapse in a year", table["risk_1y"], "percent", listed=False),
        Field("Chance of collapse in ten years", _chances(table, "risk_10y", 6), "percent"),
        Field(f"Cost of a collapse ({money})", column("failure_cost"), listed=False),
        Field("Likeliest next work", work, listed=False),
        Field("Chance of that work", chance, "percent", listed=False),
        Field("Its average year", year, "ordinal", listed=False),
        Field(f"Its average cost ({money})", bill, listed=False),
        Field("Doubts about its model", column("model_remarks"), listed=False),
        Field("Gaps filled in", column("filled"), listed=False),
    ]
    return [field for field in fields if field.values is not None]


def _groupings(plan: Plan) -> list[Grouping]:
    table = plan.table
    soon = pc.and_(
        pc.less_equal(table["expected_year"], last_year(plan)),
        pc.greater_equal(table["work_chance"], 0.5),
    )
    likely = pc.if_else(soon.fill_null(False), table["advised_work"], "none")
    groupings = [
        Grouping.of(
            f"Work in {plan.first_year}", table["this_year"], {"leave": QUIET} | WORK_COLOURS
        ),
        Grouping.of(f"Likely work by {last_year(plan)}", likely, {"none": QUIET} | WORK_COLOURS),
        Grouping.bands("Chance of collapse in ten years", table["risk_10y"]),
    ]
    if "failure_cost" in table.column_names and len(pc.unique(table["failure_cost"])) > 1:
        risk = table["risk_10y"].to_numpy() * table["failure_cost"].to_numpy()
        groupings.append(
            Grouping.bands("Risk: chance × cost of collapse", risk, unit=f" {sign(plan)}")
        )
    if "poor_chance" in table.column_names:
        groupings.append(
            Grouping.bands("Condition: chance of being poor", table["poor_chance"], _CHANCES)
        )
    return [
        *groupings,
        Grouping("Condition at the last survey", _GRADES, _grades(table), _GRADE_COLOURS),
        Grouping.of("Material", table["material"]),
    ]


def _chances(table: pa.Table, name: str, certain_from_grade: int) -> np.ndarray | None:
    """The table rounds them, and only what a survey has seen may be shown as 100%."""
    if name not in table.column_names:
        return None
    return np.minimum(
        table[name].to_numpy(), np.where(_grades(table) < certain_from_grade, 0.999, 1)
    )


def _grades(table: pa.Table) -> np.ndarray:
    return table["grade"].fill_null(0).to_numpy()


def _reach_names(table: pa.Table) -> pa.Array:
    """Such as "2 of 3", and blank for a pipe that was not split."""
    numbers = table["reach"].to_numpy()
    pipe = np.cumsum(numbers == 1)
    counts = np.bincount(pipe)[pipe]
    names = (
        f"{n} of {count}" * (count > 1)
        for n, count in zip(numbers.tolist(), counts.tolist(), strict=True)
    )
    return pa.array(names, pa.string())
