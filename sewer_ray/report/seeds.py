"""The tables and the verdict of an experiment whose agents were trained on several seeds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from sewer_ray.evaluation.scores import Difference, Gap, SimulatedCost
from sewer_ray.report.figures import age_heading, percent, thousands
from sewer_ray.report.page import Table
from sewer_ray.training.records import TrainingRecord
from sewer_ray.training.results import ExperimentScores
from sewer_ray.training.seeds import OverSeeds, interval_over

Pooled = TypeVar("Pooled", SimulatedCost, Difference, Gap)


def rows_by_agent(scores: ExperimentScores) -> dict[str, list[SimulatedCost]]:
    """For each agent a row per seed, at the last start age: all ages, where there is such a row."""
    agents: dict[str, list[SimulatedCost]] = {}
    for row in scores.simulated:
        if row.seed is not None and row.age == scores.results[-1].age:
            agents.setdefault(row.policy, []).append(row)
    return agents


def records_by_agent(scores: ExperimentScores) -> dict[str, list[TrainingRecord]]:
    if not scores.over_seeds:
        return {name: [record] for name, record in scores.training.items()}
    agents = rows_by_agent(scores)
    return {name: [scores.training[row.label] for row in rows] for name, rows in agents.items()}


def pooled(scores: ExperimentScores) -> ExperimentScores:
    """The same scores with each agent's seeds averaged, for the tables that show a row a policy.

    An interval then covers both the sampling of episodes and the variation between seeds.
    """
    if not scores.over_seeds:
        return scores
    paired = [
        row
        for row in scores.differences
        if row.seed == row.baseline_seed or None in (row.seed, row.baseline_seed)
    ]
    first = {rows[0].label for rows in rows_by_agent(scores).values()}
    later = {row.label for row in scores.results if row.seed is not None} - first
    changes = {
        "results": _averaged(scores.simulated, "age"),
        "differences": _averaged(paired, "age", "baseline"),
        "gaps": _averaged(scores.gaps, "model"),
        "maps": {label: each for label, each in scores.maps.items() if label not in later},
        "traces": [trace for trace in scores.traces if trace.policy not in later],
    }
    return scores.model_copy(update=changes)


def verdict(scores: ExperimentScores) -> str:
    """Whether the seeds tell the best two agents apart."""
    rows = sorted(_overall(scores.over_seeds), key=lambda row: _figure(row)[0])
    count = rows[0].seeds
    if count == 1:
        return "Each agent was trained on one seed, which cannot show how much training varies."
    text = f"The agents' figures are means over {count} seeds."
    if len(rows) == 1:
        return text
    best, second = rows[0].policy, rows[1].policy
    pairs = _overall(scores.differences_over_seeds)
    pair = next(row for row in pairs if {row.policy, row.baseline} == {best, second})
    if _is_clear(pair):
        return f"{text} {best} is ahead of {second} by more than the seeds vary."
    return f"{text} They do not tell {best} from {second}."


def tables(scores: ExperimentScores) -> Iterator[Table]:
    """Each agent over its seeds, and then each pair of agents."""
    if not scores.over_seeds:
        return
    summaries, records = _overall(scores.over_seeds), records_by_agent(scores)
    by_gap = summaries[0].gap is not None
    measure = "Exact lifecycle gap"
    if not by_gap:
        measure = f"{scores.objective.capitalize()} cost in k€ ({age_heading(summaries[0].age)})"
    lines = []
    for summary, rows in zip(summaries, rows_by_agent(scores).values(), strict=True):
        values = [row.mean if row.gap is None else row.gap for row in rows]
        spread = np.percentile(values, [0, 50, 100])
        own = records[summary.policy]
        lines.append(
            [
                summary.policy,
                _with_interval(summary),
                *map(percent if by_gap else thousands, spread),
                f"{np.median([record.steps for record in own]):,.0f}",
                f"{np.median([record.train_seconds for record in own]):,.1f}",
            ]
        )
    yield Table(
        f"{measure} over {summaries[0].seeds} seeds, and the training of one",
        ["Agent", "Mean ± 95%", "Best", "Median", "Worst", "Steps", "Seconds"],
        lines,
    )
    if pairs := _overall(scores.differences_over_seeds):
        yield Table(
            f"{measure}: differences between agents. A star marks one that the seeds bear out",
            ["Pair", "Mean ± 95%"],
            [
                [f"{row.policy} − {row.baseline}", _with_interval(row, "+") + " *" * _is_clear(row)]
                for row in pairs
            ],
        )


def seed_table(scores: ExperimentScores) -> Table:
    rows = [row for own in rows_by_agent(scores).values() for row in own]
    return Table(
        f"Each seed: {scores.objective} cost in k€ ({age_heading(rows[0].age)})",
        ["Agent", "Seed", "Simulated", *["Exact", "Lifecycle gap"] * (rows[0].gap is not None)],
        [
            [row.policy, str(row.seed), f"{thousands(row.mean)} ± {thousands(row.half_width)}"]
            + ([] if row.gap is None else [thousands(row.exact or 0), percent(row.gap)])
            for row in rows
        ],
    )


Summary = TypeVar("Summary", bound=OverSeeds)


def _overall(rows: Sequence[Summary]) -> list[Summary]:
    return [row for row in rows if row.age == rows[-1].age]


def _figure(row: OverSeeds) -> tuple[float, float | None]:
    """The gap where it is known and else the simulated cost, with its interval's half-width."""
    mean, high = (row.mean, row.ci_high) if row.gap is None else (row.gap, row.gap_ci_high)
    return mean, None if high is None else high - mean


def _is_clear(difference: OverSeeds) -> bool:
    mean, half = _figure(difference)
    return half is not None and abs(mean) > half


def _with_interval(row: OverSeeds, plus: str = "") -> str:
    (mean, half), shown = _figure(row), thousands if row.gap is None else percent
    return plus * (mean > 0) + shown(mean) + ("" if half is None else f" ± {shown(half)}")


def _averaged(rows: Sequence[Pooled], *keys: str) -> list[Pooled]:
    groups: dict[tuple[Any, ...], list[Pooled]] = {}
    for row in rows:
        group = tuple(map(vars(row).get, ("policy", *keys)))
        groups.setdefault(group, []).append(row)
    return [own[0].model_copy(update=_means(own)) for own in groups.values()]


def _means(rows: Sequence[Pooled]) -> dict[str, Any]:
    means: dict[str, Any] = {"seed": None, "baseline_seed": None}
    for key, first in rows[0]:
        values = [getattr(each, key) for each in rows]
        if isinstance(first, Mapping):
            means[key] = {part: np.mean([each[part] for each in values]) for part in first}
        elif isinstance(first, float) and key != "age":
            means[key] = float(np.mean(values))
    if "mean" in means:
        mean, high = means["mean"], interval_over(np.array([vars(r)["mean"] for r in rows]))[1]
        half = math.hypot(means["ci_high"] - mean, 0 if high is None else high - mean)
        means |= {"ci_low": mean - half, "ci_high": mean + half}
    return means
