"""Charts of one pipe: how it degrades, how an agent learned, and what a policy does."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from sewer_ray.degradation.model import STATES
from sewer_ray.evaluation.scores import ActionMap, Trace
from sewer_ray.pipe.interventions import SURVEYS_IN, WORK_OF, Action
from sewer_ray.report import charts
from sewer_ray.report.figures import age_heading, thousands
from sewer_ray.report.page import Chart
from sewer_ray.training.records import TrainingRecord

_ACTION_COLOURS = ("#f0f0f0", "#56b4e9", "#a33b00")


def state_curves(name: str, curve: Sequence[Sequence[float]], step_years: float) -> Chart:
    axes = charts.new_axes("Age (years)", "Chance for one segment (%)")
    ages = np.arange(len(curve)) * step_years
    for index, (state, chances) in enumerate(zip(STATES, np.transpose(curve), strict=True)):
        label = "Failed" if state == "F" else f"Severity {state}"
        axes.plot(ages, 100 * chances, label=label, **charts.series_style(index))
    axes.set(xlim=(0, ages[-1]), ylim=(0, 100))
    return charts.finish(axes, f"S(t) under {name}")


def learning_curves(training: Mapping[str, TrainingRecord]) -> Chart:
    axes = charts.new_axes("Steps sampled (millions)", "Cost per decision (€)")
    costs = []
    for index, (name, record) in enumerate(training.items()):
        steps = [row["steps"] / 1e6 for row in record.curve]
        own = [row["cost_per_decision"] for row in record.curve]
        axes.plot(steps, own, label=name, marker="." * (len(own) < 5), **charts.series_style(index))
        costs += own
    # The first random actions can cost many times more than all that follows.
    axes.set_ylim(0, 1.1 * min(max(costs), 3 * float(np.median(costs))) or 1)
    return charts.finish(axes, "Cost while exploring, each agent on its own training model")


def action_map(name: str, chosen: ActionMap, step_years: float) -> Chart:
    axes = charts.new_axes("Age (years)", "Damaged segments", height=3.0)
    draw_actions(axes, chosen, step_years)
    return charts.finish(axes, name)


def draw_actions(axes: Axes, chosen: ActionMap, step_years: float) -> None:
    actions = np.array([list(map(int, row)) for row in chosen.actions])
    edges = np.arange(actions.shape[1] + 1) * step_years
    colours = ListedColormap(_ACTION_COLOURS)
    rows = np.arange(len(actions) + 1) - 0.5
    axes.pcolormesh(edges, rows, actions, cmap=colours, vmin=0, vmax=2, rasterized=True)
    axes.hlines(rows, 0, edges[-1], color="white", linewidth=1)
    labels = [f"{count} at severity {level}" if count else "none" for level, count in chosen.damage]
    axes.set_yticks(range(len(labels)), labels)
    for action, colour in zip(Action, _ACTION_COLOURS, strict=True):
        axes.plot([], [], "s", ms=9, color=colour, mec="#888", label=action.name.capitalize())


def episode(trace: Trace, step_years: float) -> Chart:
    axes = charts.new_axes("Time in the episode (years)", "Share of the pipe (%)", height=3.1)
    actions = np.array(trace.actions)
    years, shares = np.arange(len(actions)) * step_years, 100 * np.transpose(trace.shares)
    # The worst at the bottom, where a thin band is easiest to see.
    axes.stackplot(
        years, shares[::-1], colors=charts.STATE_COLOURS[::-1], labels=STATES[::-1], step="post"
    )
    marks = {
        "Survey": (SURVEYS_IN[actions] > 0, "|", 104, "#57606a"),
        "Maintain": (WORK_OF[actions] == Action.MAINTAIN, "v", 111, "#0072b2"),
        "Replace": (WORK_OF[actions] == Action.REPLACE, "s", 111, "#a33b00"),
        "Failure": (shares[-1] > 0, "x", 119, "#000000"),
    }
    for label, (when, marker, height, colour) in marks.items():
        if when.any():
            axes.plot(years[when], [height] * when.sum(), marker, color=colour, label=label)
    axes.set(ylim=(0, 125), yticks=range(0, 101, 25))
    caption = f"{trace.policy}, from {age_heading(trace.age).lower()}"
    return charts.finish(axes, f"{caption}: {thousands(trace.cost)} k€", legend_columns=5)
