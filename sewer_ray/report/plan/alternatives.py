"""What other budgets and other policies would cost and buy."""

import math
from collections.abc import Iterator, Sequence

from sewer_ray.evaluation.scores import Interval
from sewer_ray.planning.programme.results import BudgetNeed, Plan, PolicyOutcome
from sewer_ray.planning.strategies.rules import OLDEST_FIRST_FROM_YEARS, SURVEY_CYCLE_YEARS
from sewer_ray.report.page import Block, Gallery, Table
from sewer_ray.report.plan import charts
from sewer_ray.report.plan import wording as words
from sewer_ray.report.plan.wording import money, series
from sewer_ray.wording import counted

_RULES = {
    "rm": "No planned work: a reach is replaced when it fails.",
    "oldest-first": "Replaces the oldest reaches until the money runs out.",
    "schm": "Repairs every reach every ten years, worst first.",
    "cbm": "Replaces at 70 years; repairs at 10% of severity 4 or 5% of severity 5; worst first.",
    "survey-cycle": "Surveys on a fixed cycle, and repairs any severity 4 or 5, worst first.",
    "tuned-rule": "Works to the best thresholds that were found, worst first.",
}
_VALUED = {
    "lookahead": "Values each job over the reach's life, and funds the best value for money first.",
    "agent": "A neural network, trained to correct the lookahead, picks the jobs and ranks them.",
    "best-case": "Not a real choice: the lookahead, if every pipe were always in view for nothing.",
}
_UNTUNED: dict[str, dict[str, float | None]] = {
    "oldest-first": {"min_age": OLDEST_FIRST_FROM_YEARS},
    "cbm": {"survey_years": SURVEY_CYCLE_YEARS},
    "survey-cycle": {"survey_years": SURVEY_CYCLE_YEARS},
}
_PARAMETERS = {
    "survey_years": "surveys on a {:g}-year cycle",
    "replace_age": "replaces at {:g} years",
    "min_age": "renews down to {:g} years",
    "share3": "repairs at {:.1%} of severity 3",
    "share4": "repairs at {:.1%} of severity 4",
    "share5": "repairs at {:.1%} of severity 5",
    "line_share": "lines where it would replace, or would repair {:.0%} of a reach or more",
    "replace_share": "replaces where it would repair {:.0%} of a reach or more",
}


def best_simple_need(plan: Plan) -> BudgetNeed | None:
    needs = plan.target.needs if plan.target else []
    return next((need for need in needs if need.policy in _RULES), None)


def budgets(plan: Plan) -> Iterator[Block]:
    if len(plan.budgets) < 2 or not plan.budget:  # They go by the first year's amount.
        return
    yield (
        "Each other budget is spent as far as it can improve the condition, whatever the target. "
        "They rest on fewer futures, so the least budget in the opening is the surer figure."
        if plan.target
        else "The plan's policy was adjusted to each other budget, and simulated on fewer futures."
    )
    yield Gallery(charts.budget_charts(plan), columns=2)
    heading, amounts = words.yearly_budgets(plan)
    columns = {
        heading: [money(plan, round(amount)) for amount in amounts],
        **_outcomes(plan, plan.budgets),
    }
    chosen = next(
        name
        for name, row in zip(columns[heading], plan.budgets, strict=True)
        if row.budget == plan.budget
    )
    yield _table(plan, columns, chosen)


def policies(plan: Plan) -> Iterator[Block]:
    yield (
        "A policy is a way of choosing each year's work from what is known by then. Each was "
        f"simulated on the same {plan.runs:,} futures. {' '.join(verdicts(plan))}"
    )
    yield policy_table(plan)
    yield Gallery([charts.policies_chart(plan)], columns=1)
    rows = [[row.policy, _describe(plan, row)] for row in words.compared(plan)]
    yield Table("What each policy does", ["Policy", "Description"], rows, labels=2)


def policy_table(plan: Plan, brief: bool = False) -> Table:
    rows, (unit, name) = words.compared(plan), words.money_unit(plan, plan.outcome.mean)
    columns = {
        "Policy": [row.policy for row in rows],
        f"Cost ({name})": _column(rows, unit),
        **_outcomes(plan, rows, brief),
    }
    if plan.target:
        needs = {
            need.policy: "none found"
            if need.budget_needed is None
            else f"{math.ceil(need.budget_needed):,}"
            for need in plan.target.needs
        }
        columns[f"Yearly budget it needs ({words.sign(plan)})"] = [
            needs.get(row.policy, "–") for row in rows
        ]
    return _table(plan, columns, plan.chosen)


def verdicts(plan: Plan) -> list[str]:
    others = [row for row in plan.results if row.policy != plan.chosen]
    why = "cost least"
    if plan.target:
        why = "met the target at least cost" if plan.target.met else "came closest to the target"
        others = [row for row in others if not words.misses(plan, row)]
    found = [
        f"The plan follows {plan.chosen}"
        + (f", which {why} when the policies were tried." if len(plan.results) > 1 else ".")
    ]
    if plan.basis and len(plan.results) > 1:
        found.append("The figures shown come from fresh runs, which had no part in that choice.")
    if cheaper := [row.policy for row in others if row.excess.ci_high < 0]:
        found.append(f"On these runs, {series(cheaper)} cost less.")
    if close := [row.policy for row in others if row.excess.ci_low <= 0 <= row.excess.ci_high]:
        found.append(f"These runs cannot tell its cost from that of {series(close, 'or')}.")
    if (seen := plan.best_case) and seen.excess.ci_high < 0 and not plan.target:
        saving = words.estimate(plan, seen.excess)
        found.append(f"Seeing every pipe at all times would save a further {saving}.")
    if bound := plan.lower_bound:
        gap = plan.outcome.mean / bound - 1
        found.append(
            f"No policy can expect to cost less than {words.about(plan, bound)}, even with every "
            "pipe in view; this one is "
            + (f"{gap:.1%} above that." if gap >= 0 else "below that only by sampling error.")
        )
    elif plan.no_bound:
        found.append(f"There is no lower bound: {plan.no_bound}")
    return found


def _outcomes(
    plan: Plan, rows: Sequence[PolicyOutcome], brief: bool = False
) -> dict[str, list[str]]:
    unit, name = words.money_unit(plan, plan.outcome.mean)
    columns = {
        f"Above this plan ({name})": _column([row.excess for row in rows], unit, signed=True)
    }
    if not brief:
        unit, name = words.money_unit(plan, plan.outcome.planned_per_year.mean)
        columns[f"Planned a year ({name})"] = _column([row.planned_per_year for row in rows], unit)
        columns[f"Emergencies a year ({name})"] = _column(
            [row.emergency_per_year for row in rows], unit
        )
    columns["Collapses a year"] = _column([row.failures_per_year for row in rows], 1)
    if plan.target:
        columns[f"Most poor from {plan.target.by}"] = [
            f"{row.worst_poor_reaches:.1%}" + " (misses)" * words.misses(plan, row) for row in rows
        ]
    else:
        poor = _column([words.final_poor(row) for row in rows], 0.01)
        columns[f"Poor in {plan.first_year + plan.years} (%)"] = poor
    return columns


def _column(figures: Sequence[Interval], unit: float, signed: bool = False) -> list[str]:
    """All to the same decimals, without an interval that is too small to show."""
    digits = max(0, words.decimals(max(abs(each.mean) for each in figures) / unit))

    def cell(figure: Interval) -> str:
        mean, half = (
            words.written(x / unit, digits) for x in (figure.mean, figure.ci_high - figure.mean)
        )
        if not mean.strip("0."):
            mean = "0"
        elif signed and figure.mean > 0:
            mean = f"+{mean}"
        return mean + f" ± {half}" * bool(half.strip("0."))

    return [cell(each) for each in figures]


def _table(plan: Plan, columns: dict[str, list[str]], chosen: str) -> Table:
    return Table(
        f"Costs are discounted over {counted(plan.years, 'year')}, and include emergencies",
        list(columns),
        list(zip(*columns.values(), strict=True)),
        stressed=(chosen,),
    )


def _describe(plan: Plan, row: PolicyOutcome) -> str:
    settings = row.parameters or _UNTUNED.get(row.policy, {})
    chosen = {key: value for key, value in settings.items() if value is not None}
    if plan.scenario.inspection is None:
        chosen.pop("survey_years", None)
    text = (_RULES | _VALUED).get(row.policy, "Your own policy.")
    if "price" in chosen and not plan.target:
        text += f" It counts planned money at a shadow price of {chosen['price']:.3g}."
    if parts := [form.format(chosen[key]) for key, form in _PARAMETERS.items() if key in chosen]:
        text += f" It {'; '.join(parts)}."
    if row.budget_share < 1:
        text += f" It uses up to {row.budget_share:.0%} of the budget."
    return text
