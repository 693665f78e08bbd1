"""Summaries of agents that were trained once for each of several seeds."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from sewer_ray.evaluation.scores import Cost, StartAge
from sewer_ray.results import Result


class OverSeeds(Result):
    """An agent's cost, averaged over its seeds.

    The intervals are Student's 95% ones over seeds, and None for a single seed. They show how much
    training varies. All seeds meet the same episodes, whose sampling error is left out.
    """

    case: str | None = None
    policy: str
    age: StartAge
    seeds: int
    """How many."""
    mean: float
    ci_low: float | None
    ci_high: float | None
    exact: float | None = None
    gap: float | None = None
    gap_ci_low: float | None = None
    gap_ci_high: float | None = None


class DifferenceOverSeeds(OverSeeds):
    """Each figure of `policy` less that of `baseline`, another agent, paired by seed."""

    baseline: str


_Figures = dict[str, np.ndarray]
"""`mean`, and where known `exact` and `gap`, each with a value for every seed."""


def over_seeds(rows: Sequence[Cost]) -> list[OverSeeds]:
    return [
        OverSeeds(policy=policy, age=age, **_summary(figures))
        for age, agents in _by_age(rows).items()
        for policy, figures in agents.items()
    ]


def differences_over_seeds(rows: Sequence[Cost]) -> list[DifferenceOverSeeds]:
    return [
        DifferenceOverSeeds(
            policy=policy,
            baseline=baseline,
            age=age,
            **_summary({key: own[key] - other[key] for key in own if key in other}),
        )
        for age, agents in _by_age(rows).items()
        for (policy, own), (baseline, other) in itertools.combinations(agents.items(), 2)
    ]


def _by_age(rows: Sequence[Cost]) -> dict[StartAge, dict[str, _Figures]]:
    grouped: dict[StartAge, dict[str, list[Cost]]] = {}
    for row in rows:
        if row.seed is not None:
            grouped.setdefault(row.age, {}).setdefault(row.policy, []).append(row)
    return {
        age: {policy: _figures(own) for policy, own in agents.items()}
        for age, agents in grouped.items()
    }


def _figures(rows: Sequence[Cost]) -> _Figures:
    columns = {key: [getattr(row, key) for row in rows] for key in ("mean", "exact", "gap")}
    return {key: np.array(values) for key, values in columns.items() if None not in values}


def _summary(figures: _Figures) -> dict[str, Any]:
    summary: dict[str, Any] = {key: float(values.mean()) for key, values in figures.items()}
    summary["ci_low"], summary["ci_high"] = interval_over(figures["mean"])
    if "gap" in figures:
        summary["gap_ci_low"], summary["gap_ci_high"] = interval_over(figures["gap"])
    return {"seeds": len(figures["mean"]), **summary}


def interval_over(values: np.ndarray) -> tuple[float, float] | tuple[None, None]:
    if len(values) < 2:
        return None, None
    half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean() - half), float(values.mean() + half)
