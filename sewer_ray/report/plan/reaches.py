"""What the map and the list of a plan say about each reach."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.planning.programme.results import Plan
from sewer_ray.planning.programme.table import COST_PART
from sewer_ray.records.files.geometry import Lines
from sewer_ray.report.explorer import QUIET, RAMP, Field, Grouping, explorer
from sewer_ray.report.page import Explorer
from sewer_ray.report.plan.charts import WORK_COLOURS
from sewer_ray.report.plan.programme import last_year
from sewer_ray.report.plan.programme import years as programme_years
from sewer_ray.report.plan.wording import sign

_GRADES = ("not surveyed", *(f"severity {grade}" for grade in range(1, 6)), "failed")
_GRADE_COLOURS = (QUIET, "#0072b2", *RAMP[1:], "#000000")
_YEAR_COLOURS = ("#56b4e9", "#009e73", *RAMP[2:])
_CHANCES = (0.1, 0.25, 0.5, 0.75)


def reach_explorer(plan: Plan, lines: Lines | None) -> Explorer:
    jobs = sum(total.reaches for total in plan.this_year if total.work != "leave")
    order = np.argsort(plan.table["priority"].to_numpy())
    return explorer(("reach", "reaches"), _fields(plan), _groupings(plan), lines, order, jobs)


def _fields(plan: Plan) -> list[Field]:
    table, money = plan.table, sign(plan)
    # A plan may lack some columns, and shows the rest.
    column = dict(zip(table.column_names, table.columns, strict=True)).get
    cost, saving = (
        _unless_zero(table[name]) if column(name) else None
        for name in ("cost_this_year", "avoided_cost_10y")
    )
    is_later = pc.not_equal(table["advised_work"], table["this_year"])
    work, chance, year, bill = (
        pc.if_else(is_later, table[name], None)
        for name in ("advised_work", "work_chance", "expected_year", "expected_cost")
    )
    if (named := column("programme_work")) is not None:
        named = pc.if_else(pc.equal(named, "none"), None, named)
    parts = [name for name in table.column_names if name.startswith(COST_PART)]
    fields = [
        Field("Pipe", table["id"]),
        Field("Reach", _reach_names(table)),
        Field("Street", column("street")),
        Field("Priority", table["priority"], "ordinal"),
        Field(f"Work in {plan.first_year}", table["this_year"]),
        Field("Reason", table["reason"], "sentence"),
        Field(f"Cost ({money})", cost, summed=True),
        Field(f"Work by {last_year(plan)}", named),
        Field("Its year", column("programme_year"), "ordinal"),
        Field(f"Emergency cost avoided in ten years ({money})", saving, listed=False),
        Field("Length (m)", table["length_m"], summed=True),
        Field("Diameter (mm)", table["diameter_mm"], listed=False),
        Field("District", column("district"), listed=False),
        Field("From manhole", column("from_node"), listed=False),
        Field("To manhole", column("to_node"), listed=False),
        Field("Length that drains through it (m)", column("upstream_m"), listed=False),
        Field("Material", table["material"], listed=False),
        Field("Age (years)", table["age"], listed=False),
        Field("Lined in", column("lined"), "ordinal", listed=False),
        Field("Last finished work", column("done"), listed=False),
        Field("Finished in", column("done_in"), "ordinal", listed=False),
        Field("Last survey", table["inspected"], "ordinal", listed=False),
        Field("Worst found", pa.array(_GRADES).take(_grades(table))),
        Field("Chance of being poor", _chances(table, "poor_chance", 4), "percent"),
        Field("Chance of collapse in a year", table["risk_1y"], "percent", listed=False),
        Field("Chance of collapse in ten years", _chances(table, "risk_10y", 6), "percent"),
        Field(f"Cost of a collapse ({money})", column("failure_cost"), listed=False),
        *(
            Field(
                f"Of that, {name.removeprefix(COST_PART)}", _unless_zero(table[name]), listed=False
            )
            for name in parts
        ),
        Field("Likelihood, from 1 to 5", column("likelihood"), listed=False),
        Field("Consequence, from 1 to 5", column("consequence"), listed=False),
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
    groupings = [
        Grouping.of(
            f"Work in {plan.first_year}", table["this_year"], {"leave": QUIET} | WORK_COLOURS
        ),
        Grouping.bands("Chance of collapse in ten years", table["risk_10y"]),
    ]
    if plan.programme is not None:
        years = programme_years(plan)
        # The nearest year is the darkest, and is drawn on top.
        year = table["programme_year"].fill_null(years.stop).to_numpy()
        names = ["none", *map(str, reversed(years))]
        colours = {"none": QUIET} | WORK_COLOURS
        groupings[:0] = [
            Grouping.of(f"Work by {years[-1]}", table["programme_work"], colours),
            Grouping(
                "Year of that work",
                names,
                years.stop - year,
                [QUIET, *_YEAR_COLOURS[-len(years) :]],
            ),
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
        Grouping.of("Reason", table["reason"]),
        *([Grouping.of("District", table["district"])] if "district" in table.column_names else []),
    ]


def _unless_zero(amounts: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.if_else(pc.equal(amounts, 0), None, amounts)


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
