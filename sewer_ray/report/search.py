"""The report of a hyper-parameter search."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sewer_ray.report import charts
from sewer_ray.report.agent import where_it_ran
from sewer_ray.report.figures import percent, thousands
from sewer_ray.report.page import Chart, Gallery, Page, Section, Table
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_manifest
from sewer_ray.training.search.ledger import SeedCost
from sewer_ray.training.search.results import SearchResult, read_search


def page(folder: Folder) -> Page:
    found, search = read_search(folder), read_manifest(folder)["settings"]["tune"]
    finals = (
        f"Each finalist was trained for {search['max_steps']:,} steps, first on the search's own "
        "seed and then on fresh ones, and is ranked by its worst. One that already trailed the "
        "winner was not trained again. To test the winner, train it on seeds of your own."
        if len(found.finalists[0].seeds) > 1
        else "Each finalist was trained on one seed only, so the winner may owe its place to it."
    )
    if found.optimum is None:
        finals += f" Costs are means of the same {search['final_episodes']:,} fresh episodes."
    scored = (
        f"runs of {found.scenario}"
        if found.scenario
        else f"episodes of the {search['model']} model"
    )
    method = (
        f"Each point is a trial at the last rung that it reached, with its mean cost over the same "
        f"{search['episodes']} {scored}. The worse trials are "
        "stopped early, so the darker points, which trained longest, show what works. A cheap "
        "trial can be stopped too, since its cost with sampled actions also counts. Costs past "
        "twice the median are drawn at that height."
    )
    against = [_against(found, key, values) for key, values in search["space"].items()]
    return Page(
        "Hyper-parameter search",
        answer(found),
        [
            Section("Finalists", [finalists_table(found), finals, _values_table(found)]),
            Section("Trials", [method, Gallery([_over_time(found), *against])]),
            *where_it_ran(found.ran_on, {}),
        ],
    )


def answer(found: SearchResult) -> str:
    winner = found.finalists[0]
    seeds = f"its worst of {len(winner.seeds)} seeds" if len(winner.seeds) > 1 else "its one seed"
    span = f"on {found.scenario}" if found.scenario else "over a pipe's lifecycle"
    outcome = f"it costs {thousands(winner.worst)} k€ {span}"
    if math.isinf(winner.worst):
        outcome = "it diverged, as every finalist did on some seed"
    elif found.optimum is not None:
        outcome += f", {_gap(found.optimum, winner.worst)} above the optimum"
    return (
        f"Trial {found.best_trial} wins. On {seeds} {outcome}. {found.trials} trials took "
        f"{found.seconds / 60:.1f} minutes: {found.diverged} diverged and {found.errors} ended in "
        "an error."
    )


def finalists_table(found: SearchResult) -> Table:
    def cell(cost: SeedCost) -> str:
        if cost.mean is None:
            return "diverged"
        if found.optimum is not None:
            return _gap(found.optimum, cost.mean)
        return f"{thousands(cost.mean)} ± {thousands((cost.ci_high or 0.0) - cost.mean)}"

    seeds = len(found.finalists[0].seeds)
    return Table(
        f"{'Discounted' if found.scenario else 'Lifecycle'} cost in k€, with its 95% interval"
        if found.optimum is None
        else f"Exact gap to the optimum, which costs {thousands(found.optimum)} k€",
        ["Trial", "Own seed", *(f"Fresh seed {number}" for number in range(1, seeds))],
        [
            [str(each.trial), *map(cell, each.seeds), *[""] * (seeds - len(each.seeds))]
            for each in found.finalists
        ],
    )


def _values_table(found: SearchResult) -> Table:
    values = {trial.number: trial.values for trial in found.finished}
    return Table(
        "The finalists' hyper-parameters",
        ["Trial", *(key.replace("_", " ") for key in found.best)],
        [
            [str(each.trial), *(_text(values[each.trial][key]) for key in found.best)]
            for each in found.finalists
        ],
    )


def _gap(optimum: float, cost: float) -> str:
    return percent((cost - optimum) / max(optimum, 1.0), 1)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "×".join(map(str, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _scatter(found: SearchResult, xlabel: str, xs: list[float]) -> Axes:
    axes = charts.new_axes(xlabel, "Episode cost (k€)")
    reached = [trial.rungs[-1] for trial in found.finished]
    rungs = sorted({rung["steps"] for rung in reached})
    shades = np.linspace(0.8, 0.0, len(rungs)) if len(rungs) > 1 else [0.0]
    costs = [rung["cost"] for rung in reached if "cost" in rung]
    ceiling = 2 * float(np.median(costs))
    for steps, shade in zip(rungs, shades, strict=True):
        points = [
            (x, min(rung["cost"], ceiling) / 1000)
            for x, rung in zip(xs, reached, strict=True)
            if rung["steps"] == steps and "cost" in rung
        ]
        if points:
            label = f"{steps:,.0f} steps"
            axes.plot(*zip(*points, strict=True), "o", ms=4, color=str(shade), label=label)
    axes.locator_params(axis="x", nbins=5)
    return axes


def _over_time(found: SearchResult) -> Chart:
    minutes = [trial.finished_at / 60 for trial in found.finished]
    axes = _scatter(found, "Time searched (minutes)", minutes)
    return charts.finish(axes, "Cost against time", legend_columns=2, raster=True)


def _against(found: SearchResult, key: str, values: Mapping[str, Any]) -> Chart:
    name, xs = key.replace("_", " "), [trial.values[key] for trial in found.finished]
    if values["choices"]:
        choices = list(values["choices"])
        choices += [x for at, x in enumerate(xs) if x not in choices + xs[:at]]  # A searcher's own.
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
