"""The tables and the verdict of a comparison of policies. They need no plotting library."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from sewer_ray.evaluation.scores import Cost, Difference, Scores, SimulatedCost
from sewer_ray.report import seeds
from sewer_ray.report.figures import age_heading, percent, thousands, with_interval
from sewer_ray.report.page import Table
from sewer_ray.training.results import ExperimentScores

Value = TypeVar("Value")


def distinct(values: Iterable[Value]) -> list[Value]:
    return list(dict.fromkeys(values))


def answer(scores: Scores) -> str:
    """The verdict, in a sentence or a few."""
    if isinstance(scores, ExperimentScores) and scores.over_seeds:
        return f"{_ranking(seeds.pooled(scores))} {seeds.verdict(scores)}"
    return _ranking(scores)


def headline_tables(scores: Scores) -> list[Table]:
    """What the command line prints."""
    over_seeds = []
    if isinstance(scores, ExperimentScores):
        over_seeds, scores = list(seeds.tables(scores)), seeds.pooled(scores)
    return [cost_table(scores), *gap_matrix(scores), *over_seeds]


def _ranking(scores: Scores) -> str:
    rows = scores.results
    gaps = {row.policy: row.gap for row in rows if row.gap is not None}
    if len({row.model for row in scores.gaps}) > 1:
        worst = _worst_gaps(scores)
        safest = min(worst, key=worst.__getitem__)
        return (
            f"{safest} is the safest choice: whichever of these models is true, its lifecycle cost "
            f"is at most {percent(worst[safest], 1)} above the best possible."
        )
    if gaps:
        ranked = sorted(gaps, key=gaps.__getitem__)
        rest = ", ".join(f"{name} {percent(gaps[name], 1)}" for name in ranked[1:])
        return (
            f"On {scores.model} pipes, {ranked[0]} costs {percent(gaps[ranked[0]])} more over a "
            "pipe's lifecycle than the best possible." + (f" The others: {rest}." if rest else "")
        )
    age = rows[-1].age
    best, *others = sorted((row for row in rows if row.age == age), key=lambda row: row.mean)
    text = f"On {scores.model} pipes ({age_heading(age).lower()}), {best.policy} costs "
    text += f"{'least, ' * bool(others)}{_cost(best)} k€."
    if not others or not scores.simulated:
        return text
    behind = scores.difference(others[0].policy, best.policy, age)
    verdict = "a clear difference" if behind.sign > 0 else "which is within sampling error"
    return (
        f"{text} Next is {behind.policy}, {with_interval(behind)} k€ dearer on the same episodes, "
        f"{verdict}."
    )


def cost_table(scores: Scores) -> Table:
    rows, has_gaps = scores.results, any(row.gap is not None for row in scores.results)
    lines = []
    for policy in distinct(row.policy for row in rows):
        own = [row for row in rows if row.policy == policy]
        gap = "" if own[0].gap is None else percent(own[0].gap)
        lines.append([policy, *map(_cost, own), *[gap] * has_gaps])
    if scores.optimum:
        name = "optimum, if always seen" if scores.scenario.inspection else "optimum"
        lines.append([f"{name} (exact)", *map(_cost, scores.optimum), *[percent(0)] * has_gaps])
    how = "exact"
    if scores.simulated:
        how = f"mean of {scores.simulated[0].episodes:,} episodes ± 95% interval"
    if isinstance(scores, ExperimentScores) and scores.over_seeds:
        how += ", over all seeds"
    if has_gaps and scores.simulated:
        how += ". The gap is exact, and is over a pipe's whole life"
    ages = distinct(row.age for row in rows)
    return Table(
        f"{scores.objective.capitalize()} cost in k€ on {scores.model} pipes, {how}",
        ["Policy", *map(age_heading, ages), *["Lifecycle gap"] * has_gaps],
        lines,
    )


def gap_matrix(scores: Scores) -> Iterator[Table]:
    """Only where there is more than one true model."""
    models = distinct(row.model for row in scores.gaps)
    if len(models) > 1:
        worst = _worst_gaps(scores)
        lines = [
            [policy, *(percent(row.gap, 1) for row in scores.gaps if row.policy == policy)]
            for policy in sorted(worst, key=worst.__getitem__)
        ]
        yield Table(
            "Exact lifecycle cost above the optimum, by true model",
            ["Policy", *models, "Worst"],
            [[*line, percent(worst[line[0]], 1)] for line in lines],
        )


def detail_table(scores: Scores) -> Table:
    rows, parts = scores.simulated, _used(scores, "costs")
    has_exact = any(row.exact is not None for row in rows)
    return Table(
        "Cost in k€: its spread over episodes, and what it is spent on",
        ["Start", "Policy", "Mean ± 95%", *["Exact"] * has_exact, "Std."]
        + [part.capitalize() for part in parts],
        [
            [age_heading(row.age), row.policy, with_interval(row)]
            + ["" if row.exact is None else thousands(row.exact)] * has_exact
            + [thousands(euros) for euros in (row.std, *(row.costs[part] for part in parts))]
            for row in rows
        ],
        labels=2,
    )


def share_table(scores: Scores, group: str, caption: str) -> Table:
    keys = _used(scores, group)
    return Table(
        caption,
        ["Start", "Policy", *(key.capitalize() for key in keys)],
        [
            [age_heading(row.age), row.policy, *(percent(getattr(row, group)[k]) for k in keys)]
            for row in scores.simulated
        ],
        labels=2,
    )


def difference_table(scores: Scores) -> Table:
    rows = list(scores.with_exact_differences())
    pairs: dict[str, list[str]] = {}
    for row in rows:
        pairs.setdefault(f"{row.policy} − {row.baseline}", []).append(_difference(row))
    caption = "Paired differences in k€ on the same episodes, ± 95%. A star marks a real difference"
    if any(row.exact is not None for row in rows):
        caption += ": where the exact one is known, it follows in brackets and decides"
    return Table(
        caption,
        ["Pair", *map(age_heading, distinct(row.age for row in rows))],
        [[name, *cells] for name, cells in pairs.items()],
    )


def rule_table(scores: Scores) -> Iterator[Table]:
    if scores.rules:
        yield Table("The rules in words", ["Policy", "Rule"], list(scores.rules.items()), labels=2)


def _cost(row: Cost) -> str:
    return with_interval(row) if isinstance(row, SimulatedCost) else thousands(row.mean)


def _difference(row: Difference) -> str:
    text, star = with_interval(row, signed=True), " *" if row.sign else "\u2007 "
    if row.exact is None:
        return text + star
    return f"{text} ({round(row.exact / 1000, 1) + 0.0:+,.1f}{star.strip()})"


def _used(scores: Scores, group: str) -> list[str]:
    hidden = scores.scenario.inspection is not None
    return [key for key in getattr(scores.simulated[0], group) if hidden or key != "survey"]


def _worst_gaps(scores: Scores) -> dict[str, float]:
    policies = distinct(row.policy for row in scores.gaps)
    return {name: max(row.gap for row in scores.gaps if row.policy == name) for name in policies}
