"""Sampling experience, as whole arrays.

Environments are cut into shards of a fixed size, and a shard's state travels with its request.
A rollout therefore depends on its seed and not on who samples it: training gives the same agent
with any number of runners, after a runner's death, and after a resume.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sewer_ray.pipe.streams import open_streams
from sewer_ray.training.ppo import compiled
from sewer_ray.training.ppo.architecture import ACTOR, CRITIC, Architecture
from sewer_ray.training.settings import Training
from sewer_ray.training.task import Episodes, Task

SHARD_ENVIRONMENTS = 256
COLUMNS = ("inputs", "allowed", "actions", "log_chances", "advantages", "returns")

State = Mapping[str, np.ndarray]

_STREAMS, _ACTIONS = 100, 101  # Keep training's random numbers apart from evaluation's.


@dataclass(frozen=True)
class Rollout:
    shard: int
    columns: dict[str, np.ndarray]
    state: State
    cost: float


def shard_count(training: Training) -> int:
    return math.ceil(training.environments / SHARD_ENVIRONMENTS)


class Sampler:
    def __init__(self, task: Task, training: Training, seed: int) -> None:
        self.task, self.training, self.seed = task, training, seed
        self.architecture = Architecture.of(task, training)
        self._episodes: dict[int, Episodes] = {}

    def sample(
        self,
        parameters: np.ndarray,
        mixture: np.ndarray,
        update: int,
        shard: int,
        state: State | None,
    ) -> Rollout:
        """The shard's rollout for an update, going on from `state` or else starting afresh."""
        task, length, activation = (
            self.task,
            self.training.rollout_length,
            self.architecture.activation_code,
        )
        first = shard * SHARD_ENVIRONMENTS
        members = np.arange(first, min(first + SHARD_ENVIRONMENTS, self.training.environments))
        episodes = self._resume(shard, members, state, mixture)
        actor, critic = self.architecture.table[ACTOR], self.architecture.table[CRITIC]

        shape = (length, len(members))
        drawn = np.random.default_rng([self.seed, _ACTIONS, update, shard]).random(shape)
        # Episodes end in turn, so that every batch holds young and old pipes alike.
        offsets = members * task.decisions // self.training.environments
        ended = (update * length + 1 + np.arange(length)[:, None] + offsets) % task.decisions == 0
        any_ended = ended.any(axis=1).tolist()
        inputs = np.empty((length + 1, len(members), task.inputs[CRITIC]), np.float32)
        allowed = np.empty((*shape, len(task.initial_logits)), bool)
        actions, log_chances = np.empty(shape, np.int8), np.empty(shape, np.float32)
        costs, last_inputs = np.empty(shape), []

        for time in range(length):
            inputs[time], allowed[time] = seen = episodes.observe()
            actions[time] = taken = compiled.sample_actions(
                parameters, actor, activation, *seen, drawn[time], log_chances[time]
            )
            costs[time] = episodes.step(taken)
            if any_ended[time]:
                rows = np.flatnonzero(ended[time])
                last_inputs.append(episodes.observe()[0][rows])
                episodes.restart(rows, mixture)
        inputs[length] = episodes.observe()[0]

        def value(of: np.ndarray) -> np.ndarray:
            return compiled.outputs(parameters, critic, activation, of.reshape(-1, of.shape[-1]))

        values = value(inputs).reshape(length + 1, -1)
        rewards = -costs / task.cost_unit
        if last_inputs:  # A pipe goes on after its episode is truncated.
            rewards[ended] += task.discount * value(np.concatenate(last_inputs))[:, 0]
        advantages = compiled.estimate_advantages(
            rewards, values, ended, task.discount, self.training.gae_lambda
        )
        returns = advantages + values[:-1]
        parts: list[np.ndarray] = [inputs[:-1], allowed, actions, log_chances, advantages, returns]
        columns = {
            name: part.reshape(-1, *part.shape[2:])
            for name, part in zip(COLUMNS, parts, strict=True)
        }
        return Rollout(shard, columns, episodes.get_state(), float(costs.sum()))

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
