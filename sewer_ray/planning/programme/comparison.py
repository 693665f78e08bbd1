"""What `compare` returns and stores."""

import pyarrow as pa

from sewer_ray.evaluation.scores import Interval
from sewer_ray.planning.programme.changes import Change
from sewer_ray.planning.programme.results import Plan
from sewer_ray.results import Result


class ComparedPlan(Result):
    """A plan's main figures. One that the plan did not store is None."""

    name: str
    """Its folder, as it was given."""
    first_year: int
    years: int
    currency: str
    budget: float
    """For the first year."""
    policy: str
    differs_in: list[str]
    """Its inputs that are not those of the first plan, such as `budget` or `rules`."""
    cost: Interval
    """Discounted, over the years simulated, with emergencies."""
    whole_life_cost: Interval | None
    planned_per_year: Interval
    failures_per_year: Interval
    final_poor_reaches: Interval | None
    final_mean_age: Interval
    renewal_rate: Interval | None
    """The share of the length that is lined or replaced in a year."""
    target_met: bool | None
    rules_met: bool | None
    projects: int | None
    programme_cost: float | None

    @classmethod
    def of(cls, name: str, plan: Plan, first: Plan) -> "ComparedPlan":
        outcome, projects = plan.outcome, plan.projects
        own, usual = _inputs(plan), _inputs(first)
        return cls(
            name=name,
            first_year=plan.first_year,
            years=plan.years,
            currency=plan.currency,
            budget=plan.budget,
            policy=plan.chosen,
            differs_in=[key for key in own | usual if own.get(key) != usual.get(key)],
            cost=Interval(mean=outcome.mean, ci_low=outcome.ci_low, ci_high=outcome.ci_high),
            whole_life_cost=outcome.whole_life_cost,
            planned_per_year=outcome.planned_per_year,
            failures_per_year=outcome.failures_per_year,
            final_poor_reaches=outcome.final_poor_reaches,
            final_mean_age=outcome.final_mean_age,
            renewal_rate=plan.valuation.renewal_interval if plan.valuation else None,
            target_met=plan.target.met if plan.target else None,
            rules_met=all(rule.met for rule in plan.rules) if plan.rules else None,
            projects=None if projects is None else len(projects),
            programme_cost=None if projects is None else sum(projects["cost"].to_pylist()),
        )


class Comparison(Result):
    """Stored plans side by side. `table` has the `changes`."""

    plans: list[ComparedPlan]
    changes: list[Change]
    """From the first plan to the second."""
    files: list[str]

    @property
    def table(self) -> pa.Table:
        schema = pa.schema(dict.fromkeys(Change.model_fields, pa.string()))
        return pa.Table.from_pylist([dict(change) for change in self.changes], schema)


def _inputs(plan: Plan) -> dict[str, object]:
    terms = plan.owner.model_dump(mode="json", exclude_defaults=True) if plan.owner else {}
    return terms | {
        "budget": sorted(set(plan.budget_by_year or [plan.budget])),
        "first year": plan.first_year,
        "years": plan.years,
        "pipes": (plan.pipes, round(plan.total_length_m)),
        "surveys": sorted(
            zip(
                *(plan.table[n].fill_null(0).to_pylist() for n in ("inspected", "grade")),
                strict=True,
            )
        ),
        "settings": plan.scenario.model_dump(mode="json"),
    }
