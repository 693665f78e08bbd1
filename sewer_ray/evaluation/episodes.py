"""Simulating blocks of episodes. Random numbers depend on the seed, the age and the episode."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from sewer_ray.degradation.model import STATES, Model
from sewer_ray.evaluation.scores import StartAge, Trace, age_label
from sewer_ray.pipe.batch import Pipes, prognosis_curve
from sewer_ray.pipe.inspected import make_pipes
from sewer_ray.pipe.interventions import PIPE_COST_PARTS, SURVEY, Action
from sewer_ray.pipe.scenario import Objective, Scenario
from sewer_ray.pipe.streams import open_streams
from sewer_ray.policies.base import Policy
from sewer_ray.policies.code import CodePolicy, PolicyError

BLOCK_EPISODES = 2048
_TRIAL_EPISODES, _TRIAL_DECISIONS = 200, 5
ACTION_NAMES = (*(action.name.lower() for action in Action), "survey")

COST_COLUMNS = tuple(f"{part}_cost" for part in PIPE_COST_PARTS)
ACTION_COLUMNS = tuple(f"{name}_share" for name in ACTION_NAMES)
STATE_COLUMNS = tuple(f"severity_{state}_share" for state in STATES)


class Purpose(IntEnum):
    """Each has its own episodes, so that no policy is judged on those it was chosen on."""

    JUDGING = 0
    SCORING_TRIALS = 1
    RANKING_FINALISTS = 2
    TUNING_RULES = 3


@dataclass(frozen=True)
class Block:
    age: StartAge
    first: int
    count: int


def blocks(age: StartAge, episodes: int) -> Iterator[Block]:
    for first in range(0, episodes, BLOCK_EPISODES):
        yield Block(age, first, min(BLOCK_EPISODES, episodes - first))


@dataclass(frozen=True)
class Comparison:
    """Policies to be run on the same pipes."""

    policies: Mapping[str, Policy]
    scenario: Scenario
    model: Model
    objective: Objective
    seed: int
    purpose: Purpose = Purpose.JUDGING

    def start(self, block: Block) -> Pipes:
        steps = None if block.age == "all" else self.scenario.steps_at(block.age)
        members = np.arange(block.first, block.first + block.count)
        family = 0 if steps is None else steps + 1
        streams = open_streams(self.seed, self.purpose, family, members=members)
        pipes = make_pipes(self.scenario, [self.model], streams)
        pipes.reset(steps)
        return pipes

    def observe(self, pipes: Pipes) -> np.ndarray:
        """What the environment of this model would show. Agents bring their own prognosis."""
        return pipes.observe(self._prognosis)

    @cached_property
    def _prognosis(self) -> np.ndarray:
        return prognosis_curve(self.model, self.scenario.step_years)

    def try_out(self, exactly: bool) -> None:
        """Let users' code decide for a few pipes, so that a mistake in it shows at once.

        To be scored `exactly`, it must also give the same answer twice.
        """
        for name, policy in self.policies.items():
            if not isinstance(policy, CodePolicy):
                continue
            pipes = self.start(Block("all", 0, _TRIAL_EPISODES))
            policy = policy.started(len(pipes))
            for step in range(_TRIAL_DECISIONS):
                seen = self.observe(pipes)
                actions = policy.act(seen, step)
                if exactly and not policy.remembers and (actions != policy.act(seen, step)).any():
                    raise PolicyError(
                        f"The policy {name} answers the same observations in different ways, so it "
                        "has no exact score. Make it deterministic, or only simulate it."
                    )
                pipes.step(actions)

    def simulate(self, block: Block) -> pa.Table:
        """A row for each policy and episode, policy by policy."""
        return pa.concat_tables(self._run(name, block) for name in self.policies)

    def trace(self, name: str, age: StartAge) -> Trace:
        pipes, shares, actions, cost = self.start(Block(age, 0, 1)), [], [], 0.0
        policy = self.policies[name].started(1)
        for step in range(self.scenario.decisions):
            action = policy.act(self.observe(pipes), step)
            shares.append((pipes.counts[0] / pipes.segments[0]).round(4).tolist())
            actions.append(int(action[0]))
            cost += pipes.step(action).sum()
        return Trace(policy=name, age=age, shares=shares, actions=actions, cost=cost)

    def _run(self, name: str, block: Block) -> pa.Table:
        policy, pipes = self.policies[name].started(block.count), self.start(block)
        decisions, discount = self.scenario.horizon(self.objective)
        start_ages, each = pipes.ages * self.scenario.step_years, np.arange(block.count)
        paid: Any = 0.0
        taken = np.zeros((block.count, 2, len(Action)))
        states = np.zeros(pipes.counts.shape, np.int64)
        for step in range(decisions):
            actions = policy.act(self.observe(pipes), step)
            states += pipes.counts
            taken.reshape(-1)[each * 2 * SURVEY + actions] += 1
            paid = paid + discount**step * pipes.step(actions)

        costs = np.zeros((block.count, len(PIPE_COST_PARTS)))
        costs[:, : paid.shape[1]] = paid
        action_shares = np.column_stack([taken.sum(axis=1), taken[:, 1].sum(axis=1)]) / decisions
        state_shares = states / (decisions * pipes.segments[:, None])
        return pa.table(
            {
                "policy": pa.repeat(name, block.count),
                "age": pa.repeat(age_label(block.age), block.count),
                "episode": block.first + each,
                "start_age": start_ages,
                "cost": costs.sum(axis=1),
                **dict(zip(COST_COLUMNS, costs.T, strict=True)),
                **dict(zip(ACTION_COLUMNS, action_shares.T, strict=True)),
                **dict(zip(STATE_COLUMNS, state_shares.T, strict=True)),
            }
        )
