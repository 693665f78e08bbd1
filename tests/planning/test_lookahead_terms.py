"""What the lookahead foresees: the owner's rules, road works, erring surveys and renewed wear."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from sewer_ray.degradation.files import load_model
from sewer_ray.pipe.batch import Wear
from sewer_ray.pipe.scenario import Inspection
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.options import OPTION_OF, OPTIONS
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.strategies.lookahead.appraisal import Lookahead, neglected_values
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy

AGES = np.arange(20, 100, 2)


@pytest.fixture
def seen(owned, owner):
    """Builds a simulation of like pipes of `AGES`, just surveyed, under an owner's keys."""
    ids = [f"p{age}" for age in AGES]
    sizes = {"length_m": [40] * len(ids), "diameter_mm": [200] * len(ids)}
    pipes = pa.table({"id": ids, "installed": 2027 - AGES, **sizes})

    def build(counts, roadwork=None, lining=True, **keys):
        keys = owner(
            budget=1e7, failure_cost=100_000, failures_per_year=None, survey_first=False, **keys
        )
        keys["roadworks"] = [roadwork | {"ids": ids}] if roadwork else []
        if not lining:
            del keys["prices"]["line"]
        simulation = NetworkSimulation(owned(keys, pipes, years=30).problem)
        simulation.reset(0)
        simulation.pipes.place(2 * AGES, counts)
        simulation.set_state(simulation.get_state())  # So that the rules judge what was placed.
        return simulation

    return build


def wanted(simulation):
    bids = LookaheadStrategy(1, 1).prepare(simulation.assets)(simulation.view, 0)
    return np.take(OPTIONS, OPTION_OF[bids.actions])


def test_a_repair_is_worth_less_the_fewer_may_follow(seen):
    def after_a_repair(*rules):
        simulation = seen([20, 17, 1, 1, 1, 0], rules=rules)
        appraisal = Lookahead(simulation.assets, 1).appraise(simulation.view)
        return appraisal.left - appraisal.gains[1] * appraisal.outlays[1]

    last, two, free = (
        after_a_repair(*rules)
        for rules in (
            [{"when": {"repairs": 1}, "never": "repair"}],
            [{"when": {"repairs": 2}, "never": "repair"}],
            [],
        )
    )
    assert (last >= two).all()
    assert (two >= free).all()
    assert last[0] > two[0] > 1.01 * free[0]


def test_a_duty_is_met_by_the_best_work_that_it_allows(seen):
    counts, mend = [30, 9, 0, 0, 1, 0], {"when": {"grade": 5}, "then": "mend", "within": 2}
    assert set(wanted(seen(counts, rules=[mend]))) <= {"repair", "line", "replace"}
    renew = [mend | {"then": "renew"}]
    assert set(wanted(seen(counts))) != {"line"} == set(wanted(seen(counts, rules=renew)))
    assert set(wanted(seen(counts, rules=[*renew, {"never": "line"}]))) == {"replace"}


def test_a_survey_counts_the_renewal_that_its_finding_may_oblige(seen):
    def follow_ups(*rules):
        simulation = seen([20, 17, 2, 1, 0, 0], lining=False, rules=rules)
        for _ in range(10):
            simulation.step(None)
        return Lookahead(simulation.assets, 1).appraise(simulation.view).follow_ups.sum()

    assert follow_ups({"when": {"grade": 5}, "then": "renew", "within": 2}) > 1.2 * follow_ups()


def test_replacements_move_into_a_trench_and_ahead_of_no_dig_years(seen):
    def replaced(**roadwork):
        simulation = seen([10, 25, 3, 1, 1, 0], roadwork, lining=False, rules=[{"never": "repair"}])
        return (wanted(simulation) == "replace").sum()

    usual = replaced()
    assert 0 < usual < len(AGES)
    assert replaced(year=2027, saving=0.3) > usual  # Brought forward.
    assert replaced(year=2029, saving=0.3) < usual  # Held back.
    assert replaced(year=2026, saving=0.3, no_dig_years=8) == 0
    assert replaced(year=2026, saving=0.3) == usual


def test_the_last_chance_before_no_dig_years_is_taken(seen):
    def replaced(**roadwork):
        simulation = seen([10, 25, 3, 1, 1, 0], roadwork, lining=False, rules=[{"never": "repair"}])
        simulation.step(None)
        bid = LookaheadStrategy(1, 1).prepare(simulation.assets)
        return (bid(simulation.view, 1).actions == 2).sum()

    assert replaced(year=2027, saving=0, no_dig_years=25) > replaced()


def test_a_repair_that_may_miss_defects_is_billed_less_and_leaves_a_dearer_reach(uniform):
    def with_a_repair(**errors):
        simulation = NetworkSimulation(uniform(AGES, inspection=Inspection(**errors)))
        simulation.pipes.place(2 * AGES, [20, 16, 0, 2, 2, 0])
        simulation.step(None)  # Out of view, so a repair goes by a new survey.
        appraisal = Lookahead(simulation.assets, 1).appraise(simulation.view)
        bill = appraisal.outlays[1]
        return np.array([bill, appraisal.left - (appraisal.gains[1] + 1) * bill])

    (bill, after), (erring_bill, erring_after) = with_a_repair(), with_a_repair(missed=0.25)
    fixed = 500 + 220  # The call-out and the survey.
    assert erring_bill - fixed == pytest.approx(0.75 * (bill - fixed))
    assert (erring_after > after + 300).all()
    assert with_a_repair(missed=1e-9) == pytest.approx(with_a_repair(), rel=0.01)


def test_renewal_is_valued_by_what_the_new_pipe_wears_like(uniform):
    models = (load_model("weibull"), load_model("gompertz"))
    assets = NetworkSimulation(uniform([60])).assets

    def failed_value(today, renewed):
        wear = Wear(np.array([renewed]), assets.segments)
        both = replace(assets, models=models, model_index=np.array([today]), renewed=wear)
        return Lookahead(both, 1).failed_values[0]

    assert failed_value(0, 1) == failed_value(1, 1) != failed_value(0, 0) == failed_value(1, 0)


def test_a_neglected_reach_costs_what_a_simulation_without_work_does(uniform):
    problem = uniform(np.zeros(3000), years=150, discount_rate=0.03)
    assets = NetworkSimulation(problem).assets
    emergency = assets.prices.failure[0] + assets.replacement_costs[0]
    new = (neglected_values(assets)[0] - emergency) / problem.scenario.discount
    idle = StrategyRuns(LookaheadStrategy(1, 1), 0, range(1))
    assert new == pytest.approx(simulate(problem.with_budget(0), idle).cost[0] / 3000, rel=0.06)


def test_a_survey_does_not_seem_to_make_a_worn_reach_typical(uniform):
    def value_if_surveyed(counts):
        simulation = NetworkSimulation(uniform([10], inspection={}))
        simulation.pipes.place(20, counts)
        appraisal = Lookahead(simulation.assets, 1).appraise(simulation.view)
        return appraisal.left[0], appraisal.gains[OPTIONS.index("survey"), 0]

    (sound, _), (worn, gain) = map(value_if_surveyed, ([40, 0, 0, 0, 0, 0], [0, 40, 0, 0, 0, 0]))
    assert worn > 1.02 * sound
    assert gain < 0  # It has only just been seen.


def test_no_bid_depends_on_the_order_of_the_rows(owned, owner):
    problem = owned(owner(budget=300_000)).problem
    chain = np.column_stack([np.arange(len(problem.reaches)), np.arange(len(problem.reaches)) + 1])
    prices = load_scenario("network-v2").problem.price_list
    problem = replace(problem, reaches=replace(problem.reaches, nodes=chain), price_list=prices)

    def bids(rows):
        simulation = NetworkSimulation(problem.take(rows))
        simulation.reset(0)
        made = LookaheadStrategy(2, 1).prepare(simulation.assets)(simulation.view, 0)
        return np.array([made.actions, made.priority * (made.actions > 0)])[:, np.argsort(rows)]

    rows = np.arange(len(chain))
    assert bids(rows)[0].any()
    assert bids(np.random.default_rng(0).permutation(rows)) == pytest.approx(bids(rows), rel=1e-5)
