"""PPO's hyper-parameters, the two presets, and where training runs."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from sewer_ray.pipe.scenario import MAX_AGE_YEARS
from sewer_ray.policies.agent import Inputs
from sewer_ray.policies.perceptron import Activation
from sewer_ray.settings import Settings

# The paper gives the decay as 0.05 with no unit; here it is the share left when training ends.
_EXPONENTIAL_DECAY = 0.05

# The paper's table, with Stable-Baselines3's defaults for what it omits.
PAPER = {
    "environments": 1,
    "steps_per_update": 2080,
    "minibatch": 104,
    "epochs": 50,
    "hidden": (32, 32, 32),
    "activation": "sigmoid",
    "learning_rate": 3e-4,
    "learning_rate_decay": "exponential",
    "entropy": 0.008,
    "entropy_decay": "none",
    "gamma": 0.995,
    "gae_lambda": 0.95,
    "inputs": "raw",
    "failure_cost": "realised",
    "cost_unit": None,
    "start_waiting": False,
    "episode_stretch": 1,
    "oldest_start": 0.0,
}

ONE_PIPE_ONLY = (
    "preset",
    "inputs",
    "failure_cost",
    "start_waiting",
    "episode_stretch",
    "oldest_start",
)

Decay = Literal["none", "linear", "exponential"]


def is_no_prognosis(given: object) -> bool:
    return isinstance(given, str) and given.casefold() == "none"


class Training(Settings):
    """The defaults are the `fast` preset. `preset: paper` swaps them for the paper's."""

    preset: Literal["fast", "paper"] = "fast"
    """`fast` is ours, and `paper` is the paper's PPO. It is for one pipe only."""
    steps: int = Field(default=5_000_000, ge=1, le=10**12)
    """Decisions to learn from, rounded up to whole updates."""
    environments: int = Field(default=512, ge=1, le=2**20)
    """Pipes, reaches or copies of an environment that are simulated at once."""
    steps_per_update: int = Field(default=16_384, ge=2, le=2**24)
    """Over all environments, rounded up to give each the same number."""
    minibatch: int = Field(default=1024, ge=2)
    """Decisions in each gradient step."""
    epochs: int = Field(default=2, ge=1, le=1000)
    """Passes over each batch."""
    hidden: tuple[Annotated[int, Field(ge=1, le=2048)], ...] = Field(
        default=(32, 32), min_length=1, max_length=8
    )
    """The widths of the actor's hidden layers, and of the separate critic's."""
    activation: Activation = "tanh"
    """Of the hidden layers."""
    learning_rate: float = Field(default=6e-3, gt=0)
    """Adam's, at the start."""
    learning_rate_decay: Decay = "linear"
    """`linear` falls to zero by the end of training, and `exponential` to a twentieth."""
    entropy: float = Field(default=0.05, ge=0)
    """The weight of the bonus for exploring, at the start."""
    entropy_decay: Decay = "linear"
    """As `learning_rate_decay`."""
    gamma: float | None = Field(default=None, gt=0, lt=1)
    """By default the scenario's `discount`."""
    gae_lambda: float = Field(default=0.95, ge=0, le=1)
    """The λ of generalised advantage estimation."""
    clip: float = Field(default=0.2, gt=0)
    """PPO's ε."""
    inputs: Inputs = "scaled"
    """`scaled` shows severities 3 to 5 as log(1 + count), and the rest at about unit size."""
    failure_cost: Literal["expected", "realised"] = "expected"
    """Charging the expectation a step early keeps the optimum and lowers the variance."""
    cost_unit: float | None = Field(default=20_000.0, gt=0)
    """Euros per unit of reward, or on a cohort a share of each reach's stakes. `null` takes the
    environment's own scale."""
    start_waiting: bool = True
    """Start from a policy that mostly waits, not one that replaces every third decision."""
    episode_stretch: int = Field(default=2, ge=1, le=1000)
    """Training episodes last this many of the scenario's, so that they reach old age."""
    oldest_start: float = Field(default=150.0, ge=0, le=MAX_AGE_YEARS)
    """Training also starts sound pipes up to this age. Otherwise the agent gives up replacing
    before it has met a pipe old enough to need it."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, values: Any) -> Any:
        is_paper = isinstance(values, dict) and values.get("preset") == "paper"
        return {**PAPER, **values} if is_paper else values

    @model_validator(mode="after")
    def _has_a_step_for_each_environment(self) -> Self:
        if self.environments > self.steps_per_update:
            raise ValueError(
                f"{self.environments} environments cannot share {self.steps_per_update} "
                "steps_per_update; lower the first or raise the second"
            )
        return self

    @property
    def rollout_length(self) -> int:
        return math.ceil(self.steps_per_update / self.environments)

    @property
    def batch(self) -> int:
        return self.rollout_length * self.environments

    @property
    def updates(self) -> int:
        return math.ceil(self.steps / self.batch)

    @property
    def clips_together(self) -> bool:
        """The paper's PPO clips the actor's and the critic's gradient as one."""
        return self.preset == "paper"

    def rates_at(self, update: int) -> tuple[float, float]:
        """The learning rate and entropy coefficient for an update, counted from 0."""
        done = min(1.0, update / self.updates)
        left = {"none": 1.0, "linear": 1 - done, "exponential": _EXPONENTIAL_DECAY**done}
        return (
            self.learning_rate * left[self.learning_rate_decay],
            self.entropy * left[self.entropy_decay],
        )


class Resources(Settings):
    """Where the work runs. Unset counts are sized from the cluster."""

    runners: int | None = Field(default=None, ge=0)
    """Rollout workers for each agent. With 0, each trains on one core and without RLlib."""
    threads: int | None = Field(default=None, ge=1, le=256)
    """Cores for each agent's own process, which samples on all of them and learns on two."""
    learners: int = Field(default=0, ge=0)
    """Remote learners; 0 learns in the driver."""
    gpus: int = Field(default=0, ge=0, le=1)
    """For each learner. At these sizes a CPU is usually faster."""
    evaluators: int | None = Field(default=None, ge=1)
    """The size of the pool that scores policies. By default there is one for each CPU."""

    @property
    def needs_ray(self) -> bool:
        return bool(self.runners or self.learners or self.gpus)

    @property
    def lean(self) -> bool:
        """Whether our PPO runs as a plain loop, and not as an RLlib algorithm."""
        return self.runners == 0 and not self.needs_ray
