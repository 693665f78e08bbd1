"""How a plan's money, counts and condition are put into words."""

import math
from collections.abc import Sequence

import numpy as np

from sewer_ray.evaluation.scores import Interval
from sewer_ray.pipe.interventions import INTERVENTIONS, Action
from sewer_ray.planning.owner.file import EUROS
from sewer_ray.planning.programme.results import Band, Plan
from sewer_ray.planning.search.outcomes import PolicyOutcome
from sewer_ray.wording import counted

JOBS = {
    "survey": "survey",
    "repair": "repair",
    **{each.verb: str(each.cost_part) for each in INTERVENTIONS[len(Action) :]},
    "replace": "replacement",
}
"""Each job in the order of its price, with the heading of `by_year` under which it is paid."""

RULES = {
    "rm": "Plans nothing beyond the owner's duties and commitments, and waits for collapses.",
    "oldest-first": "Replaces the oldest reaches until the money runs out.",
    "schm": "Repairs every reach every ten years, worst first.",
    "cbm": "Replaces at 70 years; repairs at 10% of severity 4 or 5% of severity 5; worst first.",
    "survey-cycle": "Surveys on a fixed cycle, and repairs any severity 4 or 5, worst first.",
    "tuned-rule": "Works to the best thresholds that were found, worst first.",
}
"""What each simple rule does."""


def sign(plan: Plan) -> str:
    return "€" if plan.currency == EUROS else plan.currency


def money(plan: Plan, amount: float) -> str:
    """An amount that is known: a budget, a price or a listed job."""
    return _with_sign(plan, f"{amount:,.{2 * (amount < 100 and amount % 1 > 0)}f}")


def about(plan: Plan, amount: float, half_width: float = 0.0) -> str:
    """A forecast amount, to three figures, with its interval if it has one."""
    unit, word = (1e6, " million") if amount >= 999_500 else (1, "")
    digits = max(0, decimals(round(amount / unit, 2))) if word else min(0, decimals(amount))
    mean, half = (written(each / unit, digits) for each in (amount, half_width))
    return _with_sign(plan, mean + f" ± {half}" * bool(half.strip("0.")) + word)


def estimate(plan: Plan, figure: Interval) -> str:
    return about(plan, abs(figure.mean), figure.ci_high - figure.mean)


def money_unit(plan: Plan, amount: float) -> tuple[float, str]:
    """A unit in which amounts of about this size are short, and its name."""
    unit, word = (1e6, "million") if amount >= 2e6 else (1e3, "thousand")
    return unit, f"{sign(plan)} {word}"


def decimals(number: float, figures: int = 3) -> int:
    """How many decimals show so many figures of a number. It is negative for a long one."""
    return min(4, figures - 1 - math.floor(math.log10(abs(number)))) if number else 0


def written(number: float, digits: int) -> str:
    return f"{round(number, digits) + 0.0:,.{max(digits, 0)}f}"


def rough(number: float) -> str:
    """To two figures, without idle zeros."""
    return f"{round(number, decimals(number, 2)):,.10g}"


def column(figures: Sequence[Interval], unit: float, signed: bool = False) -> list[str]:
    """All to the same decimals, without an interval that is too small to show."""
    digits = max(0, decimals(max(abs(each.mean) for each in figures) / unit))

    def cell(figure: Interval) -> str:
        mean, half = (
            written(x / unit, digits) for x in (figure.mean, figure.ci_high - figure.mean)
        )
        if not mean.strip("0."):
            mean = "0"
        elif signed and figure.mean > 0:
            mean = f"+{mean}"
        return mean + f" ± {half}" * bool(half.strip("0."))

    return [cell(each) for each in figures]


def reaches(count: int) -> str:
    return f"{count:,} reach{'es' * (count != 1)}"


def series(items: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def poor(plan: Plan, forecast: str = "plan") -> Band:
    """The poor share in each year. A stored plan may have it only for segments."""
    years = plan.by_year[forecast]
    return years.poor_reaches or years.poor_share


def poor_today(plan: Plan) -> float:
    """Exactly, where the table has each reach's chance."""
    if "poor_chance" not in plan.table.column_names:
        return poor(plan).mean[0]
    return float(np.average(plan.table["poor_chance"], weights=plan.table["length_m"]))


def final_poor(outcome: PolicyOutcome) -> Interval:
    return outcome.final_poor_reaches or outcome.final_poor_share


def whole_life(row: PolicyOutcome) -> Interval:
    """The cost that policies are judged by. A stored plan may have only that of its years."""
    return row.whole_life_cost or row


def excess(row: PolicyOutcome) -> Interval:
    """The same, less the plan's own on the same runs."""
    return row.whole_life_excess or row.excess


def counted_over(plan: Plan) -> str:
    """What `whole_life` covers."""
    return "the whole life" if plan.outcome.whole_life_cost else counted(plan.years, "year")


def times_the_budget(factor: float) -> str:
    names = {0: "No budget", 0.5: "Half the budget", 1: "This plan", 2: "Twice the budget"}
    return names.get(round(factor, 9), f"{factor:.3g} times the budget")


def poor_meaning(plan: Plan) -> str:
    subject = "a reach with a defect" if plan.by_year["plan"].poor_reaches else "a segment"
    return f"Poor means {subject} at severity 4 or 5, on a scale from 1 (sound) to 5."


def _with_sign(plan: Plan, figures: str) -> str:
    return f"€{figures}" if plan.currency == EUROS else f"{plan.currency} {figures}"
