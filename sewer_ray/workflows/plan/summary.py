"""Forecasts as the plain figures that `results.json` keeps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sewer_ray.evaluation.summary import interval
from sewer_ray.planning.forecast import Forecast
from sewer_ray.planning.lookahead import OPTIONS
from sewer_ray.planning.simulation import SPENDING
from sewer_ray.planning.worklist import Worklist
from sewer_ray.workflows.plan.stages import Outcome

BAND = (0.05, 0.95)
_POOR = slice(3, None)  # Severities 4 and 5, and failed.


def estimate(samples: np.ndarray) -> dict[str, float]:
    return interval(samples.mean(), samples.var(ddof=1), len(samples))


def policy_row(name: str, outcome: Outcome, chosen: Forecast) -> dict[str, Any]:
    """`excess` is the cost above the chosen policy's on the same runs."""
    forecast = outcome.forecast
    yearly = forecast.spending.mean(axis=1)
    return {
        "policy": name,
        **estimate(forecast.cost),
        "excess": estimate(forecast.cost - chosen.cost[: len(forecast.cost)]),
        "planned_per_year": estimate(yearly[:, :-1].sum(axis=1)),
        "emergency_per_year": estimate(yearly[:, -1]),
        "failures_per_year": estimate(forecast.failures.mean(axis=1)),
        "final_poor_share": estimate(forecast.condition[:, -1, _POOR].sum(axis=1)),
        "final_mean_age": estimate(forecast.mean_age),
        "parameters": outcome.choice,
    }


def by_year(forecast: Forecast) -> dict[str, dict[str, list[float]]]:
    """Each year's mean, and the band that holds nine runs in ten."""
    series = {
        **{kind: forecast.spending[..., index] for index, kind in enumerate(SPENDING)},
        "planned": forecast.spending[..., :-1].sum(axis=-1),
        "failures": forecast.failures,
        "poor_share": forecast.condition[..., _POOR].sum(axis=-1),
    }
    return {
        name: dict(zip(("mean", "low", "high"), _band(runs), strict=True))
        for name, runs in series.items()
    }


def this_year(listed: Worklist, length_m: np.ndarray) -> list[Mapping[str, Any]]:
    groups = {
        name: (listed.work == index) & ~listed.failed for index, name in enumerate(OPTIONS)
    } | {"emergency": listed.failed}
    return [
        {
            "work": name,
            "reaches": int(rows.sum()),
            "length_m": float(length_m[rows].sum()),
            "cost": float(listed.cost[rows].sum()),
            "saving": float(listed.saving[rows].sum()),
        }
        for name, rows in groups.items()
    ]


def _band(runs: np.ndarray) -> list[list[float]]:
    return np.vstack([runs.mean(axis=0), np.quantile(runs, BAND, axis=0)]).tolist()
