import numpy as np
import pytest
from exact.brute_force import brute_force
from exact.small_pipes import every_age, means, small
from hypothesis import given, settings
from hypothesis import strategies as st

from sewer_ray.degradation.files import load_model
from sewer_ray.errors import InputError
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.problem import ExactProblem
from sewer_ray.exact.scoring import score, score_on
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.rules import Condition, Rule, heuristics

# From an independent dynamic program over all count vectors: ages 0, 25, 50 and all.
HEURISTICS = {
    ("episode", "weibull", "rm"): [52158, 143300, 170172],
    ("episode", "weibull", "cbm"): [50774, 112441, 116372],
    ("episode", "weibull", "schm"): [46678, 68950, 147634],
    ("lifecycle", "exponential", "rm"): [106721, 134330, 157630, 133540],
    ("lifecycle", "exponential", "cbm"): [118995, 149947, 176793, 149193],
    ("lifecycle", "gompertz", "rm"): [122827, 156037, 195695, 157162],
    ("lifecycle", "gompertz", "cbm"): [75355, 95382, 118524, 95942],
    ("lifecycle", "weibull", "rm"): [215338, 253617, 300225, 255062],
    ("lifecycle", "weibull", "cbm"): [141561, 163976, 191444, 164797],
}

conditions = st.builds(
    Condition,
    action=st.sampled_from(["maintain", "replace"]),
    min_age=st.sampled_from([0, 30, 80]),
    severities=st.sampled_from([(), (2,), (3, 4), (5,)]),
    share=st.sampled_from([0, 0.3, 0.6]),
    before_age=st.sampled_from([None, 60]),
)


@pytest.mark.slow
@pytest.mark.parametrize(("objective", "model", "name"), HEURISTICS)
def test_the_heuristics_match_an_independent_solver(objective, model, name):
    costs = score(heuristics()[name], Scenario(), load_model(model), objective, tolerance=0.03)
    found = [row.mean for row in costs.rows("")]
    assert found == pytest.approx(HEURISTICS[objective, model, name], rel=1e-3)


@settings(max_examples=30)
@given(
    st.lists(conditions, max_size=3),
    st.sampled_from([None, 1, 3]),
    st.sampled_from(["exponential", "gompertz", "weibull"]),
    st.sampled_from(["lifecycle", "episode"]),
    st.sampled_from(["model", "sound", "pristine"]),
)
def test_any_rule_scores_as_by_brute_force(conditions, every, model, objective, new_pipe):
    scenario, model = small(new_pipe=new_pipe, max_start_age=20), load_model(model)
    rule = Rule(conditions=conditions, maintain_every=every, step_years=scenario.step_years)
    costs = score(rule, scenario, model, objective, every_age(scenario))
    expected = brute_force(scenario, model, objective, rule)
    assert means(costs) == pytest.approx(expected, abs=costs.error_bound + 1e-6 * expected.max())
    assert costs.overall == (
        None if objective == "episode" else pytest.approx(expected.mean(), 1e-5)
    )


@pytest.mark.parametrize("objective", ["lifecycle", "episode"])
def test_a_schedule_and_a_countdown_score_as_by_brute_force(objective):
    scenario, model = small(decisions=4), load_model("weibull")
    for policy in (heuristics(5)["schm"], solve(scenario, model, "episode").policy):
        longer = small(decisions=11)
        costs = score(policy, longer, model, objective, every_age(longer))
        assert means(costs) == pytest.approx(brute_force(longer, model, objective, policy), 1e-5)


def test_the_bound_holds_when_much_is_left_out():
    problem = ExactProblem(Scenario(), load_model("weibull"), "lifecycle", [25])
    # An interval longer than any life makes this `rm`, but in closed form.
    rarely = Rule(maintain_every=1000, conditions=[Condition(action="replace", min_age=80)])
    exact = score_on(problem.space(1e-9), rarely, problem)
    rough = score_on(problem.space(1e-4), Rule(conditions=rarely.conditions), problem)
    assert 1 < np.abs(means(rough) - means(exact)).max() < rough.error_bound


def test_a_hidden_pipe_has_no_exact_score():
    with pytest.raises(InputError, match="without --exact"):
        score(Rule(), Scenario(inspection={}), load_model("weibull"))
