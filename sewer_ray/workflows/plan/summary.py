"""Forecasts as the plain figures that `results.json` keeps."""

from typing import Any

import numpy as np

from sewer_ray.evaluation.scores import Interval
from sewer_ray.evaluation.summary import interval
from sewer_ray.planning.network.modelling import ModelledNetwork
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.owner.collapses import first_year_failures
from sewer_ray.planning.owner.file import EUROS
from sewer_ray.planning.programme.results import (
    Band,
    BudgetNeed,
    PolicyOutcome,
    TargetOutcome,
    WorkTotal,
    YearlyForecast,
)
from sewer_ray.planning.programme.worklist import Worklist
from sewer_ray.planning.search.target import worst_poor
from sewer_ray.planning.simulation.forecast import Forecast
from sewer_ray.planning.simulation.options import OPTIONS, POOR, SPENDING
from sewer_ray.workflows.plan.stages import Outcome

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
    }


def estimate(samples: np.ndarray) -> Interval:
    return interval(samples.mean(), samples.var(ddof=1), len(samples))


def policy_outcome(name: str, outcome: Outcome, chosen: Outcome) -> PolicyOutcome:
    forecast, problem = outcome.forecast, outcome.problem
    yearly = forecast.spending.mean(axis=1)
    return PolicyOutcome(
        policy=name,
        **dict(estimate(forecast.cost)),
        excess=estimate(forecast.cost - chosen.forecast.cost[: len(forecast.cost)]),
        planned_per_year=estimate(yearly[:, :-1].sum(axis=1)),
        emergency_per_year=estimate(yearly[:, -1]),
        failures_per_year=estimate(forecast.expected[..., 0].mean(axis=1)),
        final_poor_share=estimate(forecast.condition[:, -1, POOR:].sum(axis=1)),
        final_poor_reaches=estimate(forecast.poor[:, -1]),
        worst_poor_reaches=worst_poor(problem, forecast) if problem.target else None,
        final_mean_age=estimate(forecast.mean_age),
        parameters=outcome.setting.choice,
        budget_share=outcome.setting.budget_share,
    )


def target(
    network: ModelledNetwork, chosen: PolicyOutcome, needs: list[BudgetNeed]
) -> dict[str, Any]:
    """The field of a `Plan`, which is left out if there is no target."""
    if network.owner is None or network.owner.target is None or chosen.worst_poor_reaches is None:
        return {}
    wanted = network.owner.target
    met = chosen.worst_poor_reaches <= wanted.poor_reaches
    found = TargetOutcome(
        **dict(wanted), met=met, budget_needed=needs[0].budget_needed, needs=needs
    )
    return {"target": found}


def by_year(forecast: Forecast) -> YearlyForecast:
    series = {
        **{kind: forecast.spending[..., index] for index, kind in enumerate(SPENDING)},
        "planned": forecast.spending[..., :-1].sum(axis=-1),
        "failures": forecast.failures,
        "poor_share": forecast.condition[..., POOR:].sum(axis=-1),
        "poor_reaches": forecast.poor,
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
