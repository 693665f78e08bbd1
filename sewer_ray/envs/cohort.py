"""`SewerCohort-v0`: the scalar and vector faces of a network under one yearly budget."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from sewer_ray.envs import drawing
from sewer_ray.envs.batched import BatchedEnv, Info, ScalarEnv, checked_actions
from sewer_ray.envs.cohort_arguments import problem_of
from sewer_ray.errors import InputError
from sewer_ray.pipe.interventions import Action
from sewer_ray.planning.simulation.options import SPENDING
from sewer_ray.planning.simulation.step import COMPARISON, NetworkSimulation
from sewer_ray.planning.strategies.user import (
    SHARED_SIZE,
    CohortSpaces,
    checked_priority,
    split_answer,
)


class SewerCohortVectorEnv(BatchedEnv):
    """`SewerCohortEnv` for many networks, each with its own budget, in one kernel call a step."""

    def __init__(
        self,
        num_envs: int = 1,
        model: Any = None,
        *,
        ranked: bool = False,
        render_mode: str | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        reveal: bool = False,
        **arguments: Any,
    ) -> None:
        problem = problem_of(arguments if model is None else {"model": model, **arguments})
        self.reaches, self.scenario = problem.reaches, problem.scenario
        self._simulation = NetworkSimulation(problem, num_envs)
        self.layout = layout = CohortSpaces(self._simulation.assets)
        self.edges = layout.edges
        self._generators: list[np.random.Generator] = [np.random.default_rng(0)] * num_envs

        prices = problem.prices
        dearest_repair = prices.per_defect.max() * prices.defect_scale * self.reaches.segments
        dearest = np.maximum(prices.fixed[:, Action.REPLACE], dearest_repair)
        self.divisor = float((prices.failure + dearest).sum()) or 1.0
        self._headings = {
            f"{heading}_cost": column
            for column, heading in enumerate(SPENDING)
            if heading in ("survey", "repair", "replacement", "emergency")
            or heading in self._simulation.pipes.cost_parts
        }
        highest = np.append(np.tile(layout.highest, layout.reaches), [1] * SHARED_SIZE)
        actions: gym.Space = gym.spaces.MultiDiscrete([len(layout.actions)] * layout.reaches)
        if ranked:
            actions = gym.spaces.Dict(action=actions, priority=gym.spaces.Box(0, 1, actions.shape))
        super().__init__(
            num_envs,
            (gym.spaces.Box(0, highest.astype(np.float32)), actions),
            problem.steps,
            render_mode=render_mode,
            autoreset_mode=autoreset_mode,
            max_episode_steps=max_episode_steps,
            reveal=reveal,
        )

    def _reseed(self, rows: np.ndarray, seeds: np.ndarray) -> None:
        self._simulation.reseed(rows, seeds)
        for row, seed in zip(rows, seeds.tolist(), strict=True):
            self._generators[row] = np.random.default_rng(seed)

    def _restart(self, rows: np.ndarray, options: Mapping[str, Any]) -> None:
        if options:
            raise InputError(f"{', '.join(options)} is not an option of reset. It takes none.")
        seeds = (int(self._generators[row].integers(2**62)) for row in rows)
        self._simulation.restart(rows, [(seed, COMPARISON, 0) for seed in seeds])

    def _advance(self, actions: Any, idle: np.ndarray | None) -> tuple[np.ndarray, Info]:
        simulation, layout = self._simulation, self.layout
        (choices, priority), shape = split_answer(actions), (self.num_envs, layout.reaches)
        choices = checked_actions(choices, shape, len(layout.actions))
        done = simulation.step(
            layout.bids(simulation.view, choices, checked_priority(priority, shape))
        )
        cost = done.spending.sum(axis=1)
        return cost / -self.divisor, {
            "cost": cost,
            **{key: done.spending[:, column] for key, column in self._headings.items()},
            "failures": done.failures,
            "funded": layout.choice_of[done.actions].reshape(shape),
            "reach_cost": (done.costs @ np.ones(done.costs.shape[1])).reshape(shape),
        }

    def _observe(self) -> np.ndarray:
        return self.layout.flat(self._simulation.view, self._simulation.clocks)

    def _counts(self) -> np.ndarray:
        return self._simulation.by_run(self._simulation.pipes.counts)

    def _frame(self, observation: np.ndarray) -> Any:
        return drawing.frame(self.layout.by_reach(observation), self.render_mode)


class SewerCohortEnv(ScalarEnv):
    """Many sewer pipes, each with its own size, age and model, and one budget a year.

    ## Description
    Pipes longer than `reach_m` are split into equal reaches, and each reach degrades as the pipe
    of `SewerPipe-v0` does. Requests are funded in order for as long as the year's money lasts, and
    what is not spent lapses. A failed reach is replaced at once, outside the budget, whatever its
    action. Reaches that touch and get the same work at the same decision are one project, which
    pays the shared part of their set-up once. `env.unwrapped.edges` has the pairs of reaches that
    touch, in an array of shape (k, 2).

    ## Actions
    One for each reach: 0 waits, 1 maintains, 2 replaces. With `inspection`, 3 to 5 do the same
    and survey at the end of the step, as in `SewerInspectedPipe-v0`. If the owner has a price for
    lining, the next action lines, and on hidden pipes the one after it lines and surveys.

    The reach with the greatest expected damage from failing is funded first. To set the order
    yourself, give `{"action": …, "priority": …}`, in which a higher priority goes first. With
    `ranked=True`, the action space is that dictionary.

    ## Observations
    11 numbers for each reach, then the share of the year's budget that is left and the share of
    the year that has passed. `observation[:-2].reshape(-1, 11)` has a row for each reach: the 9
    numbers of `SewerInspectedPipe-v0`, the length in m and the diameter in mm. With `owner`, each
    reach has four more: its failure cost, whether it is lined, whether it must be surveyed before
    any work, and whether it is closed to requests because it is excluded or committed.

    ## Rewards
    Minus the step's cost over the sum of the reaches' `SewerPipe-v0` divisors. `info["cost"]` is
    money, and is the sum of `survey_cost`, `repair_cost`, `replacement_cost`, `emergency_cost` and
    any `lining_cost`. It is also the sum of `reach_cost`, which has each reach's own. `funded` has
    the action that each reach was funded for. With `reveal=True`, `counts` has each reach's true
    segments in each state, behind the observation that comes with it.

    ## Start
    At the given ages, with counts drawn given no failure and any last inspection.

    ## End
    Truncated after `years`. It never terminates.

    ## Arguments
    `scenario` names a fixed one, such as `network-v2`. Otherwise give `age`, `length_m`,
    `diameter_mm` and `model`, each one value or one for each pipe; or give an `inventory`, with
    the keywords of `read_inventory`. By default there are `pipes=100` of the paper's size, aged
    evenly from 0 to 50 years, and a `budget` of €250 a year for each. `owner` is an owner's file,
    and hides the pipes unless `inspection=None`. `years`, `reach_m`, `render_mode` and any scenario
    setting may follow, such as `inspection={}`.

    An inventory says how its pipes join. For listed pipes, `edges` gives the pairs that touch, each
    pipe by its place from 0. The owner's prices say how much of a set-up is `shared`.
    """

    batch = SewerCohortVectorEnv
    _one: SewerCohortVectorEnv

    def __init__(self, model: Any = None, **arguments: Any) -> None:
        super().__init__(model, **arguments)
        self.reaches, self.edges = self._one.reaches, self._one.edges
        self.layout, self.divisor = self._one.layout, self._one.divisor

    def _as_batch(self, action: Any) -> Any:
        if isinstance(action, dict):
            return {key: np.asarray(part)[None] for key, part in action.items()}
        return np.asarray(action)[None]
