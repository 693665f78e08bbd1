"""A plan's whole-life cost, beside that of handing its network to the lookahead and simulating on.

The plans are for the example town: one with its target, and one for the least cost with more
collapses and less money. Each runs on until under 1% of the weight is left.
"""

import math
from dataclasses import replace

import numpy as np

from benchmarks.towns import example_town
from sewer_ray.evaluation.spreading import in_this_process
from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.search.outcomes import estimate
from sewer_ray.planning.search.planner import Outcome, Planner
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.storage.stages import Stages
from sewer_ray.workflows.plan.settings import plan_settings

RUNS = 8
POLICIES = ["rm", "oldest-first", "cbm", "survey-cycle", "tuned-rule", "lookahead"]


def simulated_on(outcome: Outcome, heir: Outcome) -> np.ndarray:
    problem, discount = outcome.problem, outcome.problem.scenario.discount
    years = math.ceil(math.log(0.01, discount) / problem.steps_per_year)
    simulation = NetworkSimulation(replace(problem, years=years), RUNS)
    simulation.reset(0)
    bid, total = outcome.strategy.prepare(simulation.assets), np.zeros(RUNS)
    for step in range(years * problem.steps_per_year):
        if step == problem.steps:
            bid, share = heir.strategy.prepare(simulation.assets), heir.problem.budget_share
            simulation.problem = replace(simulation.problem, budget_share=share)
            simulation.allowance = share * simulation.money
        done = simulation.step(bid and bid(simulation.view, step, simulation.last_work))
        total += discount**step * done.spending.sum(axis=1)
    return total


def main() -> None:
    (pipes, owner), settings = example_town(600), plan_settings({"runs": RUNS})
    for_cost = {"target": None, "rules": (), "failures_per_year": 2, "budget": {2027: 100_000}}
    for title, keys in (("With a target", {}), ("For the least cost", for_cost)):
        problem = model_network(
            pipes, "typical", settings, 50, owner.model_copy(update=keys)
        ).problem
        effort = settings.effort(problem)._replace(tuning_reaches=1200)
        planner = Planner(Stages(), problem, POLICIES, effort, 0, in_this_process).budgeted()
        outcomes = planner.compare(planner.decide().settings)
        heir = outcomes["lookahead"]
        ours, true = heir.forecast.whole_life, simulated_on(heir, heir)
        print(f"{title}: the lookahead's cost is {ours.mean() / true.mean():.1%} of the check's.")
        print(f"{'Against the lookahead':22}{'whole life':>16}{'simulated on':>16}")
        for name in POLICIES[:-1]:
            found = (
                outcomes[name].forecast.whole_life - ours,
                simulated_on(outcomes[name], heir) - true,
            )
            shares = [estimate(100 * each / true.mean()) for each in found]
            print(f"{name:22}", *(f"{x.mean:+7.1f} ± {x.half_width:4.1f}%" for x in shares))


if __name__ == "__main__":
    main()
