"""What the planner finds, as the plain figures that `results.json` keeps."""

import math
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
    runs: int | None = None
    """That its figures rest on. A policy that a plan does not follow may have fewer."""
    end_value: Interval | None = None
    """What the network that it leaves will cost from then on, discounted to today. A named scenario
    has none of these three, since it runs until its end no longer matters."""
    whole_life_cost: Interval | None = None
    """`mean` and `end_value` together. Plans are tuned and chosen by it."""
    whole_life_excess: Interval | None = None
    """That less the chosen policy's, on the same runs."""
    late_duties: Interval | None = None
    """How many deadlines of the owner's rules pass in a run, if there are rules."""


class RuleOutcome(Result):
    """How one of the owner's rules fares under the plan."""

    rule: str
    met: bool
    """Whether it holds in every reported run."""
    late: float
    """How many of its deadlines pass in a run, on average."""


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
    missed: float | None = None
    """The share of the years from `by` on, over all runs, that are above the target."""
    missed_runs: float | None = None
    """The share of the runs that are above it in the year `by` itself."""
    budget_range: tuple[float, float | None] | None = None
    """What a hopeful and a gloomy draw of a fitted model need, if they differ much. The second is
    None if no budget will do."""


class Benchmark(Result):
    """What `benchmark` returns. Money is in euros."""

    scenario: str
    about: str
    """The scenario in a few words."""
    budget: float
    """For a year's surveys and planned work."""
    years: int
    """Over which costs are discounted and summed."""
    runs: int
    """That are reported, for each policy."""
    baseline: str
    """The policy that each `excess` is counted from."""
    results: list[PolicyOutcome]
    """The cheapest first."""
    lower_bound: float | None
    """No policy can expect to cost less, even one that sees every pipe for nothing."""
    no_bound: str | None = None
    """Why there is none, if one was asked for."""
    best_case: PolicyOutcome | None = None
    """The lookahead, if it saw every hidden pipe for nothing. It comes with the bound."""
    successor: str | None = None
    """The scenario to use instead, if this one stops counting too early."""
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
                | {"final_mean_age": row.final_mean_age.mean}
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
    yearly, runs = forecast.spending.mean(axis=1), len(forecast.cost)

    def cost(own: np.ndarray, baselines: np.ndarray) -> Interval:
        """With fewer runs, it is the baseline's plus the paired difference, which varies less."""
        if runs == len(baselines):
            return estimate(own)
        base, excess = estimate(baselines), estimate(own - baselines[:runs])
        mean, half = base.mean + excess.mean, math.hypot(base.half_width, excess.half_width)
        return Interval(mean=mean, ci_low=mean - half, ci_high=mean + half)

    if baseline.end_value.any():
        fields["end_value"] = cost(forecast.end_value, baseline.end_value)
        fields["whole_life_cost"] = cost(forecast.whole_life, baseline.whole_life)
        fields["whole_life_excess"] = estimate(forecast.whole_life - baseline.whole_life[:runs])
    if forecast.late.size:
        fields["late_duties"] = estimate(forecast.late.sum(axis=1))
    return PolicyOutcome(
        **dict(cost(forecast.cost, baseline.cost)),
        runs=runs,
        excess=estimate(forecast.cost - baseline.cost[:runs]),
        planned_per_year=estimate(yearly[:, :-1].sum(axis=1)),
        emergency_per_year=estimate(yearly[:, -1]),
        failures_per_year=estimate(forecast.collapses),
        final_poor_share=estimate(forecast.condition[:, -1, POOR:].sum(axis=1)),
        final_poor_reaches=estimate(forecast.poor[:, -1]),
        final_mean_age=estimate(forecast.mean_age),
        **fields,
    )
