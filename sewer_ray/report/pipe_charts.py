"""Charts of one pipe: how it degrades, how an agent learned, and what a policy does."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import EngFormatter, LogLocator

from sewer_ray.degradation.model import STATES
from sewer_ray.evaluation.scores import ActionMap, Trace
from sewer_ray.pipe.interventions import SURVEYS_IN, WORK_OF, Action
from sewer_ray.report import charts
from sewer_ray.report.figures import age_heading, thousands
from sewer_ray.report.page import Chart
from sewer_ray.training.records import TrainingRecord

_ACTION_COLOURS = ("#f0f0f0", "#56b4e9", "#a33b00")
_LEAST_GAP = 1e-4  # A logarithmic axis cannot show zero.


def state_curves(name: str, curve: Sequence[Sequence[float]], step_years: float) -> Chart:
    axes = charts.new_axes("Age (years)", "Chance for one segment (%)")
    ages = np.arange(len(curve)) * step_years
    for index, (state, chances) in enumerate(zip(STATES, np.transpose(curve), strict=True)):
        label = "Failed" if state == "F" else f"Severity {state}"
        axes.plot(ages, 100 * chances, label=label, **charts.series_style(index))
    axes.set(xlim=(0, ages[-1]), ylim=(0, 100))
    return charts.finish(axes, f"S(t) under {name}")


def learning_curves(training: Mapping[str, Sequence[TrainingRecord]]) -> Chart:
    """A line for each agent: the median over its seeds, in a band from the least to the most."""
    axes = charts.new_axes("Steps sampled", "Cost per decision (€)")
    # The first random actions can cost many times more than all that follows.
    settled = [min(most.max(), 3 * np.median(median)) for median, most in _curves(axes, training)]
    axes.set_ylim(0, 1.1 * max(settled) or 1)
    caption = "Cost while exploring, each agent on its own training model"
    return charts.finish(axes, caption + _over_seeds(training))


def shaped_learning_curves(training: Mapping[str, Sequence[TrainingRecord]]) -> Chart:
    """For a cohort or a user's environment, whose cost is not in euros and may be negative."""
    axes = charts.new_axes("Steps sampled", "Training cost per decision")
    settled = [median[len(median) // 10 :] for median, _ in _curves(axes, training)]
    if later := [each for each in settled if np.ptp(each)]:
        low, high = min(map(np.min, later)), max(map(np.max, later))
        axes.set_ylim(low - (high - low) / 4, high + (high - low) / 4)
    caption = "The cost that each agent learns from, while it explores"
    return charts.finish(axes, caption + _over_seeds(training))


def _curves(
    axes: Axes, training: Mapping[str, Sequence[TrainingRecord]]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Draw them, and return each agent's median and its greatest over the seeds."""
    lengths, drawn = [records[0].steps for records in training.values()], []
    for index, (name, records) in enumerate(training.items()):
        curves = [
            np.array([(row["steps"], row["cost_per_decision"]) for row in record.curve]).T
            for record in records
        ]
        steps, style = curves[0][0], charts.series_style(index)
        least, median, most = np.percentile([np.interp(steps, *c) for c in curves], [0, 50, 100], 0)
        axes.plot(steps, median, label=name, marker="." * (len(steps) < 5), **style)
        axes.fill_between(steps, least, most, color=style["color"], alpha=0.2, linewidth=0)
        drawn.append((median, most))
    if max(lengths) > 5 * min(lengths):
        axes.set_xscale("log")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return drawn


def _over_seeds(training: Mapping[str, Sequence[TrainingRecord]]) -> str:
    several = any(len(records) > 1 for records in training.values())
    return ". Lines are medians over seeds, and bands span all seeds" if several else ""


def gaps_by_time(points: Mapping[str, Sequence[tuple[float, float]]]) -> Chart:
    """`points` holds each agent's seconds of training and gap, for every seed."""
    axes = charts.new_axes("Time to train (seconds)", "Exact lifecycle gap (%)")
    for index, (name, own) in enumerate(points.items()):
        seconds, gaps = np.transpose(own)
        style = {"color": charts.series_style(index)["color"], "marker": "os^Dv"[index % 5]}
        axes.scatter(seconds, 100 * np.maximum(gaps, _LEAST_GAP), label=name, alpha=0.8, **style)
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        axis.set_view_interval(low / 1.5, high * 1.5, ignore=True)
        axis.set_major_locator(LogLocator(subs=(1, 3) if high > 10 * low else (1, 2, 3, 5, 7)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    return charts.finish(axes, "Gap against time, with a point for each seed. Lower left is better")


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
