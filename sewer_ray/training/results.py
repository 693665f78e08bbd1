"""What an experiment gives: a comparison with its agents' training, or one for each case."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field

from sewer_ray.evaluation.scores import Rows, Scores
from sewer_ray.policies.base import Policy
from sewer_ray.training.records import TrainingRecord

_TABLES = ("results", "differences", "optimum", "gaps")
_OF_A_CASE = ("objective", "model", "scenario", "rules")


class ExperimentScores(Scores):
    """What `run` returns."""

    training: dict[str, TrainingRecord] = Field(default_factory=dict, repr=False)
    policies: dict[str, Policy] = Field(default_factory=dict, exclude=True, repr=False)
    """The trained agents, by name."""


class CaseScores(Rows):
    """What `run` returns for an experiment with cases. Each row names its case."""

    cases: dict[str, dict[str, Any]] = Field(repr=False)
    """The setting of each, as stored. Read it through `by_case`."""
    policies: dict[str, Policy] = Field(default_factory=dict, exclude=True, repr=False)
    """The trained agents, as `CASE/NAME`."""

    @classmethod
    def join(cls, title: str, cases: Mapping[str, Scores]) -> Self:
        stored = {name: case.stored() for name, case in cases.items()}
        tables = {
            key: [{"case": name, **row} for name, case in stored.items() for row in case[key]]
            for key in _TABLES
        }
        settings = {name: {key: case[key] for key in _OF_A_CASE} for name, case in stored.items()}
        return cls.model_validate({"title": title, "cases": settings, **tables})

    @property
    def by_case(self) -> dict[str, Scores]:
        return {
            name: Scores.model_validate(
                setting
                | {key: [r for r in getattr(self, key) if r.case == name] for key in _TABLES}
            )
            for name, setting in self.cases.items()
        }


def open_scores(stored: Mapping[str, Any]) -> ExperimentScores | CaseScores:
    """From the `results.json` of `run` or `evaluate`."""
    return (CaseScores if "cases" in stored else ExperimentScores).model_validate(stored)
