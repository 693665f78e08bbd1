"""Printing a comparison of policies."""

from collections.abc import Mapping
from typing import Any

from sewer_ray.cli.output import emit
from sewer_ray.report import scores
from sewer_ray.report.page import Table

_PRINTED = ("objective", "model", "results", "differences", "optimum", "gaps", "rules", "report")


def emit_scores(as_json: bool, results: Mapping[str, Any]) -> None:
    blocks: list[str | Table] = []
    for name, case in scores.by_case(results).items():
        heading = [f"Case {name}"] if name else []
        blocks += [*heading, scores.cost_table(case), *scores.gap_matrix(case), scores.answer(case)]
    if "report" in results:
        blocks.append(f"Report: {results['report']}")
    emit(as_json, {key: results[key] for key in _PRINTED if key in results}, *blocks)
