"""The experiment file: a scenario, the agents to train, and how to judge them."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sewer_ray.pipe.scenario import Objective, Scenario
from sewer_ray.policies.code import names_code
from sewer_ray.settings import Settings, overlay
from sewer_ray.training.search.settings import Search
from sewer_ray.training.settings import Resources, Training

MAX_POLICIES = 100


def _is_a_folder_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .+-]{0,63}", name):
        raise ValueError("It names a folder, so use up to 64 letters, digits, spaces and . + - _")
    return name


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Name = Annotated[str, AfterValidator(_is_a_folder_name)]
Models = Annotated[tuple[str, ...], BeforeValidator(_as_list), Field(max_length=MAX_POLICIES)]

BASELINES = (
    *("cbm", "schm", "rm", "tuned-cbm", "tuned-schm", "tuned-rule", "never-survey", "periodic"),
)


def _is_a_baseline(name: str) -> str:
    if name not in BASELINES and not names_code(name):
        raise ValueError(f"Give one of {', '.join(BASELINES)}, or code as path/to/file.py:NAME")
    return name


Baseline = Annotated[str, AfterValidator(_is_a_baseline)]


class AgentSettings(Settings):
    model: Models = Field(min_length=1)
    """With several, each pipe draws one, and training aims at the worst gap."""
    prognosis: str | None = None
    """The model whose S(age) the agent sees: by default the first of `model`."""
    seed: int | None = Field(default=None, ge=0, lt=2**32)
    training: Training = Training()


class Evaluation(Settings):
    model: str = "weibull"
    ages: Annotated[tuple[float, ...], BeforeValidator(_as_list)] = Field(
        default=(0.0, 25.0, 50.0), min_length=1, max_length=200
    )
    episodes: int = Field(default=100, ge=2, le=10**9)
    objective: Objective = "episode"
    exact: bool = True
    """Add the optimum, exact costs and gaps, where the pipe is small enough."""
    gap_models: Models = ()
    """Further true models under which to give each policy's gap."""


class Experiment(Scenario):
    title: str = Field(default="Maintenance policies compared", max_length=200)
    seed: int = Field(default=0, ge=0, lt=2**32)
    training: Training = Training()
    """What every agent starts from."""
    agents: dict[Name, AgentSettings] = Field(default_factory=dict, max_length=MAX_POLICIES)
    baselines: tuple[Baseline, ...] = ("cbm", "schm", "rm")
    evaluation: Evaluation = Evaluation()
    tune: Search | None = None
    cases: dict[Name, dict[str, Any]] = Field(default_factory=dict, max_length=MAX_POLICIES)
    """Run the experiment once for each of these overlays on it."""
    resources: Resources = Resources()

    @model_validator(mode="before")
    @classmethod
    def _share_training(cls, values: Any) -> Any:
        """Merge before defaults fill in, so that an agent can change preset cleanly."""
        try:
            shared = {"training": values["training"]}
            agents = {name: overlay(shared, own) for name, own in values["agents"].items()}
        except (KeyError, TypeError, AttributeError):
            return values  # Nothing to share, or a mistake that validation will name.
        return {**values, "agents": agents}

    @model_validator(mode="after")
    def _names_each_policy_once(self) -> Self:
        names = [name.casefold() for name in (*self.agents, *self.baselines)]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"Two policies are named {min(repeated)}; rename one")
        return self

    @property
    def scenario(self) -> Scenario:
        return Scenario(**{key: getattr(self, key) for key in Scenario.model_fields})
