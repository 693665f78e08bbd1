import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sewer_ray
from sewer_ray.calibration.assignment import ModelDraw
from sewer_ray.planning.goals.budget_search import excess_over_target, worst_poor
from sewer_ray.planning.goals.roots import least
from sewer_ray.planning.goals.table import family_of
from sewer_ray.planning.network.problem import ConditionTarget
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.strategies.holding import Holding
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy

TARGET = {"poor_reaches": 0.4, "by": 2037}
QUICK = {
    "runs": 16,
    "tuning_reaches": 150,
    "policies": ["rm", "oldest-first", "lookahead"],
    "budget_factors": [],
}


@given(st.floats(1, 1e5), st.floats(0.3, 4), st.floats(0.05, 20))
def test_the_search_finds_the_least_amount_that_is_enough(root, power, off_by):
    def excess(amount):
        return power * math.log(root / max(amount, 1e-9))

    assert root <= least(excess, root * off_by, 1e9, 0.03) <= root * 1.03


@given(st.floats(20, 500), st.floats(0.001, 0.3))
def test_neither_a_cliff_nor_a_plateau_ends_the_search_early(root, gently):
    def excess(amount):
        below = math.log(root / max(amount, 1e-9))
        return 1 + gently * below if below > 0 else gently * below

    assert root <= least(excess, 100, 1e6, 0.1) <= root * 1.1


def test_the_search_says_when_nothing_is_enough_or_nothing_is_needed():
    assert least(lambda amount: 0.5 + 1 / (1 + amount), 10, 1000, 0.03) is None
    assert least(lambda amount: -0.5, 10, 1000, 0.03) == 0
    assert least(lambda amount: -0.1 - amount / 20, 10, 1000, 0.03) == 0
    assert 70 <= least(lambda amount: 1 if amount < 70 else -1, 10, 1000, 0.03) <= 73


@pytest.fixture(scope="module")
def plan_for(mains, owner):
    def plan(target=TARGET, years=14, **given):
        keys = owner(budget=None, target=target)
        return sewer_ray.plan(mains, as_of=2027, owner=keys, years=years, settings=QUICK, **given)

    return plan


@pytest.fixture(scope="module")
def first(plan_for):
    return plan_for()


def test_the_budget_needed_meets_the_target_and_four_fifths_of_it_does_not(first, owned, owner):
    need, rule = first.target.needs
    assert first.target.met
    assert first.budget == first.target.budget_needed == need.budget_needed < rule.budget_needed
    assert (
        max(first.by_year["plan"].poor_reaches.mean[10:])
        <= 0.4
        < first.by_year["rm"].poor_reaches.mean[10]
    )

    problem = owned(owner(target=TARGET), years=14).problem
    batch = StrategyRuns(family_of(need.policy, problem).build(**need.parameters), 1, range(40))
    found = [
        worst_poor(problem, simulate(problem.with_budget(share * first.budget), batch))
        for share in (1, 0.8)
    ]
    assert found[0] <= 0.4 < found[1]


def test_another_budget_reuses_the_search_and_spends_no_more_than_it_must(first, plan_for, caplog):
    caplog.set_level("INFO")
    short, ample = (plan_for(budget=share * first.budget, policy=first) for share in (0.6, 3))
    assert "Searching" not in caplog.text
    assert (short.target.met, ample.target.met) == (False, True)
    assert short.target.needs == ample.target.needs == first.target.needs
    assert short.chosen == "lookahead"
    assert ample.outcome.mean < 1.05 * first.outcome.mean


def test_after_an_early_target_spending_falls_and_no_budget_costs_no_more(plan_for):
    early = {"target": {"poor_reaches": 0.3, "by": 2030}, "years": 30}
    free = plan_for(**early)
    ample = plan_for(**early, budget=3 * free.budget, policy=free)
    assert free.target.met
    assert ample.target.met
    assert free.outcome.mean < 1.05 * ample.outcome.mean
    assert free.outcome.whole_life_cost.mean < 1.05 * ample.outcome.whole_life_cost.mean
    forecast = free.by_year["plan"]
    assert np.mean(forecast.planned.mean[10:]) < 0.6 * forecast.planned.mean[0]
    assert forecast.poor_reaches.mean[-1] > 0.3 / 3


@pytest.mark.parametrize("aim", [0.2, 0.4])
def test_holding_keeps_the_poor_share_just_above_its_aim_whatever_the_money(owned, owner, aim):
    problem = owned(owner(target=TARGET), years=20, budget=1e7).problem
    eager = LookaheadStrategy(1, 0.05, poor_price=30, lead_years=100)
    held, unheld = (
        simulate(problem, StrategyRuns(each, 0, range(8))).poor[:, 8:].mean()
        for each in (Holding(eager, aim), eager)
    )
    assert unheld < 0.1
    assert aim - 0.04 < held < aim + 0.08


def test_without_a_target_another_budget_reuses_the_tuning(mains):
    quick = {"policies": ["rm", "lookahead"], "budget_factors": [2], "tuning_reaches": 50}
    given = {"as_of": 2027, "years": 3, "settings": quick}
    first = sewer_ray.plan(mains, budget=1e5, **given)
    second = sewer_ray.plan(mains, budget=2e5, policy=first, **given)
    assert (first.runs, second.runs) == (100, 16)
    assert second.best_case.parameters == first.best_case.parameters
    assert [row.budget for row in second.budgets] == [2e5, 4e5]
    other_pipes = sewer_ray.plan(mains.slice(1), budget=2e5, policy=first, **given)
    assert other_pipes.runs == 100


def test_the_margin_covers_chance_and_not_the_spread_of_models_that_fresh_runs_share(uniform):
    problem = uniform([50] * 200, 0, years=3)
    draws = tuple(ModelDraw(problem.reaches.models, np.full(200, count)) for count in (4, 12, 40))
    problem = replace(problem, draws=draws, target=ConditionTarget(0.5, 1))
    trial, *fresh = (
        simulate(problem, StrategyRuns(LookaheadStrategy(1, 1), seed, range(12)))
        for seed in range(11)
    )
    allowed = 0.5 * math.exp(excess_over_target(problem, trial, 12))
    assert max(worst_poor(problem, each) for each in fresh) <= allowed
    assert allowed <= worst_poor(problem, trial) + 0.04
    # Another number of runs would hold other models.
    assert 0.5 * math.exp(excess_over_target(problem, trial, 13)) > allowed + 0.1
