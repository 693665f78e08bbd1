"""What the report says of each goal that a plan can have. No other part asks which it is."""

import math
from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes

from sewer_ray.planning.programme.results import Plan
from sewer_ray.planning.search.outcomes import PolicyOutcome, TargetOutcome
from sewer_ray.report.plan import wording as words
from sewer_ray.report.plan.wording import money

_DECAY_TO_MENTION = 0.05
_LOOK_AHEAD_YEARS = 20


class LeastCostWords:
    """For a plan that seeks the lowest cost. Other goals change what differs."""

    why_dearer = ""
    """Why the plan may cost more than waiting for pipes to fail, to end a sentence."""
    why_unrepaid = ""
    """Why a job may cost more than the emergencies that it avoids."""
    price_is_money = True
    """Whether the policy's shadow price can be read as the worth of money."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.year = plan.first_year + min(_LOOK_AHEAD_YEARS, plan.years)
        """The year whose condition the opening gives."""
        self.poor_heading = f"Poor in {plan.first_year + plan.years}"
        self.why_chosen = "cost least"
        self.best_case = plan.best_case

    def verdict(self) -> str:
        """The end of the opening's answer."""
        return ""

    def cautions(self) -> Iterator[str]:
        today, last = words.poor_today(self.plan), words.poor(self.plan).mean[-1]
        if last > today + _DECAY_TO_MENTION:
            yield (
                f"The plan lets the poor share rise from {today:.0%} to {last:.0%}. It seeks the "
                "lowest cost, in which condition has no value of its own. To see what it takes to "
                "hold the condition, give a target in an owner's file."
            )

    def misses(self, row: PolicyOutcome) -> bool:
        return False

    def poor_share(self, row: PolicyOutcome) -> float:
        """The figure under `poor_heading`."""
        return words.final_poor(row).mean

    def poor_column(self, rows: Sequence[PolicyOutcome]) -> dict[str, list[str]]:
        shares = [words.final_poor(row) for row in rows]
        return {f"{self.poor_heading} (%)": words.column(shares, 0.01)}

    def policy_columns(self, rows: Sequence[PolicyOutcome]) -> dict[str, list[str]]:
        """Any that the table of policies gains."""
        return {}

    def mark(self, axes: Axes, by_year: bool) -> None:
        """Draw the goal on a chart of the poor share, in per cent."""


class TargetWords(LeastCostWords):
    """For a plan that must hold the poor share within a target."""

    why_dearer = ": that is the price of the better condition"
    why_unrepaid = "Work for a target buys condition, so it need not repay its cost in emergencies."
    price_is_money = False

    def __init__(self, plan: Plan, target: TargetOutcome) -> None:
        super().__init__(plan)
        self.target, self.year = target, target.by
        self.poor_heading = f"Most poor from {target.by}"
        self.why_chosen = (
            "met the target at least cost" if target.met else "came closest to the target"
        )
        self.best_case = None  # It is not tuned to the target, so it would be no best case.

    def verdict(self) -> str:
        plan, target = self.plan, self.target
        goal = (
            f"the target of at most {100 * target.poor_reaches:g}% of the network in poor "
            f"condition from {target.by}"
        )
        needed, worst = target.budget_needed, plan.outcome.worst_poor_reaches
        if target.met:
            text = f"The plan meets {goal}, on average.{self._how_often_missed()}"
        elif needed is None:
            text = f"No budget was found that meets {goal}: up to {worst:.1%} is poor."
        else:
            subject = "This budget cannot meet" if needed > plan.budget else "The plan misses"
            text = f"{subject} {goal}: up to {worst:.1%} is poor."
        if needed is None or (target.met and needed > max(plan.budget_by_year or [plan.budget])):
            return text
        text += f" The least budget found to meet it is {money(plan, math.ceil(needed))} a year"
        rule = next((need for need in target.needs if need.policy in words.RULES), None)
        if rule and rule.budget_needed and rule.budget_needed > needed:
            text += f"; the best simple rule needs {money(plan, math.ceil(rule.budget_needed))}"
        if target.budget_range:
            low, high = target.budget_range
            most = words.about(plan, high) if high is not None else "more than any budget tried"
            text += (
                ". Your records leave the rate of wear open, so the need may be anything from "
                f"{words.about(plan, low)} to {most}"
            )
        has_duties = plan.owner is not None and any(rule.then for rule in plan.owner.rules)
        # Duties that are late already have a caution, with the budget that they need.
        if has_duties and needed < plan.budget and all(rule.met for rule in plan.rules):
            text += ". That is for the target alone: your rules' deadlines may need more"
        return f"{text}."

    def _how_often_missed(self) -> str:
        years, runs = self.target.missed, self.target.missed_runs
        if years is None or runs is None:
            return ""
        if not years:
            return f" None of {self.plan.runs:,} simulated futures misses it."
        count = round(runs * self.plan.runs)
        return (
            f" It is missed in {self.target.by} in {f'{count:,}' if count else 'none'} of "
            f"{self.plan.runs:,} simulated futures, and from then on in "
            f"{words.rough(100 * years)}% of their years."
        )

    def cautions(self) -> Iterator[str]:
        yield from ()

    def misses(self, row: PolicyOutcome) -> bool:
        return self.poor_share(row) > self.target.poor_reaches

    def poor_share(self, row: PolicyOutcome) -> float:
        return row.worst_poor_reaches or 0.0

    def poor_column(self, rows: Sequence[PolicyOutcome]) -> dict[str, list[str]]:
        cells = [f"{self.poor_share(row):.1%}" + " (misses)" * self.misses(row) for row in rows]
        return {self.poor_heading: cells}

    def policy_columns(self, rows: Sequence[PolicyOutcome]) -> dict[str, list[str]]:
        needs = {
            need.policy: "none found"
            if need.budget_needed is None
            else f"{math.ceil(need.budget_needed):,}"
            for need in self.target.needs
        }
        heading = f"Yearly budget it needs ({words.sign(self.plan)})"
        return {heading: [needs.get(row.policy, "–") for row in rows]}

    def mark(self, axes: Axes, by_year: bool) -> None:
        level = 100 * self.target.poor_reaches
        if by_year:
            years = (self.target.by, self.plan.first_year + self.plan.years)
            axes.plot(years, (level, level), "k:|", label="Target")
        else:
            axes.axhline(level, color="black", ls=":", label="Target")
        axes.set_ylim(top=max(axes.get_ylim()[1], 1.08 * level))


def goal_of(plan: Plan) -> LeastCostWords:
    return TargetWords(plan, plan.target) if plan.target else LeastCostWords(plan)


def compared(plan: Plan) -> list[PolicyOutcome]:
    """The rows of the table of policies."""
    return [*plan.results, *filter(None, [goal_of(plan).best_case])]
