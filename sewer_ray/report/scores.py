"""The tables and the verdict of a comparison of policies. They need no plotting library."""

from collections.abc import Iterator, Mapping
from typing import Any

from sewer_ray.report.figures import age_heading, difference, percent, thousands, with_interval
from sewer_ray.report.page import Table

Scores = Mapping[str, Any]


def by_case(results: Scores) -> dict[str, Scores]:
    """An experiment without cases is one case with no name."""
    if "cases" not in results:
        return {"": results}
    return {
        name: case
        | {
            key: [row for row in results[key] if row["case"] == name]
            for key in ("results", "differences", "optimum", "gaps")
        }
        for name, case in results["cases"].items()
    }


def distinct(rows: list[Scores], key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in rows))


def is_simulated(scores: Scores) -> bool:
    return "episodes" in scores["results"][0]


def answer(scores: Scores) -> str:
    rows = scores["results"]
    gaps = {row["policy"]: row["gap"] for row in rows if row.get("gap") is not None}
    if len(distinct(scores["gaps"], "model")) > 1:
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
            f"On {scores['model']} pipes, {ranked[0]} costs {percent(gaps[ranked[0]])} more over a "
            "pipe's lifecycle than the best possible." + (f" The others: {rest}." if rest else "")
        )
    age = rows[-1]["age"]
    best, *others = sorted((r for r in rows if r["age"] == age), key=lambda row: row["mean"])
    text = f"On {scores['model']} pipes ({age_heading(age).lower()}), {best['policy']} costs "
    if not is_simulated(scores):
        return f"{text}{'least, ' * bool(others)}{thousands(best['mean'])} k€."
    if not others:
        return f"{text}{with_interval(best)} k€."
    behind = difference(scores["differences"], others[0]["policy"], best["policy"], age) or {}
    verdict = "a clear difference" if behind["ci_low"] > 0 else "which is within noise"
    return (
        f"{text}least, {with_interval(best)} k€. Next is {others[0]['policy']}, "
        f"{with_interval(behind)} k€ dearer on the same episodes, {verdict}."
    )


def cost_table(scores: Scores) -> Table:
    rows, ages = scores["results"], distinct(scores["results"], "age")
    simulated, has_gaps = is_simulated(scores), "gap" in rows[0]
    lines = []
    for policy in distinct(rows, "policy"):
        own = [row for row in rows if row["policy"] == policy]
        cells = [with_interval(row) if simulated else thousands(row["mean"]) for row in own]
        lines.append([policy, *cells, *([_gap(own[0])] if has_gaps else [])])
    if scores["optimum"]:
        name = "optimum, if always seen" if scores["scenario"]["inspection"] else "optimum"
        cells = [thousands(row["mean"]) for row in scores["optimum"]]
        lines.append([f"{name} (exact)", *cells, *([percent(0)] if has_gaps else [])])
    how = f"mean of {rows[0]['episodes']:,} episodes ± 95% interval" if simulated else "exact"
    return Table(
        f"{scores['objective'].capitalize()} cost in k€ on {scores['model']} pipes, {how}",
        ["Policy", *map(age_heading, ages), *(["Lifecycle gap"] if has_gaps else [])],
        lines,
    )


def gap_matrix(scores: Scores) -> Iterator[Table]:
    """Only where there is more than one true model."""
    models = distinct(scores["gaps"], "model")
    if len(models) > 1:
        worst = _worst_gaps(scores)
        lines = [
            [policy, *(percent(r["gap"], 1) for r in scores["gaps"] if r["policy"] == policy)]
            for policy in sorted(worst, key=worst.__getitem__)
        ]
        yield Table(
            "Exact lifecycle cost above the optimum, by true model",
            ["Policy", *models, "Worst"],
            [[*line, percent(worst[line[0]], 1)] for line in lines],
        )


def detail_table(scores: Scores) -> Table:
    rows, parts = scores["results"], _used(scores, "costs")
    has_exact = "exact" in rows[0]
    return Table(
        "Cost in k€: its spread over episodes, and what it is spent on",
        ["Start", "Policy", "Mean ± 95%", *["Exact"] * has_exact, "Std."]
        + [part.capitalize() for part in parts],
        [
            [age_heading(row["age"]), row["policy"], with_interval(row)]
            + [thousands(row[key]) for key in (*["exact"] * has_exact, "std")]
            + [thousands(row["costs"][part]) for part in parts]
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
            [age_heading(row["age"]), row["policy"], *(percent(row[group][key]) for key in keys)]
            for row in scores["results"]
        ],
        labels=2,
    )


def difference_table(scores: Scores) -> Table:
    rows = scores["differences"]
    pairs: dict[str, list[str]] = {}
    for row in rows:
        mark = " *" if row["ci_low"] > 0 or row["ci_high"] < 0 else "\u2007 "
        name = f"{row['policy']} − {row['baseline']}"
        pairs.setdefault(name, []).append(with_interval(row, signed=True) + mark)
    return Table(
        "Paired differences in k€ on the same episodes, ± 95%; * where the interval excludes zero",
        ["Pair", *map(age_heading, distinct(rows, "age"))],
        [[name, *cells] for name, cells in pairs.items()],
    )


def rule_table(scores: Scores) -> Iterator[Table]:
    if rules := scores.get("rules"):
        yield Table("The rules in words", ["Policy", "Rule"], list(rules.items()), labels=2)


def _gap(row: Scores) -> str:
    return "" if row["gap"] is None else percent(row["gap"])


def _used(scores: Scores, group: str) -> list[str]:
    hidden = scores["scenario"]["inspection"] is not None
    return [key for key in scores["results"][0][group] if hidden or key != "survey"]


def _worst_gaps(scores: Scores) -> dict[str, float]:
    gaps = scores["gaps"]
    return {p: max(r["gap"] for r in gaps if r["policy"] == p) for p in distinct(gaps, "policy")}
