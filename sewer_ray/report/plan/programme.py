"""The first years of a plan as tables: this year's list in totals, and five years of spending."""

import operator
from collections.abc import Callable, Sequence

from sewer_ray.planning.programme.results import Plan, WorkTotal
from sewer_ray.planning.programme.schedule import YEARS as PROGRAMME_YEARS
from sewer_ray.report.page import Block, Table
from sewer_ray.report.plan import projects
from sewer_ray.report.plan import wording as words
from sewer_ray.report.plan.goals import goal_of
from sewer_ray.report.plan.wording import JOBS, money, rough, sign


def last_year(plan: Plan) -> int:
    return plan.first_year + min(PROGRAMME_YEARS, plan.years) - 1


def years(plan: Plan) -> range:
    return range(plan.first_year, last_year(plan) + 1)


def period(plan: Plan) -> str:
    return f"{plan.first_year}" + f" to {last_year(plan)}" * (plan.years > 1)


def listed_jobs(plan: Plan) -> list[WorkTotal]:
    """What this year's list pays from the budget."""
    totals = {total.work: total for total in plan.this_year if total.reaches}
    return [totals[job] for job in JOBS if job in totals]


def already_failed(plan: Plan) -> WorkTotal | None:
    return next((row for row in plan.this_year if row.work == "emergency" and row.reaches), None)


def blocks(plan: Plan) -> list[Block]:
    found = [*projects.blocks(plan, years(plan))]
    if listed_jobs(plan) or already_failed(plan):
        found += [_this_year(plan), _list_note(plan)]
    return [
        *found,
        five_years(plan),
        f"These are averages of {plan.runs:,} simulated futures, in which the firm jobs are done "
        "and the rest follows from what the surveys find. The cost of surveys includes those "
        "that go with a repair, whose metres count as repaired.",
    ]


def five_years(plan: Plan) -> Table:
    expected, count = plan.by_year["plan"], min(PROGRAMME_YEARS, plan.years)
    totals = [a + b for a, b in zip(expected.planned.mean, expected.emergency.mean, strict=True)]
    unit = 1000  # In millions, a year's surveys would round to nothing.
    digits = max(0, words.decimals(max(totals[:count]) / unit))

    def amount(value: float) -> str:
        return words.written(value / unit, digits) if value else "–"

    def summed(label: str, values: Sequence[float], write: Callable[[float], str]) -> list[str]:
        return [label, *map(write, values[:count]), write(sum(values[:count]))]

    spending = {heading: getattr(expected, heading) for heading in JOBS.values()}
    # Where collapses are rarer than that, a bad year has none, and the row would only mislead.
    worst, usual = expected.emergency.high[:count], expected.emergency.mean
    bad_year = [["Emergencies in a bad year (1 in 20)", *map(amount, worst), ""]]
    rows = [
        summed("Budget", plan.budget_by_year or [plan.budget] * count, amount),
        *(
            summed(heading.capitalize(), band.mean, amount)
            for heading, band in spending.items()
            if band and any(band.mean[:count])
        ),
        summed("All planned work", expected.planned.mean, amount),
        summed("Emergencies", expected.emergency.mean, amount),
        summed("Total cost", totals, amount),
        *(bad_year if all(map(operator.gt, worst, usual)) else []),
        *(
            summed(f"Metres to {job}", expected.metres[job], lambda metres: f"{metres:,.0f}")
            for job in JOBS
            if any(expected.metres.get(job, ())[:count])
        ),
        summed("Collapses", expected.failures.mean, rough),
        ["Poor at the year's end", *(f"{x:.1%}" for x in words.poor(plan).mean[1 : count + 1]), ""],
    ]
    return Table(
        f"Expected spending in {sign(plan)} thousand, not discounted, and what it does",
        ["", *(str(plan.first_year + year) for year in range(count)), "Together"],
        rows,
        stressed=("All planned work", "Total cost"),
    )


def _this_year(plan: Plan) -> Table:
    totals = [*listed_jobs(plan), *filter(None, [already_failed(plan)])]
    columns = {
        "Work": [row.work.replace("emergency", "replace, already failed") for row in totals],
        "Reaches": [f"{row.reaches:,}" for row in totals],
        "Length (m)": [f"{row.length_m:,.0f}" for row in totals],
        f"Cost ({sign(plan)})": [f"{row.cost:,.0f}" for row in totals],
    }
    if any(row.avoided_cost_10y for row in totals):
        columns[f"Emergency cost avoided in ten years ({sign(plan)})"] = [
            f"{row.avoided_cost_10y:,.0f}" if row.avoided_cost_10y else "–" for row in totals
        ]
    rows = list(zip(*columns.values(), strict=True))
    return Table(f"The list to start {plan.first_year} with", list(columns), rows)


def _list_note(plan: Plan) -> str:
    left = max(0, round(plan.budget - sum(job.cost for job in listed_jobs(plan))))
    text = (
        f"The list leaves {money(plan, left)} of the budget for what its surveys find and for what "
        "falls due later in the year. A repair is priced as expected and paid as found."
    )
    if any(job.avoided_cost_10y < job.cost for job in listed_jobs(plan)):
        text = f"{text} {goal_of(plan).why_unrepaid}".strip()
    if (failed := already_failed(plan)) and failed.damage:
        text += (
            f" This year's emergencies also hold {money(plan, round(failed.damage))} for the "
            "damage done by what has already failed."
        )
    return text
