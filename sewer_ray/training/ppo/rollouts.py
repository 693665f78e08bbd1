"""Sampling experience, as whole arrays.

Environments are cut into shards of a fixed size, and a shard's state travels with its request.
A rollout therefore depends on its seed and not on who samples it: training gives the same agent
with any number of runners, after a runner's death, and after a resume.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sewer_ray.pipe.streams import open_streams
from sewer_ray.ran_on import Process
from sewer_ray.training.ppo.architecture import ACTOR, CRITIC, Architecture
from sewer_ray.training.ppo.gradients import Experience
from sewer_ray.training.ppo.networks import Actor, compiled, draw_actions, state_values, workspace
from sewer_ray.training.ppo.threads import TABLES, side_by_side
from sewer_ray.training.settings import Training
from sewer_ray.training.task import Endings, Episodes, Task, Trajectories, sampling_of

COLUMNS = Experience._fields

State = Mapping[str, np.ndarray]

_STREAMS, _ACTIONS = 100, 101  # Keep training's random numbers apart from evaluation's.


@dataclass(frozen=True)
class Rollout:
    shard: int
    columns: dict[str, np.ndarray]
    state: State
    cost: float
    worker: Process | None = None
    """The rollout worker that sampled it, if one did."""


def shard_count(task: Task, training: Training) -> int:
    return math.ceil(training.environments / sampling_of(task).shard)


def tiniest(task: Task, training: Training) -> Training:
    rows = sampling_of(task).together
    sizes = {"environments": rows, "steps_per_update": 4 * rows, "epochs": 1}
    return training.model_copy(update=sizes)


def is_compiled(task: Task) -> bool:
    """Whether its episodes' `roll_out` lets other threads run."""
    return getattr(task, "compiled", False)


@dataclass(frozen=True)
class Position:
    """How far sampling has got."""

    updates: int
    mixture: np.ndarray
    """The chance of each of the task's variants."""
    states: Mapping[int, State | None]
    """By shard, and None before its first rollout."""

    @classmethod
    def start(cls, task: Task, training: Training) -> Self:
        evenly = np.full(task.variants, 1 / task.variants)
        return cls(0, evenly, dict.fromkeys(range(shard_count(task, training))))

    def after(self, rollouts: list[Rollout]) -> Self:
        return type(self)(self.updates + 1, self.mixture, {r.shard: r.state for r in rollouts})

    def of_shards(self, shards: Iterable[int]) -> Self:
        return replace(self, states={shard: self.states[shard] for shard in shards})

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {"updates": np.array(self.updates), "mixture": self.mixture}
        for shard, state in self.states.items():
            arrays |= {f"shard{shard}.{name}": array for name, array in (state or {}).items()}
        return arrays

    def restored(self, arrays: Mapping[str, np.ndarray]) -> Self:
        """The position of the same shards that `to_arrays` gave."""

        def state(prefix: str) -> State | None:
            own = {n.removeprefix(prefix): a for n, a in arrays.items() if n.startswith(prefix)}
            return own or None

        states = {shard: state(f"shard{shard}.") for shard in self.states}
        return type(self)(int(arrays["updates"]), arrays["mixture"], states)


class Sampler:
    def __init__(self, task: Task, training: Training, seed: int) -> None:
        self.task, self.training, self.seed = task, training, seed
        self.architecture = Architecture.of(task, training)
        self._episodes: dict[int, Episodes] = {}

    def sample_all(self, parameters: np.ndarray, at: Position, threads: int = 1) -> list[Rollout]:
        """The next rollout of each shard."""

        def sample(shard: int) -> Rollout:
            return self.sample(parameters, at.mixture, at.updates, shard, at.states[shard])

        return side_by_side(sample, list(at.states), threads if is_compiled(self.task) else 1)

    def sample(
        self,
        parameters: np.ndarray,
        mixture: np.ndarray,
        update: int,
        shard: int,
        state: State | None,
    ) -> Rollout:
        """The shard's rollout for an update, going on from `state` or else starting afresh."""
        task, length = self.task, self.training.rollout_length
        activation = self.architecture.activation_code
        size, together, _ = sampling_of(task)
        members = np.arange(shard * size, min((shard + 1) * size, self.training.environments))
        with TABLES:
            episodes = self._resume(shard, members, state, mixture)
        actor = Actor(parameters, self.architecture.table[ACTOR], activation)

        shape = (length, len(members))
        drawn = np.random.default_rng([self.seed, _ACTIONS, update, shard]).random(shape)
        # Episodes end in turn, so that every batch holds young and old pipes alike.
        offsets = (members - members % together) * task.decisions // self.training.environments
        ended = _endings(update * length + offsets, length, task.decisions)
        met = Trajectories(
            inputs=np.empty((length + 1, len(members), task.inputs[CRITIC]), np.float32),
            allowed=np.empty((*shape, len(task.initial_logits)), bool),
            actions=np.empty(shape, np.int8),
            log_chances=np.empty(shape, np.float32),
            costs=np.empty(shape),
            last_inputs=np.empty((np.count_nonzero(ended), task.inputs[CRITIC]), np.float32),
        )
        roll_out = getattr(type(episodes), "roll_out", step_by_step)
        endings = roll_out(episodes, actor, drawn, ended, mixture, met)
        # A pipe goes on after its episode is truncated.
        last_inputs, weights = endings or Endings(met.last_inputs, task.discount)

        inputs, critic = (
            met.inputs.reshape(-1, task.inputs[CRITIC]),
            self.architecture.table[CRITIC],
        )
        values = state_values(parameters, critic, activation, inputs).reshape(length + 1, -1)
        rewards = met.costs * (-1 / task.cost_unit)
        rewards[ended] += weights * state_values(parameters, critic, activation, last_inputs)
        advantages = estimate_advantages(
            rewards, values, ended, task.discount, self.training.gae_lambda
        )
        returns = advantages + values[:-1]
        parts = (met.inputs[:-1], met.allowed, met.actions, met.log_chances, advantages, returns)
        columns = {
            name: part.reshape(-1, *part.shape[2:])
            for name, part in zip(COLUMNS, parts, strict=True)
        }
        return Rollout(shard, columns, episodes.get_state(), float(met.costs.sum()))

    def warm_up(self) -> None:
        """A tiny rollout that is thrown away, so that the first real one loads no compiled code."""
        tiny = Sampler(self.task, tiniest(self.task, self.training), self.seed)
        tiny.sample_all(self.architecture.initial(0), Position.start(self.task, tiny.training))

    def _resume(
        self, shard: int, members: np.ndarray, state: State | None, mixture: np.ndarray
    ) -> Episodes:
        if state is None or shard not in self._episodes:
            streams = open_streams(self.seed, _STREAMS, members=members)
            self._episodes[shard] = self.task.open(streams)
        episodes = self._episodes[shard]
        if state is None:
            episodes.restart(np.arange(len(members)), mixture)
        else:
            episodes.set_state(state)
        return episodes


def join(rollouts: list[Rollout]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([each.columns[name] for each in rollouts]) for name in COLUMNS}


def step_by_step(
    episodes: Episodes,
    actor: Actor,
    drawn: np.ndarray,
    ended: np.ndarray,
    mixture: np.ndarray,
    met: Trajectories,
) -> None:
    """Fill `met`, drawing actions by the uniform numbers `drawn`, and restarting what `ended`."""
    space, finished = workspace(actor.layers), 0
    for time in range(len(ended)):
        met.inputs[time], met.allowed[time] = episodes.observe()
        met.actions[time] = actions = draw_actions(
            actor, met.inputs[time], met.allowed[time], drawn[time], met.log_chances[time], space
        )
        met.costs[time] = episodes.step(actions)
        if len(rows := ended[time].nonzero()[0]):
            met.last_inputs[finished : finished + len(rows)] = episodes.observe()[0][rows]
            finished += len(rows)
            episodes.restart(rows, mixture)
    met.inputs[-1] = episodes.observe()[0]


@compiled
def estimate_advantages(
    rewards: np.ndarray, values: np.ndarray, ended: np.ndarray, discount: float, smoothing: float
) -> np.ndarray:
    """Generalised advantage estimation over (time, environment); `values` has one more row."""
    advantages = np.zeros(values.shape, np.float32)
    for time in range(len(rewards) - 1, -1, -1):
        for env in range(rewards.shape[1]):
            ahead = values[time + 1, env] + smoothing * advantages[time + 1, env]
            ahead = 0.0 if ended[time, env] else discount * ahead
            advantages[time, env] = rewards[time, env] + ahead - values[time, env]
    return advantages[:-1]


@compiled
def _endings(clocks: np.ndarray, length: int, decisions: int) -> np.ndarray:
    """By time and environment, whether that decision is an episode's last."""
    ended = np.zeros((length, len(clocks)), np.bool_)
    for env in range(len(clocks)):
        for time in range(decisions - 1 - clocks[env] % decisions, length, decisions):
            ended[time, env] = True
    return ended
