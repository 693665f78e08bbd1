"""The end value, against simulating on; and choosing by the whole-life cost."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import sewer_ray
from sewer_ray.evaluation.spreading import in_this_process
from sewer_ray.planning.network.scenarios import SCENARIOS
from sewer_ray.planning.search.planner import Planner
from sewer_ray.planning.search.selection import best_first
from sewer_ray.planning.search.trials import Effort
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import TUNING, NetworkSimulation
from sewer_ray.planning.strategies.user import own_strategies
from sewer_ray.storage.stages import Stages

RUNS = 8


def simulated_on(outcome, heir, years):
    """The discounted cost of each run, when `heir` takes over at the end of the plan."""
    problem = outcome.problem
    simulation = NetworkSimulation(replace(problem, years=years), RUNS)
    simulation.reset(0)
    bid, total = outcome.strategy.prepare(simulation.assets), np.zeros(RUNS)
    for step in range(years * problem.steps_per_year):
        if step == problem.steps:
            bid = heir.strategy.prepare(simulation.assets)
        done = simulation.step(bid and bid(simulation.view, step, simulation.last_work))
        total += problem.scenario.discount**step * done.spending.sum(axis=1)
    return total


def test_the_end_value_is_what_simulating_on_costs(uniform):
    problem = uniform(np.linspace(0, 80, 200), 100_000, years=10, discount=0.97)
    names = ["rm", "oldest-first", "lookahead"]
    planner = Planner(Stages(), problem, names, Effort(RUNS, 4, 4, 800), 0, in_this_process)
    planner = planner.budgeted()
    outcomes = planner.compare(planner.tuned_policies())
    heir = outcomes["lookahead"]
    true = {name: simulated_on(each, heir, 90).mean() for name, each in outcomes.items()}
    ours = {name: each.forecast.whole_life.mean() for name, each in outcomes.items()}
    assert ours["lookahead"] == pytest.approx(true["lookahead"], rel=0.05)
    for name in names[:2]:
        wanted = true[name] / true["lookahead"] - 1
        assert ours[name] / ours["lookahead"] - 1 == pytest.approx(wanted, rel=0.2, abs=0.02)
    assert outcomes["rm"].forecast.end_value.mean() > 1.05 * heir.forecast.end_value.mean()


def renewing(observations, renews=True):
    age, risk = observations[:, 0], observations[:, 8]
    return {"action": np.select([renews & (age >= 60), risk > 0.0026], [2, 1]), "priority": age}


def pausing(observations, step):
    return renewing(observations, not 40 <= step < 100)


def test_running_the_pipes_down_pays_on_a_cost_that_stops_and_not_on_one_that_runs_on():
    def ratio(name):
        problem = SCENARIOS[name].problem
        steady, paused = (
            simulate(problem, StrategyRuns(each, 0, range(10), TUNING)).cost.mean()
            for each in own_strategies([renewing, pausing], problem).values()
        )
        return paused / steady

    assert ratio("district-v1") < 1 < ratio("district-v2")


def test_a_plan_stores_both_costs_and_leaves_committed_work_out_of_no_planned_work(mains, owner):
    keys = owner(committed=[{"id": "p0", "work": "replace", "year": 2027}])
    quick = {"runs": 4, "tuning_reaches": 60, "policies": ["rm", "cbm"], "budget_factors": [0]}
    plan = sewer_ray.plan(mains, as_of=2027, owner=keys, years=4, settings=quick)
    for row in plan.to_dict()["results"]:
        parts = row["mean"] + row["end_value"]["mean"]
        assert row["whole_life_cost"]["mean"] == pytest.approx(parts)
        assert row["end_value"]["mean"] > 0
    assert plan.by_year["plan"].replacement.mean[0] > 0
    assert max(plan.by_year["rm"].planned.mean) == 0


def test_among_plans_that_cost_the_same_the_simplest_with_few_collapses_wins():
    noise = np.array([3.0, -3.0, 1.0, -1.0])

    def order(*plans):
        forecasts = [
            SimpleNamespace(whole_life=cost + noise * spread, collapses=np.full(4, collapses))
            for cost, spread, collapses in plans
        ]
        return best_first(forecasts)

    assert order((101, 1, 1.0), (100, 1, 1.0)) == [0, 1]
    assert order((105, 1, 1.0), (100, 1, 1.0)) == [1, 0]
    assert order((105, 4, 1.0), (100, 1, 1.0)) == [0, 1]  # Too noisy to tell apart.
    assert order((100, 1, 1.0), (101, 1, 0.5), (110, 1, 0.1)) == [1, 0, 2]
