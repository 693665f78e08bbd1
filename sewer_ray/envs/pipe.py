"""`SewerPipe-v0`: the scalar and vector faces of the pipe kernel."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.model import STATES, Model
from sewer_ray.errors import InputError
from sewer_ray.pipe import observation
from sewer_ray.pipe.batch import prognosis_curve
from sewer_ray.pipe.inspected import make_pipes
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.pipe.streams import open_streams
from sewer_ray.settings import validate

_UNBOUNDED = np.finfo(np.float32).max


class SewerPipeVectorEnv(VectorEnv):
    """`SewerPipeEnv` for many pipes, with one kernel call per step.

    All pipes are truncated together, and the step after that resets them. With `seed=s`, pipe i
    follows the trajectory of the scalar environment seeded with s + i.
    """

    metadata: ClassVar[dict[str, Any]] = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # type: ignore[misc]
    surveys: ClassVar[bool] = False

    def __init__(
        self,
        num_envs: int = 1,
        model: str | Model = "weibull",
        prognosis: str | Model | None = None,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        if self.surveys:
            settings["inspection"] = settings.get("inspection") or {}
        elif settings.get("inspection") is not None:
            raise InputError("`inspection` hides the pipe. Use SewerInspectedPipe-v0 for that.")
        self.scenario = validate(Scenario, settings, "The environment's arguments")
        driving = load_model(model)
        self._curve = prognosis_curve(load_model(prognosis or driving), self.scenario.step_years)
        self._pipes = make_pipes(self.scenario, [driving], np.zeros(num_envs, np.uint64))
        self._divisor = self.scenario.reward_divisor
        self._decisions: int | None = None

        size = observation.INSPECTED_SIZE if self.surveys else observation.OBSERVED_SIZE
        high = np.ones(size, np.float32)
        high[[observation.AGE, *[observation.SINCE_SEEN] * self.surveys]] = _UNBOUNDED
        self._actions = len(Action) * (2 if self.surveys else 1)
        self.num_envs = num_envs
        self.single_observation_space = gym.spaces.Box(np.zeros_like(high), high)
        self.single_action_space = gym.spaces.Discrete(self._actions)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        age, counts = self._start_from(options or {})
        if seed is not None or self._decisions is None:
            first = int(self.np_random.integers(2**62)) if seed is None else seed % 2**63
            members = np.uint64(first) + np.arange(self.num_envs, dtype=np.uint64)
            self._pipes.streams[:] = open_streams(0, members=members)
        self._pipes.reset(age)
        if counts is not None:
            self._pipes.place(self._pipes.ages, counts)
        self._decisions = 0
        return self._pipes.observe(self._curve), {}

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        never = np.zeros(self.num_envs, bool)
        if self._decisions == self.scenario.decisions:
            return self.reset()[0], np.zeros(self.num_envs), never, never.copy(), {}
        observations, rewards, truncated, costs = self.decide(actions)
        # Gymnasium pairs each key with a mask of the environments that have it.
        everyone = ~never
        info = costs | {f"_{key}": everyone for key in costs}
        return observations, rewards, never, np.full(self.num_envs, truncated), info

    def decide(self, actions: Any) -> tuple[np.ndarray, np.ndarray, bool, dict[str, np.ndarray]]:
        """One step with no automatic reset: observations, rewards, truncation and euros."""
        if self._decisions is None:
            raise gym.error.ResetNeeded("Call reset() before step().")
        actions = np.asarray(actions)
        if (
            actions.shape != (self.num_envs,)
            or actions.dtype.kind not in "iu"
            or not 0 <= actions.min() <= actions.max() < self._actions
        ):
            raise InputError(
                f"The actions are {np.array2string(actions, threshold=8)}. Give a whole number "
                f"from 0 to {self._actions - 1} for each of {self.num_envs} pipes."
            )
        parts = self._pipes.step(actions)
        self._decisions += 1
        total = parts @ np.ones(parts.shape[1])
        costs = {
            f"{name}_cost": part for name, part in zip(self._pipes.cost_parts, parts.T, strict=True)
        }
        truncated = self._decisions >= self.scenario.decisions
        observations = self._pipes.observe(self._curve)
        return observations, total / -self._divisor, truncated, {"cost": total, **costs}

    def _start_from(self, options: Mapping[str, Any]) -> tuple[Any, np.ndarray | None]:
        if unknown := options.keys() - {"age", "counts"}:
            raise InputError(f"{', '.join(unknown)} is not an option of reset. Use age or counts.")
        age, counts = options.get("age"), options.get("counts")
        if age is not None:
            age = np.vectorize(self.scenario.steps_at)(age)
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
        return age, counts


class SewerPipeEnv(gym.Env):
    """One sewer pipe of independent segments, seen in full at every decision.

    ## Description
    Each segment worsens from severity 1 to 5, or fails, at rates that depend on the pipe's age.
    Every half year the owner leaves the pipe, repairs it or replaces it.

    ## Actions
    0 waits. 1 maintains: severities 3 to 5 become 2. 2 replaces the pipe with a new one.

    ## Observations
    13 numbers: the age in years, the share of segments in each of the six states, and the chance
    of each state at that age under the prognosis model.

    ## Rewards
    Minus the step's cost over a fixed divisor, 136,000 for the default pipe. `info["cost"]` is in
    euros, and is the sum of `maintenance_cost`, `replacement_cost` and `failure_cost`.

    ## Start
    At an age drawn from 0 to 50 years, with counts drawn from the driving model at that age.
    `options={"age": 30, "counts": [24, 14, 1, 1, 0, 0]}` sets either or both.

    ## End
    Truncated after 101 decisions. It never terminates.

    ## Arguments
    `model` drives the pipe and `prognosis`, by default the same, fills the observation. Any
    scenario setting may follow, such as `pipe={"length_m": 60}`.
    """

    batch: ClassVar[type[SewerPipeVectorEnv]] = SewerPipeVectorEnv

    def __init__(self, model: str | Model = "weibull", **arguments: Any) -> None:
        self._one = self.batch(1, model, **arguments)
        self.scenario = self._one.scenario
        self.observation_space = self._one.single_observation_space
        self.action_space = self._one.single_action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        return self._one.reset(seed=seed, options=options)[0][0], {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        observations, rewards, truncated, costs = self._one.decide(np.ravel(action))
        info = {key: float(value[0]) for key, value in costs.items()}
        return observations[0], float(rewards[0]), False, truncated, info
