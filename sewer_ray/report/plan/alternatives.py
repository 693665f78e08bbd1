"""What other budgets and other policies would cost and buy."""

from collections.abc import Iterator, Sequence

from sewer_ray.evaluation.scores import Interval
from sewer_ray.planning.programme.results import Plan
from sewer_ray.planning.search.outcomes import PolicyOutcome
from sewer_ray.planning.strategies.rules import OLDEST_FIRST_FROM_YEARS, SURVEY_CYCLE_YEARS
from sewer_ray.report.page import Block, Gallery, Table
from sewer_ray.report.plan import charts
from sewer_ray.report.plan import wording as words
from sewer_ray.report.plan.goals import compared, goal_of
from sewer_ray.report.plan.wording import money, series
from sewer_ray.wording import counted

_CLEARLY_FEWER = 0.8
_NONE = Interval(mean=0, ci_low=0, ci_high=0)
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
    yield (
        "Each row is this plan's policy, with the same goal and rules and a multiple of every "
        "year's budget. The other budgets are simulated on fewer futures, so small differences "
        "are chance. Money that the goal does not need is left unspent."
    )
    yield Gallery(charts.budget_charts(plan), columns=2)
    columns = {
        "": [words.times_the_budget(row.budget / plan.budget) for row in plan.budgets],
        f"Budget in {plan.first_year}": [money(plan, round(row.budget)) for row in plan.budgets],
        **_outcomes(plan, plan.budgets),
    }
    yield _table(plan, columns, words.times_the_budget(1))


def more_money(plan: Plan) -> list[str]:
    """What would bring clearly fewer collapses, and at what cost."""
    own = plan.outcome
    others = []
    if safer := plan.safer:
        way = f"Following {safer.policy} instead"
        others = [("Spending more of the budget" if safer.policy == plan.chosen else way, safer)]
    larger = [
        (words.times_the_budget(row.budget / plan.budget), row)
        for row in plan.budgets
        if row.budget > plan.budget > 0
        and row.failures_per_year.ci_high < _CLEARLY_FEWER * own.failures_per_year.mean
    ]
    found = []
    for name, row in others + larger[:1]:
        extra, over = words.excess(row), words.counted_over(plan)
        price = f"at about the same cost over {over}"
        if extra.ci_low > 0 or extra.ci_high < 0:
            share = abs(extra.mean) / words.whole_life(own).mean
            price = (
                f"and cost {words.estimate(plan, extra)} ({share:.0%}) "
                f"{'more' if extra.mean > 0 else 'less'} over {over}"
            )
        count, usual = (
            words.rough(each.failures_per_year.mean * plan.years) for each in (row, own)
        )
        found.append(
            f"{name} would bring about {count} collapses in {counted(plan.years, 'year')} in place "
            f"of {usual}, {price}."
        )
    return found


def policies(plan: Plan) -> Iterator[Block]:
    yield (
        "A policy is a way of choosing each year's work from what is known by then. The plan "
        f"was simulated on {plan.runs:,} futures, and each rival on the same ones or the first of "
        f"them. {' '.join(verdicts(plan))}"
    )
    if plan.outcome.whole_life_cost:
        yield (
            "Policies are judged by their whole-life cost: that of the years simulated, and of the "
            "network that they leave. Among those that cost the same within sampling error, the "
            "plan prefers a simple one with few collapses."
        )
    yield policy_table(plan)
    yield Gallery([charts.policies_chart(plan)], columns=1)
    rows = [[row.policy, _describe(plan, row)] for row in compared(plan)]
    yield Table("What each policy does", ["Policy", "Description"], rows, labels=2)


def policy_table(plan: Plan, brief: bool = False) -> Table:
    rows, (unit, name) = compared(plan), words.money_unit(plan, plan.outcome.mean)
    lives = words.column([words.whole_life(row) for row in rows], unit)
    columns = {
        "Policy": [row.policy for row in rows],
        f"Cost of {counted(plan.years, 'year')} ({name})": words.column(rows, unit),
        **({f"Whole life ({name})": lives} if plan.outcome.whole_life_cost else {}),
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
    if cheaper := [row.policy for row in others if words.excess(row).ci_high < 0]:
        found.append(f"On these runs, {series(cheaper)} cost less.")
    if close := [
        row.policy for row in others if words.excess(row).ci_low <= 0 <= words.excess(row).ci_high
    ]:
        found.append(f"These runs cannot tell its cost from that of {series(close, 'or')}.")
    if (seen := goal.best_case) and words.excess(seen).ci_high < 0:
        saving = words.estimate(plan, words.excess(seen))
        found.append(f"Seeing every pipe at all times would save a further {saving}.")
    if bound := plan.lower_bound:
        gap = plan.outcome.mean / bound - 1
        found.append(
            f"Over {counted(plan.years, 'year')}, no policy can expect to cost less than "
            f"{words.about(plan, bound)}, even with every pipe in view; this one is "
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
        f"Above this plan ({name})": words.column(
            [words.excess(row) for row in rows], unit, signed=True
        )
    }
    if not brief:
        unit, name = words.money_unit(plan, plan.outcome.planned_per_year.mean)
        columns[f"Planned a year ({name})"] = words.column(
            [row.planned_per_year for row in rows], unit
        )
        columns["Mean age at the end"] = words.column([row.final_mean_age for row in rows], 1)
    if any(row.late_duties and row.late_duties.mean for row in rows):
        columns["Duties late"] = words.column([row.late_duties or _NONE for row in rows], 1)
    columns["Collapses a year"] = words.column([row.failures_per_year for row in rows], 1)
    return columns | goal_of(plan).poor_column(rows)


def _table(plan: Plan, columns: dict[str, list[str]], chosen: str) -> Table:
    return Table(
        "Costs are discounted, and include emergencies. Differences are over "
        + words.counted_over(plan),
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
