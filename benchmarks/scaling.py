"""Evaluation with one and two workers, and from the serial part, with 16 and 128.

The serial part s is the CPU time of the driver, which no worker can take over. With T the time
on one worker, n workers are estimated to take s + (T − s) / n: Amdahl's law. The estimate for two
stands beside the measurement as a check. It leaves out start-up and the network, so it is an upper
bound. `many_agents` does the same for training.
"""

import tempfile
import time

from sewer_ray.cluster.connection import connect
from sewer_ray.cluster.pool import EvaluatorPool
from sewer_ray.degradation.files import load_model
from sewer_ray.evaluation.episodes import BLOCK_EPISODES, Comparison
from sewer_ray.evaluation.simulation import simulate
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.files import load_policy
from sewer_ray.storage.folder import Folder

ESTIMATED = (2, 16, 128)
EPISODES = 12 * BLOCK_EPISODES


def time_evaluation(evaluators: int) -> tuple[float, float]:
    """Seconds in all and in the driver, for three rules' lifecycle episodes written to Parquet."""
    scenario = Scenario()
    rules = {name: load_policy(name, scenario) for name in ("cbm", "schm", "rm")}
    comparison = Comparison(rules, scenario, load_model("weibull"), "lifecycle", 0)
    with EvaluatorPool(evaluators) as pool, tempfile.TemporaryDirectory() as out:
        to_start_the_actors = 2 * evaluators * BLOCK_EPISODES
        simulate(comparison, [0.0], to_start_the_actors, pool.map, None)
        wall, cpu = time.perf_counter(), time.process_time()
        simulate(comparison, [25.0], EPISODES, pool.map, Folder(out))
        return time.perf_counter() - wall, time.process_time() - cpu


def main() -> None:
    with connect():
        (one, serial), (two, _) = time_evaluation(1), time_evaluation(2)
    print(f"Episodes a second: {EPISODES / one:,.0f} on one worker, {EPISODES / two:,.0f} on two")
    print(f"Measured speed-up {one / two:.2f}×, serial share {serial / one:.1%}")
    for workers in ESTIMATED:
        print(f"Estimate for {workers}: {one / (serial + (one - serial) / workers):.1f}×")


if __name__ == "__main__":
    main()
