"""Printing a comparison of policies."""

from sewer_ray.cli.output import emit
from sewer_ray.evaluation.scores import Scores
from sewer_ray.report import agent, cohort, scores
from sewer_ray.report.page import Table
from sewer_ray.training.cohort_results import CohortScores
from sewer_ray.training.results import CaseScores


def emit_scores(as_json: bool, results: Scores | CaseScores | CohortScores) -> None:
    blocks: list[str | Table] = []
    training = dict(getattr(results, "training", {}))
    if isinstance(results, CohortScores):
        blocks += [*cohort.cost_tables(results), *cohort.answers(results)]
    elif isinstance(results, Scores):
        blocks += [*scores.headline_tables(results), scores.answer(results)]
    else:
        for name, case in results.by_case.items():
            blocks += [f"Case {name}", *scores.headline_tables(case), scores.answer(case)]
            training |= {f"{name}/{label}": each for label, each in case.training.items()}
    if training:
        blocks.insert(0, agent.training_table(training))
    if results.report:
        blocks.append(f"Report: {results.report}")
    emit(as_json, results.to_dict(), *blocks)
