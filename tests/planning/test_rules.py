from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sewer_ray.errors import InputError
from sewer_ray.pipe.interventions import WORK_OF
from sewer_ray.planning.owner.file import Owner, load_owner
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.strategies.rules import SurveyCycle

LEAVE, REPAIR, REPLACE, SURVEY, LINE = 0, 1, 2, 3, 6
MEND = {"when": {"grade": 5}, "then": "mend", "within": 2}
RULES = [
    MEND,
    {"when": {"kind": "Trunk"}, "then": "survey", "within": 3},
    {"when": {"age": 70}, "then": "renew", "within": 3},
    {"when": {"repairs": 2}, "never": "repair"},
    {"when": {"defect_share": "25%"}, "never": "repair"},
    {"when": {"material": "brick"}, "never": "line"},
]


def street(count, **columns):
    """Pipes of 20 m in a row, laid in 1990 unless `columns` say otherwise."""
    usual = {"length_m": 20, "diameter_mm": 200, "installed": 1990, "street": "Main Street"}
    table = {
        name: np.broadcast_to(each, count).tolist() for name, each in (usual | columns).items()
    }
    ends = {
        end: [f"m{n + step}" for n in range(count)]
        for step, end in enumerate(["from_node", "to_node"])
    }
    return pa.table({"id": [f"p{n}" for n in range(count)], **table, **ends})


@pytest.fixture(scope="module")
def start(owned, owner):
    """Builds a simulation of some pipes, which never collapse unless the keys say so."""

    def build(pipes, seed=0, **keys):
        problem = owned(
            owner(**{"failures_per_year": 0, "failure_cost": 1e5} | keys), pipes
        ).problem
        simulation = NetworkSimulation(problem)
        simulation.reset(seed)
        return simulation

    return build


def years_of(simulation, years, bids=None):
    """The funded actions by step, and the late duties by step and rule."""
    steps = [simulation.step(bids) for _ in range(2 * years)]
    return np.array([each.actions for each in steps]), np.array([each.late[0] for each in steps])


def asking(*actions, **terms):
    return Bids(np.array(actions), -np.arange(len(actions), dtype=float), **terms)


class Auditor:
    """Follows `RULES` from the true counts at each survey, with none of the simulator's records."""

    def __init__(self, pipes, simulation):
        self.rows, self.pipes = pipes.to_pylist(), simulation.pipes
        self.late = np.zeros(len(RULES), int)
        for row in self.rows:
            row |= {"share": 0, "repairs": 0, "seen": 0, "born": 2 * (row["installed"] - 2027)}
            row["due"] = {}

    def audit(self, step, counts, failed, actions):
        for place, row in enumerate(self.rows):
            if row["grade"] == 5:
                row["due"].setdefault(0, step // 2 * 2 + 4)
            if step - row["born"] >= 140:
                row["due"].setdefault(2, step // 2 * 2 + 6)
            work = REPLACE if failed[place] else WORK_OF[actions[place]]
            if work == REPAIR:
                assert row["repairs"] < 2
                assert max(row["share"], counts[place, 2:5].sum() / counts[place].sum()) < 0.25
                row |= {"grade": 2, "share": 0, "repairs": row["repairs"] + 1, "seen": step}
                row["due"].pop(0, None)
            elif work:
                assert work == REPLACE or row["material"] != "brick"
                assert failed[place] or work != REPLACE or not 3 <= step // 2 <= 6 or place >= 8
                row |= {"grade": 0, "share": 0, "repairs": 0, "due": {}}
                row |= {"born": step + 1, "seen": step + 1}
                row["material"] = "new" if work == REPLACE else row["material"]
            if actions[place] in (3, 4, 5, 7):
                now = self.pipes.counts[place]
                row |= {"grade": np.flatnonzero(now[:5]).max(initial=-1) + 1, "seen": step + 1}
                row["share"] = now[2:5].sum() / now.sum()
                if row["grade"] < 5:
                    row["due"].pop(0, None)
            for rule, deadline in row["due"].items():
                self.late[rule] += deadline == step + 1
            self.late[1] += row["kind"] == "Trunk" and row["seen"] + 6 == step + 1


@settings(max_examples=12)
@given(st.integers(0, 1000), st.sampled_from([0, 9000, 40_000, 1e7]), st.booleans())
def test_every_rule_holds_whatever_is_bid_or_is_reported_late(start, owner, seed, budget, carry):
    random = np.random.default_rng(seed)
    pipes = street(
        16,
        installed=random.integers(1945, 2010, 16),
        material=["brick", "concrete"] * 8,
        kind=["Trunk", "Main", "Main", "Main"] * 4,
        grade=[5, 2, 5, 1] * 4,
        inspected=2027,
    )
    prices = {
        name: each | {"shared": each["fixed"] / 2} for name, each in owner()["prices"].items()
    }
    works = {"ids": [f"p{n}" for n in range(8)], "year": 2029, "saving": 0.3, "no_dig_years": 4}
    keys = {"budget": budget, "carry_over": carry, "prices": prices, "failures_per_year": 0.3}
    simulation = start(pipes, seed, rules=RULES, roadworks=[works], **keys)
    auditor, reported, spent = Auditor(pipes, simulation), 0, np.zeros(12)
    for step in range(24):
        counts, failed = simulation.pipes.counts.copy(), simulation.pipes.failed
        actions = random.choice(8, 16, p=[0.6, 0.2, 0.02, 0.1, 0.02, 0.02, 0.02, 0.02])
        done = simulation.step(Bids(actions, random.random(16), project=np.arange(16) // 3))
        auditor.audit(step, counts, failed, done.actions)
        reported += done.late[0]
        spent[step // 2] += done.spending[0, :-1].sum()
    assert reported.tolist() == auditor.late.tolist()
    assert ((np.cumsum(spent) / np.arange(1, 13) if carry else spent) <= budget + 1e-6).all()
    if budget == 0:
        assert reported[1] > 0
    if budget == 1e7:
        assert reported[1] == 0


def test_duties_go_before_bids_and_the_most_harmful_first(start, owner):
    pipes = street(4, grade=[5, 5, 5, 2], inspected=2027, cost=[1e4, 9e5, 5e4, 1e6])
    prices = owner()["prices"] | {"repair": {"fixed": 3000, "per_m": 0}}
    keys = {"failures_per_year": 0.01, "failure_cost": "cost", "prices": prices}
    simulation = start(pipes, rules=[MEND], budget=4000, **keys)
    actions, late = years_of(simulation, 3, asking(0, 0, 0, REPAIR))
    assert actions[::2].tolist() == [[0, 1, 0, 0], [0, 0, 1, 0], [1, 0, 0, 0]]
    assert late[:, 0].tolist() == [0, 0, 0, 1, 0, 0]
    assert simulation.duties.was_late[:, 0].tolist() == [True, False, False, False]


def test_a_duty_with_years_to_spare_makes_no_other_late(start):
    pipes = street(4, grade=[4, 4, 4, 5], inspected=2027, cost=[9000, 9000, 9000, 1])
    rules = [MEND, {"when": {"cost": "9000"}, "then": "renew", "within": 9}]
    keys = {"failures_per_year": 0.001, "failure_cost": "cost", "budget": 8500}
    actions, late = years_of(start(pipes, rules=rules, **keys), 5)
    assert actions[0].tolist() == [0, 0, 0, REPAIR]
    assert (actions == LINE).sum() == 3
    assert not late.any()


@pytest.mark.parametrize(("budget", "expected"), [(12_000, [LINE, REPAIR]), (11_000, [1, 1])])
def test_a_bid_chooses_the_work_of_a_duty_but_starves_no_other(start, owner, budget, expected):
    prices = owner()["prices"] | {"repair": {"fixed": 3000, "per_m": 0}}
    simulation = start(
        street(2, grade=5, inspected=2026), rules=[MEND], budget=budget, prices=prices
    )
    assert simulation.step(asking(LINE, SURVEY)).actions.tolist() == expected


def test_a_duty_by_material_is_met_once(start):
    rule = {"when": {"material": "asbestos cement"}, "then": "renew", "within": 5}
    actions, late = years_of(start(street(2, material=["AC", "PVC"]), rules=[rule]), 12)
    assert actions[:2].tolist() == [[SURVEY, 0], [LINE, 0]]
    assert not actions[2:].any()
    assert not late.any()


def test_a_reach_is_surveyed_as_seldom_as_its_rule_allows(start):
    pipes = street(2, grade=["2", ""], inspected=["2025", ""])
    actions, late = years_of(start(pipes, rules=[{"then": "survey", "within": 4}]), 12)
    assert [(np.flatnonzero(each) / 2).tolist() for each in actions.T] == [[1, 5, 9], [0, 4, 8]]
    assert not late.any()


def test_carrying_over_saves_up_for_a_large_job_ahead_of_small_ones(start):
    pipes, bids = street(2, grade=2, inspected=2026), asking(REPLACE, SURVEY)
    lapsing, _ = years_of(start(pipes, budget=11_000), 3, bids)
    saving, _ = years_of(start(pipes, budget=11_000, carry_over=True), 3, bids)
    assert lapsing.tolist() == [[0, SURVEY]] * 6
    assert saving[:5].tolist() == [[0, 0]] * 4 + [[REPLACE, SURVEY]]


def test_carrying_over_puts_money_by_for_committed_work(start):
    keys = {"budget": 11_000, "committed": [{"id": "p0", "work": "replace", "year": 2029}]}
    simulation = start(street(2, grade=2, inspected=2026), carry_over=True, **keys)
    steps = [simulation.step(asking(0, REPAIR)) for _ in range(6)]
    assert steps[4].actions[0] == REPLACE
    assert sum(each.spending.sum() for each in steps) <= 33_000
    with pytest.raises(InputError, match="that year's budget is 11,000"):
        start(street(2), **keys)


def test_bids_keep_to_their_share_of_the_budget_and_duties_need_not(owned, owner):
    prices = owner()["prices"] | {"repair": {"fixed": 3000, "per_m": 0}}
    keys = owner(rules=[MEND], budget=10_000, prices=prices, failures_per_year=0, failure_cost=1)
    problem = owned(keys, street(4, grade=[5, 5, 2, 2], inspected=2026)).problem
    for share, expected in [(0.1, [1, 1, 0, 0]), (0.67, [1, 1, 0, 3]), (1, [1, 1, 1, 3])]:
        simulation = NetworkSimulation(replace(problem, budget_share=share))
        simulation.reset(0)
        assert simulation.step(asking(0, 0, REPAIR, SURVEY)).actions.tolist() == expected


def test_without_obligations_nothing_is_done(owned, owner):
    job = {"id": "p1", "work": "line", "year": 2028}
    keys = owner(rules=[MEND], committed=[job], failure_cost=1)
    simulation = NetworkSimulation(
        owned(keys, street(2, grade=5, inspected=2026)).problem.without_obligations()
    )
    simulation.reset(0)
    assert not years_of(simulation, 3)[0].any()


def test_a_saved_state_goes_on_as_the_run_did(start):
    pipes = street(6, grade=5, inspected=2026, kind="Trunk", material="brick")
    one, other = (start(pipes, seed, rules=RULES, budget=9000, carry_over=True) for seed in (0, 1))
    years_of(one, 1)
    other.set_state(one.get_state())
    for first, second in zip(years_of(one, 6), years_of(other, 6), strict=True):
        assert np.array_equal(first, second)


def test_a_tie_goes_to_the_risk_and_never_to_the_order_of_the_rows(start):
    pipes = street(5, grade=[2, 2, 2, 2, 4], inspected=2026)
    for rows in ([0, 1, 2, 3, 4], [3, 4, 1, 2, 0]):
        simulation = start(pipes.take(rows), budget=17_000, failures_per_year=0.01)
        done = simulation.step(Bids(np.full(5, LINE), np.ones(5)))
        assert sorted(np.array(rows)[done.actions > 0]) == [0, 4]


def test_shuffled_rows_give_the_same_runs(owned, owner):
    random = np.random.default_rng(0)
    pipes = street(12, length_m=random.choice([20, 150], 12), grade=[5, 3, 1] * 4, inspected=2020)
    keys = owner(rules=[MEND], failure_cost=50_000, budget=20_000, failures_per_year=0.5)
    keys["prices"]["repair"]["shared"] = 1500
    one, other = (
        simulate(owned(keys, each).problem, StrategyRuns(SurveyCycle(), 0, range(2)))
        for each in (pipes, pipes.take(random.permutation(12)))
    )
    assert one.failures.sum() > 0
    assert one.spending == pytest.approx(other.spending)


def test_rules_are_stored_as_typed_and_put_into_words():
    terms = load_owner({"rules": RULES})
    assert Owner.model_validate_json(terms.model_dump_json()).rules == terms.rules
    assert terms.rules[1].model_dump()["when"] == {"kind": ["Trunk"]}
    assert [terms.rules[place].words for place in (0, 1, 4)] == [
        "Mend a reach within 2 years if the last survey found severity 5 or worse.",
        "Leave no reach unseen for more than 3 years if kind is Trunk.",
        "Never repair a reach if at least 25% of it was found defective.",
    ]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"when": {"grade": 5}}, "either `then` or `never`"),
        ({"then": "mend"}, "how soon"),
        ({"then": "fix", "within": 1}, "survey, mend, renew"),
        ({"never": "survey"}, "repair, replace, line"),
        ({"never": "line", "within": 2}, "no deadline"),
        ({"when": {"grade": 7}, "never": "line"}, "grade"),
        ({"when": {"grades": 5}, "never": "line"}, "Did you mean grade"),
    ],
)
def test_a_mistaken_rule_is_explained(start, rule, message):
    with pytest.raises(InputError, match=message):
        start(street(2), rules=[rule])
