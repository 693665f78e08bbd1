"""The speed of a cohort's vector and multi-agent faces, with observations, on one core."""

import time
from collections.abc import Callable

import gymnasium as gym
import numpy as np

import sewer_ray

ENVIRONMENTS, PIPES, STEPS, REPEATS = 64, 100, 100, 5


def main() -> None:
    """Each reach asks for a repair once in twenty steps, more than the budget pays for."""
    measures = {
        "Loop over scalar environments": _vector("sync", None, 8),
        "Vector": _vector("vector_entry_point", None),
        "Vector, hidden pipes": _vector("vector_entry_point", {}),
        "100 agents": _agents(100),
        "1,000 agents": _agents(1000),
    }
    rounds = [[measure() for measure in measures.values()] for _ in range(REPEATS)]
    rates = np.median(rounds, axis=0)
    for name, rate in zip(measures, rates, strict=True):
        print(f"{name:32}{rate:12,.0f} reach-steps/s {rate / rates[0]:6.1f}×")


def _requests(*shape: int) -> np.ndarray:
    return (np.random.default_rng(0).random((STEPS, *shape)) < 0.05).astype(np.int64)


def _vector(mode: str, inspection: dict | None, count: int = ENVIRONMENTS) -> Callable[[], float]:
    envs = gym.make_vec("SewerCohort-v0", count, mode, pipes=PIPES, inspection=inspection)
    return _timed(envs, _requests(count, PIPES), count * PIPES)


def _agents(pipes: int) -> Callable[[], float]:
    env = sewer_ray.parallel_env(pipes=pipes)
    actions = [
        dict(zip(env.possible_agents, row, strict=True)) for row in _requests(pipes).tolist()
    ]
    return _timed(env, actions, pipes)


def _timed(env, actions, reaches: int) -> Callable[[], float]:
    def rate() -> float:
        started = time.thread_time()
        env.reset(seed=0)
        for each in actions:
            env.step(each)
        return reaches * STEPS / (time.thread_time() - started)

    return rate


if __name__ == "__main__":
    main()
