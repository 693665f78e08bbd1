"""The report of an experiment on a cohort."""

from collections.abc import Iterator

from sewer_ray.evaluation.scores import seed_label
from sewer_ray.report import agent
from sewer_ray.report.figures import percent, with_interval
from sewer_ray.report.page import Block, Gallery, Page, Section, Table
from sewer_ray.report.pipe_charts import shaped_learning_curves
from sewer_ray.training.cohort_results import CohortCost, CohortDifference, CohortScores
from sewer_ray.training.records import TrainingRecord


def page(scores: CohortScores) -> Page:
    sections = [
        Section(f"Case {case}" if case else "Cost", list(_blocks(scores, case)))
        for case in _cases(scores)
    ]
    if scores.over_seeds:
        sections.append(Section("Every seed", [_seed_table(scores)], folded=True))
    sections += agent.where_it_ran(scores.ran_on, scores.training)
    return Page(scores.title, " ".join(answers(scores)), sections)


def answers(scores: CohortScores) -> Iterator[str]:
    """For each case, how its best agent stands against its best baseline."""
    for case in _cases(scores):
        start, against = f"{case}: " if case else "", _against_the_best(scores, case)
        if not against:
            least = min(_rows(scores, case), key=lambda row: row.mean)
            yield f"{start}{least.label} has the lowest mean cost."
            continue
        best = min(against.values(), key=lambda row: row.mean)
        size, half = _shares(best)
        verdict = f"is level with {best.baseline}, the best baseline ({size} ± {half})"
        if best.ci_high < 0 or best.ci_low > 0:
            way = "less" if best.mean < 0 else "more"
            verdict = f"costs {size[1:]} ± {half} {way} than {best.baseline}, the best baseline"
        yield f"{start}{best.policy} {verdict}."


def cost_tables(scores: CohortScores) -> Iterator[Table]:
    for case in _cases(scores):
        against, setting = _against_the_best(scores, case), _setting(scores, case)
        groups: dict[str, list[CohortCost]] = {}
        for row in _rows(scores, case):
            groups.setdefault(row.policy, []).append(row)
        lines = []
        for name, rows in sorted(groups.items(), key=lambda each: _mean(each[1], "mean")):
            pooled = {key: _mean(rows, key) for key in ("mean", "ci_low", "ci_high")}
            excess = " ± ".join(_shares(against[name])) if name in against else ""
            seeds = str(len(rows)) if rows[0].seed is not None else ""
            cost = with_interval(rows[0].model_copy(update=pooled))
            lines.append([name, seeds, cost, excess, f"{_mean(rows, 'final_mean_age'):.0f}"])
        yield Table(
            f"{setting['name']}: discounted cost over {setting['years']} years, in thousands, on "
            f"{rows[0].runs} runs",
            ["Policy", "Seeds", "Cost ± 95%", "Against the best baseline", "Mean age at the end"],
            lines,
        )


def _blocks(scores: CohortScores, case: str | None) -> Iterator[Block]:
    yield dict(zip(_cases(scores), cost_tables(scores), strict=True))[case]
    setting = _setting(scores, case)
    yield (
        f"{setting['reaches']:,} reaches share a budget of {setting['budget']:,.0f} a year. All "
        "policies meet the same runs, and were tuned on others. A cost's interval covers the "
        "sampling of runs. That of a difference is paired, and also covers the spread of seeds."
    )
    records: dict[str, list[TrainingRecord]] = {}
    for row in _rows(scores, case):
        if (label := f"{case}/{row.label}" if case else row.label) in scores.training:
            records.setdefault(row.policy, []).append(scores.training[label])
    if records:
        yield Gallery([shaped_learning_curves(records)])


def _seed_table(scores: CohortScores) -> Table:
    rows = [
        [
            "/".join(filter(None, [row.case, seed_label(row.policy, row.seed)])),
            row.baseline,
            " ± ".join(_shares(row)),
        ]
        for row in scores.differences
    ]
    return Table("Each seed against each baseline", ["Agent", "Baseline", "Paired ± 95%"], rows, 2)


def _cases(scores: CohortScores) -> list[str | None]:
    return [*scores.cases] or [None]


def _setting(scores: CohortScores, case: str | None) -> dict:
    return scores.cases[case] if case else scores.scenario


def _rows(scores: CohortScores, case: str | None) -> list[CohortCost]:
    return [row for row in scores.results if row.case == case]


def _mean(rows: list[CohortCost], key: str) -> float:
    return sum(getattr(row, key) for row in rows) / len(rows)


def _against_the_best(scores: CohortScores, case: str | None) -> dict[str, CohortDifference]:
    baselines = {row.baseline for row in scores.differences if row.case == case}
    rows = [row for row in _rows(scores, case) if row.policy in baselines]
    best = min(rows, key=lambda row: row.mean).policy if rows else None
    pairs = scores.differences_over_seeds or scores.differences
    return {row.policy: row for row in pairs if (row.case, row.baseline) == (case, best)}


def _shares(row: CohortDifference) -> tuple[str, str]:
    """The difference and its interval's half-width, as shares of the baseline's cost."""
    half = row.half_width * row.share / row.mean if row.mean else 0.0
    return f"{row.share:+.1%}".replace("-", "−"), percent(half, 1)
