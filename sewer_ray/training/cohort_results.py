"""What an experiment on a cohort gives. Costs are discounted, and in the cohort's currency."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pyarrow as pa
from pydantic import Field
from scipy.special import stdtrit

from sewer_ray.evaluation.scores import Interval, Row
from sewer_ray.policies.base import Policy
from sewer_ray.ran_on import RanOn
from sewer_ray.results import Result
from sewer_ray.training.records import TrainingRecord
from sewer_ray.training.seeds import interval_over

_TABLES = ("results", "differences", "over_seeds", "differences_over_seeds")


class CohortCost(Interval, Row):
    """A policy's cost over the reported runs, emergencies included."""

    runs: int
    final_mean_age: float
    """Years since laying or lining, by length, when a run ends."""
    parameters: dict[str, int | float | None]
    """What tuning chose, on runs of its own."""


class CohortDifference(Interval):
    """The cost of `policy` less that of `baseline`, on the same runs.

    Over several seeds, its interval covers both the sampling of runs and the spread of the seeds.
    """

    case: str | None = None
    policy: str
    seed: int | None = None
    """Only in `differences`, where each seed has its own row."""
    baseline: str
    share: float
    """`mean` as a share of the baseline's cost."""


class CohortOverSeeds(Result):
    """An agent's cost over its seeds, with Student's 95% interval over them: None for one seed."""

    case: str | None = None
    policy: str
    seeds: int
    mean: float
    ci_low: float | None
    ci_high: float | None


class CohortScores(Result):
    """What `run` returns for an experiment on a cohort."""

    title: str
    scenario: dict[str, Any] = Field(default_factory=dict)
    """The settings, with the cohort's `name`, `reaches`, `budget` and `years`."""
    cases: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """With cases, each one's `scenario`. Each row then names its case."""
    results: list[CohortCost]
    """A row for each baseline, and for each agent and seed."""
    differences: list[CohortDifference]
    """Each agent and seed against each baseline."""
    over_seeds: list[CohortOverSeeds] = Field(default_factory=list)
    """With `seeds`, a row for each agent."""
    differences_over_seeds: list[CohortDifference] = Field(default_factory=list)
    """With `seeds`, each agent against each baseline and each later agent."""
    training: dict[str, TrainingRecord] = Field(default_factory=dict, repr=False)
    policies: dict[str, Policy] = Field(default_factory=dict, exclude=True, repr=False)
    """The trained agents, as `NAME`, `NAME (seed 3)` or `CASE/NAME`. So is `training` keyed."""
    ran_on: RanOn | None = None
    report: str | None = None
    """Where `report.html` is, if `out` was given."""

    @property
    def table(self) -> pa.Table:
        """`results`, without the parameters."""
        left_out = {"parameters"} | (set() if self.cases else {"case"})
        return pa.Table.from_pylist([row.model_dump(exclude=left_out) for row in self.results])

    def stored(self) -> dict[str, Any]:
        return super().to_dict()

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in self.stored().items() if key != "training"}

    @classmethod
    def join(cls, title: str, cases: Mapping[str, Self]) -> Self:
        tables: dict[str, Any] = {
            key: [
                row.model_copy(update={"case": name})
                for name, case in cases.items()
                for row in getattr(case, key)
            ]
            for key in _TABLES
        }
        training = {f"{n}/{k}": v for n, case in cases.items() for k, v in case.training.items()}
        settings = {name: case.scenario for name, case in cases.items()}
        return cls(title=title, cases=settings, training=training, **tables)


Costs = Mapping[str, np.ndarray]
"""By policy, its cost in each run. An agent has a row of them for each seed."""


def differences(agents: Costs, baselines: Costs, seeds: Sequence[int | None]) -> dict[str, Any]:
    """The tables of `CohortScores` that follow from the costs. `seeds` is [None] without any."""
    tables: dict[str, Any] = {
        "differences": [
            _difference(name, own[None], baseline, other, seed=seed)
            for name, by_seed in agents.items()
            for seed, own in zip(seeds, by_seed, strict=True)
            for baseline, other in baselines.items()
        ],
        "over_seeds": [],
    }
    if seeds[0] is None:
        return tables
    for name, costs in agents.items():
        low, high = interval_over(costs.mean(axis=1))
        tables["over_seeds"].append(
            CohortOverSeeds(
                policy=name, seeds=len(seeds), mean=costs.mean(), ci_low=low, ci_high=high
            )
        )
    pairs = [*itertools.product(agents.items(), baselines.items())]
    pairs += itertools.combinations(agents.items(), 2)
    return tables | {"differences_over_seeds": [_difference(*a, *b) for a, b in pairs]}


def _difference(
    policy: str, costs: np.ndarray, baseline: str, other: np.ndarray, **more: Any
) -> CohortDifference:
    excess = costs - other
    halves = [
        stdtrit(len(means) - 1, 0.975) * means.std(ddof=1) / np.sqrt(len(means))
        for means in (excess.mean(axis=0), excess.mean(axis=1))
        if len(means) > 1
    ]
    mean, half = excess.mean(), np.linalg.norm(halves)
    share = mean / other.mean() if other.mean() else 0.0
    ends = {"ci_low": mean - half, "ci_high": mean + half}
    return CohortDifference(
        policy=policy, baseline=baseline, mean=mean, share=share, **ends, **more
    )
