"""Seconds of training until a Gompertz agent is within 1% of the optimum, beside SB3 at its best.

SB3 gets all that `fast` has: its hyper-parameters and schedules, the compiled kernel, the scaled
inputs and the expected failure cost. The schedules depend on the length of training, so each
length is a run of its own, and the time is that of the shortest run that gets there.
"""

import statistics
import tempfile
import time
from collections.abc import Callable

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv

from benchmarks.training import gompertz_task, sb3_ppo
from sewer_ray.cluster.connection import connect
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.scoring import score
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.streams import open_streams
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.storage.folder import Folder
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.settings import Resources, Training

LENGTHS = (500_000, 1_000_000, 2_000_000, 4_000_000)
SEEDS = range(3)


def main() -> None:
    torch.set_num_threads(1)
    with connect():
        _ours(gompertz_task(Training(steps=1)), 0)  # Loads the compiled code.
        medians = {}
        for name, train in {"sewer-ray": _ours, "SB3": _sb3}.items():
            reached = [_first_within(train, seed) for seed in SEEDS]
            medians[name] = statistics.median(seconds for seconds, _ in reached)
            each = ", ".join(f"{seconds:.1f} s at {steps:,}" for seconds, steps in reached)
            print(f"{name:10} median {medians[name]:.1f} s ({each} steps)", flush=True)
    print(f"SB3 / sewer-ray {medians['SB3'] / medians['sewer-ray']:.1f}×")


def _first_within(train: Callable, seed: int) -> tuple[float, int]:
    task = gompertz_task(Training())
    problem = (task.scenario, task.models[0])
    optimum = solve(*problem, ages=(), tolerance=0.01).costs
    for steps in LENGTHS:
        actor, seconds = train(gompertz_task(Training(steps=steps)), seed)
        if score(task.agent(actor), *problem, ages=(), tolerance=0.03).gap_to(optimum) <= 0.01:
            return seconds, steps
    return float("inf"), LENGTHS[-1]


def _ours(task: PipeTask, seed: int) -> tuple[Perceptron, float]:
    from sewer_ray.training.trainer import train

    with tempfile.TemporaryDirectory() as scratch:
        alone, folder = Resources(runners=0), Folder(scratch)
        trained = train(task, task.training, folder, seed=seed, resources=alone, label="ours")
    return trained.actor, trained.seconds


def _sb3(task: PipeTask, seed: int) -> tuple[Perceptron, float]:
    training = task.training

    def learning_rate(left: float) -> float:
        return training.learning_rate * max(left, 0)

    def fade_entropy(*_: object) -> bool:
        ppo.ent_coef = training.entropy * max(0, 1 - ppo.num_timesteps / training.steps)
        return True

    ppo = sb3_ppo(training, _KernelVecEnv(task, seed), learning_rate=learning_rate, seed=seed)
    ppo.policy.action_net.bias.data = torch.tensor(task.initial_logits)
    started = time.perf_counter()
    ppo.learn(training.steps, callback=fade_entropy)
    seconds = time.perf_counter() - started
    linear = [*ppo.policy.mlp_extractor.policy_net[::2], ppo.policy.action_net]
    layers = tuple((each.weight.data.numpy().T, each.bias.data.numpy()) for each in linear)
    return Perceptron(layers, training.activation), seconds


class _KernelVecEnv(VecEnv):
    def __init__(self, task: PipeTask, seed: int) -> None:
        self.task, self.clock = task, 0
        self.rows = np.arange(task.training.environments)
        self.episodes = task.open(open_streams(seed, members=self.rows))
        super().__init__(len(self.rows), gym.spaces.Box(-9, 9, (13,)), gym.spaces.Discrete(3))

    def reset(self) -> np.ndarray:
        self.episodes.restart(self.rows, np.ones(1))
        return self.episodes.observe()[0]

    def step_async(self, actions: np.ndarray) -> None:
        self.actions = np.where(self.episodes.pipes.failed, Action.REPLACE, actions)

    def step_wait(self) -> tuple:
        rewards = -self.episodes.step(self.actions) / self.task.cost_unit
        self.clock += 1
        ended = (self.clock + self.rows) % self.task.decisions == 0
        last, infos = self.episodes.observe()[0], [{}] * self.num_envs
        for row in np.flatnonzero(ended):
            infos[row] = {"terminal_observation": last[row], "TimeLimit.truncated": True}
        self.episodes.restart(self.rows[ended], np.ones(1))
        return self.episodes.observe()[0], rewards, ended, infos

    def get_attr(self, name: str, indices: object = None) -> list:
        return [None] * self.num_envs

    close = set_attr = env_method = env_is_wrapped = lambda *_, **__: [False]


if __name__ == "__main__":
    main()
