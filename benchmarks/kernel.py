"""The kernel beside a scalar NumPy environment, on one core."""

import time

import gymnasium as gym
import numpy as np

from benchmarks.plain_env import PlainPipeEnv
from sewer_ray.degradation.files import load_model
from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.pipe.streams import open_streams

PIPES = 4096
REPEATS = 7


def main() -> None:
    """All three play the same episodes' worth of `rm`, and only their steps are timed."""
    measures = {"scalar NumPy environment": _scalar, "kernel": _kernel, "make_vec": _vector}
    rounds = [[measure() for measure in measures.values()] for _ in range(REPEATS)]
    rates = np.median(rounds, axis=0)
    for name, rate in zip(measures, rates, strict=True):
        print(f"{name:26}{rate:14,.0f} steps/s {rate / rates[0]:8.0f}×")


def _scalar() -> float:
    env, seconds = PlainPipeEnv(), 0.0
    for episode in range(100):
        seen, _ = env.reset(seed=episode)
        started = time.perf_counter()
        for _ in range(101):
            seen = env.step(2 if seen[6] else 0)[0]
        seconds += time.perf_counter() - started
    return 100 * 101 / seconds


def _kernel() -> float:
    pipes = Pipes(Scenario(), [load_model("gompertz")], open_streams(0, members=np.arange(PIPES)))
    pipes.reset()
    pipes.cover(202)
    seconds = 0.0
    for _ in range(101):
        actions = 2 * pipes.failed
        started = time.perf_counter()
        pipes.step(actions)
        seconds += time.perf_counter() - started
    return PIPES * 101 / seconds


def _vector() -> float:
    envs = gym.make_vec("SewerPipe-v0", num_envs=PIPES, model="gompertz")
    seen, seconds = envs.reset(seed=0)[0], 0.0
    for _ in range(101):
        actions = 2 * (seen[:, 6] > 0)
        started = time.perf_counter()
        seen = envs.step(actions)[0]
        seconds += time.perf_counter() - started
    return PIPES * 101 / seconds


if __name__ == "__main__":
    main()
