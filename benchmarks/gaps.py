"""The exact gap of the `fast` preset after 5 million steps, on five seeds of each model."""

import statistics

from sewer_ray.degradation.files import BUNDLED, load_model
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.scoring import score
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.agent import Agent
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.ppo.loop import PPO
from sewer_ray.training.settings import Training

SEEDS = range(5)


def main() -> None:
    for name in BUNDLED:
        model = load_model(name)
        task = PipeTask(Scenario(), (model,), model, Training())
        optimum = solve(task.scenario, model, ages=()).costs
        agents = (_agent(task, seed) for seed in SEEDS)
        costs = [score(agent, task.scenario, model, ages=(), tolerance=0.01) for agent in agents]
        gaps = [cost.gap_to(optimum) for cost in costs]
        each = " ".join(f"{gap:.2%}" for gap in gaps)
        print(f"{name:12} median {statistics.median(gaps):.2%}  seeds {each}", flush=True)


def _agent(task: PipeTask, seed: int) -> Agent:
    ppo = PPO(task, task.training, seed)
    ppo.advance(task.training.updates)
    return task.agent(ppo.architecture.actor(ppo.parameters))


if __name__ == "__main__":
    main()
