"""What a run's agents cost on Weibull pipes if they draw their actions, as they do in training.

Usage: python scripts/sampled_actions.py runs/paper
"""

import sys
from pathlib import Path

import numpy as np

import sewer_ray
from sewer_ray.degradation.files import load_model
from sewer_ray.evaluation.episodes import Block, Comparison
from sewer_ray.evaluation.summary import interval
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.report.figures import with_interval

EPISODES = 2000

comparison = Comparison({}, Scenario(), load_model("weibull"), "episode", seed=0)
for folder in sorted(Path(sys.argv[1], "agents").iterdir()):
    agent, random = sewer_ray.load_policy(folder), np.random.default_rng(0)
    for age in (0, 25, 50):
        pipes, costs, repairs = comparison.start(Block(age, 0, EPISODES)), 0, []
        for _ in range(comparison.scenario.decisions):
            logits = agent.logits(pipes.observe(agent.curve))
            actions = (logits + random.gumbel(size=logits.shape)).argmax(axis=1)
            actions[pipes.failed] = Action.REPLACE
            repairs.append(actions == Action.MAINTAIN)
            costs += pipes.step(actions).sum(axis=1)
        cost = with_interval(interval(costs.mean(), costs.var(ddof=1), EPISODES))
        print(f"{folder.name}, age {age}: {cost} k€, maintains in {np.mean(repairs):.1%}")
