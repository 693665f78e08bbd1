"""What the planner finds, as the plain figures that `results.json` keeps."""

from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from sewer_ray.evaluation.scores import Interval
from sewer_ray.evaluation.summary import interval
from sewer_ray.planning.simulation.forecast import Forecast
from sewer_ray.planning.simulation.options import POOR
from sewer_ray.ran_on import RanOn
from sewer_ray.results import Result


class PolicyOutcome(Interval):
    """A policy's discounted cost over the plan's years, emergencies included, and what it buys."""

    policy: str
    excess: Interval
    """Its cost less the chosen policy's, on the same runs."""
    planned_per_year: Interval
    emergency_per_year: Interval
    failures_per_year: Interval
    final_poor_share: Interval
    """The share of segments at severity 4 or worse when the plan ends."""
    final_mean_age: Interval
    parameters: dict[str, int | float | None]
    """What tuning chose; empty for a fixed rule."""
    final_poor_reaches: Interval | None = None
    """The share of the length in poor reaches when the plan ends."""
    worst_poor_reaches: float | None = None
    """With a target, the highest mean of that share from the target's year on."""
    budget_share: float = 1.0
    """How much of each year's budget it allows itself. It is below 1 if less meets the target."""


class BudgetOutcome(PolicyOutcome):
    """The chosen policy, tuned for another yearly budget."""

    budget: float


class BudgetNeed(Result):
    """The least constant yearly budget with which a policy, tuned for it, meets the target."""

    policy: str
    budget_needed: float | None
    """None if no budget will do. The least has a margin for sampling error, so that fresh runs meet
    the target too. Those far above it come from small trials, and are good to about a tenth."""
    parameters: dict[str, int | float | None]


class TargetOutcome(Result):
    poor_reaches: float
    by: int
    met: bool
    """Whether this plan meets it, in the mean of the reported runs."""
    budget_needed: float | None
    """The least of `needs`."""
    needs: list[BudgetNeed]
    """From the least up."""


class Benchmark(Result):
    """What `benchmark` returns. Money is in euros."""

    scenario: str
    about: str
    budget: float
    years: int
    runs: int
    baseline: str
    """The policy that each `excess` is counted from."""
    results: list[PolicyOutcome]
    """The cheapest first."""
    lower_bound: float | None
    """No policy can expect to cost less, even one that sees every pipe for nothing."""
    ran_on: RanOn | None = None
    report: str | None = None

    @property
    def table(self) -> pa.Table:
        """A row for each policy: its cost and its paired excess, each with its 95% interval."""
        return pa.Table.from_pylist(
            [
                {
                    "policy": row.policy,
                    "mean": row.mean,
                    "ci_low": row.ci_low,
                    "ci_high": row.ci_high,
                }
                | {f"excess_{key}": value for key, value in row.excess}
                for row in self.results
            ]
        )


class EarlierPlan(Protocol):
    """What a finished plan offers to one that differs only in its budget or its target."""

    chosen: str
    first_year: int
    results: list[PolicyOutcome]
    budgets: list[BudgetOutcome]
    best_case: PolicyOutcome | None
    target: TargetOutcome | None


def estimate(samples: np.ndarray) -> Interval:
    return interval(samples.mean(), samples.var(ddof=1), len(samples))


def policy_outcome(forecast: Forecast, baseline: Forecast, **fields: Any) -> PolicyOutcome:
    """The `baseline` has at least the same runs. `fields` are those that no forecast gives."""
    yearly = forecast.spending.mean(axis=1)
    return PolicyOutcome(
        **dict(estimate(forecast.cost)),
        excess=estimate(forecast.cost - baseline.cost[: len(forecast.cost)]),
        planned_per_year=estimate(yearly[:, :-1].sum(axis=1)),
        emergency_per_year=estimate(yearly[:, -1]),
        failures_per_year=estimate(forecast.expected[..., 0].mean(axis=1)),
        final_poor_share=estimate(forecast.condition[:, -1, POOR:].sum(axis=1)),
        final_poor_reaches=estimate(forecast.poor[:, -1]),
        final_mean_age=estimate(forecast.mean_age),
        **fields,
    )
