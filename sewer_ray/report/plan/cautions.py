"""What could make a plan wrong, and what to do about each."""

from collections.abc import Iterator

from sewer_ray.degradation.model import FAILED_GRADE
from sewer_ray.planning.owner.file import USUAL_FAILURES_PER_1000_KM
from sewer_ray.planning.programme.results import Plan
from sewer_ray.planning.simulation.options import OPTIONS
from sewer_ray.report.plan.assumptions import collapse_rate, has_own_collapses
from sewer_ray.report.plan.goals import goal_of
from sewer_ray.report.plan.wording import reaches, rough
from sewer_ray.wording import counted

_TIMES_USUAL_TO_DOUBT = 10
_SHORT_YEARS = 30
_FEW_FAILURES = 30


def first_cautions(plan: Plan) -> list[str]:
    """Those that belong in the first lines, since they can change the whole plan."""
    return [*_on_the_collapse_rate(plan), *goal_of(plan).cautions(), *plan.alerts]


def cautions(plan: Plan) -> list[str]:
    return [*_on_the_pipes(plan), *_on_the_work(plan), *plan.cautions, *_on_the_forecast(plan)]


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
            "budget and can never be planned. plan.csv marks them as unaffordable."
        )


def _on_the_work(plan: Plan) -> Iterator[str]:
    table = plan.table
    grades = table["grade"].fill_null(0).to_numpy()
    idle = table["this_year"].to_numpy(zero_copy_only=False) == OPTIONS[0]
    if left := int(((grades == FAILED_GRADE - 1) & idle).sum()):
        yield (
            f"This year's list has no work for {reaches(left)} last found at severity 5. The plan "
            "weighs risk and condition against cost, and knows no duty to mend such a defect. To "
            "have them done, list them as committed in an owner's file."
        )
    years = plan.by_year["plan"]
    if years.repair and sum(years.repair.mean) > sum(years.planned.mean) / 2:
        yield (
            "Most planned spending is on repairs. The model takes a repair to bring each defect "
            "back to severity 2, as often as needed and however old the pipe. If your repairs do "
            "less, raise their price and plan again."
        )


def _on_the_forecast(plan: Plan) -> Iterator[str]:
    if plan.scenario.inspection is None:
        yield (
            "This forecast assumes that every pipe is always in view for nothing, so it is a best "
            "case. This year's list takes each pipe's expected condition for its true one."
        )
    if plan.first_year_failures is None:
        yield (
            "Release 0.1 made this plan. It counted a collapse at the next decision, so the first "
            "year's collapses and emergencies are one step short."
        )
    if plan.years < _SHORT_YEARS:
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
