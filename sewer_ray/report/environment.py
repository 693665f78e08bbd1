"""Policies compared in a user's own environment, whose costs are in its own units."""

from sewer_ray.evaluation.scores import EnvScores, Interval
from sewer_ray.report.page import Block, Page, Section, Table


def answer(scores: EnvScores) -> str:
    best, *others = sorted(scores.results, key=lambda row: row.mean)
    text = f"In {scores.environment}, {best.policy} costs {'least, ' * bool(others)}{_shown(best)}."
    if not others:
        return text
    pair = {best.policy, others[0].policy}
    behind = next(row for row in scores.differences if {row.policy, row.baseline} == pair)
    is_clear = abs(behind.mean) > behind.half_width
    return (
        f"{text} Next is {others[0].policy}, {_shown(behind).removeprefix('-')} dearer on the same "
        f"seeds, {'a clear difference' if is_clear else 'which is within sampling error'}."
    )


def tables(scores: EnvScores) -> list[Table]:
    costs = Table(
        f"The cost of an episode, which is minus its return, over {scores.results[0].episodes:,} "
        "episodes, with 95% intervals.",
        ["Policy", "Cost", "Steps"],
        [[row.policy, _shown(row), f"{row.steps:,.1f}"] for row in scores.results],
    )
    pairs = Table(
        "Differences in cost, on episodes with the same seeds.",
        ["Policy", "Less", "Difference"],
        [[row.policy, row.baseline, _shown(row)] for row in scores.differences],
        labels=2,
    )
    return [costs, pairs] if scores.differences else [costs]


def page(scores: EnvScores) -> Page:
    blocks: list[Block] = [*tables(scores), str(scores.ran_on)]
    return Page("Policies compared", answer(scores), [Section("Cost", blocks)])


def _shown(row: Interval) -> str:
    if abs(row.mean) >= 1000:
        return f"{row.mean:,.0f} ± {row.half_width:,.0f}"
    return f"{row.mean:.4g} ± {float(f'{row.half_width:.2g}'):g}"
