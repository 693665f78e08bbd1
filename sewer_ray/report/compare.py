"""The report of `compare`."""

from collections.abc import Callable, Iterator
from typing import Any

from sewer_ray.evaluation.scores import Interval
from sewer_ray.planning.programme.changes import NO_WORK
from sewer_ray.planning.programme.comparison import ComparedPlan, Comparison
from sewer_ray.report.page import Caution, Page, Section, Table
from sewer_ray.report.plan.wording import column, series
from sewer_ray.settings import validate
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, read_results
from sewer_ray.wording import counted

_ON_THE_PAGE, _IN_THE_TERMINAL = 2000, 10


def page(folder: Folder) -> Page:
    found = validate(Comparison, read_results(folder), folder.locate(RESULTS))
    sections = [Section("Side by side", [*map(Caution, _cautions(found)), _figures(found)])]
    if found.changes:
        sections.append(Section("What changed, and why", [_changes(found, _ON_THE_PAGE)]))
    return Page("Sewer plans compared", _answer(found), sections)


def summary(found: Comparison) -> list[str | Table]:
    """What the command prints."""
    return [
        f"{_answer(found)}\n",
        _figures(found),
        *([_changes(found, _IN_THE_TERMINAL)] if found.changes else []),
        *(f"Note: {text}" for text in _cautions(found)),
        *(f"Wrote {name}" for name in found.files),
    ]


def _answer(found: Comparison) -> str:
    first, second = found.plans[:2]
    if not found.changes:
        return f"{first.name} and {second.name} name the same work."
    added = sum(change.was == NO_WORK for change in found.changes)
    gone = sum(change.now == NO_WORK for change in found.changes)
    return (
        f"From {first.name} to {second.name}, the named work changes on "
        f"{counted(len(found.changes), 'pipe')}. Joining the programme: {added:,}. Leaving it, "
        f"done or dropped: {gone:,}. With other work or years: "
        f"{len(found.changes) - added - gone:,}."
    )


def _cautions(found: Comparison) -> Iterator[str]:
    if len({(plan.currency, plan.first_year, plan.years) for plan in found.plans}) > 1:
        yield "The plans differ in their years or their currency, so their costs are not alike."


def _figures(found: Comparison) -> Table:
    plans = found.plans

    def plain(field: str, write: Callable[[Any], str]) -> list[str]:
        values = [getattr(plan, field) for plan in plans]
        return ["–" if value is None else write(value) for value in values]

    def simulated(field: str, unit: float) -> list[str]:
        values: list[Interval | None] = [getattr(plan, field) for plan in plans]
        known = [value for value in values if value]
        cells = iter(column(known, unit) if known else ())
        return [next(cells) if value else "–" for value in values]

    rows = {
        "Differs from the first in": plain("differs_in", lambda keys: series(keys) or "–"),
        "Years": [_period(plan) for plan in plans],
        "Currency": plain("currency", str),
        "First year's budget": plain("budget", "{:,.0f}".format),
        "Policy": plain("policy", str),
        "Projects": plain("projects", "{:,}".format),
        "Their cost": plain("programme_cost", "{:,.0f}".format),
        "Planned a year (thousand)": simulated("planned_per_year", 1e3),
        "Discounted cost of those years (thousand)": simulated("cost", 1e3),
        "Whole-life cost (thousand)": simulated("whole_life_cost", 1e3),
        "Collapses a year": simulated("failures_per_year", 1),
        "Lined or replaced a year (%)": simulated("renewal_rate", 0.01),
        "Poor at the end (%)": simulated("final_poor_reaches", 0.01),
        "Mean age at the end": simulated("final_mean_age", 1),
        "Target": plain("target_met", lambda met: "met" if met else "missed"),
        "Rules": plain("rules_met", lambda met: "met" if met else "some are late"),
    }
    return Table(
        "Each plan's own figures. A ± is the 95% interval of a simulated average",
        ["", *(plan.name for plan in plans)],
        [[label, *cells] for label, cells in rows.items() if set(cells) != {"–"}],
    )


def _period(plan: ComparedPlan) -> str:
    return f"{plan.first_year} to {plan.first_year + plan.years - 1}"


def _changes(found: Comparison, most: int) -> Table:
    # Work that was simply done needs no explaining, so it goes last.
    changes = sorted(found.changes, key=lambda each: each.why.startswith("Done:"))
    rows = [[each.id, each.was, each.now, each.why] for each in changes[:most]]
    caption = "The pipes whose work changed"
    if len(found.changes) > most:
        caption += f": the first {most:,}. With --out, changes.csv has all"
    return Table(caption, ["Pipe", "Was", "Now", "Why"], rows, labels=4)
