"""The report of a hyper-parameter search."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sewer_ray.evaluation.scores import Difference, Rows
from sewer_ray.report import charts
from sewer_ray.report.figures import with_interval
from sewer_ray.report.page import Chart, Gallery, Page, Section, Table
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_manifest
from sewer_ray.training.search.results import Finalist, SearchResult, read_search


def page(folder: Folder) -> Page:
    found, search = read_search(folder), read_manifest(folder)["settings"]["tune"]
    method = (
        f"Each point is a trial at the last rung that it reached, scored on the same "
        f"{search['episodes']} episodes of the {search['model']} model. ASHA stops the worse "
        "trials early, so the darker points, which trained longest, show what works. Costs past "
        "twice the median are drawn at that height."
    )
    against = [_against(found, key, values) for key, values in search["space"].items()]
    return Page(
        "Hyper-parameter search",
        answer(found),
        [
            Section("Finalists", [finalists_table(found)]),
            Section("Trials", [method, Gallery([_over_time(found), *against])]),
        ],
    )


def answer(found: SearchResult) -> str:
    best = found.finalists[0]
    rivals = [_behind(found, row) for row in found.finalists[1:]]
    tied = sum(rival is not None and rival.ci_low <= 0 for rival in rivals)
    return (
        f"Trial {found.best_trial} wins, at {with_interval(best)} k€ over a pipe's lifecycle"
        + (f"; other finalists within noise of it: {tied}" if tied else "")
        + f". {found.trials} trials took {found.seconds / 60:.1f} minutes: "
        f"{found.diverged} diverged and {found.errors} ended in an error."
    )


def finalists_table(found: SearchResult) -> Table:
    trials = {row["trial"]: row for row in found.rows}
    rows = [
        [
            str(row.trial),
            with_interval(row),
            with_interval(behind, signed=True) if (behind := _behind(found, row)) else "",
            f"{trials[row.trial]['steps']:,}",
            *(_text(trials[row.trial][key]) for key in found.best),
        ]
        for row in found.finalists
    ]
    return Table(
        f"Lifecycle cost in k€ on {found.finalists[0].episodes:,} fresh episodes, ± 95%",
        ["Trial", "Cost", "Above winner", "Steps", *(k.replace("_", " ") for k in found.best)],
        rows,
    )


def _behind(found: SearchResult, row: Finalist) -> Difference | None:
    rows, pair = Rows(results=[], differences=found.differences), (row.trial, found.best_trial)
    return None if pair[0] == pair[1] else rows.difference(str(pair[0]), str(pair[1]), "all")


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "×".join(map(str, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _scatter(found: SearchResult, xlabel: str, xs: list[float]) -> Axes:
    axes = charts.new_axes(xlabel, "Episode cost (k€)")
    rungs = sorted({row["steps"] for row in found.rows})
    shades = np.linspace(0.8, 0.0, len(rungs)) if len(rungs) > 1 else [0.0]
    costs = [row["cost"] for row in found.rows if row["cost"] is not None]
    ceiling = 2 * float(np.median(costs))
    for steps, shade in zip(rungs, shades, strict=True):
        points = [
            (x, min(row["cost"], ceiling) / 1000)
            for x, row in zip(xs, found.rows, strict=True)
            if row["steps"] == steps and row["cost"] is not None
        ]
        if points:
            label = f"{steps:,} steps"
            axes.plot(*zip(*points, strict=True), "o", ms=4, color=str(shade), label=label)
    axes.locator_params(axis="x", nbins=5)
    return axes


def _over_time(found: SearchResult) -> Chart:
    minutes = [row["finished_at"] / 60 for row in found.rows]
    axes = _scatter(found, "Time searched (minutes)", minutes)
    return charts.finish(axes, "Cost against time", legend_columns=2, raster=True)


def _against(found: SearchResult, key: str, values: Mapping[str, Any]) -> Chart:
    name, xs = key.replace("_", " "), [row[key] for row in found.rows]
    if choices := values["choices"]:
        jitter = np.linspace(-0.25, 0.25, len(xs))
        axes = _scatter(found, name, list([choices.index(x) for x in xs] + jitter))
        axes.set_xticks(range(len(choices)), [_text(choice) for choice in choices])
    else:
        axes = _scatter(found, name, xs)
        if values["log"]:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter("")
    return charts.finish(axes, f"Cost against {name}", legend_columns=2, raster=True)
