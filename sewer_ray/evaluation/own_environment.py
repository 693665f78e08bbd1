"""Scoring policies in a user's own Gymnasium environment.

Episodes run in waves. All rows of a wave start together and keep their places, and each row's first
episode counts. Were the first episodes to end counted instead, the short ones would be favoured.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import gymnasium as gym
import numpy as np
import pyarrow as pa
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from sewer_ray.errors import InputError
from sewer_ray.evaluation.scores import EnvCost, EnvDifference, EnvScores
from sewer_ray.evaluation.spreading import Map
from sewer_ray.evaluation.summary import interval_of
from sewer_ray.policies import shipping
from sewer_ray.policies.base import Policy
from sewer_ray.policies.code import CodePolicy, blamed
from sewer_ray.storage.stages import Stages

MakeEnv = Callable[[], gym.Env | VectorEnv]

MAX_EPISODES, MAX_STEPS = 1_000_000, 100_000
_ROWS = 32
"""Copies of a scalar environment in a wave, and the least episodes in a job."""
_TRIAL_ROWS, _TRIAL_STEPS = 2, 5


class _Copies(SyncVectorEnv):
    """Of a scalar environment, so that their number is ours to choose."""


def open_vector(make: MakeEnv, copies: int) -> VectorEnv:
    """The vector environment that `make` gives, or else so many `copies` of its scalar one."""
    if not callable(make):
        raise InputError(
            f"--env is {make!r:.80}. Give a function that makes the environment, such as "
            'lambda: gymnasium.make("CartPole-v1").'
        )
    with blamed("The environment could not be made"):
        env = make()
        others = [make() for _ in range(copies - 1)] if isinstance(env, gym.Env) else []
    if isinstance(env, gym.Env):
        if any(other.unwrapped is env.unwrapped for other in others):
            raise InputError("--env gives the same environment each time. Make a new one in it.")
        made: Iterator[Any] = iter([env, *others])
        env = _Copies([made.__next__] * copies, autoreset_mode=AutoresetMode.DISABLED)
    if not isinstance(env, VectorEnv):
        raise InputError(f"--env made {env!r:.80}. Return a Gymnasium environment from it.")
    seen, actions = env.single_observation_space, env.single_action_space
    parts = seen.values() if isinstance(seen, gym.spaces.Dict) else [seen]
    is_readable = all(isinstance(part, gym.spaces.Box | gym.spaces.MultiBinary) for part in parts)
    if not is_readable or not isinstance(actions, gym.spaces.Discrete):
        env.close()
        raise InputError(
            f"The environment observes a {type(seen).__name__} and acts in a "
            f"{type(actions).__name__}. Wrap it so that its observations are a Box and its actions "
            "are Discrete. For a cohort, use `benchmark` or `plan`."
        )
    return env


def actions_of(env: VectorEnv) -> range:
    space: Any = env.single_action_space
    return range(space.start, space.start + space.n)


def name_of(env: VectorEnv) -> str:
    inner: Any = env.unwrapped
    inner = inner.envs[0].unwrapped if isinstance(inner, SyncVectorEnv) else inner
    return inner.spec.id if inner.spec else type(inner).__name__


@dataclass(frozen=True)
class EnvComparison:
    """Policies to be run on the same episodes. Episode e is reset with `first_seed` + e."""

    policies: Mapping[str, Policy]
    packed: bytes = field(repr=False)
    """The function that makes the environment, for workers that lack its file."""
    name: str
    rows: int
    """Episodes in a wave."""
    episodes: int
    first_seed: int

    @classmethod
    def of(cls, policies: Mapping[str, Policy], make: MakeEnv, episodes: int, seed: int) -> Self:
        """Also lets each policy take a few steps, so that a mistake shows before Ray starts."""
        with contextlib.closing(open_vector(make, _TRIAL_ROWS)) as env:
            for name, policy in policies.items():
                list(itertools.islice(_steps(env, name, policy, 0), _TRIAL_STEPS))
            name = name_of(env)
            rows = min(_ROWS, episodes) if isinstance(env, _Copies) else env.num_envs
        with blamed("--env cannot be sent to the evaluators, as it cannot be pickled"):
            packed = shipping.pack(make)
        first_seed = int(np.random.SeedSequence(seed).generate_state(1)[0]) >> 2
        return cls(policies, packed, name, rows, episodes, first_seed)

    def score(self, spread: Map, stages: Stages) -> tuple[EnvScores, pa.Table]:
        """The scores, and a row for each policy and episode."""
        size = self.rows * math.ceil(_ROWS / self.rows)
        starts, names = range(0, self.episodes, size), list(self.policies)
        blocks = [range(first, min(first + size, self.episodes), self.rows) for first in starts]
        jobs = list(itertools.product(names, blocks))
        played = stages.keep_each(
            "Episodes", np.ndarray, jobs, lambda left: spread(EnvComparison.play, self, left)
        )
        costs, steps = np.concatenate(played).T.reshape(2, len(names), self.episodes)
        scores = EnvScores(
            environment=self.name,
            results=[
                EnvCost(
                    policy=name,
                    **interval_of(cost).to_dict(),
                    std=cost.std(ddof=1),
                    episodes=self.episodes,
                    steps=length.mean(),
                )
                for name, cost, length in zip(names, costs, steps, strict=True)
            ],
            differences=[
                EnvDifference(policy=a, baseline=b, **interval_of(own - other).to_dict())
                for (a, own), (b, other) in itertools.combinations(
                    zip(names, costs, strict=True), 2
                )
            ],
        )
        numbers = np.tile(np.arange(self.episodes), len(names))
        columns = {"episode": numbers, "cost": costs.ravel(), "steps": steps.ravel().astype(int)}
        whose = {"policy": np.repeat(names, self.episodes), "seed": self.first_seed + numbers}
        return scores, pa.table(whose | columns)

    def play(self, job: tuple[str, range]) -> np.ndarray:
        """The cost and the length of each episode of a policy's waves, which start at these."""
        name, waves = job
        with blamed("The environment could not be loaded on a worker; install what it imports"):
            make = shipping.unpack(self.packed)
        with contextlib.closing(open_vector(make, self.rows)) as env:
            return np.concatenate([self._wave(env, name, first) for first in waves])

    def _wave(self, env: VectorEnv, name: str, first: int) -> np.ndarray:
        counted = min(self.rows, self.episodes - first)
        totals, going = np.zeros((self.rows, 2)), np.arange(self.rows) < counted
        steps = _steps(env, name, self.policies[name], self.first_seed + first)
        for rewards, ended in itertools.islice(steps, MAX_STEPS):
            if not np.isfinite(rewards[going]).all():
                raise InputError(f"{self.name} gave a reward that is not a finite number. Mend it.")
            totals[going, 0] -= rewards[going]
            totals[going, 1] += 1
            going &= ~ended
            if not going.any():
                return totals[:counted]
        raise InputError(
            f"Under the policy {name}, an episode of {self.name} has not ended after {MAX_STEPS:,} "
            "steps. Wrap the environment in gymnasium.wrappers.TimeLimit."
        )


def _steps(
    env: VectorEnv, name: str, policy: Policy, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each step's rewards, and the rows whose episodes it ends. Those rows start anew."""
    mode = env.metadata.get("autoreset_mode")
    choices, ended = actions_of(env), np.zeros(env.num_envs, bool)
    policy = policy.started(env.num_envs)
    with blamed("The environment raised an error"):
        seen = env.reset(seed=seed)[0]
    for step in itertools.count():
        actions, before = _actions(name, policy, seen, step, env.num_envs, choices), ended
        with blamed("The environment raised an error"):
            seen, rewards, terminated, truncated, _ = env.step(actions)
            ended = np.logical_or(terminated, truncated)
        yield np.asarray(rewards, float), ended
        if mode == AutoresetMode.DISABLED and ended.any():
            with blamed("The environment raised an error"):
                seen = env.reset(options={"reset_mask": ended})[0]
        # By default, a vector environment spends the step after an end on the reset.
        starting = before if mode in (None, AutoresetMode.NEXT_STEP) else ended
        if starting.any():
            policy.reset(np.flatnonzero(starting))


def _actions(
    name: str, policy: Policy, seen: Any, step: int, rows: int, choices: range
) -> np.ndarray:
    if isinstance(policy, CodePolicy):  # Nothing overrules it, since the rules are the user's.
        return policy.checked(policy.call(seen, step), (rows,), choices)
    if isinstance(seen, Mapping) or seen[0].size not in policy.observation_sizes:
        raise InputError(
            f"The policy {name} acts on {policy.observation_sizes[0]} numbers, which this "
            "environment does not show. Give one that was made for it."
        )
    actions = policy.act(seen.reshape(rows, -1), step)
    if not np.isin(actions, choices).all():
        raise InputError(f"The policy {name} takes actions that this environment does not have.")
    return actions
