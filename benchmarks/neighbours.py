"""What the lookahead gains by seeing neighbours, and by knowing that surveys err.

Every policy is tuned, and then meets the same fresh runs. Give an inventory whose pipes join to
measure that as well: it gets the model `typical`, the example's prices with three quarters of each
set-up shared, and 150 years, which leave 1% of the weight.
"""

import functools
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sewer_ray.evaluation.summary import interval
from sewer_ray.pipe.interventions import Action
from sewer_ray.planning.goals.table import family_of
from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.planning.owner.file import load_owner
from sewer_ray.planning.search.tuning import tune
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.options import OPTION_ACTIONS, OPTION_WORK
from sewer_ray.planning.simulation.step import TUNING, NetworkSimulation
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.workflows.inventory import read_inventory
from sewer_ray.workflows.plan.settings import plan_settings

TUNING_YEARS, TUNING_REACHES = 70, 1500
PRICES = {
    "survey": {"fixed": 150, "per_m": 4},
    "repair": {"fixed": 2500, "per_defect": [700, 1000, 1300]},
    "line": {"fixed": 4000, "per_m": {200: 220, 900: 800, 1500: 1500}},
    "replace": {"fixed": 12_000, "per_m": {200: 900, 900: 2400, 1500: 4000}},
}
BUDGET_PER_M = 10


@dataclass(frozen=True)
class Trusting:
    """A lookahead that has the owner's beliefs, but values work as if surveys were exact."""

    lookahead: LookaheadStrategy

    def prepare(self, assets):
        exact = assets.scenario.inspection.model_copy(update={"missed": 0.0, "misgraded": 0.0})
        scenario = assets.scenario.model_copy(update={"inspection": exact})
        bid = self.lookahead.prepare(replace(assets, scenario=scenario))
        return lambda view, *rest: bid(replace(view, readings=view.counts), *rest)


def tuned(name, problem, changed=lambda strategy: strategy):
    family = family_of(name, problem)
    varied = replace(family, build=lambda **choice: changed(family.build(**choice)))
    return varied.build(**tune(varied, replace(problem, years=TUNING_YEARS), 0, TUNING_REACHES))


def compare(title, problem, runs, ours, others):
    def costs(strategy):  # Each failure counts by its chance, which is far less noisy.
        return simulate(problem, StrategyRuns(strategy, 1, range(runs), TUNING)).cost

    own = costs(ours)
    print(f"{title}, {runs} runs: the lookahead at a price of {ours.price:g} is cheaper than")
    for name, strategy in others.items():
        theirs = costs(strategy)
        saved = (theirs - own) / theirs.mean()
        mean = interval(saved.mean(), saved.var(ddof=1), runs)
        print(
            f"  {name:34}by {mean.mean:5.1%} ({mean.ci_low:.1%} to {mean.ci_high:.1%})", flush=True
        )


def share_in_projects(problem, strategy, years=30):
    """Of the money for lining and replacement, in projects of several reaches."""
    simulation = NetworkSimulation(problem)
    simulation.reset(1)
    bid, money = strategy.prepare(simulation.assets), np.zeros(2)
    for step in range(years * problem.steps_per_year):
        bids = bid(simulation.view, step)
        rows, actions = simulation.programme(bids)
        project, bills = simulation.bills(rows, actions)
        renews = np.isin(actions, OPTION_ACTIONS[OPTION_WORK >= Action.REPLACE])
        money += np.bincount(np.bincount(project)[project] > 1, bills * renews, 2)
        simulation.step(bids)
    return money[1] / money.sum()


def neighbours(title, problem, runs, with_rule=True):
    ours = tuned("lookahead", problem)
    alone = functools.partial(replace, neighbours=None)
    others = {"one that ignores neighbours": tuned("lookahead", problem, alone)}
    if with_rule:
        others["the tuned rule, with neighbours"] = tuned("tuned-rule", problem)
    compare(title, problem, runs, ours, others)
    print(f"  In 30 years, {share_in_projects(problem, ours):.0%} of renewal is in projects.")


def town(path):
    pipes = read_inventory(path, as_of=2027).inventory
    prices = {work: each | {"shared": 0.75 * each["fixed"]} for work, each in PRICES.items()}
    owner = load_owner({"discount_rate": 0.03, "failure_cost": 40_000, "prices": prices})
    problem = model_network(pipes, "typical", plan_settings(), 150, owner).problem
    return problem.with_budget(BUDGET_PER_M * problem.reaches.length_m.sum())


def main() -> None:
    neighbours("network-v2", load_scenario("network-v2").problem, 30)
    noisy = load_scenario("noisy-v2").problem
    trusting = {"one that trusts its surveys": tuned("lookahead", noisy, Trusting)}
    compare("noisy-v2", noisy, 200, tuned("lookahead", noisy), trusting)
    for path in filter(Path.is_file, map(Path, sys.argv[1:])):
        neighbours(path.name, town(path), 6, with_rule=False)


if __name__ == "__main__":
    main()
