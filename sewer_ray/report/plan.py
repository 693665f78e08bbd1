"""The report of `plan`: this year's work, what to expect, and how far to trust it."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import PurePath

import pyarrow as pa

from sewer_ray.evaluation.scores import Interval
from sewer_ray.planning.results import Plan, PolicyOutcome, read_plan
from sewer_ray.records.cells import counted
from sewer_ray.records.layers import read_map
from sewer_ray.report import plan_charts
from sewer_ray.report import plan_wording as words
from sewer_ray.report.page import Block, Caution, Gallery, Page, Section, Table
from sewer_ray.report.plan_reaches import reach_explorer
from sewer_ray.report.plan_wording import euros
from sewer_ray.storage.folder import Folder

_MATERIALS_SHOWN = 30


def page(folder: Folder) -> Page:
    results = read_plan(folder)
    forecast = [plan_charts.spending_chart(results), *plan_charts.yearly_charts(results)]
    sections = [
        Section(
            "Before you use this plan", [*map(Caution, words.cautions(results)), *results.notes]
        ),
        Section(f"The list for {results.first_year}", list(_list(results, results.table, folder))),
        Section(
            "What to expect",
            [
                f"Lines and bars are means of {results.runs} simulated futures. Bands and "
                "whiskers hold nine in ten of them. They show chance, not doubt about the model. "
                "A failure is counted at the next decision, so the first year is one step short.",
                Gallery(forecast),
            ],
        ),
        Section("The policies compared", list(_comparison(results))),
        Section("What another budget would buy", list(_budgets(results))),
        Section("Assumptions, and how the file was read", list(_reading(results)), folded=True),
    ]
    title = f"Sewer plan for {PurePath(results.source).name}"
    return Page(title, words.answer(results), [each for each in sections if each.blocks])


def summary(results: Plan) -> list[str | Table]:
    """What the command prints."""
    return [
        words.answer(results) + "\n",
        _totals(results),
        _policies(results),
        *words.verdicts(results),
        *results.notes,
        *(f"Note: {text}" for text in words.cautions(results)),
        *(f"Wrote {name}" for name in results.files),
    ]


def _list(results: Plan, plan: pa.Table, folder: Folder) -> Iterator[Block]:
    yield _totals(results)
    yield words.list_note(results)
    yield reach_explorer(results, read_map(folder))


def _totals(results: Plan) -> Table:
    rows = [
        [
            row.work,
            f"{row.reaches:,}",
            f"{row.length_m:,.0f}",
            f"{row.cost:,.0f}",
            f"{row.saving:,.0f}",
        ]
        for row in sorted(results.this_year, key=lambda row: row.work == "leave")
        if row.reaches
    ]
    header = ["Work", "Reaches", "Length (m)", "Cost (€)", "Expected saving (€)"]
    return Table("This year's work", header, rows)


def _comparison(results: Plan) -> Iterator[Block]:
    yield " ".join(words.verdicts(results))
    yield _policies(results)
    yield Gallery([plan_charts.policies_chart(results)])
    rows = [*results.results, *filter(None, [results.best_case])]
    described = [[row.policy, words.describe(row, results)] for row in rows]
    yield Table("What each policy does", ["Policy", "Description"], described, labels=2)


def _policies(results: Plan) -> Table:
    rows = [*results.results, *filter(None, [results.best_case])]
    return _outcomes(results, "Policy", [row.policy for row in rows], rows, with_cost=True)


def _budgets(results: Plan) -> Iterator[Block]:
    rows = results.budgets
    if len(rows) > 1:
        yield f"The policy {results.chosen} is tuned anew for each budget, on fewer runs."
        yield Gallery([plan_charts.budget_chart(results)])
        yield _outcomes(results, "Budget", [euros(row.budget) for row in rows], rows)


def _outcomes(
    results: Plan,
    heading: str,
    names: list[str],
    rows: Sequence[PolicyOutcome],
    with_cost: bool = False,
) -> Table:
    unit, unit_name = plan_charts.money_unit(results.outcome.mean)
    digits = max(0, 4 - len(f"{results.outcome.mean / unit:.0f}"))
    total, yearly = f",.{digits}f", f",.{digits + 1}f"

    def spread(figure: Interval, unit: float = 1.0, style: str = ",.2f") -> str:
        half = (figure.ci_high - figure.mean) / unit
        return f"{figure.mean / unit:{style}} ± {half:{style.lstrip('+')}}"

    columns: dict[str, Callable[[PolicyOutcome], str]] = {
        "Cost": lambda row: spread(row, unit, total),
        "Above this plan": lambda row: (
            spread(row.excess, unit, f"+{total}") if row.excess.mean or row.excess.ci_high else "–"
        ),
        "Planned a year": lambda row: spread(row.planned_per_year, unit, yearly),
        "Emergency a year": lambda row: spread(row.emergency_per_year, unit, yearly),
        "Failures a year": lambda row: spread(row.failures_per_year),
        "Poor at the end (%)": lambda row: spread(row.final_poor_share, 0.01),
        "Age at the end": lambda row: spread(row.final_mean_age, 1, ".1f"),
    }
    if not with_cost:
        del columns["Cost"]
    return Table(
        f"Over {counted(results.years, 'year')}, in {unit_name}, with 95% intervals. Costs are "
        "discounted and differences are paired. Poor is severity 4 or worse.",
        [heading, *columns],
        [
            [name, *(cell(row) for cell in columns.values())]
            for name, row in zip(names, rows, strict=True)
        ],
    )


def _reading(results: Plan) -> Iterator[Block]:
    yield from words.assumptions(results)
    materials = results.materials
    rows = [
        [
            row.material or "unknown",
            row.model + " (default)" * row.fallback,
            f"{row.pipes:,}",
        ]
        for row in materials[:_MATERIALS_SHOWN]
    ]
    commonest = f": the {len(rows)} commonest of {len(materials)}" * (len(rows) < len(materials))
    yield Table(f"Materials and their models{commonest}", ["Material", "Model", "Pipes"], rows, 2)
    if columns := results.columns:
        yield Table("Columns that were read", ["Role", "Column"], list(columns.items()), labels=2)
