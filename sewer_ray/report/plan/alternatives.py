"""What other budgets and other policies would cost and buy."""

from collections.abc import Iterator, Sequence

from sewer_ray.planning.programme.results import Plan
from sewer_ray.planning.search.outcomes import PolicyOutcome
from sewer_ray.planning.strategies.rules import OLDEST_FIRST_FROM_YEARS, SURVEY_CYCLE_YEARS
from sewer_ray.report.page import Block, Gallery, Table
from sewer_ray.report.plan import charts
from sewer_ray.report.plan import wording as words
from sewer_ray.report.plan.goals import compared, goal_of
from sewer_ray.report.plan.wording import money, series
from sewer_ray.wording import counted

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


def budgets(plan: Plan) -> Iterator[Block]:
    if len(plan.budgets) < 2 or not plan.budget:  # They go by the first year's amount.
        return
    yield "The plan's policy was adjusted to each other budget, and simulated on fewer futures."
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
    rows = [[row.policy, _describe(plan, row)] for row in compared(plan)]
    yield Table("What each policy does", ["Policy", "Description"], rows, labels=2)


def policy_table(plan: Plan, brief: bool = False) -> Table:
    rows, (unit, name) = compared(plan), words.money_unit(plan, plan.outcome.mean)
    columns = {
        "Policy": [row.policy for row in rows],
        f"Cost ({name})": words.column(rows, unit),
        **_outcomes(plan, rows, brief),
        **goal_of(plan).policy_columns(rows),
    }
    return _table(plan, columns, plan.chosen)


def verdicts(plan: Plan) -> list[str]:
    goal = goal_of(plan)
    others = [row for row in plan.results if row.policy != plan.chosen and not goal.misses(row)]
    found = [
        f"The plan follows {plan.chosen}"
        + (
            f", which {goal.why_chosen} when the policies were tried."
            if len(plan.results) > 1
            else "."
        )
    ]
    if plan.basis and len(plan.results) > 1:
        found.append("The figures shown come from fresh runs, which had no part in that choice.")
    if cheaper := [row.policy for row in others if row.excess.ci_high < 0]:
        found.append(f"On these runs, {series(cheaper)} cost less.")
    if close := [row.policy for row in others if row.excess.ci_low <= 0 <= row.excess.ci_high]:
        found.append(f"These runs cannot tell its cost from that of {series(close, 'or')}.")
    if (seen := goal.best_case) and seen.excess.ci_high < 0:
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
        f"Above this plan ({name})": words.column([row.excess for row in rows], unit, signed=True)
    }
    if not brief:
        unit, name = words.money_unit(plan, plan.outcome.planned_per_year.mean)
        columns[f"Planned a year ({name})"] = words.column(
            [row.planned_per_year for row in rows], unit
        )
        columns[f"Emergencies a year ({name})"] = words.column(
            [row.emergency_per_year for row in rows], unit
        )
    columns["Collapses a year"] = words.column([row.failures_per_year for row in rows], 1)
    return columns | goal_of(plan).poor_column(rows)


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
    text = (words.RULES | _VALUED).get(row.policy, "Your own policy.")
    if "price" in chosen and goal_of(plan).price_is_money:
        text += f" It counts planned money at a shadow price of {chosen['price']:.3g}."
    if parts := [form.format(chosen[key]) for key, form in _PARAMETERS.items() if key in chosen]:
        text += f" It {'; '.join(parts)}."
    if row.budget_share < 1:
        text += f" It uses up to {row.budget_share:.0%} of the budget."
    return text
