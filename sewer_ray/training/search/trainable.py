"""One trial: train to the next rung, then score. The actor is reused from trial to trial."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import ray
from ray import tune
from threadpoolctl import threadpool_limits

from sewer_ray.evaluation.episodes import Block, Comparison, Purpose
from sewer_ray.policies.agent import Agent
from sewer_ray.ran_on import this_process
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.ppo.loop import PPO
from sewer_ray.training.search.cohort import ScoredOnRuns, SearchedCohortTask, SearchedReachTask
from sewer_ray.training.search.ledger import Rung, Values
from sewer_ray.training.search.settings import Search
from sewer_ray.training.settings import Training

BAD_SCORE = 1e15

_ACTION_DRAWS = 105
_ARRAYS, _RUNGS = "arrays.npz", "rungs.json"

Searched = PipeTask | SearchedReachTask | SearchedCohortTask


def trial_task(base: Searched, values: Values, steps: int) -> Searched:
    training = Training.model_validate({**base.training.model_dump(), **values, "steps": steps})
    return replace(base, training=training)


@dataclass(frozen=True, eq=False)
class SamplingAgent(Agent):
    """Draws its actions as it does in training: the greatest logit after Gumbel noise."""

    random: np.random.Generator

    def logits(self, observations: np.ndarray) -> np.ndarray:
        logits = super().logits(observations)
        return logits + self.random.gumbel(size=logits.shape)


class PPOTrial(tune.Trainable):
    def setup(self, config: Values, base: Searched, search: Search, seed: int) -> None:
        self.base, self.search, self.seed = base, search, seed
        threadpool_limits(1)
        self.reset_config(config)

    def reset_config(self, config: Values) -> bool:
        self.task = trial_task(self.base, config, self.search.max_steps)
        self.ppo = PPO(self.task, self.task.training, self.seed)
        self.rungs: list[Rung] = []
        return True

    def step(self) -> dict[str, Any]:
        steps = self.search.rungs[len(self.rungs)]
        self.ppo.advance(self._updates(steps))
        scores = {"score": BAD_SCORE} if self.ppo.diverged else self._scores()
        self.rungs.append({"steps": steps, **scores})
        return {
            **self.rungs[-1],
            "rungs": list(self.rungs),
            "diverged": self.ppo.diverged,
            "done": self.ppo.diverged or steps == self.search.max_steps,
            "parameters": self.ppo.parameters,
            "node": ray.get_runtime_context().get_node_id(),
            "process": this_process(),
            "updates": self.ppo.recent,
        }

    def save_checkpoint(self, folder: str) -> None:
        """Only a scheduler that pauses or copies trials asks for one."""
        np.savez(Path(folder, _ARRAYS), allow_pickle=False, **self.ppo.snapshot())
        Path(folder, _RUNGS).write_text(json.dumps(self.rungs))

    def load_checkpoint(self, folder: str) -> None:
        self.rungs = json.loads(Path(folder, _RUNGS).read_text())
        with np.load(Path(folder, _ARRAYS)) as arrays:
            # A scheduler may have changed the size of an update since.
            updates = self._updates(self.rungs[-1]["steps"] if self.rungs else 0)
            self.ppo.resume({**arrays, "updates": np.array(updates)})

    def _updates(self, steps: float) -> int:
        return math.ceil(steps / self.task.training.batch)

    def _scores(self) -> Rung:
        """Costs as the paper measures them: undiscounted episodes of the training model.

        The most likely action is to wait until late in training, so `cost` ties young agents that
        are learning with those that have given up. `sampling_cost` tells them apart.
        """
        task, actor = self.task, self.ppo.architecture.actor(self.ppo.parameters)
        if isinstance(task, ScoredOnRuns):
            cost = float(task.costs(actor, self.seed, self.search.episodes).mean())
            return {"cost": cost, "score": cost}
        agent = task.agent(actor)
        random = np.random.default_rng([self.seed, _ACTION_DRAWS])
        agents = {"cost": agent, "sampling_cost": SamplingAgent(**vars(agent), random=random)}
        comparison = Comparison(
            agents, task.scenario, task.models[0], "episode", self.seed, Purpose.SCORING_TRIALS
        )
        episodes = comparison.simulate(Block("all", 0, self.search.episodes))
        costs = episodes["cost"].to_numpy().reshape(len(agents), -1).mean(axis=1)
        return {**dict(zip(agents, costs.tolist(), strict=True)), "score": float(costs.mean())}
