"""The named work of a plan: its totals by year and by district, and its projects."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.planning.programme.results import Plan
from sewer_ray.planning.programme.tender import by_district
from sewer_ray.report.page import Block, Table
from sewer_ray.report.plan import wording as words
from sewer_ray.report.plan.wording import JOBS, money, sign

_PROJECTS_A_YEAR = 5
_MOST_DISTRICTS = 30


def blocks(plan: Plan, years: range) -> Iterator[Block]:
    if plan.programme is None or plan.projects is None or not (totals := by_year(plan, years)):
        return
    saves_up = bool(plan.owner and plan.owner.carry_over)
    yield totals
    yield " ".join(
        [
            "A project is the touching reaches that get the same work in one year. A firm job "
            "rests on what is known today. Any other waits on a named survey, and stands if that "
            "finds what is most to be expected. Money that is not named can start such work "
            "early, and pays for whatever else the surveys find. The plan spends no more than its "
            "goal and your rules need.",
            *["Money is carried over, so a year may spend more than its own budget."] * saves_up,
            *_savings(plan),
        ]
    )
    yield from _largest(plan, plan.projects, years)
    yield from _districts(plan, plan.programme, years)


def by_year(plan: Plan, years: range) -> Table | None:
    if plan.programme is None or not len(plan.programme):
        return None
    year, cost, firm, work = (
        plan.programme[name].to_numpy() for name in ("year", "cost", "firm", "work")
    )

    def spent(jobs: np.ndarray | bool) -> np.ndarray:
        return np.bincount(year - years.start, cost * jobs, len(years))

    rows = {
        **{heading.capitalize(): spent(work == job) for job, heading in JOBS.items()},
        "All named work": spent(True),
        "Of that, firm": spent(firm),
        "Of that, waiting on a survey": spent(~firm),
        "Budget": np.array(plan.budget_by_year[: len(years)]),
    }
    return Table(
        f"The named work, in {sign(plan)}",
        ["", *map(str, years), "Together"],
        [[label, *_with_sum(amounts)] for label, amounts in rows.items() if amounts.any()],
        stressed=("All named work",),
    )


def _savings(plan: Plan) -> Iterator[str]:
    saved = plan.programme_savings
    if saved and saved.set_ups >= 1:
        yield f"Sharing set-ups takes {money(plan, round(saved.set_ups))} off these jobs."
    if saved and saved.road_works >= 1:
        yield f"Sharing trenches with road works takes {money(plan, round(saved.road_works))} off."
    if (whole := plan.coordination) is None:
        return
    if whole.ci_low > 0:
        yield (
            "Against a plan that takes no part in the road works, coordination saves "
            f"{words.estimate(plan, whole)} over the whole life."
        )
    else:
        yield "Over the whole life, these runs show no saving from coordination with road works."


def _largest(plan: Plan, projects: pa.Table, years: range) -> Iterator[Table]:
    works = projects.filter(pc.not_equal(projects["work"], "survey"))
    dearest = works.sort_by([("cost", "descending")])
    shown = [
        row
        for year in years
        for row in dearest.filter(pc.equal(dearest["year"], year))[:_PROJECTS_A_YEAR].to_pylist()
    ]
    rows = [
        [
            row["project"],
            row["street"] or f"At pipe {row['first_id']}",
            row["reason"],
            "yes" if row["firm"] else "no",
            f"{row['reaches']:,}",
            f"{row['length_m']:,.0f}",
            f"{row['cost']:,}",
        ]
        for row in shown
    ]
    caption = "The projects, apart from surveys"
    if len(shown) < len(works):
        caption = f"Each year's largest projects. projects.csv has all {len(projects):,}"
    header = [
        "Project",
        "Where",
        "Reason",
        "Firm",
        "Reaches",
        "Length (m)",
        f"Cost ({sign(plan)})",
    ]
    if rows:
        yield Table(caption, header, rows, labels=4)


def _districts(plan: Plan, programme: pa.Table, years: range) -> Iterator[Table]:
    spent: dict[str, np.ndarray] = {}
    for row in by_district(programme).to_pylist():
        amounts = spent.setdefault(row["district"] or "unknown", np.zeros(len(years)))
        amounts[row["year"] - years.start] += row["cost"]
    if 1 < len(spent) <= _MOST_DISTRICTS:
        yield Table(
            f"The named work by district, in {sign(plan)}",
            ["District", *map(str, years), "Together"],
            [[name, *_with_sum(amounts)] for name, amounts in spent.items()],
        )


def _with_sum(amounts: np.ndarray) -> list[str]:
    return [f"{amount:,.0f}" if amount else "–" for amount in (*amounts, amounts.sum())]
