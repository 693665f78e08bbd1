"""Forecasts as the plain figures that `results.json` keeps."""

from typing import Any

import numpy as np

from sewer_ray.planning.network.modelling import ModelledNetwork
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.owner.collapses import first_year_failures
from sewer_ray.planning.owner.file import EUROS
from sewer_ray.planning.programme.results import (
    Band,
    WorkTotal,
    YearlyForecast,
)
from sewer_ray.planning.programme.worklist import Worklist
from sewer_ray.planning.simulation.forecast import Forecast
from sewer_ray.planning.simulation.options import OPTIONS, POOR, SPENDING
from sewer_ray.records.topology.graph import network_facts

BAND = (0.05, 0.95)


def facts(network: ModelledNetwork, problem: NetworkProblem, reach_m: float) -> dict[str, Any]:
    """The fields of a `Plan` that need no simulation. `problem` has the plan's budget."""
    inventory, failures = network.inventory, first_year_failures(problem)
    return {
        "source": inventory.source,
        "pipes": len(inventory),
        "reaches": len(network.reaches),
        "total_length_m": inventory.total_length_m,
        "set_aside": len(inventory.set_aside),
        "inspected": int((inventory.inspected_grade > 0).sum()),
        "budget": problem.budget,
        "budget_by_year": problem.budgets.round(2).tolist(),
        "first_year": network.first_year,
        "years": problem.years,
        "reach_m": reach_m,
        "scenario": problem.scenario.model_dump(
            mode="json", include={"costs", "inspection", "discount", "step_years"}
        ),
        "currency": network.owner.currency if network.owner else EUROS,
        "owner": network.owner,
        "first_year_failures": failures,
        "failures_per_1000_km": failures / inventory.total_length_m * 1e6,
        "failure_factor": network.failure_factor,
        "model_draws": len(problem.draws),
        "columns": inventory.columns,
        "materials": network.assignment.materials,
        "notes": list(inventory.notes),
        "alerts": list(inventory.alerts),
        "cautions": network.cautions,
        "network": network_facts(inventory.topology),
    }


def by_year(forecast: Forecast) -> YearlyForecast:
    series = {
        **{kind: forecast.spending[..., index] for index, kind in enumerate(SPENDING)},
        "planned": forecast.spending[..., :-1].sum(axis=-1),
        "failures": forecast.failures,
        "poor_share": forecast.condition[..., POOR:].sum(axis=-1),
        "poor_reaches": forecast.poor,
        "mean_age": forecast.ages,
    }
    metres = dict(zip(OPTIONS[1:], forecast.metres.mean(axis=0).T[1:].tolist(), strict=True))
    means = {"failures": forecast.expected[..., 0], "emergency": forecast.expected[..., 1]}
    bands = {name: _band(runs, means.get(name, runs)) for name, runs in series.items()}
    return YearlyForecast(**bands, metres=metres)


def this_year(listed: Worklist, problem: NetworkProblem) -> list[WorkTotal]:
    groups = {
        name: (listed.work == index) & ~listed.failed for index, name in enumerate(OPTIONS)
    } | {"emergency": listed.failed}
    return [
        WorkTotal(
            work=name,
            reaches=int(rows.sum()),
            length_m=problem.reaches.length_m[rows].sum(),
            cost=listed.cost[rows].sum(),
            saving=listed.saving[rows].sum(),
            avoided_cost_10y=listed.avoided[rows].sum(),
            damage=problem.prices.failure[rows & listed.failed].sum(),
        )
        for name, rows in groups.items()
    ]


def _band(runs: np.ndarray, for_mean: np.ndarray) -> Band:
    low, high = np.quantile(runs, BAND, axis=0).tolist()
    return Band(mean=for_mean.mean(axis=0).tolist(), low=low, high=high)
