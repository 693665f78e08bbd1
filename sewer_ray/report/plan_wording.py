"""The sentences of a plan's report."""

from sewer_ray.evaluation.scores import Interval
from sewer_ray.pipe.interventions import INTERVENTIONS
from sewer_ray.planning.results import Plan, PolicyOutcome
from sewer_ray.records.cells import counted

_JOBS = ("survey", *(each.verb for each in INTERVENTIONS[1:]))
_SHORT_YEARS = 30
_FEW_FAILURES = 30
_IMPLAUSIBLE_FAILURES = 0.05

_FIXED = {
    "rm": "No planned work: a reach is replaced when it fails.",
    "oldest-first": "Replaces the oldest reaches, down to 50 years, until the money runs out.",
    "schm": "Repairs every reach every ten years, worst first.",
    "cbm": "Replaces at 70 years; repairs at 10% of severity 4 or 5% of severity 5; worst first.",
    "survey-cycle": "Surveys every ten years; repairs any severity 4 or 5; worst first.",
}
_PRICED = {
    "lookahead": "Values each job in closed form and funds the greatest saving per euro first.",
    "agent": "A network trained with PPO picks the jobs, and the lookahead ranks them.",
    "best-case": "The lookahead, if every pipe were always in view for nothing.",
}


def euros(amount: float) -> str:
    return f"€{amount / 1e6:,.2f} million" if abs(amount) >= 1e6 else f"€{amount:,.0f}"


def _estimate(figure: Interval) -> str:
    mean, half = abs(figure.mean), figure.ci_high - figure.mean
    if mean >= 1e6:
        return f"€{mean / 1e6:,.2f} ± {half / 1e6:,.2f} million"
    return f"€{mean:,.0f} ± {half:,.0f}"


def answer(results: Plan) -> str:
    totals = {row.work: row for row in results.this_year}
    jobs = [name for name in _JOBS if name in totals and totals[name].reaches]
    work = _series([f"{name} {totals[name].reaches:,}" for name in jobs], "and")
    cost, best = sum(totals[name].cost for name in jobs), results.outcome
    now = (
        f"In {results.first_year}, {work} of the {_reaches(results.reaches)}, for {euros(cost)}"
        if jobs
        else f"In {results.first_year}, the plan lists no work to pay from its budget"
    )
    text = (
        f"{now}. With {euros(results.budget)} a year, the network is expected to cost "
        f"{_estimate(best)} over "
        f"{counted(results.years, 'year')}, discounted and with failures included."
    )
    reactive = next((row for row in results.results if row.policy == "rm" != results.chosen), None)
    if reactive:
        text += f" That is {_estimate(reactive.excess)} less than waiting for pipes to fail."
    return text


def verdicts(results: Plan) -> list[str]:
    best, found = results.outcome, []
    others = [row for row in results.results if row is not best]
    name = best.policy
    if any(row.policy == "agent" for row in others):
        found.append(
            f"A simpler policy, {name}, cost no more than the trained agent, so the plan uses it."
        )
    else:
        found.append(f"The plan uses {name}" + (", which cost least." if others else "."))
    if close := [row.policy for row in others if row.excess.ci_low <= 0]:
        found.append(f"These runs cannot tell it from {_series(close, 'or')}.")
    if (seen := results.best_case) and seen.excess.ci_high < 0:
        found.append(
            f"Seeing every pipe at all times would save a further {_estimate(seen.excess)}."
        )
    if bound := results.lower_bound:
        gap = best.mean / bound - 1
        found.append(
            f"No policy can expect to cost less than {euros(bound)}, even with every pipe in view; "
            + (f"this one is {gap:.1%} above that." if gap >= 0 else "the rest is sampling error.")
        )
    elif results.no_bound:
        found.append(f"There is no lower bound: {results.no_bound}")
    return found


def cautions(results: Plan) -> list[str]:
    pipes, inspected = results.pipes, results.inspected
    if inspected == 0:
        known = (
            "No inspections were read, so every pipe's condition is inferred from its age alone."
        )
    else:
        known = f"The last inspection is known for {inspected:,} of {counted(pipes, 'pipe')}."
        if inspected < pipes:
            known += (
                f" The condition of the other {pipes - inspected:,} is inferred from age alone."
            )
    found = [known, *results.cautions]
    if results.scenario.inspection is None:
        found.append(
            "This forecast assumes that every pipe is always in view for nothing, so it is a best "
            "case. This year's list takes each pipe's expected condition for its true one."
        )
    at_once = results.by_year["plan"].failures.mean[0] / results.reaches
    if at_once > _IMPLAUSIBLE_FAILURES:
        found.append(
            f"The model expects {at_once:.0%} of the reaches to fail in the first year. If far "
            "fewer fail in your records, it is too harsh on your old pipes, and so are these costs."
        )
    if results.years < _SHORT_YEARS:
        found.append(
            f"Nothing after {counted(results.years, 'year')} is counted, which favours putting "
            f"work off. Compare with --years {_SHORT_YEARS} or more."
        )
    failures = max(row.failures_per_year.mean for row in results.results)
    if failures * results.years * results.runs < _FEW_FAILURES:
        found.append(
            "So few failures were simulated that the costs, their intervals and the choice of "
            "policy are unreliable. Raise runs with --set."
        )
    if results.set_aside:
        found.append(
            f"The plan leaves out {counted(results.set_aside, 'row')} that could not be used; "
            "set-aside.csv says why."
        )
    if results.unaffordable:
        found.append(
            f"For {_reaches(results.unaffordable)}, a replacement costs more than a year's "
            "budget and can never be planned. plan.csv marks them as unaffordable."
        )
    return found


def list_note(results: Plan) -> str:
    listed = sum(row.cost for row in results.this_year if row.work != "emergency")
    return (
        f"The list leaves {euros(max(0, results.budget - listed))} of the budget for what "
        "surveys find and what falls due later in the year. A repair is priced as expected and "
        "paid as found. A saving is what doing the job now spares against leaving the reach alone "
        "for a year: the risk carried meanwhile, and the scarcity of later years' money."
    )


def describe(row: PolicyOutcome, results: Plan) -> str:
    name, chosen = row.policy, row.parameters
    if name in _PRICED:
        return f"{_PRICED[name]} A planned euro counts as €{chosen['price']:.2f}."
    if name in _FIXED:
        surveys = name == "cbm" and results.scenario.inspection is not None
        return _FIXED[name] + " Surveys every ten years." * surveys
    parts = [f"surveys every {chosen['survey_years']} years"] if chosen.get("survey_years") else []
    parts += [f"replaces at {chosen['replace_age']} years"] if chosen["replace_age"] else []
    shares = {severity: chosen.get(f"share{severity}") for severity in (3, 4, 5)}
    if limits := [f"{100 * share:g}% of severity {at}" for at, share in shares.items() if share]:
        parts.append(f"repairs at {' or '.join(limits)}")
    return f"The best thresholds found, worst first: {'; '.join(parts) or 'no planned work'}."


def assumptions(results: Plan) -> list[str]:
    scenario = results.scenario
    costs, survey = scenario.costs, scenario.inspection
    base, linear, square = costs.replacement_per_m
    per_segment = ", ".join(map(euros, costs.maintenance_per_segment))
    rate = scenario.discount ** (-1 / scenario.step_years) - 1
    return [
        f"The network has {counted(results.pipes, 'pipe')} and is "
        f"{results.total_length_m / 1000:,.1f} km long. Pipes longer than "
        f"{results.reach_m:g} m are split into equal reaches. Unspent money lapses.",
        f"A failure costs {euros(costs.failure)} plus the replacement, both outside the budget. "
        f"A replacement costs €({base:g} + {linear:g} D + {square:g} D²) a metre, for a diameter "
        f"D in mm. A repair costs {euros(costs.maintenance_fixed)} plus {per_segment} for each "
        "segment at severity 3, 4 and 5. "
        + (f"A survey costs €{survey.fixed:g} plus €{survey.per_m:g} a metre. " if survey else "")
        + f"Costs are discounted by {rate:.1%} a year. Each of these is a setting.",
    ]


def _series(items: list[str], word: str) -> str:
    return f" {word} ".join(", ".join(items).rsplit(", ", 1))


def _reaches(count: int) -> str:
    return f"{count:,} reach{'es' * (count != 1)}"
