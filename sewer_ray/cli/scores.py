"""Printing a comparison of policies."""

from sewer_ray.cli.output import emit
from sewer_ray.evaluation.scores import Scores
from sewer_ray.report import scores
from sewer_ray.report.page import Table
from sewer_ray.training.results import CaseScores


def emit_scores(as_json: bool, results: Scores | CaseScores) -> None:
    blocks: list[str | Table] = []
    for name, case in ({"": results} if isinstance(results, Scores) else results.by_case).items():
        heading = [f"Case {name}"] if name else []
        blocks += [*heading, *scores.headline_tables(case), scores.answer(case)]
    if results.report:
        blocks.append(f"Report: {results.report}")
    emit(as_json, results.to_dict(), *blocks)
