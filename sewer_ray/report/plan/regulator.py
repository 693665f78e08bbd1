"""The network's value, backlog, renewal and age, its matrix of risk, and the owner's rules."""

import itertools
from collections.abc import Iterator, Sequence

from sewer_ray.planning.programme.results import Plan
from sewer_ray.planning.programme.valuation import RiskMatrix, Valuation
from sewer_ray.report.page import Block, Gallery, Points, Table
from sewer_ray.report.plan import charts
from sewer_ray.report.plan import wording as words
from sewer_ray.report.plan.wording import about, rough


def blocks(plan: Plan) -> Iterator[Block]:
    if plan.valuation:
        yield Points(_valuation(plan, plan.valuation))
        yield Gallery([charts.age_chart(plan)], columns=1)
    if plan.risk_matrix:
        yield _matrix(plan, plan.risk_matrix)
    if plan.rules:
        rows = [
            [rule.rule, "kept" if rule.met else "not always", rough(rule.late)]
            for rule in plan.rules
        ]
        header = ["Rule", "Outcome", "Times late in an average future"]
        yield Table("The owner's rules", header, rows, labels=2)


def _valuation(plan: Plan, valued: Valuation) -> dict[str, str]:
    rate, age = (
        words.column([figure], unit)[0]
        for figure, unit in ((valued.renewal_interval, 0.01), (plan.outcome.final_mean_age, 1))
    )
    renewal = f"The plan lines or replaces {rate}% of the length in an average year."
    if valued.renewal_rate:
        renewal += f" At that rate, the whole network takes {rough(1 / valued.renewal_rate)} years."
    return {
        "Replacement value": f"{about(plan, valued.replacement_value)}, at today's prices, if "
        "each reach were replaced on its own.",
        "Backlog": f"An estimated {about(plan, valued.backlog)} of that value is in poor reaches. "
        "Repairing or lining them may cost less.",
        "Rate of renewal": renewal,
        "Mean age": f"{valued.mean_age:.1f} years today, and {age} in "
        f"{plan.first_year + plan.years}. A lining counts as new.",
    }


def _matrix(plan: Plan, matrix: RiskMatrix) -> Table:
    chances = _classes([f"{100 * limit:g}%" for limit in matrix.likelihood_limits])
    costs = _classes([f"{limit:,.0f}" for limit in matrix.consequence_limits])
    rows = [
        [
            chance,
            *(f"{n:,} ({m:,.0f} m)" if n else "–" for n, m in zip(*cells, strict=True)),
        ]
        for chance, *cells in zip(chances, matrix.reaches, matrix.length_m, strict=True)
    ]
    return Table(
        "Reaches by likelihood (the chance of collapse in ten years, if left alone) and "
        f"consequence (the damage and the new pipe, in {words.sign(plan)})",
        ["Likelihood \\ consequence", *costs],
        rows[::-1],
    )


def _classes(limits: Sequence[str]) -> list[str]:
    between = (f"{low} to {high}" for low, high in itertools.pairwise(limits))
    names = [f"under {limits[0]}", *between, f"{limits[-1]} or more"]
    return [f"{number}: {name}" for number, name in enumerate(names, 1)]
