"""What a plan rests on, and whether each figure is the owner's or borrowed."""

from collections.abc import Iterator
from typing import NamedTuple

from sewer_ray.degradation.files import BREDA, BUNDLED
from sewer_ray.pipe.interventions import INTERVENTIONS, Action
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.owner.file import LengthPrice, Owner
from sewer_ray.planning.programme.results import Plan
from sewer_ray.report.page import Block, Table
from sewer_ray.report.plan.wording import money, rough, series, sign
from sewer_ray.wording import counted

_MATERIALS_SHOWN = 30
_LABELS_SHOWN = 10
_USUAL = Scenario.model_validate({"inspection": {}})


class Assumption(NamedTuple):
    name: str
    value: str
    own: bool


def has_own_collapses(plan: Plan) -> bool:
    return plan.owner is not None and plan.owner.failures_per_year is not None


def collapse_rate(plan: Plan) -> tuple[float, float]:
    """Collapses in the first year if nothing is done, and the same for each 1,000 km."""
    count = plan.first_year_failures
    if count is None:  # A stored plan may lack it. A risk of 1 marks what has already failed.
        risks = plan.table["risk_1y"].to_numpy()
        count = float(risks[risks < 1].sum())
    return count, count / plan.total_length_m * 1e6


def assumptions(plan: Plan) -> list[Assumption]:
    owner, scenario = plan.owner or Owner(), plan.scenario
    (count, rate), models = (
        collapse_rate(plan),
        list(dict.fromkeys(row.model for row in plan.materials)),
    )
    bundled = any(name in BUNDLED for name in models)
    like = " (as a typical town's do)" * bundled
    if any(name in BREDA for name in models):
        like = " (as Breda's concrete sewers do)"
    if not bundled and plan.model_check and not plan.model_check.agrees:
        like = " (by a model that your surveys contradict)"
    interest = scenario.discount ** (-1 / scenario.step_years) - 1
    scaled = (
        f" The model's rates were multiplied by {plan.failure_factor:.2g} to match."
        if plan.failure_factor
        else ""
    )
    return [
        Assumption(
            "how fast pipes wear" + like,
            f"The model{'s' * (len(models) > 1)} {series(models)}.",
            not bundled,
        ),
        Assumption(
            "the collapse rate",
            f"{rough(count)} a year at first, or {rough(rate)} for each 1,000 km.{scaled}",
            has_own_collapses(plan),
        ),
        _collapse_cost(plan, owner),
        *_prices(plan, owner),
        Assumption(
            "the discount rate",
            f"{interest:.1%} a year. All prices are today's, so this is a rate above inflation.",
            owner.discount_rate is not None or scenario.discount != _USUAL.discount,
        ),
    ]


def blocks(plan: Plan) -> Iterator[Block]:
    unspent = "is kept for later years" if plan.owner and plan.owner.carry_over else "lapses"
    yield (
        f"The network has {counted(plan.pipes, 'pipe')} and is {plan.total_length_m / 1000:,.1f} "
        f"km long. {_joins(plan)}Pipes longer than {plan.reach_m:g} m are split into equal "
        f"reaches. Money that a year does not spend {unspent}. A reach that collapses is replaced "
        "at once, and both the damage and the new pipe are paid outside the budget."
    )
    if plan.owner:
        yield from _terms(plan, plan.owner)
    rows = [
        [each.name[0].upper() + each.name[1:], "yours" if each.own else "borrowed", each.value]
        for each in assumptions(plan)
    ]
    yield Table("The figures that the plan rests on", ["Figure", "Source", "Value"], rows, labels=3)
    rows = [
        [row.material or "unknown", row.model + " (default)" * row.fallback, f"{row.pipes:,}"]
        for row in plan.materials[:_MATERIALS_SHOWN]
    ]
    total = len(plan.materials)
    commonest = f": the {len(rows)} commonest of {total}" * (len(rows) < total)
    yield Table(f"Materials and their models{commonest}", ["Material", "Model", "Pipes"], rows, 2)
    if plan.columns:
        yield Table("Columns that were read", ["Role", "Column"], list(plan.columns.items()), 2)
    yield from other_notes(plan)


def other_notes(plan: Plan) -> list[str]:
    return [note for note in plan.notes if note not in plan.alerts]


def _joins(plan: Plan) -> str:
    if (facts := plan.network) is None:
        return ""
    if facts.joined_by is None:
        return "Nothing says how they join, so each is planned on its own. "
    how = "their node ids" if facts.joined_by == "nodes" else "the ends of their lines"
    return (
        f"By {how}, they form {counted(facts.parts or 0, 'part')}, with "
        f"{counted(facts.pairs, 'pair')} of touching pipes. "
    )


def _terms(plan: Plan, owner: Owner) -> Iterator[str]:
    terms = []
    if owner.survey_first and plan.scenario.inspection:
        terms.append("No work is planned on a reach until it has been surveyed.")
    if owner.committed or owner.excluded:
        terms.append(
            f"The owner has committed {counted(len(owner.committed), 'job')} and excluded "
            f"{counted(len(owner.excluded), 'pipe')} from planned work."
        )
    if (survey := plan.scenario.inspection) and survey.errs:
        terms.append(
            f"A survey misses {survey.missed:.0%} of defects, and grades {survey.misgraded:.0%} of "
            "the rest one severity off."
        )
    if owner.new_material:
        terms.append(f"A new pipe wears like {owner.new_material}.")
    if terms:
        yield " ".join(terms)


def _collapse_cost(plan: Plan, owner: Owner) -> Assumption:
    given, usual = owner.failure_cost, plan.scenario.costs.failure
    value = money(plan, usual if given is None or given.default is None else given.default)
    if given and given.column:
        costs = plan.table["failure_cost"].to_numpy()
        labels = [f"{label}: {money(plan, cost)}" for label, cost in (given.values or {}).items()]
        value = f"From {money(plan, costs.min())} to {money(plan, costs.max())}, by {given.column}"
        value += f" ({'; '.join(labels)})" * (0 < len(labels) <= _LABELS_SHOWN)
    if given and given.per_upstream_km:
        value += f", with {money(plan, given.per_upstream_km)} for each km that drains through it"
    for near in given.near if given else ():
        value += f", with {money(plan, near.add)} within {near.within_m:g} m of {near.name}"
    own = given is not None or usual != _USUAL.costs.failure
    return Assumption("the cost of a collapse", f"{value}, plus the new pipe.", own)


def _prices(plan: Plan, owner: Owner) -> Iterator[Assumption]:
    """A price is the owner's if the file or a setting gives the part that grows with the job."""
    prices, costs = owner.prices, plan.scenario.costs
    if seen := plan.scenario.inspection:
        price = prices.survey or LengthPrice(fixed=seen.fixed)
        text = _by_length(plan, price, f"{money(plan, seen.per_m)} a metre")
        yield Assumption("survey prices", text, bool(price.per_m) or seen != _USUAL.inspection)

    repair = prices.repair
    given = repair.per_defect if repair else None
    each = series([money(plan, price) for price in given or costs.maintenance_per_segment])
    text = (
        f"{_set_up(plan, repair.fixed if repair else costs.maintenance_fixed, repair)}{each} for "
        "each defect at severity 3, 4 and 5."
    )
    if repair and repair.per_m:
        text = _by_length(plan, repair, "") + f" A defect adds {each}, by severity." * bool(given)
    yield Assumption(
        "repair prices",
        text,
        bool(given or (repair and repair.per_m))
        or costs.maintenance_per_segment != _USUAL.costs.maintenance_per_segment,
    )

    for work in INTERVENTIONS[len(Action) :]:
        if further := getattr(prices, work.verb):
            yield Assumption(f"{work.cost_part} prices", _by_length(plan, further, ""), True)
    if prices.line:
        yield Assumption(
            "the life of a lining",
            f"A lined reach starts sound, ages {owner.lined_pace:g} times as fast as a new pipe, "
            "and cannot be lined again.",
            owner.lined_pace != Owner().lined_pace,
        )

    price, (base, linear, square) = prices.replace or LengthPrice(), costs.replacement_per_m
    formula = (
        f"{sign(plan)} ({base:g} + {linear:g} D + {square:g} D²) a metre, at a diameter of D mm"
    )
    own = bool(price.per_m) or costs.replacement_per_m != _USUAL.costs.replacement_per_m
    yield Assumption("replacement prices", _by_length(plan, price, formula), own)


def _by_length(plan: Plan, price: LengthPrice, usual: str) -> str:
    per_m = [
        f"{money(plan, amount)} a metre" + f" at {diameter:g} mm" * (len(price.per_m or ()) > 1)
        for diameter, amount in sorted((price.per_m or {}).items())
    ]
    return f"{_set_up(plan, price.fixed, price)}{series(per_m) or usual}."


def _set_up(plan: Plan, fixed: float, price: LengthPrice | None) -> str:
    shared = price.shared if price else 0
    once = f" (touching reaches pay {money(plan, shared)} of that once)" * bool(shared)
    return f"{money(plan, fixed)} a job{once}, plus " * bool(fixed)
