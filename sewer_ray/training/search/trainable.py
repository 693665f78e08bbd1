"""One trial: train to the next rung, then score. The actor is reused from trial to trial."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import ray
from ray import tune

from sewer_ray.evaluation.episodes import Block, Comparison, Purpose
from sewer_ray.training.jobs import running
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.ppo.architecture import ACTOR
from sewer_ray.training.search.settings import Search
from sewer_ray.training.settings import Resources, Training

BAD_SCORE = 1e15

# Young agents often act alike and so cost the same, and ASHA lets every tied trial go on.
# A millionth of the cost that they paid while sampling separates them.
_TIE_BREAK = 1e-6


def trial_task(base: PipeTask, values: dict[str, Any], steps: int) -> PipeTask:
    training = Training.model_validate({**base.training.model_dump(), **values, "steps": steps})
    return replace(base, training=training)


class PPOTrial(tune.Trainable):
    def setup(self, config: dict[str, Any], base: PipeTask, search: Search, seed: int) -> None:
        self.base, self.search, self.seed = base, search, seed
        self._open = contextlib.ExitStack()
        self.reset_config(config)

    def reset_config(self, config: dict[str, Any]) -> bool:
        """What is slow about a new trial is a new process. A new algorithm is quick."""
        self.cleanup()
        self.task = trial_task(self.base, config["trial"].values, self.search.max_steps)
        built = running(self.task, self.task.training, self.seed, Resources(runners=0))
        self.algorithm = self._open.enter_context(built)
        self.rungs: list[dict[str, float]] = []
        return True

    def step(self) -> dict[str, Any]:
        algorithm, steps = self.algorithm, self.search.rungs[len(self.rungs)]
        algorithm.stop_at = math.ceil(steps / self.task.training.batch)
        if algorithm.updates < algorithm.stop_at:
            algorithm.train()
        rung: dict[str, float] = {"steps": steps, "score": BAD_SCORE}
        if not algorithm.diverged:
            rung["cost"] = self._cost()
            rung["score"] = rung["cost"] + _TIE_BREAK * algorithm.latest["cost_per_decision"]
        self.rungs.append(rung)
        return {
            **rung,
            "rungs": list(self.rungs),
            "diverged": algorithm.diverged,
            "done": algorithm.diverged or steps == self.search.max_steps,
            "parameters": algorithm.parameters,
            "node": ray.get_runtime_context().get_node_id(),
        }

    def cleanup(self) -> None:
        self._open.close()

    def _cost(self) -> float:
        """As the paper scores: undiscounted episodes of the training model, at drawn ages."""
        task, algorithm = self.task, self.algorithm
        agent = task.agent(algorithm.architecture.network(algorithm.parameters, ACTOR))
        comparison = Comparison(
            {"trial": agent},
            task.scenario,
            task.models[0],
            "episode",
            self.seed,
            Purpose.SCORING_TRIALS,
        )
        episodes = comparison.simulate(Block("all", 0, self.search.episodes))
        return float(episodes["cost"].to_numpy().mean())
