"""A user's own Gymnasium environment as a task.

Nothing can copy the state of such an environment, so its state is the seed of its last reset and
the actions since. A process that is handed a shard replays those. An environment that follows its
seed therefore gives the same agent on any number of rollout workers, and across a resume.
"""

import contextlib
import hashlib
import math
import time
import weakref
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from sewer_ray.errors import InputError, RunError
from sewer_ray.evaluation.own_environment import MakeEnv, actions_of, name_of, open_vector
from sewer_ray.policies import shipping
from sewer_ray.policies.code import blamed
from sewer_ray.policies.env_agent import EnvAgent, Scaling
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.training.ppo.networks import Actor, draw_actions, workspace
from sewer_ray.training.settings import Training
from sewer_ray.training.task import Endings, Sampling, Trajectories

TRAINING = {
    "steps": 1_000_000,
    "environments": 32,
    "steps_per_update": 4096,
    "minibatch": 256,
    "epochs": 4,
    "hidden": (64, 64),
    "learning_rate": 2e-3,
    "entropy": 0.01,
    "gamma": 0.99,
    "cost_unit": None,
}

MAX_ACTIONS, MAX_INPUTS = 127, 4096
_SCALAR_SHARD = 16
_PROBE_STEPS = 128
_LONGEST_REPLAY = 20_000
"""After this many steps a shard's episodes are truncated and it is reset with a new seed."""


@dataclass(frozen=True, eq=False)
class EnvTask:
    """Observations and rewards are scaled by what random actions meet in a short trial."""

    packed: bytes = field(repr=False)
    """The function that makes the environment, for workers that lack its file."""
    name: str
    actions: range
    scaling: Scaling
    cost_unit: float
    sampling: Sampling
    training: Training

    variants = 1
    decisions = _LONGEST_REPLAY

    @classmethod
    def of(cls, make: MakeEnv, training: Training) -> Self:
        with contextlib.closing(
            open_vector(make, min(_SCALAR_SHARD, training.environments))
        ) as env:
            rows, actions, name = env.num_envs, actions_of(env), name_of(env)
            _check(env.single_observation_space, actions)
            started = time.process_time()
            seen, rewards = _random_trial(env, actions)
            seconds = (time.process_time() - started) / rewards.size
        shards = math.ceil(training.environments / rows)
        if training.environments > 1:  # A second shard is what lets a worker help.
            shards = max(shards, 2)
        sizes = {"environments": shards * rows}
        sizes["steps_per_update"] = max(training.steps_per_update, 8 * shards * rows)
        spread, discount = seen.std(axis=0), training.gamma or 0.99
        usual_return = math.sqrt(np.mean(rewards**2) / (1 - discount**2))
        with blamed("--env cannot be sent to rollout workers, as it cannot be pickled"):
            packed = shipping.pack(make)
        return cls(
            packed,
            name,
            actions,
            Scaling(seen.mean(axis=0), np.where(spread > 1e-6, spread, np.float32(1))),
            training.cost_unit or usual_return or 1.0,
            Sampling(rows, rows, seconds),
            training.model_copy(update=sizes | {"gamma": discount}),
        )

    @property
    def inputs(self) -> tuple[int, int]:
        return self.scaling.centre.size, self.scaling.centre.size

    @property
    def initial_logits(self) -> tuple[float, ...]:
        return (0.0,) * len(self.actions)

    @property
    def discount(self) -> float:
        assert self.training.gamma
        return self.training.gamma

    @property
    def digest(self) -> str:
        """What tells a run folder that the environment still behaves the same."""
        met = (*self.scaling, np.array([self.cost_unit, self.actions.start, self.actions.stop]))
        return hashlib.sha256(b"".join(each.tobytes() for each in met)).hexdigest()[:16]

    def open(self, streams: np.ndarray) -> "EnvEpisodes":
        return EnvEpisodes(self, streams)

    def read(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inputs = self.scaling.inputs(observations)
        return inputs, np.ones((len(inputs), len(self.actions)), bool)

    def agent(self, actor: Perceptron) -> EnvAgent:
        return EnvAgent(actor, self.scaling, self.actions.start)


class EnvEpisodes:
    def __init__(self, task: EnvTask, streams: np.ndarray) -> None:
        self.task, self._stream = task, int(streams[0])
        self._env = open_vector(shipping.unpack(task.packed), len(streams))
        weakref.finalize(self, self._env.close)
        self._mode = self._env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        self._resets, self._taken = 0, np.empty((_LONGEST_REPLAY, len(streams)), np.int8)
        self._steps = 0
        self._seen: np.ndarray
        self._idle: np.ndarray

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        return self.task.read(self._seen)

    def step(self, actions: np.ndarray) -> np.ndarray:
        """Also notes which episodes ended, where they had got to, and the weight of what follows.

        By default a vector environment spends the step after an end on the reset. That step leads
        back to its own start at no cost, so nothing is learned from it.
        """
        self._taken[self._steps], before, idle = actions, self._seen, self._idle
        self._steps += 1
        given = actions.astype(np.int64) + self.task.actions.start
        seen, rewards, terminated, truncated, infos = self._env.step(given)
        self._seen, self._last = np.array(seen, np.float32), np.array(seen, np.float32)
        done = np.logical_or(terminated, truncated)
        if self._mode == AutoresetMode.NEXT_STEP:
            self._last[idle], self._idle = before[idle], done
        elif done.any() and self._mode == AutoresetMode.SAME_STEP:
            self._last[done] = np.stack(infos["final_obs"][done])
        elif done.any():
            self._seen = np.array(self._env.reset(options={"reset_mask": done})[0], np.float32)
        self._ended = done | idle
        self._weights = np.where(idle, 1, np.where(terminated, 0, self.task.discount))
        return np.where(idle, 0, -np.asarray(rewards, float))

    def roll_out(
        self, actor: Actor, drawn: np.ndarray, ended: np.ndarray, _: np.ndarray, met: Trajectories
    ) -> Endings:
        """As `step_by_step`, but the environment says when its episodes end."""
        space, inputs, weights = workspace(actor.layers), [], []
        for now in range(len(ended)):
            met.inputs[now], met.allowed[now] = self.observe()
            met.actions[now] = actions = draw_actions(
                actor, met.inputs[now], met.allowed[now], drawn[now], met.log_chances[now], space
            )
            met.costs[now] = self.step(actions)
            is_cut = self._steps == _LONGEST_REPLAY
            ended[now] = self._ended | is_cut
            inputs.append(self._last[ended[now]])
            weights.append(self._weights[ended[now]])
            if is_cut:
                self._reset(self._resets + 1)
        met.inputs[-1] = self.observe()[0]
        if not (np.isfinite(met.costs).all() and np.isfinite(met.inputs).all()):
            raise RunError("The environment gave a reward or an observation that is not a number.")
        return Endings(self.task.scaling.inputs(np.concatenate(inputs)), np.concatenate(weights))

    def restart(self, rows: np.ndarray, mixture: np.ndarray) -> None:
        self._reset(1)

    def get_state(self) -> dict[str, np.ndarray]:
        return {"resets": np.array(self._resets), "actions": self._taken[: self._steps].copy()}

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        resets, actions = int(state["resets"]), state["actions"]
        behind = np.array_equal(self._taken[: self._steps], actions[: self._steps])
        if resets != self._resets or not behind:
            self._reset(resets)
        for taken in actions[self._steps :]:
            self.step(taken)

    def _reset(self, number: int) -> None:
        seed = int(np.random.default_rng([self._stream, number]).integers(2**30))
        self._seen = np.array(self._env.reset(seed=seed)[0], np.float32)
        self._resets, self._steps, self._idle = number, 0, np.zeros(self._env.num_envs, bool)


def _check(observations: gym.Space, actions: range) -> None:
    if not isinstance(observations, gym.spaces.Box):
        raise InputError(
            f"The environment observes a {type(observations).__name__}, and our PPO needs a Box. "
            "Wrap it in FlattenObservation."
        )
    if len(actions) > MAX_ACTIONS or math.prod(observations.shape) > MAX_INPUTS:
        raise InputError(
            f"The environment has {len(actions)} actions and {math.prod(observations.shape):,} "
            f"observed numbers. The limits are {MAX_ACTIONS} and {MAX_INPUTS:,}. Train on it with "
            "RLlib's own PPO."
        )


def _random_trial(env: VectorEnv, actions: range) -> tuple[np.ndarray, np.ndarray]:
    """Observations and rewards. Half of the trial keeps to the first action, mostly, since that
    is often to do nothing, which leads where restless actions never do."""
    random, seen, rewards = np.random.default_rng(0), [np.array(env.reset(seed=0)[0])], []
    for step in range(2 * _PROBE_STEPS):
        restless = random.random(env.num_envs) < (1 if step < _PROBE_STEPS else 0.05)
        chosen = actions.start + random.integers(len(actions), size=env.num_envs) * restless
        observations, reward, terminated, truncated, _ = env.step(chosen)
        done = np.logical_or(terminated, truncated)
        if done.any() and env.metadata.get("autoreset_mode") == AutoresetMode.DISABLED:
            observations = env.reset(options={"reset_mask": done})[0]
        seen.append(np.array(observations))
        rewards.append(np.array(reward, float))
    if not (np.isfinite(seen).all() and np.isfinite(rewards).all()):
        raise InputError("--env gave a reward or an observation that is not a finite number.")
    return np.concatenate(seen).astype(np.float32), np.array(rewards)
