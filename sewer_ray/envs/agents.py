"""`SewerCohort-v0` with an agent for each reach, in PettingZoo's parallel interface."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from sewer_ray.envs.batched import METADATA
from sewer_ray.envs.cohort import SewerCohortEnv
from sewer_ray.errors import InputError
from sewer_ray.planning.strategies.user import SHARED_SIZE, split_answer

ByAgent = dict[str, Any]


class SewerCohortAgents(ParallelEnv):
    """The reaches of `SewerCohortEnv` as agents, named `reach_0`, `reach_1` and so on.

    `edges` has the pairs of them that touch, by those numbers.

    ## Actions
    One reach's action of `SewerCohort-v0`. With `ranked=True` it is a dictionary of `action` and
    `priority`, and a higher priority is funded first.

    ## Observations
    The reach's own numbers, then the two shared ones. `state()` is the whole observation of
    `SewerCohort-v0`, which shows no more of a hidden reach than its agent sees.

    ## Rewards
    Minus the reach's own cost, scaled so that the mean over the agents is the reward of
    `SewerCohort-v0`. With `shared_reward=True`, every agent gets that mean. An agent's `info` has
    its `cost` in money and the action that was `funded`, and with `reveal=True` its true `counts`.

    ## Start and end
    As `SewerCohort-v0`. All agents are truncated together.

    ## Arguments
    `shared_reward`, and those of `SewerCohort-v0`.
    """

    metadata = METADATA | {"name": "sewer_cohort_v0"}

    def __init__(self, *, shared_reward: bool = False, **arguments: Any) -> None:
        self._env, self._shares_reward = SewerCohortEnv(**arguments), shared_reward
        layout, self.render_mode = self._env.layout, self._env.render_mode
        self.possible_agents = [f"reach_{number}" for number in range(layout.reaches)]
        self.agents: list[str] = []
        self.edges = self._env.edges
        self.state_space, self._state = self._env.observation_space, np.zeros(0, np.float32)
        highest = np.append(layout.highest, [1] * SHARED_SIZE).astype(np.float32)

        def actions() -> gym.Space:
            choice: gym.Space = gym.spaces.Discrete(len(layout.actions))
            ranked = isinstance(self._env.action_space, gym.spaces.Dict)
            return (
                gym.spaces.Dict(action=choice, priority=gym.spaces.Box(0, 1)) if ranked else choice
            )

        self.observation_spaces = dict.fromkeys(self.possible_agents, gym.spaces.Box(0, highest))
        # One each, since a space carries the generator that it samples from.
        self.action_spaces = {agent: actions() for agent in self.possible_agents}

    def observation_space(self, agent: str) -> gym.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """It has no `options`, and ignores any, as PettingZoo expects."""
        (self._state, info), self.agents = self._env.reset(seed=seed), list(self.possible_agents)
        return self._observations(), self._with_counts([{} for _ in self.agents], info)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        agents = self.agents
        if not agents:
            raise gym.error.ResetNeeded("Call reset() before step().")
        self._state, reward, _, truncated, info = self._env.step(self._joined(actions))
        costs, funded = info["reach_cost"], info["funded"].tolist()
        own = (costs * (-len(agents) / self._env.divisor)).tolist()
        infos = [
            {"cost": cost, "funded": f} for cost, f in zip(costs.tolist(), funded, strict=True)
        ]
        self.agents = [] if truncated else agents
        return (
            self._observations(),
            dict(zip(agents, [reward] * len(agents) if self._shares_reward else own, strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, truncated),
            self._with_counts(infos, info),
        )

    def state(self) -> np.ndarray:
        return self._state.copy()

    def render(self) -> Any:
        return self._env.render()

    def _observations(self) -> ByAgent:
        return dict(zip(self.possible_agents, self._env.layout.by_reach(self._state), strict=True))

    def _with_counts(self, infos: list[dict[str, Any]], info: Mapping[str, Any]) -> ByAgent:
        for own, counts in zip(infos, info.get("counts", ()), strict=False):
            own["counts"] = counts
        return dict(zip(self.possible_agents, infos, strict=True))

    def _joined(self, actions: Mapping[str, Any]) -> Any:
        if actions.keys() != self.action_spaces.keys():
            odd = min(map(str, actions.keys() ^ self.action_spaces.keys()))
            raise InputError(f"Give an action for each agent and for no other; see {odd}.")
        given = [actions[agent] for agent in self.agents]
        if not any(isinstance(each, dict) for each in given):
            return np.ravel(given)
        choices, priority = zip(*map(split_answer, given), strict=True)
        if any(each is None for each in priority):
            raise InputError("Give every agent a `priority`, or none of them.")
        return {"action": np.ravel(choices), "priority": np.ravel(priority)}
