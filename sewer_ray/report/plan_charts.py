"""The figures of a plan."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sewer_ray.planning.results import Plan
from sewer_ray.report.charts import COLOURS, finish, new_axes, series_style
from sewer_ray.report.page import Chart

_SERIES = {"plan": "This plan", "rm": "No planned work", "best_case": "All pipes in view"}
WORK_COLOURS = {
    "survey": COLOURS[2],
    "repair": COLOURS[0],
    "line": COLOURS[3],
    "replace": COLOURS[1],
}


def money_unit(euros: float) -> tuple[float, str]:
    """A unit in which amounts of about this size are short."""
    return (1e6, "€ million") if euros >= 2e6 else (1e3, "€ thousand")


def spending_chart(results: Plan) -> Chart:
    plan = results.by_year["plan"]
    most = max(plan.planned.high)
    unit, name = money_unit(most)
    axes, years = _yearly_axes(results, f"{name} a year", results.years)
    below = np.zeros(len(years))
    for kind, colour in zip(
        ("survey", "repair", "replacement"), (COLOURS[2], *COLOURS[:2]), strict=True
    ):
        amounts = np.array(getattr(plan, kind).mean) / unit
        axes.bar(years, amounts, 1, below, color=colour, label=f"{kind.capitalize()}s")
        below = below + amounts
    low, high = (np.array(edge) / unit for edge in (plan.planned.low, plan.planned.high))
    axes.vlines(years, low, high, color="black", linewidth=0.6, alpha=0.6)
    if results.budget <= 3 * most:  # One far above the spending would flatten the chart.
        axes.axhline(results.budget / unit, color="black", linestyle="--", label="Budget")
    axes.set_ylim(0, 1.08 * max(axes.get_ylim()[1], 1e-3))
    return finish(axes, "Planned spending", legend_columns=4)


def yearly_charts(results: Plan) -> list[Chart]:
    most = max(max(each.emergency.high) for each in results.by_year.values())
    unit, name = money_unit(most)
    return [
        _bands(results, "emergency", unit, f"{name} a year", "Emergency cost, outside the budget"),
        _bands(results, "failures", 1, "Failed reaches a year", "Failures"),
        _bands(results, "poor_share", 0.01, "% of length", "Condition: severity 4 or worse"),
    ]


def policies_chart(results: Plan) -> Chart:
    rows = [*filter(None, [results.best_case]), *results.results]
    unit, name = money_unit(rows[-1].mean)
    axes = new_axes(f"Discounted cost over {results.years} years ({name})", "")
    colours = [COLOURS[0 if row.policy == results.chosen else -1] for row in rows]
    errors = [(row.ci_high - row.mean) / unit for row in rows]
    costs = [row.mean / unit for row in rows]
    axes.barh([row.policy for row in rows], costs, xerr=errors, color=colours)
    if bound := results.lower_bound:
        axes.axvline(bound / unit, color="black", linestyle="--", label="Lower bound")
    axes.invert_yaxis()
    return finish(axes, "Cost of each policy, with its 95% interval")


def budget_chart(results: Plan) -> Chart:
    rows, base = results.budgets, results.outcome.mean
    (across, across_name), (up, up_name) = money_unit(rows[-1].budget), money_unit(base)
    axes = new_axes(f"Budget ({across_name} a year)", f"Discounted cost ({up_name})")
    budgets = [row.budget / across for row in rows]
    mean, low, high = (
        [(base + getattr(row.excess, key)) / up for row in rows]
        for key in ("mean", "ci_low", "ci_high")
    )
    axes.fill_between(budgets, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
    axes.plot(budgets, mean, marker=".", color=COLOURS[0])
    axes.plot(results.budget / across, base / up, "o", color=COLOURS[1], label="This plan")
    axes.set_ylim(bottom=0)
    return finish(axes, "Total cost against the budget")


def _yearly_axes(results: Plan, ylabel: str, count: int) -> tuple[Axes, np.ndarray]:
    axes = new_axes("Year", ylabel)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", useOffset=False)
    return axes, results.first_year + np.arange(count)


def _bands(results: Plan, key: str, unit: float, ylabel: str, caption: str) -> Chart:
    axes, years = _yearly_axes(results, ylabel, len(getattr(results.by_year["plan"], key).mean))
    for index, (name, label) in enumerate(_SERIES.items()):
        if series := results.by_year.get(name):
            mean, low, high = (np.array(at) / unit for _, at in getattr(series, key))
            style = series_style(index)
            axes.plot(years, mean, label=label, marker="o" if len(years) == 1 else "", **style)
            if name != "best_case":
                axes.fill_between(years, low, high, color=style["color"], alpha=0.18, linewidth=0)
    axes.set_ylim(bottom=0)
    return finish(axes, caption)
