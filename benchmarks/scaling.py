"""Sampling and evaluation with one and two workers, and from the serial part, with 16 and 128.

The serial part s is the CPU time of the driver, which no worker can take over. With T the time
on one worker, n workers are estimated to take s + (T − s) / n: Amdahl's law, with n no greater
than the number of pieces that the work is cut into. The estimate for two stands beside the
measurement as a check. It leaves out start-up and the network, so it is an upper bound.
"""

import math
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass

from sewer_ray.cluster.connection import connect
from sewer_ray.cluster.pool import EvaluatorPool
from sewer_ray.degradation.files import load_model
from sewer_ray.evaluation.episodes import BLOCK_EPISODES, Comparison
from sewer_ray.evaluation.simulation import simulate
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.files import load_policy
from sewer_ray.storage.folder import Folder
from sewer_ray.training.jobs import running
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.ppo.rollouts import shard_count
from sewer_ray.training.settings import Resources, Training

ESTIMATED = (2, 16, 128)
EPISODES = 12 * BLOCK_EPISODES
WIDE = Training(environments=2**15, steps_per_update=2**20)
"""Enough environments to give each of 128 workers a shard."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    serial: float

    def estimate(self, workers: float) -> float:
        serial = min(self.serial, self.seconds)
        return serial + (self.seconds - serial) / workers


def timed(work: Callable[[], object]) -> Timing:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return Timing(time.perf_counter() - wall, time.process_time() - cpu)


def time_training(training: Training, runners: int) -> tuple[Timing, Timing]:
    """Sampling alone, and sampling with learning."""
    model, updates = load_model("gompertz"), training.updates
    task = PipeTask(Scenario(), (model,), model, training)
    with running(task, training, 0, Resources(runners=runners)) as algorithm:
        algorithm.train()  # Loads the compiled kernels.
        sampling = timed(
            lambda: [len(algorithm._sample(algorithm.parameters)) for _ in range(updates)]
        )
        algorithm.stop_at = algorithm.updates + updates
        whole = timed(algorithm.train)
        if algorithm.latest["remote_share"] == 0:
            raise RuntimeError("The driver sampled for a runner. Run this on a quiet machine.")
    return sampling, whole


def time_evaluation(evaluators: int, episodes: int) -> Timing:
    """Three rules on lifecycle episodes, with every episode written to Parquet."""
    scenario = Scenario()
    rules = {name: load_policy(name, scenario) for name in ("cbm", "schm", "rm")}
    comparison = Comparison(rules, scenario, load_model("weibull"), "lifecycle", 0)
    with EvaluatorPool(evaluators) as pool, tempfile.TemporaryDirectory() as out:
        simulate(
            comparison, [0.0], 2 * evaluators * BLOCK_EPISODES, pool.map, None
        )  # Starts the actors.
        return timed(lambda: simulate(comparison, [25.0], episodes, pool.map, Folder(out)))


def show(name: str, amount: int, one: Timing, two: Timing, pieces: float = math.inf) -> None:
    print(
        f"{name:<42}{amount / one.seconds:>11,.0f}{amount / two.seconds:>11,.0f}"
        f"{one.seconds / two.seconds:>7.2f}×{one.serial / one.seconds:>8.1%}"
        + "".join(f"{one.seconds / one.estimate(min(n, pieces)):>8.1f}×" for n in ESTIMATED)
    )


def main() -> None:
    print(f"{'':<42}{'measured':^38}{'estimated speed-up':>27}")
    print(
        f"{'per second':<42}{'1 worker':>11}{'2 workers':>11}{'ratio':>8}{'serial':>8}"
        + "".join(f"{n:>9}" for n in ESTIMATED)
    )
    with connect():
        for training in (Training(), WIDE):
            sampling, whole = zip(*(time_training(training, n) for n in (1, 2)), strict=True)
            steps, shards = training.updates * training.batch, shard_count(training)
            show(f"Steps sampled, {training.environments:,} environments", steps, *sampling, shards)
            show("  and learned from", steps, *whole, shards)
        evaluation = [time_evaluation(n, EPISODES) for n in (1, 2)]
        show("Lifecycle episodes of three rules", EPISODES, *evaluation)


if __name__ == "__main__":
    main()
