"""The budget that each policy needs for a condition target, checked on fresh runs.

By default the network is the synthetic Breda, with the owner's file that `example` writes for it.
Give an inventory, an owner's file with a target, and the plan's first year to measure another.
"""

import sys

from benchmarks.towns import example_town
from sewer_ray.evaluation.spreading import in_this_process
from sewer_ray.planning.goals.budget_search import worst_poor
from sewer_ray.planning.goals.condition import MeetTarget
from sewer_ray.planning.goals.table import family_of
from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.owner.file import load_owner
from sewer_ray.planning.search.planner import Planner
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.storage.stages import Stages
from sewer_ray.workflows.inventory import read_inventory
from sewer_ray.workflows.plan.settings import plan_settings

POLICIES = ["oldest-first", "survey-cycle", "tuned-rule", "lookahead"]
FRESH_REACHES = 50_000


def network_and_owner():
    if len(sys.argv) == 4:
        pipes = read_inventory(sys.argv[1], as_of=float(sys.argv[3])).inventory
        return pipes, load_owner(sys.argv[2])
    return example_town()


def main() -> None:
    (pipes, owner), settings = network_and_owner(), plan_settings()
    problem = model_network(pipes, "typical", settings, 50, owner).problem
    planner = Planner(Stages(), problem, POLICIES, settings.effort(problem), 0, in_this_process)
    needs = MeetTarget(problem.target).needs(planner)
    runs = range(-(-FRESH_REACHES // len(problem.reaches)))
    print(
        f"At most {owner.target.poor_reaches:.0%} poor from {owner.target.by}, in {owner.currency}."
    )
    print("policy          budget needed  poor on fresh runs  with four fifths")
    for need in needs:
        if need.budget_needed is None:
            print(f"{need.policy:14}{'none will do':>15}")
            continue
        batch = StrategyRuns(family_of(need.policy, problem).build(**need.parameters), 1, runs)
        whole, short = (
            worst_poor(problem, simulate(problem.with_budget(share * need.budget_needed), batch))
            for share in (1, 0.8)
        )
        print(
            f"{need.policy:14}{need.budget_needed:15,.0f}{whole:20.1%}{short:18.1%}  "
            f"{need.parameters}",
            flush=True,
        )


if __name__ == "__main__":
    main()
