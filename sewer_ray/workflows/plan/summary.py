"""Forecasts as the plain figures that `results.json` keeps."""

import numpy as np
from scipy.special import stdtrit

from sewer_ray.planning.forecast import Forecast
from sewer_ray.planning.lookahead import OPTIONS
from sewer_ray.planning.results import Band, PolicyOutcome, RunMean, WorkTotal, YearlyForecast
from sewer_ray.planning.simulation import SPENDING
from sewer_ray.planning.worklist import Worklist
from sewer_ray.workflows.plan.stages import Outcome

BAND = (0.05, 0.95)
_POOR = slice(3, None)  # Severities 4 and 5, and failed.


def estimate(samples: np.ndarray) -> RunMean:
    """The mean with Student's interval."""
    mean, count = samples.mean(), len(samples)
    half = stdtrit(count - 1, 0.975) * np.sqrt(samples.var(ddof=1) / count)
    return RunMean(mean=mean, ci_low=mean - half, ci_high=mean + half)


def policy_outcome(name: str, outcome: Outcome, chosen: Forecast) -> PolicyOutcome:
    forecast = outcome.forecast
    yearly = forecast.spending.mean(axis=1)
    return PolicyOutcome(
        policy=name,
        **dict(estimate(forecast.cost)),
        excess=estimate(forecast.cost - chosen.cost[: len(forecast.cost)]),
        planned_per_year=estimate(yearly[:, :-1].sum(axis=1)),
        emergency_per_year=estimate(yearly[:, -1]),
        failures_per_year=estimate(forecast.failures.mean(axis=1)),
        final_poor_share=estimate(forecast.condition[:, -1, _POOR].sum(axis=1)),
        final_mean_age=estimate(forecast.mean_age),
        parameters=outcome.choice,
    )


def by_year(forecast: Forecast) -> YearlyForecast:
    series = {
        **{kind: forecast.spending[..., index] for index, kind in enumerate(SPENDING)},
        "planned": forecast.spending[..., :-1].sum(axis=-1),
        "failures": forecast.failures,
        "poor_share": forecast.condition[..., _POOR].sum(axis=-1),
    }
    return YearlyForecast(**{name: _band(runs) for name, runs in series.items()})


def this_year(listed: Worklist, length_m: np.ndarray) -> list[WorkTotal]:
    groups = {
        name: (listed.work == index) & ~listed.failed for index, name in enumerate(OPTIONS)
    } | {"emergency": listed.failed}
    return [
        WorkTotal(
            work=name,
            reaches=int(rows.sum()),
            length_m=float(length_m[rows].sum()),
            cost=float(listed.cost[rows].sum()),
            saving=float(listed.saving[rows].sum()),
        )
        for name, rows in groups.items()
    ]


def _band(runs: np.ndarray) -> Band:
    low, high = np.quantile(runs, BAND, axis=0).tolist()
    return Band(mean=runs.mean(axis=0).tolist(), low=low, high=high)
