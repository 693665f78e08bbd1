"""`SewerCohortAgents-v0`: the PettingZoo face of a cohort, as RLlib's multi-agent environment."""

from collections.abc import Mapping
from typing import Any

from ray.rllib.env.multi_agent_env import MultiAgentEnv

from sewer_ray.envs.agents import ByAgent, SewerCohortAgents


class SewerCohortMultiAgentEnv(MultiAgentEnv):
    """Not RLlib's own wrapper, which lists agents in an order that changes between processes."""

    def __init__(self, config: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        self.parallel = SewerCohortAgents(**(config or {}))
        self.possible_agents = list(self.parallel.possible_agents)
        self.agents = list(self.possible_agents)
        self.observation_spaces = self.parallel.observation_spaces
        self.action_spaces = self.parallel.action_spaces

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        return self.parallel.reset(seed)

    def step(self, action_dict: ByAgent) -> tuple[ByAgent, ...]:
        observations, rewards, terminated, truncated, infos = self.parallel.step(action_dict)
        terminated["__all__"], truncated["__all__"] = False, not self.parallel.agents
        return observations, rewards, terminated, truncated, infos

    def render(self) -> Any:
        return self.parallel.render()
