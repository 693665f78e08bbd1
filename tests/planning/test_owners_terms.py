from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sewer_ray
from sewer_ray.errors import InputError
from sewer_ray.pipe.interventions import SURVEYS_IN, WORK_OF
from sewer_ray.planning.goals.table import family_of
from sewer_ray.planning.owner.collapses import first_year_failures
from sewer_ray.planning.programme.reasons import REASONS
from sewer_ray.planning.programme.schedule import schedule
from sewer_ray.planning.programme.worklist import worklist
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.options import OPTIONS, SPENDING
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.strategies.agent import AgentStrategy
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.planning.strategies.rules import (
    OldestFirst,
    Renewal,
    SurveyCycle,
    baselines,
)
from sewer_ray.policies.files import load_policy

SAMPLES = Path(__file__).parents[1] / "samples"
TARGET = {"poor_reaches": 0.3, "by": 2035}


def first_year(problem, strategy, price):
    return worklist(schedule(problem, strategy), price)


COMMITTED = [
    {"id": "p0", "work": "replace", "year": 2028},
    {"id": "p1", "work": "line", "year": 2027},
    {"id": "p2", "work": "repair", "year": 2031},
]
LINING = SPENDING.index("lining")


def like_pipes(count=2, **columns):
    sizes = {"length_m": 50, "diameter_mm": 200, "installed": 1960, "kind": "Main"}
    table = {name: [value] * count for name, value in sizes.items()}
    return pa.table({"id": [f"p{number}" for number in range(count)], **table, **columns})


@pytest.fixture(scope="module")
def bound_by_terms(owned, owner):
    return owned(owner(committed=COMMITTED, excluded=["p3", "p4"], target=TARGET)).problem


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(0.02, 1))
def test_the_owners_terms_hold_whatever_is_asked_for(bound_by_terms, seed, eagerness):
    simulation, random = NetworkSimulation(bound_by_terms), np.random.default_rng(seed)
    simulation.reset(seed)
    pipe, count = bound_by_terms.reaches.pipe, len(bound_by_terms.reaches)
    surveyed, spent, done = np.zeros(count, bool), np.zeros(12), []
    for step in range(24):
        asked = random.integers(8, size=count) * (random.random(count) < eagerness)
        lined, failed = simulation.pipes.lined.copy(), simulation.pipes.failed
        result = simulation.step(Bids(asked, random.random(count)))
        work = WORK_OF[result.actions]
        spent[step // 2] += result.spending[0, :-1].sum()
        assert result.costs.sum() == pytest.approx(result.spending.sum())
        assert not result.actions[(pipe == 3) | (pipe == 4)].any()
        assert not ((work == 3) & (lined | failed)).any()
        done += [(step, row, work[row]) for row in np.flatnonzero((work > 0) & ~surveyed)]
        surveyed |= (SURVEYS_IN[result.actions] > 0) | (work == 1)
    assert done == [(0, 1, 3), (2, 0, 2), (8, 2, 1)]  # The committed work, and no other unseen.
    assert (spent <= np.array([60_000] * 3 + [90_000] * 9) * (1 + 1e-12)).all()


def test_every_policy_keeps_to_each_years_budget_and_does_the_committed_work(bound_by_terms):
    for name in ("rm", "oldest-first", "survey-cycle", "tuned-rule", "lookahead"):
        family = family_of(name, bound_by_terms)
        batch = StrategyRuns(family.build(**family.starts[0]), 0, range(2), by_reach=True)
        forecast = simulate(bound_by_terms, batch)
        planned = forecast.spending[..., :-1].sum(axis=-1)
        assert (planned <= np.array([60_000] * 3 + [90_000] * 9) * (1 + 1e-12)).all()
        assert name == "rm" or planned.max() > 60_000
        # In both runs p0 is replaced in year 1, for 12,000 + 20 × 900.
        assert forecast.first_work[0, 1].tolist() == [2, 2, 60_000]


def test_the_list_says_what_the_owner_has_settled(bound_by_terms):
    listed = first_year(bound_by_terms, LookaheadStrategy(16, 1, 30, 1000), 16)
    reasons = [list(REASONS)[index] for index in listed.reason]
    assert reasons[:4] == ["committed_later", "committed", "committed_later", "excluded"]
    assert (OPTIONS[listed.work[1]], listed.priority[1], listed.cost[1]) == ("line", 1, 8400)
    assert {OPTIONS[work] for work in listed.work[2:]} == {"leave", "survey"}
    if_left = listed.risks[1, 1] * (30_000 + bound_by_terms.prices.failure[1])
    assert 0.9 * if_left < listed.avoided[1] < if_left  # A lined pipe keeps a little of the risk.


@pytest.mark.parametrize("target", [None, TARGET])
def test_ten_times_the_money_changes_no_decision(owned, owner, target):
    agent = load_policy(SAMPLES / "plan-v1")
    lookahead = LookaheadStrategy(2, 1, 30 if target else 0, 4)
    changes = {"target": target, "failures_per_year": 1, "committed": COMMITTED}
    small, large = (owned(owner(times, **changes)).problem for times in (1, 10))
    for strategy in (lookahead, AgentStrategy(agent, lookahead), SurveyCycle(3, Renewal(0.1, 0.2))):
        one, other = (
            simulate(each, StrategyRuns(strategy, 0, range(2))) for each in (small, large)
        )
        assert one.metres[..., 1:].sum() > 500
        assert np.array_equal(one.metres, other.metres)
        assert other.spending == pytest.approx(10 * one.spending)


def test_the_first_year_has_the_owners_count_of_collapses(owned, owner):
    network = owned(owner(failures_per_year=0.5), years=1)
    assert first_year_failures(network.problem) == pytest.approx(0.5, rel=0.002)
    idle = baselines(network.problem.scenario)["rm"]
    forecast = simulate(network.problem, StrategyRuns(idle, 0, range(1200)))
    assert forecast.failures.mean() == pytest.approx(0.5, abs=3 * np.sqrt(0.5 / 1200))
    assert forecast.expected[..., 0].mean() == pytest.approx(0.5, rel=0.03)


def test_the_factor_scales_the_hazards_into_failure_and_no_others(owned, owner):
    network, ages = owned(owner()), (np.array([50.0]), np.array([51.0]))
    scaled, plain = (
        each.models[0].integrated_generator(*ages)[0]
        for each in (network.reaches, network.assignment)
    )
    assert scaled[:5, 5] == pytest.approx(network.failure_factor * plain[:5, 5])
    assert scaled.diagonal(1)[:4] == pytest.approx(plain.diagonal(1)[:4])
    assert scaled.sum(axis=1) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("costs", [[40_000, 400_000], [40_000, 41_000]])
def test_of_two_like_pipes_the_higher_consequence_comes_first(owned, owner, costs):
    keys = owner(failure_cost="damage", budget=20_000, survey_first=False, failures_per_year=0.1)
    problem = owned(keys, like_pipes(damage=costs)).problem
    for strategy in (LookaheadStrategy(1, 1), LookaheadStrategy(16, 1, 30, 1000), SurveyCycle()):
        assert first_year(problem, strategy, 1).priority.tolist() == [2, 1]


@pytest.mark.parametrize(("per_m", "work"), [(220, "line"), (850, "replace")])
def test_lining_is_chosen_only_where_it_is_cheaper_over_the_life(owned, owner, per_m, work):
    keys = owner(budget=1e6, survey_first=False, failures_per_year=0.1, failure_cost=400_000)
    keys["prices"]["line"] = {"fixed": 4000, "per_m": per_m}  # Either way, less than a new pipe.
    problem = owned(keys | {"discount_rate": 0.01}, like_pipes(1, installed=[1935])).problem
    assert OPTIONS[first_year(problem, LookaheadStrategy(1, 1), 1).work[0]] == work


def test_only_an_agent_trained_with_lining_lines(owned, owner):
    problem = owned(owner(target=TARGET)).problem
    lined = [
        simulate(problem, StrategyRuns(strategy, 0, range(1))).spending[..., LINING].sum()
        for strategy in (
            AgentStrategy(load_policy(SAMPLES / "plan-v1"), LookaheadStrategy(16, 1, 30, 1000)),
            AgentStrategy(load_policy(SAMPLES / "plan-v2"), LookaheadStrategy(16, 1, 30, 1000)),
            LookaheadStrategy(16, 1, 30, 1000),
            OldestFirst(50, Renewal(0.0)),
        )
    ]
    assert lined[0] == 0
    assert min(lined[1:]) > 100_000


def test_a_year_of_lining_counts_only_with_an_owners_file(owned, owner):
    pipes = like_pipes(lined=[2021, None])
    plain, own = (
        first_year(owned(keys, pipes, budget=0).problem, LookaheadStrategy(1, 1), 1)
        for keys in (None, owner())
    )
    assert plain.poor[0] == plain.poor[1] == pytest.approx(own.poor[1], abs=0.01)
    assert own.poor[0] < 0.01 < 0.99 < own.poor[1]


def test_prices_go_by_diameter_and_a_flag_wins_over_the_file(owned, owner):
    pipes = like_pipes(3, diameter_mm=[150, 550, 900], kind=["Main", "trunk", None])
    network = owned(owner(), pipes)
    assert network.problem.prices.fixed[:, 2].tolist() == [57_000, 94_500, 132_000]
    assert network.problem.prices.failure.tolist() == [40_000, 400_000, 40_000]
    assert network.problem.scenario.discount**-2 == pytest.approx(1.03)
    assert "For 1 pipe outside that range" in " ".join(network.cautions)

    flags = {"costs.failure": 5, "inspection.per_m": 1, "discount": 0.99}
    problem = owned(owner(), pipes, budget=7, **flags).problem
    assert problem.prices.failure.tolist() == [5] * 3
    assert problem.prices.survey.tolist() == [200] * 3
    assert (problem.scenario.discount, set(problem.budgets)) == (0.99, {7})


def commits(*jobs):
    return {"committed": [dict(zip(("id", "work", "year"), job, strict=True)) for job in jobs]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"excluded": ["p-7"]}, "excluded names p-7.*Did you mean p7"),
        (commits(("q", "line", 2028)), "committed names q"),
        (commits(("p0", "paint", 2028)), "one of repair, replace, survey, line"),
        (commits(("p0", "line", 2026)), "plan starts in 2027"),
        (commits(("p0", "line", 2060)), "Raise --years"),
        (commits(("p0", "line", 2028), ("p0", "line", 2030)), "lined by then"),
        (commits(("p0", "line", 2028)) | {"excluded": ["p0"]}, "excluded too"),
        (commits(*((f"p{n}", "replace", 2029) for n in range(3))), "2029 costs 90,000 CAD.*60,000"),
        ({"failure_cost": {"column": "knd", "values": {"Trunk": 1}}}, "knd.*Did you mean kind"),
        ({"failure_cost": "kind"}, "does not hold amounts of money"),
        ({"failure_cost": {"column": "kind", "values": {"Trunk": 1}}}, "Add failure_cost.default"),
        ({"failure_cost": None, "prices": {}}, "add your own prices.survey.per_m.*failure_cost"),
        ({"failures_per_year": 5000}, "no multiple of the model's failure rates"),
        ({"target": {"poor_reaches": 0.2, "by": 2047}}, "--years 20 or more"),
    ],
)
def test_what_cannot_be_meant_is_refused(owned, owner, changes, message):
    with pytest.raises(InputError, match=message):
        owned(owner(**changes))


def test_a_flag_may_stand_in_for_a_figure_in_another_currency(mains, owner, tmp_path):
    quick = {"policies": ["rm"], "runs": 2, "budget_factors": [], "costs.failure": 55_000}
    for _ in range(2):  # The second call opens what the first stored.
        plan = sewer_ray.plan(
            mains, owner=owner(), as_of=2027, years=5, settings=quick, out=tmp_path
        )
        assert (plan.currency, set(plan.table["failure_cost"].to_pylist())) == ("CAD", {55_000})


def test_surveys_err_as_the_owner_says_unless_a_setting_does(owned, owner):
    keys = owner(survey_error={"missed": "25%", "misgraded": 0.2})
    inspection = owned(keys, inspection={"missed": 0.1}).problem.scenario.inspection
    assert (inspection.missed, inspection.misgraded) == (0.1, 0.2)
    assert not owned(owner()).problem.scenario.inspection.errs


def test_committed_neighbours_share_their_set_up_within_the_budget(owned, owner, mains):
    ends = {"from_node": [1, 3, 2, *range(4, 61)], "to_node": [0, 2, 1, *range(3, 60)]}
    for name, nodes in ends.items():
        mains = mains.append_column(name, [[f"m{node}" for node in nodes]])
    keys = owner(budget=15_000, **commits(*((f"p{n}", "replace", 2027) for n in range(3))))
    keys["prices"]["replace"] = {"fixed": 9000, "shared": 9000, "per_m": 100}
    simulation = NetworkSimulation(owned(keys, mains).problem)
    simulation.reset(0)
    assert simulation.step(None).costs[:3].sum(axis=1) == pytest.approx([5000] * 3)
