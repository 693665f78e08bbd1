"""`SewerCohort-v0`: a network of pipes under one yearly budget."""

from collections.abc import Sequence
from typing import Annotated, Any

import gymnasium as gym
import numpy as np
from pydantic import BeforeValidator, Field

from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.model import Model
from sewer_ray.errors import InputError
from sewer_ray.pipe import observation
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.scenario import MAX_AGE_YEARS
from sewer_ray.planning.allocation import Bids
from sewer_ray.planning.options import SPENDING
from sewer_ray.planning.problem import NetworkProblem
from sewer_ray.planning.reaches import MAX_REACHES, whole_pipes
from sewer_ray.planning.settings import NetworkScenario
from sewer_ray.planning.simulation import NetworkSimulation
from sewer_ray.settings import validate

REACH_SIZE = observation.INSPECTED_SIZE + 2

_BUDGET_PER_PIPE = 250.0
_ONE_OR_MORE = BeforeValidator(lambda given: given if given is None else np.ravel(given).tolist())


class _Arguments(NetworkScenario):
    pipes: int | None = Field(default=None, ge=1, le=MAX_REACHES)
    age: Annotated[list[Annotated[float, Field(ge=0, le=MAX_AGE_YEARS)]] | None, _ONE_OR_MORE] = (
        None
    )
    length_m: Annotated[list[Annotated[float, Field(gt=0)]] | None, _ONE_OR_MORE] = None
    diameter_mm: Annotated[list[Annotated[float, Field(gt=0)]] | None, _ONE_OR_MORE] = None
    budget: float | None = Field(default=None, ge=0, allow_inf_nan=True)
    years: int = Field(default=50, ge=1)

    def count(self, models: int) -> int:
        """How many pipes the arguments describe."""
        lists = (self.age, self.length_m, self.diameter_mm)
        counts = {len(each) for each in lists if each is not None} | {models}
        counts = counts - {1} | ({self.pipes} if self.pipes else set())
        if len(counts) > 1 or 0 in counts:
            raise InputError(
                f"The arguments describe {' and '.join(map(str, sorted(counts)))} pipes. Give each "
                "of age, length_m, diameter_mm and model one value, or one for each pipe."
            )
        return counts.pop() if counts else 100


class SewerCohortEnv(gym.Env):
    """Many sewer pipes, each with its own size, age and model, and one budget a year.

    ## Description
    Pipes longer than `reach_m` are split into equal reaches, and each reach degrades as the pipe
    of `SewerPipe-v0` does. Work is funded worst first, by the chance of failing, for as long as
    the year's money lasts; what is not spent lapses. To set other priorities, ask only for what
    fits. A failed reach is replaced at once, outside the budget, whatever its action.

    ## Actions
    One for each reach: 0 waits, 1 maintains, 2 replaces. With `inspection`, 3 to 5 do the same
    and survey at the end of the step, as in `SewerInspectedPipe-v0`.

    ## Observations
    11 numbers for each reach, then the share of the year's budget that is left and the share of
    the year that has passed. `observation[:-2].reshape(-1, 11)` has a row for each reach: the 9
    numbers of `SewerInspectedPipe-v0`, the length in m and the diameter in mm.

    ## Rewards
    Minus the step's cost over the sum of the reaches' `SewerPipe-v0` divisors. `info["cost"]` is
    in euros, and is the sum of `survey_cost`, `repair_cost`, `replacement_cost` and
    `emergency_cost`. `info["funded"]` has the action that each reach was funded for.

    ## Start
    At the given ages, with counts drawn from each model given no failure.

    ## End
    Truncated after `years`. It never terminates.

    ## Arguments
    `age`, `length_m`, `diameter_mm` and `model`, each one value or one for each pipe. By default
    there are `pipes=100` of the scenario's size, with ages spread evenly from 0 to 50 years, and
    a `budget` of €250 a year for each. `years`, `reach_m` and any scenario setting may follow,
    such as `inspection={}`.
    """

    def __init__(
        self, model: str | Model | Sequence[str | Model] = "weibull", **arguments: Any
    ) -> None:
        arguments.pop("render_mode", None)
        settings = validate(_Arguments, arguments, "The environment's arguments")
        each = [model] if isinstance(model, str | Model) else list(model)
        sources, count = list(dict.fromkeys(each)), settings.count(len(each))
        given = settings.age, settings.length_m, settings.diameter_mm
        usual = (
            np.linspace(0, settings.max_start_age, count),
            settings.pipe.length_m,
            settings.pipe.diameter_mm,
        )
        age, length_m, diameter_mm = (
            np.full(count, default if value is None else value)
            for value, default in zip(given, usual, strict=True)
        )
        models = tuple(map(load_model, sources))
        index = np.full(count, list(map(sources.index, each)))
        segments = [
            each.segments_in(length_m, {"diameter": diameter_mm}, settings.pipe.segment_m)
            for each in models
        ]
        self.reaches = whole_pipes(
            models,
            age,
            length_m,
            diameter_mm,
            model_index=index,
            segments=np.array(segments)[index, np.arange(count)],
        ).split(settings.reach_m)
        self.scenario = settings.scenario
        budget = _BUDGET_PER_PIPE * count if settings.budget is None else settings.budget
        self._cohort = NetworkSimulation(
            NetworkProblem(self.reaches, self.scenario, budget, settings.years)
        )
        self._started = False

        assets, costs = self._cohort.assets, self.scenario.costs
        dearest = np.maximum(
            assets.replacement_costs, max(costs.maintenance_per_segment) * assets.segments
        )
        self._divisor = (costs.failure + dearest).sum() or 1.0
        high = np.ones((len(self.reaches), REACH_SIZE), np.float32)
        high[:, [observation.AGE, observation.SINCE_SEEN, -2, -1]] = np.finfo(np.float32).max
        self.observation_space = gym.spaces.Box(0, np.append(high, np.ones(2, np.float32)))
        self._choices = len(Action) * (2 if assets.hidden else 1)
        self.action_space = gym.spaces.MultiDiscrete(np.full(len(self.reaches), self._choices))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options:
            raise InputError(f"{', '.join(options)} is not an option of reset. It takes none.")
        super().reset(seed=seed)
        self._cohort.reset(int(self.np_random.integers(2**62)))
        self._started = True
        return self._observe(), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._started:
            raise gym.error.ResetNeeded("Call reset() before step().")
        actions, cohort = np.asarray(action), self._cohort
        if actions.dtype.kind not in "iu" or actions.astype(np.int64) not in self.action_space:
            raise InputError(
                f"The actions are {np.array2string(actions, threshold=8)}. Give a whole number "
                f"from 0 to {self._choices - 1} for each of {len(self.reaches)} reaches."
            )
        done = cohort.step(Bids(actions.astype(np.int64), cohort.view.risk))
        cost = float(done.spending.sum())
        parts = {
            f"{kind}_cost": float(part)
            for kind, part in zip(SPENDING, done.spending[0], strict=True)
        }
        info = {"cost": cost, **parts, "failures": int(done.failures[0]), "funded": done.actions}
        truncated = cohort.clock >= cohort.problem.steps
        return self._observe(), float(-cost / self._divisor), False, truncated, info

    def _observe(self) -> np.ndarray:
        cohort, reaches, problem = self._cohort, self.reaches, self._cohort.problem
        seen = cohort.view.observations(cohort.assets)
        rows = np.column_stack([seen, reaches.length_m, reaches.diameter_mm])
        budget = problem.budget
        left = cohort.money[0] / budget if 0 < budget < np.inf else budget > 0
        passed = cohort.clock / problem.steps_per_year % 1
        return np.append(rows, [left, passed]).astype(np.float32)
