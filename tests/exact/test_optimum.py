import numpy as np
import pytest
from exact.brute_force import brute_force
from exact.small_pipes import every_age, means, small
from hypothesis import given, settings
from hypothesis import strategies as st

from sewer_ray.degradation.files import load_model
from sewer_ray.errors import InputError
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.problem import check_solvable
from sewer_ray.exact.scoring import score
from sewer_ray.pipe.batch import Pipes, prognosis_curve
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.pipe.streams import open_streams

MODELS = ("exponential", "gompertz", "weibull")
OBJECTIVES = ("lifecycle", "episode")

# From an independent dynamic program over all count vectors: ages 0, 25, 50 and all.
OPTIMA = {
    ("episode", "exponential"): [46905, 77876, 102220],
    ("episode", "gompertz"): [12542, 37600, 47786],
    ("episode", "weibull"): [40172, 51192, 76946],
    ("lifecycle", "exponential"): [106681, 134279, 157587, 133492],
    ("lifecycle", "gompertz"): [57890, 73330, 92308, 73948],
    ("lifecycle", "weibull"): [100532, 116232, 138953, 117210],
}


@pytest.mark.slow
@pytest.mark.parametrize(("objective", "model"), OPTIMA)
def test_the_papers_pipe_matches_an_independent_solver(objective, model):
    costs = solve(Scenario(), load_model(model), objective).costs
    found = [row.mean for row in costs.rows("")]
    assert found == pytest.approx(OPTIMA[objective, model], rel=1e-3)
    assert costs.error_bound <= 5e-4 * max(found)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    ("model", "scenario"),
    [
        ("weibull", small(4, discount=0.8)),
        ("gompertz", small(3, new_pipe="pristine", step_years=2.5, start="in_service")),
        ("exponential", small(2, new_pipe="sound", step_years=10, costs={})),
        ("weibull", small(2, costs={"failure": 300, "maintenance_fixed": 0})),
        ("gompertz", small(1, max_start_age=400, start="in_service", decisions=1)),
    ],
)
def test_brute_force_agrees_on_the_cost_and_on_the_policy(objective, model, scenario):
    model = load_model(model)
    solution = solve(scenario, model, objective, every_age(scenario), tolerance=1e-6)
    expected = brute_force(scenario, model, objective)
    assert means(solution.costs) == pytest.approx(expected, rel=2e-6, abs=0.01)
    achieved = brute_force(scenario, model, objective, solution.policy)
    assert achieved == pytest.approx(expected, rel=2e-6, abs=0.01)


@settings(max_examples=15)
@given(
    st.sampled_from(MODELS),
    st.sampled_from(OBJECTIVES),
    st.sampled_from(["model", "sound", "pristine"]),
    st.lists(st.sampled_from([0, 10, 700, 50_000]), min_size=6, max_size=6),
    st.sampled_from([0.3, 1e-2, 1e-4]),
)
def test_the_bound_holds_for_any_prices(model, objective, new_pipe, prices, tolerance):
    costs = {
        "failure": prices[0],
        "maintenance_fixed": prices[1],
        "maintenance_per_segment": prices[2:5],
        "replacement_per_m": (prices[5], 0, 0),
    }
    scenario, model = small(costs=costs, new_pipe=new_pipe), load_model(model)
    found = solve(scenario, model, objective, every_age(scenario), tolerance=tolerance).costs
    expected = brute_force(scenario, model, objective)
    assert np.abs(means(found) - expected).max() <= found.error_bound + 1e-7 * expected.max()


def test_the_bound_holds_on_a_100_m_pipe():
    scenario = Scenario(pipe={"length_m": 100}, step_years=5, discount=0.7)
    model = load_model("weibull")
    rough, fine = (solve(scenario, model, tolerance=each) for each in (0.5, 1e-2))
    assert rough.states < fine.states
    error = np.abs(means(rough.costs) - means(fine.costs)).max()
    assert 0 < error <= rough.costs.error_bound - fine.costs.error_bound


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_simulating_the_optimal_policy_reproduces_its_value(objective):
    scenario = Scenario(pipe={"length_m": 15}, step_years=2, discount=0.95, decisions=40)
    model = load_model("weibull")
    solution = solve(scenario, model, objective, [30])
    pipes = Pipes(scenario, [model], open_streams(0, members=np.arange(40_000)))
    pipes.reset(scenario.steps_at(30))
    decisions, discount = scenario.horizon(objective)
    totals, prognosis = np.zeros(len(pipes)), prognosis_curve(model, scenario.step_years)
    for step in range(decisions):
        actions = solution.policy.act(pipes.observe(prognosis), step)
        totals += discount**step * pipes.step(actions).sum(axis=1)
    value = solution.costs.by_age[30]
    assert abs(totals.mean() - value) < 3.5 * totals.std() / np.sqrt(len(totals)) < 0.04 * value
    scored = score(solution.policy, scenario, model, objective, [30])
    assert scored.by_age[30] == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "objective", "named"),
    [
        ({"pipe": {"length_m": 5000}}, "lifecycle", "5,000 segments.*sewer-ray train"),
        (
            {"pipe": {"length_m": 150}, "discount": 0.999, "step_years": 0.2},
            "lifecycle",
            "states that matter.*sewer-ray train",
        ),
        ({"decisions": 5000}, "episode", "decisions is 5,000"),
    ],
)
def test_problems_past_the_limits_are_refused(changes, objective, named):
    with pytest.raises(InputError, match=named):
        check_solvable(Scenario(**changes), load_model("exponential"), objective)
