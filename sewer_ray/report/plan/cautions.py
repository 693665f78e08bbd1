"""What could make a plan wrong, and what to do about each."""

import math
from collections.abc import Iterator

import numpy as np

from sewer_ray.degradation.model import FAILED_GRADE
from sewer_ray.planning.owner.file import USUAL_FAILURES_PER_1000_KM, Owner
from sewer_ray.planning.programme.results import Plan
from sewer_ray.planning.programme.tender import UNREPORTED
from sewer_ray.report.plan import wording as words
from sewer_ray.report.plan.assumptions import collapse_rate, has_own_collapses
from sewer_ray.report.plan.goals import goal_of
from sewer_ray.report.plan.wording import reaches, rough
from sewer_ray.wording import counted

_TIMES_USUAL_TO_DOUBT = 10
_SHORT_YEARS = 30
_FEW_FAILURES = 30


def first_cautions(plan: Plan) -> list[str]:
    """Those that belong in the first lines, since they can change the whole plan."""
    check = plan.model_check
    disagreement = [check.sentence] if check and not check.agrees else []
    return [
        *disagreement,
        *_on_missing_results(plan),
        *_on_the_rules(plan),
        *_on_the_collapse_rate(plan),
        *goal_of(plan).cautions(),
        *plan.alerts,
    ]


def cautions(plan: Plan) -> list[str]:
    return [*_on_the_pipes(plan), *_on_the_work(plan), *plan.cautions, *_on_the_forecast(plan)]


def _on_missing_results(plan: Plan) -> Iterator[str]:
    rows = [] if plan.programme is None else plan.programme.to_pylist()
    costs = [job["cost"] for job in rows if job["waits_on"] == UNREPORTED]
    if costs:
        yield (
            f"Work on {reaches(len(costs))}, for {words.money(plan, sum(costs))}, is not firm: "
            "it follows a finished survey whose result is not among the inspections. Add the "
            "results and plan again before you tender it."
        )


def _on_the_rules(plan: Plan) -> Iterator[str]:
    if late := [rule for rule in plan.rules if not rule.met]:
        span = counted(plan.years, "year")
        said = (f"“{rule.rule}” (about {_times(rule.late)} in {span})" for rule in late)
        text = f"Some work is late under {words.series(list(said))}."
        if plan.rules_budget is not None:
            needed = words.money(plan, math.ceil(plan.rules_budget))
            text += f" A budget of {needed} a year would pay for the duties in time."
        yield text


def _times(count: float) -> str:
    return "once" if rough(count) == "1" else f"{rough(count)} times"


def _on_the_collapse_rate(plan: Plan) -> Iterator[str]:
    count, rate = collapse_rate(plan)
    is_high = rate > _TIMES_USUAL_TO_DOUBT * USUAL_FAILURES_PER_1000_KM
    text = (
        f"This plan assumes {rough(count)} collapses a year if nothing is done, or {rough(rate)} "
        f"for each 1,000 km. One large utility reports about {USUAL_FAILURES_PER_1000_KM}."
    )
    if not has_own_collapses(plan):
        if is_high:
            text += " If you see far fewer, the plan overstates the emergencies and its savings."
        text += " Give your own count as failures_per_year in an owner's file"
        yield text + ("." if plan.owner else " (--owner); `sewer-ray example` writes one.")
    elif is_high:
        yield f"{text} Check that failures_per_year counts only collapses, on these pipes."


def _on_the_pipes(plan: Plan) -> Iterator[str]:
    if plan.inspected == 0:
        yield "No inspections were read, so every pipe's condition is inferred from its age alone."
    elif plan.inspected < plan.pipes:
        yield (
            f"The last inspection is known for {plan.inspected:,} of {plan.pipes:,} pipes. The "
            f"condition of the other {plan.pipes - plan.inspected:,} is inferred from age alone."
        )
    if plan.set_aside:
        yield (
            f"The plan leaves out {counted(plan.set_aside, 'row')} that could not be used; "
            "set-aside.csv says why."
        )
    if plan.unaffordable:
        yield (
            f"For {reaches(plan.unaffordable)}, a replacement costs more than a year's "
            "budget, so none is planned. plan.csv marks them as unaffordable."
            + (
                ""
                if plan.owner and plan.owner.carry_over
                else " With carry_over in an owner's file, the plan can save up for one."
            )
        )


def _on_the_work(plan: Plan) -> Iterator[str]:
    table = plan.table
    named = "programme_work" if "programme_work" in table.column_names else "this_year"
    idle = ~np.isin(table[named].to_numpy(zero_copy_only=False), [*words.JOBS][1:])
    severe = table["grade"].fill_null(0).to_numpy() == FAILED_GRADE - 1
    owner = plan.owner or Owner()
    decided = [*owner.excluded, *(job.id for job in owner.committed if job.work != "survey")]
    idle &= ~np.isin(table["id"].to_numpy(zero_copy_only=False), decided)
    if "done" in table.column_names:
        idle &= ~np.isin(
            table["done"].fill_null("").to_numpy(zero_copy_only=False), [*words.JOBS][1:]
        )
    if left := int((severe & idle).sum()):
        text = f"The plan names no work for {reaches(left)} last found at severity 5."
        if not any(rule.then in ("mend", "renew") for rule in owner.rules):
            text += (
                " It weighs risk and condition against cost, and knows no duty to mend them. To "
                "have them done, add the rule {when: {grade: 5}, then: mend, within: 2} to an "
                "owner's file."
            )
        yield text
    years = plan.by_year["plan"]
    is_limited = any(rule.never == "repair" for rule in owner.rules)
    if sum(years.repair.mean) > sum(years.planned.mean) / 2 and not is_limited:
        yield (
            "Most planned spending is on repairs. The model takes a repair to bring each defect "
            "back to severity 2, as often as needed and however old the pipe. If yours do not "
            "last, add a rule such as {when: {repairs: 2}, never: repair}."
        )


def _on_the_forecast(plan: Plan) -> Iterator[str]:
    if plan.scenario.inspection is None:
        yield (
            "This forecast assumes that every pipe is always in view for nothing, so it is a best "
            "case. This year's list takes each pipe's expected condition for its true one."
        )
    if plan.years < _SHORT_YEARS and not plan.outcome.whole_life_cost:
        yield (
            f"Nothing after {counted(plan.years, 'year')} is counted, which favours putting "
            f"work off. Compare with --years {_SHORT_YEARS} or more."
        )
    failures = max(row.failures_per_year.mean for row in plan.results) * plan.years * plan.runs
    if failures < _FEW_FAILURES and collapse_rate(plan)[0]:
        yield (
            "So few collapses were simulated that the cost of emergencies and its interval are "
            f"unreliable. Simulate more, as with --set runs={10 * plan.runs}."
        )
