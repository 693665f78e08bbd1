"""Time and memory of a network's simulation, from Breda's size to a million pipes.

Each measurement has a process of its own. Give sizes as arguments to measure others. The agent is
a network of the trained shape from the tests' samples.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.strategies.agent import AgentStrategy
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.planning.strategies.rules import baselines
from sewer_ray.policies.files import load_policy
from sewer_ray.records.synthetic import synthetic_network
from sewer_ray.workflows.plan.settings import plan_settings

BREDA = 25_727
BUDGET_PER_PIPE = 400.0
NETWORK = Path(__file__).parents[1] / "tests" / "samples" / "plan-v1"


def measure(pipes: int, name: str, runs: int) -> tuple[float, float, float]:
    """CPU seconds for a run of 50 years, and megabytes before it and at its peak."""
    threadpool_limits(1)  # As in an evaluator. Idle BLAS threads spin, which counts as CPU time.
    settings = plan_settings()
    strategy = {
        "cbm": baselines(settings.scenario)["cbm"],
        "lookahead": LookaheadStrategy(2, 1),
        "agent": AgentStrategy(load_policy(NETWORK), LookaheadStrategy(2, 1)),
    }[name]

    def run(pipes: int, runs: int) -> float:
        inventory, budget = synthetic_network(0, pipes), BUDGET_PER_PIPE * pipes
        problem = model_network(inventory, "weibull", settings, 50, budget=budget).problem
        started = time.process_time()
        simulate(problem, StrategyRuns(strategy, 0, range(runs), by_reach=True))
        return (time.process_time() - started) / runs

    run(100, 1)  # Loads the compiled kernels.
    before = _peak_megabytes()
    return run(pipes, runs), before, _peak_megabytes()


def _peak_megabytes() -> float:
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def main() -> None:
    sizes = [int(size) for size in sys.argv[1:] if size.isdigit()] or [BREDA, 10 * BREDA, 10**6]
    print("policy         pipes  µs/pipe/step  bytes/pipe  peak MB  100 runs on two cores")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for pipes in sizes:
            small = pipes <= BREDA
            for name in ("cbm", "lookahead", "agent") if small else ("agent",):
                seconds, before, peak = pool.submit(
                    measure, pipes, name, 3 if small else 1
                ).result()
                print(
                    f"{name:10}{pipes:10,}{seconds * 1e4 / pipes:14.2f}"
                    f"{(peak - before) * 1e6 / pipes:12,.0f}{peak:9,.0f}{seconds * 50:21,.0f} s",
                    flush=True,
                )


if __name__ == "__main__":
    main()
