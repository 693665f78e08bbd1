"""The experiment file: a scenario, the agents to train, and how to judge them."""

import re
from dataclasses import dataclass
from numbers import Integral
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sewer_ray.evaluation.scores import seed_label
from sewer_ray.pipe.scenario import Objective, Scenario
from sewer_ray.policies.code import names_code
from sewer_ray.settings import Settings, overlay
from sewer_ray.training.search.settings import Search
from sewer_ray.training.settings import Resources, Training, is_no_prognosis
from sewer_ray.training.stock.settings import AlgorithmName, Config

MAX_POLICIES = 100
MAX_TRAINED = 256
"""Agents × seeds in one case. Every pair of them is compared."""


def _is_a_folder_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .+-]{0,63}", name):
        raise ValueError("It names a folder, so use up to 64 letters, digits, spaces and . + - _")
    return name


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Name = Annotated[str, AfterValidator(_is_a_folder_name)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
Models = Annotated[tuple[str, ...], BeforeValidator(_as_list), Field(max_length=MAX_POLICIES)]

BASELINES = (
    *("cbm", "schm", "rm", "tuned-cbm", "tuned-schm", "tuned-rule", "never-survey", "periodic"),
)


def _is_a_baseline(name: str) -> str:
    if name not in BASELINES and not names_code(name):
        raise ValueError(f"Give one of {', '.join(BASELINES)}, or code as path/to/file.py:NAME")
    return name


def _are_seeds(value: Any) -> Any:
    several = isinstance(value, list | tuple | range)
    if several and 0 < len(value) <= MAX_TRAINED:
        if all(isinstance(each, Integral) and 0 <= int(each) < 2**32 for each in value):
            if len(set(value)) < len(value):
                raise ValueError("A seed is listed twice; list each once")
            return tuple(value)
    elif (
        isinstance(value, Integral)
        and not isinstance(value, bool)
        and 0 < int(value) <= MAX_TRAINED
    ):
        return value
    raise ValueError(f"Give how many seeds, from 1 to {MAX_TRAINED}, or list them, as in [3, 7]")


Baseline = Annotated[str, AfterValidator(_is_a_baseline)]
Seeds = Annotated[int | tuple[int, ...], BeforeValidator(_are_seeds)]


class AgentSettings(Settings):
    model: Models = Field(min_length=1)
    """With several, each pipe draws one, and training aims at the worst gap."""
    prognosis: str | None = None
    """The model whose S(age) the agent sees: by default the first of `model`. Or `none`."""
    start_from: str | None = None
    """A policy file or run folder whose agent this one goes on from."""
    seed: Seed | None = None
    """Its own, in place of the experiment's."""
    training: Training = Training()
    """Its changes to the experiment's `training`."""
    algorithm: Annotated[AlgorithmName, BeforeValidator(lambda name: str(name).lower())] = "ppo"
    """`ppo` is ours, and the others are RLlib's."""
    config: Config = Field(default_factory=dict)
    """RLlib's settings, for a stock algorithm."""
    runners: int = Field(default=0, ge=0, exclude=True)
    """Rollout workers that it gets wherever there is room, even if they cost time. They change no
    result, and `resources.runners` overrules them."""

    @model_validator(mode="after")
    def _has_config_only_for_rllib(self) -> Self:
        if self.config and self.algorithm == "ppo":
            raise ValueError(
                "`config` is for RLlib's algorithms, and ppo is ours. Move these settings to "
                "`training`, or choose the algorithm rllib-ppo"
            )
        return self


@dataclass(frozen=True)
class AgentRun:
    """One training of one agent."""

    agent: str
    seed: int
    among_seeds: bool

    @property
    def label(self) -> str:
        return seed_label(self.agent, self.seed if self.among_seeds else None)

    @property
    def folder(self) -> str:
        """Within the run's, or its case's."""
        folder = f"agents/{self.agent}"
        return f"{folder}/seed-{self.seed}" if self.among_seeds else folder


class Evaluation(Settings):
    model: str = "weibull"
    """The true model of the test pipes."""
    ages: Annotated[tuple[float, ...], BeforeValidator(_as_list)] = Field(
        default=(0.0, 25.0, 50.0), min_length=1, max_length=200
    )
    """The ages in years from which episodes start."""
    episodes: int = Field(default=100, ge=2, le=10**9)
    """How many are simulated from each age."""
    objective: Objective = "episode"
    """`episode` is the paper's plain sum, and `lifecycle` the discounted cost without end."""
    exact: bool = True
    """Add the optimum, exact costs and gaps, where the pipe is small enough."""
    gap_models: Models = ()
    """Further true models under which to give each policy's gap."""


class Experiment(Scenario):
    title: str = Field(default="Maintenance policies compared", max_length=200)
    """The heading of the report."""
    seed: Seed = 0
    """Fixes the test episodes, and the training of agents that have no other seed."""
    seeds: Seeds | None = None
    """Train each agent on these seeds, or on this many counted from `seed`."""
    training: Training = Training()
    """What every agent starts from."""
    agents: dict[Name, AgentSettings] = Field(default_factory=dict, max_length=MAX_POLICIES)
    """The agents to train, by name."""
    baselines: tuple[Baseline, ...] = ("cbm", "schm", "rm")
    """The policies that they face: ours by name, or code as `file.py:NAME`."""
    evaluation: Evaluation = Evaluation()
    """How all of them are scored."""
    tune: Search | None = None
    """The search that `tune` runs."""
    cases: dict[Name, dict[str, Any]] = Field(default_factory=dict, max_length=MAX_POLICIES)
    """Run the experiment once for each of these overlays on it."""
    resources: Resources = Resources()
    """Where the work runs. It changes no result."""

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

    @model_validator(mode="after")
    def _seeds_fit_the_agents(self) -> Self:
        for name, agent in self.agents.items():
            if self.seeds and agent.seed is not None:
                raise ValueError(f"agents.{name} has its own `seed`; leave out that or `seeds`")
        if len(self.runs) > MAX_TRAINED:
            raise ValueError(
                f"Its agents and seeds make {len(self.runs):,} trainings, past the limit of "
                f"{MAX_TRAINED}; share the agents out among `cases`"
            )
        return self

    @property
    def runs(self) -> list[AgentRun]:
        if self.seeds is None:
            return [
                AgentRun(name, self.seed if agent.seed is None else agent.seed, among_seeds=False)
                for name, agent in self.agents.items()
            ]
        seeds = self.seeds
        if isinstance(seeds, int):
            seeds = tuple((self.seed + step) % 2**32 for step in range(seeds))
        return [AgentRun(name, seed, among_seeds=True) for name in self.agents for seed in seeds]

    @property
    def model_names(self) -> list[str]:
        names = [self.evaluation.model, *self.evaluation.gap_models]
        names += [self.tune.model] if self.tune else []
        for agent in self.agents.values():
            sees_another = agent.prognosis and not is_no_prognosis(agent.prognosis)
            names += [*agent.model, *([str(agent.prognosis)] if sees_another else [])]
        return list(dict.fromkeys(names))

    @property
    def scenario(self) -> Scenario:
        return Scenario(**{key: getattr(self, key) for key in Scenario.model_fields})
