"""`SewerPipe-v0`: the scalar and vector faces of the pipe kernel."""

import warnings
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from sewer_ray.degradation.files import ModelSource, load_model
from sewer_ray.degradation.model import STATES
from sewer_ray.envs import drawing
from sewer_ray.envs.batched import BatchedEnv, Info, ScalarEnv, checked_actions, has_no_effect
from sewer_ray.errors import InputError
from sewer_ray.pipe import observation
from sewer_ray.pipe.batch import prognosis_curve
from sewer_ray.pipe.inspected import make_pipes
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.pipe.streams import open_streams
from sewer_ray.settings import validate

_UNBOUNDED = np.finfo(np.float32).max


class SewerPipeVectorEnv(BatchedEnv):
    """`SewerPipeEnv` for many pipes, with one kernel call per step."""

    surveys: ClassVar[bool] = False

    def __init__(
        self,
        num_envs: int = 1,
        model: ModelSource = "weibull",
        prognosis: ModelSource | None = None,
        render_mode: str | None = None,
        *,
        failure_cost: Literal["realised", "expected"] = "realised",
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        reveal: bool = False,
        **settings: Any,
    ) -> None:
        if self.surveys:
            settings["inspection"] = settings.get("inspection") or {}
        elif settings.get("inspection") is not None:
            raise InputError("`inspection` hides the pipe. Use SewerInspectedPipe-v0 for that.")
        if failure_cost not in ("realised", "expected"):
            raise InputError(
                f"failure_cost is {failure_cost}. Give realised or expected. The price of a "
                'failure is costs={"failure": …}.'
            )
        self.scenario = validate(Scenario, settings, "The environment's arguments")
        self._expects = failure_cost == "expected"
        if self.surveys and prognosis is not None:
            has_no_effect("prognosis", "a hidden pipe is observed through a belief instead.")
        for key in ("discount", "discount_rate"):
            if key in settings and not self._expects:
                has_no_effect(key, "rewards are not discounted. Give it to your algorithm.")
        driving = load_model(model)
        self.scenario = self.scenario.for_models([driving])
        for notice in self.scenario.notices([driving], discounted=self._expects):
            warnings.warn(notice, stacklevel=2)
        shown = None if prognosis == "none" else load_model(prognosis or driving)
        self._curve = prognosis_curve(shown, self.scenario.step_years)
        self._pipes = make_pipes(self.scenario, [driving], np.zeros(num_envs, np.uint64))
        self._cost_keys = [f"{part}_cost" for part in self._pipes.cost_parts]
        self._ones, self._divisor = np.ones(len(self._cost_keys)), self.scenario.reward_divisor

        size = observation.INSPECTED_SIZE if self.surveys else observation.OBSERVED_SIZE
        high = np.ones(size, np.float32)
        high[observation.AGE] = _UNBOUNDED
        if self.surveys:
            high[observation.SINCE_SEEN] = _UNBOUNDED
        self._actions = len(Action) * (2 if self.surveys else 1)
        super().__init__(
            num_envs,
            (gym.spaces.Box(np.zeros_like(high), high), gym.spaces.Discrete(self._actions)),
            self.scenario.decisions,
            render_mode=render_mode,
            autoreset_mode=autoreset_mode,
            max_episode_steps=max_episode_steps,
            reveal=reveal,
        )

    def _reseed(self, rows: np.ndarray, seeds: np.ndarray) -> None:
        self._pipes.streams[rows] = open_streams(0, members=seeds)

    def _restart(self, rows: np.ndarray, options: Mapping[str, Any]) -> None:
        ages, counts = self._start_from(options)
        self._pipes.reset(None if ages is None else ages[rows], rows)
        if counts is not None:
            self._pipes.place(self._pipes.ages[rows], counts[rows], rows)

    def _advance(self, actions: Any, idle: np.ndarray | None) -> tuple[np.ndarray, Info]:
        actions, pipes = checked_actions(actions, (self.num_envs,), self._actions), self._pipes
        streams = pipes.streams if idle is None else pipes.streams.copy()
        parts, expected = (
            pipes.step_expecting(actions) if self._expects else (pipes.step(actions), None)
        )
        if idle is not None:
            pipes.streams[idle] = streams[idle]
        total = parts @ self._ones
        rewards = (total if expected is None else expected) / -self._divisor
        return rewards, {"cost": total, **dict(zip(self._cost_keys, parts.T, strict=True))}

    def _observe(self) -> np.ndarray:
        return self._pipes.observe(self._curve)

    def _counts(self) -> np.ndarray:
        return self._pipes.counts

    def _frame(self, observation: np.ndarray) -> Any:
        return drawing.frame(observation[None], self.render_mode)

    def _start_from(
        self, options: Mapping[str, Any]
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        if unknown := options.keys() - {"age", "counts"}:
            raise InputError(f"{', '.join(unknown)} is not an option of reset. Use age or counts.")
        age, counts = options.get("age"), options.get("counts")
        if age is not None:
            if np.shape(age) not in {(), (1,), (self.num_envs,)}:
                raise InputError(f"Give one age, or one for each of {self.num_envs} pipes.")
            age = np.broadcast_to(np.vectorize(self.scenario.steps_at)(age), self.num_envs)
        if counts is not None:
            counts, segments = np.asarray(counts), self.scenario.pipe.segments
            if (
                counts.shape not in {(len(STATES),), (self.num_envs, len(STATES))}
                or np.any((counts < 0) | (counts % 1 != 0))
                or np.any(counts.sum(axis=-1) != segments)
            ):
                raise InputError(
                    f"The counts are {np.array2string(counts, threshold=12)}. Give six whole "
                    f"numbers, for severities 1 to 5 and F, that sum to {segments}."
                )
            counts = np.broadcast_to(counts, self._pipes.counts.shape)
        return age, counts


class SewerPipeEnv(ScalarEnv):
    """One sewer pipe of independent segments, seen in full at every decision.

    ## Description
    Each segment worsens from severity 1 to 5, or fails, at rates that depend on the pipe's age.
    Every half year the owner leaves the pipe, repairs it or replaces it.

    ## Actions
    0 waits. 1 maintains: severities 3 to 5 become 2. 2 replaces the pipe with a new one.
    A failed pipe stays failed, and costs a failure at every decision, until it is replaced.
    `sewer_ray.evaluate` differs: it replaces a failed pipe whatever the policy answers.

    ## Observations
    13 numbers: the age in years, the share of segments in each of the six states, and the chance
    of each state at that age under the prognosis model.

    ## Rewards
    Minus the step's cost over a fixed divisor, 136,000 for the default pipe. `info["cost"]` is in
    euros, and is the sum of `maintenance_cost`, `replacement_cost` and `failure_cost`.

    With `failure_cost="expected"` the reward charges the chance of failing in the next step
    instead of the failure when it comes. The best policy is the same, and far easier to learn.
    `info` still has what was really paid.

    With `reveal=True`, `info["counts"]` has the true segments in each state behind the observation
    that comes with it, for critics and for analysis.

    ## Start
    At an age drawn from 0 to 50 years, with counts drawn from the driving model at that age.
    `options={"age": 30, "counts": [24, 14, 1, 1, 0, 0]}` sets either or both.

    ## End
    Truncated after 101 decisions. It never terminates.

    ## Arguments
    `model` drives the pipe and `prognosis`, by default the same, fills the observation;
    `prognosis="none"` leaves those six numbers at zero. `render_mode` is `ansi` or `rgb_array`.
    Any scenario setting may follow, such as `pipe={"length_m": 60}`. `gym.make_vec` also takes
    `autoreset_mode` and `max_episode_steps`.
    """

    batch = SewerPipeVectorEnv
