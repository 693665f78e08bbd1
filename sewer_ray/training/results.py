"""What an experiment gives: a comparison with its agents' training, or one for each case."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import Field

from sewer_ray import ran_on
from sewer_ray.evaluation.scores import ScoreRows, Scores, seed_label
from sewer_ray.policies.base import Policy
from sewer_ray.training.cohort_results import CohortScores
from sewer_ray.training.records import TrainingRecord
from sewer_ray.training.seeds import (
    DifferenceOverSeeds,
    OverSeeds,
    differences_over_seeds,
    over_seeds,
)

_TABLES = ("results", "differences", "optimum", "gaps", "over_seeds", "differences_over_seeds")
_OF_A_CASE = ("objective", "model", "scenario", "rules", "training")


class ExperimentRows(ScoreRows):
    over_seeds: list[OverSeeds] = Field(default_factory=list)
    """With `seeds`, a row for each agent and start age."""
    differences_over_seeds: list[DifferenceOverSeeds] = Field(default_factory=list)


class ExperimentScores(Scores, ExperimentRows):
    """What `run` returns."""

    training: dict[str, TrainingRecord] = Field(default_factory=dict, repr=False)
    policies: dict[str, Policy] = Field(default_factory=dict, exclude=True, repr=False)
    """The trained agents, by name, or with `seeds` as `NAME (seed 3)`. So is `training` keyed."""

    def with_seeds(self, trained: Iterable[tuple[str, int]]) -> Self:
        """Split the labels of these agents and seeds into two columns, and sum up over seeds."""
        known = {seed_label(*each): each for each in trained}
        if not known:
            return self
        stored = self.stored()
        for row in (*stored["results"], *stored["differences"], *stored["gaps"]):
            for name, seed in (("policy", "seed"), ("baseline", "baseline_seed")):
                if name in row:
                    row[name], row[seed] = known.get(row[name], (row[name], None))
        split = self.model_validate(stored)
        summaries = {
            "over_seeds": over_seeds(split.results),
            "differences_over_seeds": differences_over_seeds(split.results),
        }
        return split.model_copy(update=summaries)


class CaseScores(ExperimentRows):
    """What `run` returns for an experiment with cases. Each row names its case."""

    cases: dict[str, dict[str, Any]] = Field(repr=False)
    """The setting of each, as stored. Read it through `by_case`."""
    policies: dict[str, Policy] = Field(default_factory=dict, exclude=True, repr=False)
    """The trained agents, as `CASE/NAME`."""

    @classmethod
    def join(cls, title: str, cases: Mapping[str, Scores]) -> Self:
        stored = {name: case.stored() for name, case in cases.items()}
        tables = {
            key: [
                {"case": name, **row} for name, case in stored.items() for row in case.get(key, ())
            ]
            for key in _TABLES
            if any(key in case for case in stored.values())
        }
        settings = {name: {key: case[key] for key in _OF_A_CASE} for name, case in stored.items()}
        return cls.model_validate(
            {"title": title, "cases": settings, **tables, "ran_on": ran_on.so_far()}
        )

    @property
    def by_case(self) -> dict[str, ExperimentScores]:
        return {
            name: ExperimentScores.model_validate(
                setting
                | {key: [r for r in getattr(self, key) if r.case == name] for key in _TABLES}
            )
            for name, setting in self.cases.items()
        }


def open_scores(stored: Mapping[str, Any]) -> ExperimentScores | CaseScores | CohortScores:
    """From the `results.json` of `run` or `evaluate`."""
    if "age" not in stored["results"][0]:
        return CohortScores.model_validate(stored)
    return (CaseScores if "cases" in stored else ExperimentScores).model_validate(stored)
