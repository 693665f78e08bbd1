"""What shared set-ups and the owner's rules add to the time of a step, side by side.

The example's town is simulated at its owner's prices, at Breda's size and at ten times that. Each
time includes the policy's own. Give sizes as arguments to measure others.
"""

import sys
import time
from dataclasses import replace

import yaml
from threadpoolctl import threadpool_limits

from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.owner.example import example_owner
from sewer_ray.planning.owner.file import load_owner
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.strategies.base import Strategy
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.planning.strategies.rules import SurveyCycle
from sewer_ray.records.synthetic import BREDA_PIPES, synthetic_network
from sewer_ray.workflows.plan.settings import plan_settings

STEPS = 20
POLICIES: dict[str, Strategy] = {
    "survey-cycle": SurveyCycle(),
    "lookahead": LookaheadStrategy(2, 1),
}


def problems(pipes: int) -> list[NetworkProblem]:
    """With nothing shared, with shared set-ups, and with the rules as well."""
    town = synthetic_network(0, pipes)
    keys = yaml.safe_load(example_owner(town))
    keys |= {"target": None, "failures_per_year": None, "failure_cost": 100_000}
    ruled = model_network(town, "weibull", plan_settings(), STEPS // 2, load_owner(keys)).problem
    shared = ruled.without_obligations()
    return [replace(shared, reaches=replace(shared.reaches, nodes=None)), shared, ruled]


def microseconds(problem: NetworkProblem, strategy: Strategy) -> float:
    """Of CPU time, for a reach and a step."""
    simulation = NetworkSimulation(problem)
    simulation.reset(0)
    bid = strategy.prepare(simulation.assets)
    assert bid is not None
    started = time.process_time()
    for step in range(STEPS):
        simulation.step(bid(simulation.view, step, simulation.last_work), with_chances=True)
    return (time.process_time() - started) * 1e6 / STEPS / len(problem.reaches)


def main() -> None:
    threadpool_limits(1)
    sizes = [int(size) for size in sys.argv[1:] if size.isdigit()] or [
        BREDA_PIPES,
        10 * BREDA_PIPES,
    ]
    for problem in problems(300):  # Loads the compiled kernels.
        for strategy in POLICIES.values():
            microseconds(problem, strategy)
    print("policy            pipes  µs, nothing shared  times that: shared  and with rules")
    for pipes in sizes:
        compared = problems(pipes)
        for name, strategy in POLICIES.items():
            apart, shared, ruled = (microseconds(problem, strategy) for problem in compared)
            print(
                f"{name:13}{pipes:10,}{apart:20.2f}{shared / apart:20.2f}{ruled / apart:16.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
