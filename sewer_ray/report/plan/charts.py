"""The figures of a plan."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sewer_ray.planning.programme.results import Band, Plan
from sewer_ray.report.charts import COLOURS, finish, new_axes, series_style
from sewer_ray.report.page import Block, Chart, Gallery
from sewer_ray.report.plan import wording as words
from sewer_ray.report.plan.goals import compared, goal_of
from sewer_ray.report.plan.wording import JOBS, money_unit

_COLOURS = ("#009e73", "#0072b2", "#b05fc9", "#e69f00", "#56b4e9", "#444444")
WORK_COLOURS = dict(zip(JOBS, _COLOURS, strict=False)) | {"replace": "#d55e00"}

_FORECASTS = {"plan": "This plan", "rm": "No planned work"}
_POOR_AXIS = "% of the network"


def forecast(plan: Plan) -> list[Block]:
    shown = {label: plan.by_year[key] for key, label in _FORECASTS.items() if key in plan.by_year}
    unit, name = money_unit(plan, max(max(each.emergency.high) for each in shown.values()))
    emergencies = {label: each.emergency for label, each in shown.items()}
    collapses = {label: each.failures for label, each in shown.items()}
    doubt = (
        "They show chance, and the doubt that your records leave about the model."
        if plan.model_draws
        else "They show chance alone: if the model is wrong, the future may lie outside them."
    )
    return [
        f"Lines and bars are averages of {plan.runs:,} simulated futures. Shaded bands hold nine "
        f"in ten of them. {doubt}",
        Gallery(
            [
                _condition(plan),
                _spending(plan),
                finish(_bands(plan, collapses, 1, "Reaches a year"), "Collapses"),
                finish(_bands(plan, emergencies, unit, f"{name} a year"), "Cost of emergencies"),
            ],
            columns=2,
        ),
    ]


def budget_charts(plan: Plan) -> list[Chart]:
    own = words.whole_life(plan.outcome).mean
    unit, name = money_unit(plan, own)
    costs = [(own + words.excess(row).mean) / unit for row in plan.budgets]
    goal = goal_of(plan)
    condition = _by_budget(plan, [100 * goal.poor_share(row) for row in plan.budgets], _POOR_AXIS)
    goal.mark(condition, by_year=False)
    return [
        finish(condition, f"{goal.poor_heading}, against the budget"),
        finish(
            _by_budget(plan, costs, f"Discounted cost ({name})"), "Total cost against the budget"
        ),
    ]


def age_chart(plan: Plan) -> Chart:
    ages = {label: plan.by_year[key].mean_age for key, label in _FORECASTS.items()}
    known = {label: band for label, band in ages.items() if band}
    return finish(_bands(plan, known, 1, "Years since laying or lining"), "Mean age")


def policies_chart(plan: Plan) -> Chart:
    rows = compared(plan)
    unit, name = money_unit(plan, plan.results[-1].mean)
    axes = new_axes(f"Discounted cost over {words.counted_over(plan)} ({name})", "")
    costs = [words.whole_life(row) for row in rows]
    colours = [COLOURS[0 if row.policy == plan.chosen else -1] for row in rows]
    errors = [(cost.ci_high - cost.mean) / unit for cost in costs]
    bars = axes.barh(
        [row.policy for row in rows],
        [cost.mean / unit for cost in costs],
        xerr=errors,
        color=colours,
    )
    missed = ""
    for bar, row in zip(bars, rows, strict=True):
        if goal_of(plan).misses(row):
            bar.set(fill=False, edgecolor=bar.get_facecolor())
            missed = ". Hollow bars miss the target."
    if plan.lower_bound and not plan.outcome.whole_life_cost:  # It bounds only the years' cost.
        axes.axvline(plan.lower_bound / unit, color="black", linestyle="--", label="Lower bound")
    axes.invert_yaxis()
    return finish(axes, f"Cost of each policy, with its 95% interval{missed}")


def _condition(plan: Plan) -> Chart:
    shares = {
        label: words.poor(plan, key) for key, label in _FORECASTS.items() if key in plan.by_year
    }
    axes = _bands(plan, shares, 0.01, _POOR_AXIS)
    goal_of(plan).mark(axes, by_year=True)
    return finish(axes, "Poor condition")


def _spending(plan: Plan) -> Chart:
    spent = plan.by_year["plan"]
    most = max(spent.planned.mean)
    unit, name = money_unit(plan, most)
    axes, years = _yearly_axes(plan, f"{name} a year", plan.years)
    below, edges = np.zeros(plan.years), np.append(years, years[-1] + 1) - 0.5
    for job, heading in JOBS.items():
        if (band := getattr(spent, heading)) and any(band.mean):
            top, colour = below + np.array(band.mean) / unit, WORK_COLOURS[job]
            axes.stairs(
                top, edges, baseline=below, fill=True, color=colour, label=heading.capitalize()
            )
            below = top
    budgets = np.array(plan.budget_by_year or [plan.budget] * plan.years)
    if budgets.max() <= 3 * most or not most:  # One far above the spending would flatten it.
        axes.stairs(budgets / unit, edges, baseline=None, color="black", ls="--", label="Budget")
    axes.set_ylim(0, 1.08 * max(axes.get_ylim()[1], 1e-3))
    return finish(axes, "Planned spending")


def _by_budget(plan: Plan, values: Sequence[float], ylabel: str) -> Axes:
    heading, amounts = f"Budget in {plan.first_year}", [row.budget for row in plan.budgets]
    unit, name = money_unit(plan, amounts[-1])
    axes, points = (
        new_axes(f"{heading} ({name})", ylabel),
        np.array([np.divide(amounts, unit), values]),
    )
    chosen = np.array([row.budget == plan.budget for row in plan.budgets])
    axes.plot(*points, marker=".", color=COLOURS[0])
    axes.plot(*points[:, chosen], "o", color=COLOURS[1], label="This plan")
    axes.set_ylim(0, 1.08 * max(*values, 1e-3))
    return axes


def _yearly_axes(plan: Plan, ylabel: str, count: int) -> tuple[Axes, np.ndarray]:
    axes = new_axes("Year", ylabel)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", useOffset=False)
    return axes, plan.first_year + np.arange(count)


def _bands(plan: Plan, bands: Mapping[str, Band], unit: float, ylabel: str) -> Axes:
    axes, years = _yearly_axes(plan, ylabel, len(bands["This plan"].mean))
    for index, (label, band) in enumerate(bands.items()):
        mean, low, high = np.array([band.mean, band.low, band.high]) / unit
        style = series_style(index)
        axes.plot(years, mean, label=label, marker="o" if len(years) == 1 else "", **style)
        axes.fill_between(years, low, high, color=style["color"], alpha=0.18, linewidth=0)
    axes.set_ylim(bottom=0)
    return axes
