"""An experiment on a cohort: a named scenario, or an inventory with its owner's file."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, AliasChoices, Field, JsonValue, model_validator

from sewer_ray.envs.cohort_arguments import problem_of
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.planning.owner.file import MAX_BUDGET, load_owner
from sewer_ray.planning.strategies.table import AGENT, LOOKAHEAD, POLICIES
from sewer_ray.policies.code import names_code
from sewer_ray.settings import Settings
from sewer_ray.workflows.experiment.paths import locate, locate_model
from sewer_ray.workflows.experiment.settings import (
    MAX_POLICIES,
    AgentSettings,
    Experiment,
    Models,
    Name,
)

_FILES = ("inventory", "inspections", "owner", "model")
_OF_AN_INVENTORY = (*_FILES, "budget", "years", "reading")
_WHOLE_LIFE_YEARS = 200
_BASELINES = [name for name in POLICIES if name != AGENT]


def _is_a_baseline(name: str) -> str:
    if name not in _BASELINES and not names_code(name):
        raise ValueError(f"Give one of {', '.join(_BASELINES)}, or code as path/to/file.py:NAME")
    return name


class CohortAgentSettings(AgentSettings):
    model: Models = ()
    """Left out, since the cohort gives each reach its model."""
    lookahead: bool = True
    """Whether it reads the lookahead's estimates, and its costs are shaped by them."""
    price: float | None = Field(default=None, ge=1, le=1000)
    """The usual shadow price of money in training. By default it is the lookahead's best."""

    @model_validator(mode="after")
    def _has_no_model(self) -> Self:
        if self.model or self.prognosis:
            raise ValueError("The cohort gives each reach its model. Leave out model and prognosis")
        return self


class CohortEvaluation(Settings):
    runs: int | None = Field(
        default=None, ge=2, le=100_000, validation_alias=AliasChoices("runs", "episodes")
    )
    """That are reported for each policy. By default the scenario's own number, or 100."""
    tuning_reaches: int = Field(default=4000, ge=1)
    """How many reaches, over all its runs, each candidate is simulated on while tuning."""


class CohortExperiment(Experiment):
    named: str | None = Field(default=None, alias="scenario")
    """A named cohort, such as `network-v2`."""
    inventory: str | None = None
    """In place of `scenario`, a file of your own pipes."""
    inspections: str | None = None
    """The inventory's inspections."""
    owner: str | None = None
    """The owner's file of the inventory."""
    model: str | None = None
    """The model of the inventory's pipes."""
    budget: float | None = Field(default=None, ge=0, le=MAX_BUDGET)
    """For a year's planned work. By default it is that of the owner's file."""
    years: int = Field(default=_WHOLE_LIFE_YEARS, ge=1, le=1000)
    """The length of a run on the inventory."""
    reading: dict[str, JsonValue] = Field(default_factory=dict)
    """The keywords of `read_inventory`."""
    agents: dict[Name, CohortAgentSettings] = Field(default_factory=dict, max_length=MAX_POLICIES)  # type: ignore[assignment]
    """The agents to train, by name."""
    baselines: tuple[Annotated[str, AfterValidator(_is_a_baseline)], ...] = (
        LOOKAHEAD,
        "tuned-rule",
    )
    """The policies that they face: a plan's by name, or code as `file.py:NAME`."""
    evaluation: CohortEvaluation = CohortEvaluation()  # type: ignore[assignment]
    """How all of them are tuned and scored."""

    @model_validator(mode="after")
    def _is_one_cohort(self) -> Self:
        given = self.model_fields_set
        if self.named is not None:
            load_scenario(self.named)
            if fixed := given & {*Scenario.model_fields, *_OF_AN_INVENTORY}:
                raise ValueError(f"The scenario {self.named} is fixed. Leave out {min(fixed)}")
        elif self.inventory is None and not self.cases:
            raise ValueError("Give the cohort as `scenario` or as `inventory`")
        elif self.inventory and self.budget is None and self.owner is None:
            raise ValueError("An inventory needs a `budget`, or an `owner`'s file that has one")
        if self.tune and self.tune.scenario not in (None, self.named):
            raise ValueError(
                f"tune.scenario is {self.tune.scenario}, and the experiment is on "
                f"{self.named or self.inventory}. Leave out tune.scenario"
            )
        if taken := self.agents.keys() & set(_BASELINES):
            raise ValueError(f"{min(taken)} is the name of a baseline; rename the agent")
        return self

    @property
    def model_names(self) -> list[str]:
        return []

    def files(self, beside: Path | None) -> dict[str, str]:
        find = {"inventory": locate, "inspections": locate, "owner": locate, "model": locate_model}
        return {key: find[key](name, beside) for key in _FILES if (name := getattr(self, key))}

    def problem(self, beside: Path | None, opened: Mapping[str, Any]) -> NetworkProblem:
        """`opened` holds what a caller gave as objects, in place of the files of those keys."""
        if self.named is not None:
            return load_scenario(self.named).problem
        changed = self.model_dump(include=set(Scenario.model_fields), exclude_unset=True)
        terms: dict[str, Any] = {"inspection": {}, "budget": self.budget, "years": self.years}
        return problem_of({**terms, **changed, **self.reading, **self.files(beside), **opened})

    def digest(
        self, problem: NetworkProblem, beside: Path | None, opened: Mapping[str, Any]
    ) -> str:
        """Of the reaches as they were read, their models and prices, and the owner's terms."""
        reaches = problem.reaches
        parts = [*vars(reaches).values(), *problem.prices, problem.budgets]
        for terms in (reaches.roadworks, reaches.rules):  # Other files and columns decide these.
            parts += vars(terms).values() if terms else ()
        found = hashlib.sha256(
            b"".join(p.tobytes() for p in parts if isinstance(p, np.ndarray) and p.dtype != object)
        )
        owner = {**self.files(beside), **opened}.get("owner")
        for each in (*reaches.models, *([load_owner(owner)] if owner else ())):
            found.update(each.model_dump_json(exclude_defaults=True).encode())
        return found.hexdigest()


def is_on_a_cohort(values: Mapping[str, Any]) -> bool:
    cases = values.get("cases")
    overlays = cases.values() if isinstance(cases, Mapping) else ()
    parts = [values, *(each for each in overlays if isinstance(each, Mapping))]
    return any("scenario" in each or "inventory" in each for each in parts)
