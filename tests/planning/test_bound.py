import numpy as np
import pytest

from sewer_ray.exact.optimum import solve
from sewer_ray.planning.network.scenarios import SCENARIOS
from sewer_ray.planning.search.bound import lower_bound
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.planning.strategies.rules import baselines

SHORT = {"length_m": 4, "model": "gompertz", "step_years": 1, "discount": 0.97}
AGES = np.repeat([40, 60, 80], 200)


def cost(problem, strategy, runs=20):
    costs = simulate(problem, StrategyRuns(strategy, 0, range(runs))).cost
    return costs.mean(), 3 * costs.std(ddof=1) / np.sqrt(runs)


def test_with_no_limit_the_bound_is_the_single_pipe_optimum(uniform):
    problem = uniform([30], years=400, **SHORT)
    scenario = problem.scenario.model_copy(
        update={"pipe": problem.scenario.pipe.model_copy(update={"length_m": 4})}
    )
    optimum = solve(scenario, problem.reaches.models[0], ages=[30]).costs.by_age[30]
    assert 0.99 * optimum < lower_bound(problem).value < 1.001 * optimum


def test_with_no_money_the_bound_is_the_cost_of_doing_nothing(uniform):
    problem = uniform(AGES, 0, years=10, **SHORT)
    mean, noise = cost(problem, baselines(problem.scenario)["rm"])
    assert 0.95 * mean < lower_bound(problem).value < mean + noise


def test_periods_tighten_a_bound_that_a_good_policy_stays_above(uniform):
    problem = uniform(AGES, 20_000, years=15, **SHORT)
    flat, by_period = lower_bound(problem, periods=0).value, lower_bound(problem).value
    mean, noise = cost(problem, LookaheadStrategy(5.6, 1))
    assert lower_bound(uniform(AGES, years=15, **SHORT)).value < flat < by_period < mean + noise
    assert by_period > 0.85 * mean


def test_where_there_is_no_bound_it_says_why(town, uniform):
    assert "inspections" in lower_bound(town(1e5)).reason
    varied = lower_bound(uniform([10] * 30, 1e5, length_m=np.arange(1, 31)))
    assert varied.value is None
    assert "30 different kinds" in varied.reason


@pytest.mark.parametrize(("name", "why"), [("network-v2", "shared"), ("noisy-v2", "survey read")])
def test_no_bound_is_given_where_work_can_be_cheaper_than_the_solver_has_it(name, why):
    found = lower_bound(SCENARIOS[name].problem)
    assert found.value is None
    assert why in found.reason
