"""Gymnasium's conventions, for any environment that steps all its copies in one call."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import Scenario

METADATA = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}

Info = dict[str, Any]
Seeds = int | Sequence[int | None] | None


def has_no_effect(argument: str, why: str) -> None:
    warnings.warn(f"`{argument}` has no effect: {why}", stacklevel=3)


def checked_actions(given: Any, shape: tuple[int, ...], choices: int) -> np.ndarray:
    actions = np.asarray(given)
    whole = actions.shape == shape and actions.dtype.kind in "iu"
    # As unsigned, a negative number is too large, so that one pass checks both ends.
    if (
        not whole
        or (actions := actions.astype(np.int64, copy=False)).view(np.uint64).max() >= choices
    ):
        raise InputError(
            f"The actions are {np.array2string(actions, threshold=8)}. Give a whole number from 0 "
            f"to {choices - 1} for each of {shape[-1]} pipes."
        )
    return actions


class BatchedEnv(VectorEnv, ABC):
    """Copy i, seeded with s + i or with entry i of a list, acts as the scalar environment does."""

    scenario: Scenario

    metadata: dict[str, Any] = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int,
        spaces: tuple[gym.Space, gym.Space],
        decisions: int,
        *,
        render_mode: str | None,
        autoreset_mode: str | AutoresetMode,
        max_episode_steps: int | None,
        reveal: bool,
    ) -> None:
        modes = {mode.value: mode for mode in AutoresetMode}
        if (mode := modes.get(getattr(autoreset_mode, "value", autoreset_mode))) is None:  # type: ignore[arg-type]
            raise InputError(f"autoreset_mode is {autoreset_mode}. Give one of {', '.join(modes)}.")
        if render_mode not in (None, "ansi", "rgb_array"):
            raise InputError(f"render_mode is {render_mode}. Give ansi or rgb_array.")
        limit = decisions if max_episode_steps in (None, -1) else max_episode_steps
        if not isinstance(limit, int | np.integer) or limit < 1:
            raise InputError(f"max_episode_steps is {limit}. Give a whole number from 1 up.")
        if limit > decisions:
            has_no_effect("max_episode_steps", f"an episode ends after {decisions} decisions.")
        self.num_envs, self.render_mode, self._reveals = num_envs, render_mode, reveal
        self.metadata = METADATA | {"autoreset_mode": mode}
        self.single_observation_space, self.single_action_space = spaces
        self.observation_space, self.action_space = (batch_space(s, num_envs) for s in spaces)
        self._limit, self._everyone = min(limit, decisions), np.arange(num_envs)
        self._clocks = np.zeros(num_envs, np.int64)
        self._seeded = self._started = False

    @property
    def np_random(self) -> np.random.Generator:
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        """All that happens from here on is drawn anew, so that copies of one state part ways."""
        self._np_random, self._np_random_seed, self._seeded = generator, -1, True
        self._reseed(self._everyone, generator.integers(2**62, size=self.num_envs))

    def reset(
        self, *, seed: Seeds = None, options: Mapping[str, Any] | None = None
    ) -> tuple[np.ndarray, Info]:
        options = dict(options or {})
        rows = self._masked(options.pop("reset_mask", None))
        self._seed(rows, seed)
        self._restart(rows, options)
        self._clocks[rows], self._started = 0, True
        return self._observe(), self._revealed()

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        mode, never = self.metadata["autoreset_mode"], np.zeros(self.num_envs, bool)
        ended = self._clocks >= self._limit
        if not ended.any():
            rewards, info = self.decide(actions, None)
        elif mode == AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded('Reset those that ended, with options={"reset_mask": …}.')
        elif ended.all():
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), never, never.copy(), info
        else:
            rewards, info = self.decide(actions, ended)
            for values in (rewards, *info.values()):
                values[ended] = 0
            self.reset(options={"reset_mask": ended})
        # Gymnasium pairs each key with a mask of the environments that have it.
        info |= dict.fromkeys([f"_{key}" for key in info], ~ended) | self._revealed()
        observations, truncated = self._observe(), self._clocks >= self._limit
        if mode == AutoresetMode.SAME_STEP and truncated.any():
            info = _with_finals(info, observations, truncated)
            observations, revealed = self.reset(options={"reset_mask": truncated})
            info |= revealed
        return observations, rewards, never, truncated, info

    def decide(self, actions: Any, idle: np.ndarray | None) -> tuple[np.ndarray, Info]:
        """One step with no automatic reset. The `idle` copies are about to be reset."""
        if not self._started:
            raise gym.error.ResetNeeded("Call reset() before step().")
        outcome = self._advance(actions, idle)
        self._clocks += 1
        return outcome

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            gym.logger.warn("Give render_mode='ansi' or 'rgb_array' when making the environment.")
            return None
        if not self._started:
            raise gym.error.ResetNeeded("Call reset() before render().")
        return tuple(map(self._frame, self._observe()))

    @abstractmethod
    def _reseed(self, rows: np.ndarray, seeds: np.ndarray) -> None: ...

    @abstractmethod
    def _restart(self, rows: np.ndarray, options: Mapping[str, Any]) -> None: ...

    @abstractmethod
    def _advance(self, actions: Any, idle: np.ndarray | None) -> tuple[np.ndarray, Info]:
        """Rewards and information by copy. The `idle` ones must use up no random numbers."""

    @abstractmethod
    def _observe(self) -> np.ndarray: ...

    @abstractmethod
    def _frame(self, observation: np.ndarray) -> Any: ...

    @abstractmethod
    def _counts(self) -> np.ndarray:
        """The true segments in each state, by copy."""

    def _revealed(self) -> Info:
        if not self._reveals:
            return {}
        return {"counts": self._counts().copy(), "_counts": np.ones(self.num_envs, bool)}

    def _masked(self, mask: Any) -> np.ndarray:
        if mask is None:
            return self._everyone
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask needs a bool for each of {self.num_envs} environments.")
        if not (self._started or mask.all()):
            raise gym.error.ResetNeeded("Reset all the environments once before some of them.")
        return np.flatnonzero(mask)

    def _seed(self, rows: np.ndarray, seed: Any) -> None:
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            self._seeded = True
            self._reseed(rows, np.uint64(int(seed) % 2**63) + rows.astype(np.uint64))
            return
        if not self._seeded:
            self.np_random = self.np_random
        if seed is not None:
            whole = all(s is None or (isinstance(s, int | np.integer) and s >= 0) for s in seed)
            if len(seed) != self.num_envs or not whole:
                raise InputError(
                    f"Give one seed, or a whole number or None for each of {self.num_envs} "
                    "environments."
                )
            rows = np.array([row for row in rows if seed[row] is not None], np.intp)
            self._reseed(rows, np.array([int(seed[row]) % 2**63 for row in rows], np.uint64))


def _with_finals(info: Info, observations: np.ndarray, ended: np.ndarray) -> Info:
    """Where a copy is reset in the step that ends it, that step's outcome goes under `final_…`."""
    final = np.full(len(ended), None, object)
    for row in np.flatnonzero(ended):
        final[row] = observations[row]

    def of(rows: np.ndarray) -> Info:
        masked = {key: (values.T * rows).T for key, values in info.items()}
        return masked if rows.any() else {}

    finals = {"final_obs": final, "final_info": of(ended)}
    return of(~ended) | finals | {f"_{key}": ended for key in finals}


class ScalarEnv(gym.Env):
    """A `BatchedEnv` of one copy, which is never reset unasked."""

    metadata = METADATA
    batch: ClassVar[type[BatchedEnv]]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        if keywords.pop("autoreset_mode", None):
            has_no_effect("autoreset_mode", "it is for gym.make_vec.")
        self._one = self.batch(1, *arguments, **keywords)
        self.scenario, self.render_mode = self._one.scenario, self._one.render_mode
        self.observation_space = self._one.single_observation_space
        self.action_space = self._one.single_action_space

    @property
    def np_random(self) -> np.random.Generator:
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._one.np_random = self._np_random = generator
        self._np_random_seed = -1

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, Info]:
        super().reset(seed=seed)
        return self._one.reset(seed=seed, options=options)[0][0], self._revealed()

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, Info]:
        one = self._one
        rewards, each = one.decide(self._as_batch(action), None)
        info = {key: v[0] if v.ndim > 1 else v.item() for key, v in each.items()}
        info |= self._revealed()
        return one._observe()[0], rewards.item(), False, one._clocks.item() >= one._limit, info

    def render(self) -> Any:
        frames = self._one.render()
        return frames and frames[0]

    def _revealed(self) -> Info:
        return {"counts": self._one._counts()[0].copy()} if self._one._reveals else {}

    def _as_batch(self, action: Any) -> Any:
        return np.asarray(action).ravel()
