"""The half page that opens a plan: what to do, what it costs, what it buys, what it rests on."""

from statistics import fmean

from sewer_ray.planning.programme.results import Plan
from sewer_ray.report.plan import wording as words
from sewer_ray.report.plan.alternatives import more_money
from sewer_ray.report.plan.assumptions import assumptions
from sewer_ray.report.plan.goals import goal_of
from sewer_ray.report.plan.programme import already_failed, last_year, listed_jobs
from sewer_ray.report.plan.wording import about, money, reaches, rough, series
from sewer_ray.wording import counted

_UNLISTED_TO_MENTION = 0.2


def answer(plan: Plan) -> str:
    if jobs := listed_jobs(plan):
        work = series([f"{job.work} {reaches(job.reaches)}" for job in jobs])
        cost = money(plan, round(sum(job.cost for job in jobs)))
        text = f"In {plan.first_year}, {work}, for {cost}."
        if any(job.work == "survey" for job in jobs):
            text += " Work on what the surveys find comes on top of that, within the budget."
    else:
        text = f"For {plan.first_year}, the plan lists no work to pay from its budget."
        spending = plan.by_year["plan"].planned.mean
        if start := next((year for year, amount in enumerate(spending) if amount), 0):
            text += f" The first is expected in {plan.first_year + start}."
    text += _programme(plan)
    if failed := already_failed(plan):
        text += (
            f" In addition, {reaches(failed.reaches)} had already failed when last "
            f"inspected, and must be replaced at once for {money(plan, round(failed.cost))}, "
            "outside the budget."
        )
    return f"{text} {goal_of(plan).verdict()}".strip()


def points(plan: Plan) -> dict[str, str]:
    listed = assumptions(plan)
    own, borrowed = ([each.name for each in listed if each.own == own] for own in (True, False))
    found = {
        "What it costs": _costs(plan),
        "What it buys": " ".join([_condition(plan), *_against_waiting(plan)]),
        "For more money": " ".join(more_money(plan)),
        "Your rules": _rules_kept(plan),
        "Since last time": _since(plan),
        "From you": _sentence(["the list of pipes", *own]),
        "Borrowed": f"{_sentence(borrowed)} Check before you rely on the plan."
        if borrowed
        else "Nothing.",
        "Words": f"A reach is a pipe, or a part of one longer than {plan.reach_m:g} m. This "
        f"network has {plan.reaches:,}, in {plan.total_length_m / 1000:,.1f} km. "
        f"{words.poor_meaning(plan)} A ± gives the 95% interval of a simulated average.",
    }
    return {about: text for about, text in found.items() if text}


def _programme(plan: Plan) -> str:
    if plan.projects is None or not len(plan.projects) or plan.years == 1:
        return ""
    work, sizes, costs = (plan.projects[name].to_numpy() for name in ("work", "reaches", "cost"))
    works, surveyed = (work != "survey").sum(), int(sizes[work == "survey"].sum())
    named = [f"{counted(works, 'project')} of work"] * bool(works)
    if surveyed:
        named.append(f"{counted(len(work) - works, 'project')} to survey {reaches(surveyed)}")
    text = (
        f" The programme to {last_year(plan)} names {series(named)}, for "
        f"{money(plan, costs.sum())}."
    )
    if plan.programme is not None:
        cost, firm = (plan.programme[name].to_numpy() for name in ("cost", "firm"))
        if waiting := cost[~firm].sum():
            text += f" Of that, {money(plan, waiting)} waits on a survey."
    return text


def _rules_kept(plan: Plan) -> str:
    """Those that are not kept have a caution."""
    if not plan.rules or not all(rule.met for rule in plan.rules):
        return ""
    return "Each is kept in every simulated future."


def _since(plan: Plan) -> str:
    if (since := plan.since) is None:
        return ""
    return (
        f"Of {counted(since.remaining, 'project')} left from the programme of {since.first_year}, "
        f"{since.kept:,} keep their year. The compare command says why any others moved."
    )


def _sentence(names: list[str]) -> str:
    text = series(names)
    return f"{text[0].upper()}{text[1:]}."


def _costs(plan: Plan) -> str:
    years, outcome = plan.by_year["plan"], plan.outcome
    planned, emergency = years.planned.mean[0], years.emergency.mean[0]
    return (
        f"{plan.first_year} is expected to cost {about(plan, planned + emergency)} in all: "
        f"{about(plan, planned)} from the budget of {money(plan, round(plan.budget))}, and "
        f"{about(plan, emergency)} for emergencies, which the budget does not cover."
        f"{_beyond_the_list(plan, planned)} Over "
        f"{counted(plan.years, 'year')}, planned work averages "
        f"{words.estimate(plan, outcome.planned_per_year)} a year, and emergencies "
        f"about {about(plan, fmean(years.emergency.mean))}."
    )


def _beyond_the_list(plan: Plan, planned: float) -> str:
    """The forecast acts on a survey within its year, and the programme only in a later one."""
    jobs = listed_jobs(plan)
    unlisted = planned - sum(job.cost for job in jobs)
    if unlisted <= _UNLISTED_TO_MENTION * planned or all(job.work != "survey" for job in jobs):
        return ""
    return (
        f" About {about(plan, unlisted)} of the planned work is not on this year's list, since the "
        "forecast acts on each survey within the year. If you tender that work later, its cost "
        "and the better condition come later too."
    )


def _condition(plan: Plan) -> str:
    ahead = goal_of(plan).year - plan.first_year
    shares = words.poor(plan).mean
    unseen = ", going by age alone, as no survey was read" * (plan.inspected == 0)
    text = (
        f"An estimated {rough(100 * words.poor_today(plan))}% of the network is in poor condition "
        f"today{unseen}. In {plan.first_year + ahead} it will be about "
        f"{rough(100 * shares[ahead])}%"
    )
    if "rm" in plan.by_year and plan.chosen != "rm":
        text += f", against {rough(100 * words.poor(plan, 'rm').mean[ahead])}% with no planned work"
    return f"{text}."


def _against_waiting(plan: Plan) -> list[str]:
    def collapses(forecast: str) -> str:
        count = sum(plan.by_year[forecast].failures.mean)
        return rough(round(count) if count >= 2 else count)

    compared = "rm" in plan.by_year and plan.chosen != "rm"
    found = [
        f"Collapses over {counted(plan.years, 'year')} come to about {collapses('plan')}"
        + (f", against {collapses('rm')}." if compared else ".")
    ]
    total = words.estimate(plan, plan.outcome)
    cost = f"Discounted to today, the plan and its emergencies cost {total}"
    if life := plan.outcome.whole_life_cost:
        cost += f" in those years, and {words.estimate(plan, life)} over the network's whole life"
    waiting = next((words.excess(row) for row in plan.results if row.policy == "rm"), None)
    if waiting is None or not compared:
        return [*found, f"{cost}."]
    difference, least = words.estimate(plan, waiting), "waiting for pipes to fail"
    if plan.rules or (plan.owner and plan.owner.committed):
        least = "doing only what your rules and commitments require"
    if waiting.ci_low > 0:
        return [*found, f"{cost}, which is {difference} less than {least}."]
    if waiting.ci_high < 0:
        reason = goal_of(plan).why_dearer
        return [
            *found,
            f"{cost}, which is {difference} more than {least}{reason}.",
        ]
    return [*found, f"{cost}, which is about the same as {least}."]
