"""What `plan --set` can change: the scenario, and how much is trained and simulated."""

import math
from typing import Annotated, Literal

from pydantic import Field

from sewer_ray.errors import InputError
from sewer_ray.planning.goals.table import goal_of
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.settings import NetworkSettings
from sewer_ray.planning.owner.file import MAX_BUDGET
from sewer_ray.planning.search.trials import Effort
from sewer_ray.planning.strategies.table import KINDS, NO_WORK, POLICIES
from sewer_ray.settings import Settings, given_settings, overlay, validate
from sewer_ray.training.reach_task import TRAINING
from sewer_ray.training.settings import Resources, Training
from sewer_ray.workflows.public import Overrides

_PPO_SETTINGS = {*TRAINING, "epochs", "activation", "clip", "learning_rate_decay", "entropy_decay"}
_NOT_FOR_PLANS = {
    "pipe.length_m": "Each pipe's length comes from the inventory; reach_m splits long ones.",
    "pipe.diameter_mm": "Each pipe's diameter comes from the inventory; --fill fills gaps.",
    "max_start_age": "Each pipe's age comes from the inventory.",
    "decisions": "Use --years.",
    **dict.fromkeys(
        (f"training.{key}" for key in Training.model_fields if key not in _PPO_SETTINGS),
        "It shapes the task of a single pipe, and the shared network has its own.",
    ),
}
_REACH_RUNS, _LEAST_REACH_RUNS = 200_000, 6000
_REUSE_RUNS, _REUSE_TUNING_REACHES = 16, 900
_STEPS_FOR_A_TARGET = 500_000
"""The lookahead's prices then do nearly all the work, and a longer training gains nothing."""


class PlanSettings(NetworkSettings):
    runs: int | None = Field(default=None, ge=2, le=100_000)
    """Futures for each policy. By default 100, or 24 under a target, where rivals get a quarter;
    more for small networks, and down to 10 for large ones."""
    policies: tuple[Literal[POLICIES], ...] = Field(default=POLICIES, min_length=1)  # type: ignore[valid-type]
    """Ours that are compared. Without `agent`, nothing is trained."""
    tuning_reaches: int = Field(default=4000, ge=1)
    """How many reaches, over all its runs, each candidate is simulated on while tuning. Under a
    target the default is 1500."""
    budget_factors: tuple[Annotated[float, Field(ge=0, le=1000)], ...] = Field(
        default=(0, 0.5, 2, 4), max_length=20
    )
    """Other budgets to forecast, as multiples of the given one."""
    bound: bool = True
    """Whether to compute the lower bound where the exact solver can."""
    training: Training = Training()
    resources: Resources = Resources()

    @property
    def compared(self) -> list[str]:
        """The policies to simulate, in the table's order."""
        hidden = self.inspection is not None
        suited = [name for name, kind in KINDS.items() if hidden or not kind.needs_hidden_pipes]
        return [name for name in suited if name in self.policies] or [NO_WORK]

    def effort(self, problem: NetworkProblem, reuses: bool = False) -> Effort:
        """The goal says how much to simulate. Less will do if an earlier tuning is reused."""
        goal = goal_of(problem)
        most = _REUSE_RUNS if reuses and goal.minimises_cost else goal.runs
        reaches = len(problem.reaches)
        most = (
            max(most, min(100, _LEAST_REACH_RUNS // reaches)) if not goal.minimises_cost else most
        )
        runs = self.runs or min(most, max(10, math.ceil(_REACH_RUNS / reaches)))
        tuning = _REUSE_TUNING_REACHES if reuses else goal.tuning_reaches
        if "tuning_reaches" in self.model_fields_set:
            tuning = self.tuning_reaches
        # With as many runs, a trial has the report's own bootstrap models and needs less margin.
        same_models = problem.draws and not goal.minimises_cost
        trial_runs = runs if same_models else min(runs, max(4, runs // 2))
        rival_runs = None if self.runs or goal.minimises_cost else max(4, runs // 4)
        return Effort(runs, trial_runs, min(runs, max(4, runs // 5)), tuning, rival_runs)


class Arguments(Settings):
    budget: float | None = Field(alias="--budget", ge=0, le=MAX_BUDGET)
    years: int = Field(alias="--years", ge=1, le=1000)
    seed: int = Field(alias="--seed", ge=0, lt=2**32)


def check_arguments(budget: float | None, years: int, seed: int) -> Arguments:
    return validate(Arguments, {"--budget": budget, "--years": years, "--seed": seed}, "plan")


def plan_settings(overrides: Overrides = None, has_target: bool = False) -> PlanSettings:
    steps = _STEPS_FOR_A_TARGET if has_target else TRAINING["steps"]
    defaults = {"inspection": {}, "training": TRAINING | {"steps": steps}}
    given = given_settings(overrides)
    settings = validate(PlanSettings, overlay(defaults, given), "--set")
    named = {*given, *(f"{at}.{key}" for at in ("pipe", "training") for key in given.get(at, ()))}
    for key in sorted(named & _NOT_FOR_PLANS.keys()):
        raise InputError(f"--set {key} has no effect on a plan. {_NOT_FOR_PLANS[key]}")
    return settings
