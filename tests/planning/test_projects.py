import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sewer_ray.planning.network.graph import nodes_from_pairs, touching_pairs
from sewer_ray.planning.network.sampling import connected_sample
from sewer_ray.planning.owner.file import PriceList
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.strategies.rules import OldestFirst

LEAVE, REPAIR, REPLACE, SURVEY, LINE = 0, 1, 2, 3, 6
PRICES = PriceList(
    survey={"fixed": 150, "shared": 100, "per_m": 4},
    repair={"fixed": 2500, "shared": 1500, "per_m": 10},
    line={"fixed": 4000, "shared": 3000, "per_m": 200},
    replace={"fixed": 12_000, "shared": 9000, "per_m": 900},
)
# For 10 m. A repair includes the survey that it needs.
ALONE = {LEAVE: 0, SURVEY: 190, REPAIR: 2790, LINE: 6000, REPLACE: 21_000}
SHARED = {LEAVE: 0, SURVEY: 100, REPAIR: 1500, LINE: 3000, REPLACE: 9000}
ROW, WYE = [(0, 1), (1, 2), (2, 3), (3, 4)], [(0, 2), (1, 2), (2, 3), (3, 4)]
LOOP = [(0, 1), (1, 2), (2, 0), (2, 1)]
seeds = st.integers(0, 1000)


@pytest.fixture(scope="module")
def joined(uniform):
    """Builds young, hidden pipes of 10 m between the given nodes."""

    def build(nodes, budget=np.inf, age=0):
        ages = np.broadcast_to(age, len(nodes))
        problem = uniform(ages, budget, model="gompertz", length_m=10, inspection={})
        reaches = replace(problem.reaches, nodes=np.array(nodes, np.int32))
        return replace(problem, reaches=reaches, price_list=PRICES)

    return build


def first_step(problem, actions, priority=None, **terms):
    simulation = NetworkSimulation(problem)
    simulation.reset(0)
    priority = np.zeros(len(actions)) if priority is None else np.array(priority, float)
    terms = {name: np.array(each) for name, each in terms.items()}
    return simulation.step(Bids(np.array(actions), priority, **terms))


def plain_bill(nodes, actions):
    groups = []
    for ends, action in zip(nodes, actions, strict=True):
        met = [each for each in groups if each[0] == action and each[1] & set(ends)]
        groups = [each for each in groups if each not in met]
        groups.append((action, set(ends).union(*(each[1] for each in met))))
    return sum(ALONE[a] - SHARED[a] for a in actions) + sum(SHARED[a] for a, _ in groups)


@pytest.mark.parametrize(
    ("nodes", "actions", "bills"),
    [
        (ROW, [REPLACE] * 3 + [LEAVE], [15_000, 15_000, 15_000, 0]),
        (ROW, [REPLACE, LEAVE, REPLACE, REPLACE], [21_000, 0, 16_500, 16_500]),
        (ROW, [REPLACE, LINE, REPLACE, REPAIR], [21_000, 6000, 21_000, 2790]),
        (WYE, [LINE, LINE, LEAVE, LINE], [4500, 4500, 0, 6000]),
        (WYE, [SURVEY, REPAIR, REPAIR, SURVEY], [190, 2040, 2040, 190]),
        (LOOP, [SURVEY] * 4, [115] * 4),
    ],
)
def test_bills_worked_out_by_hand(joined, nodes, actions, bills):
    done = first_step(joined(nodes), actions)
    assert done.costs.sum(axis=1) == pytest.approx(bills)
    assert done.saved == pytest.approx([ALONE[a] - b for a, b in zip(actions, bills, strict=True)])


@pytest.mark.parametrize("nodes", [ROW, WYE, LOOP])
def test_every_set_of_jobs_costs_its_plain_bill(joined, nodes):
    sets = np.array(list(itertools.product(ALONE, repeat=4)))
    simulation = NetworkSimulation(joined(nodes), len(sets))
    simulation.reset(0)
    rows = np.flatnonzero(sets)
    quoted = np.bincount(rows // 4, simulation.bills(rows, sets.ravel()[rows])[1])
    done = simulation.step(Bids(sets.ravel(), np.zeros(sets.size)))
    bills = [plain_bill(nodes, each) for each in sets.tolist()]
    assert done.spending.sum(axis=1) == pytest.approx(bills)
    assert done.costs.reshape(len(sets), -1).sum(axis=1) == pytest.approx(bills)
    assert quoted == pytest.approx(bills)


def test_an_emergency_shares_nothing(joined):
    problem = joined(ROW[:3])
    failed = replace(problem.reaches, grade=np.array([0, 6, 0], np.int8), inspected_age=np.zeros(3))
    done = first_step(replace(problem, reaches=failed), [REPLACE] * 3)
    assert done.costs.sum(axis=1) == pytest.approx([21_000, 121_000, 21_000])


@settings(max_examples=25)
@given(seeds)
def test_shuffling_rows_and_renaming_nodes_changes_no_bill(joined, seed):
    random = np.random.default_rng(seed)
    nodes, actions = random.integers(12, size=(20, 2)), random.choice(list(ALONE), 20)
    rows, names = random.permutation(20), random.permutation(500)
    costs = first_step(joined(nodes), actions).costs
    assert costs.sum() == pytest.approx(plain_bill(nodes.tolist(), actions.tolist()))
    assert first_step(joined(names[nodes[rows]]), actions[rows]).costs == pytest.approx(costs[rows])


@settings(max_examples=25)
@given(seeds, st.floats(0, 2e5), st.booleans(), st.booleans())
def test_the_budget_holds_with_any_projects(joined, seed, budget, labelled, per_euro):
    random = np.random.default_rng(seed)
    problem = joined(random.integers(25, size=(30, 2)), budget, age=70)
    by_defect = PriceList(**dict(PRICES) | {"repair": {"fixed": 2500, "shared": 2400}})
    simulation = NetworkSimulation(replace(problem, price_list=by_defect), 2)
    simulation.reset(seed)
    for _ in range(3):
        spent = 0
        for _ in range(2):
            project = random.integers(6, size=60) + np.repeat([0, 6], 30) if labelled else None
            asked = (random.integers(8, size=60), 3 * random.random(60), None, per_euro, project)
            done = simulation.step(Bids(*asked, random.normal(0, 3000, 60)))
            assert (done.costs >= -1e-9).all()
            spent += done.spending[:, :-1].sum(axis=1)
        assert (spent <= budget + 1e-6).all()


def test_what_sharing_saves_buys_more_work(joined):
    assert first_step(joined(ROW, 45_000), [REPLACE] * 4).actions.tolist() == [2, 2, 2, 0]


def test_a_project_is_funded_whole_before_a_job_that_beats_some_of_it(joined):
    done = first_step(joined(ROW, 33_000), [2, 2, 0, 2], [9, 1, 0, 4], project=[0, 0, 2, 3])
    assert done.actions.tolist() == [2, 2, 0, 0]


def test_a_project_is_trimmed_to_a_connected_part_around_its_best(joined):
    done = first_step(joined(ROW, 44_000), [REPLACE] * 4, [8, 1, 2, 9], project=[0] * 4)
    assert done.actions.tolist() == [0, 0, 2, 2]


@pytest.mark.parametrize(("budget", "funded"), [(44_000, 0), (45_000, 3), (57_000, 4)])
def test_a_trimmed_project_must_still_repay_its_set_up(joined, budget, funded):
    done = first_step(joined(ROW, budget), [REPLACE] * 4, project=[0] * 4, surplus=[3500] * 4)
    assert np.count_nonzero(done.actions) == funded


@settings(max_examples=15)
@given(seeds)
def test_a_project_grows_by_the_best_job_that_touches_it(joined, seed):
    random = np.random.default_rng(seed)
    nodes = np.column_stack([np.arange(1, 31), random.integers(np.arange(1, 31) // 3 + 1)])
    merit, kept = random.permutation(30), []
    for _ in range(count := random.integers(1, 30)):
        near = [job for job in range(30) if not kept or set(nodes[job]) & set(nodes[kept].ravel())]
        kept.append(max(set(near) - set(kept), key=merit.__getitem__))
    problem = joined(nodes, 9000 + 12_000 * count)
    done = first_step(problem, [REPLACE] * 30, merit, project=[0] * 30)
    assert np.flatnonzero(done.actions).tolist() == sorted(kept)


def test_the_reaches_of_a_split_pipe_touch_in_a_row(joined):
    reaches = replace(joined(WYE[:3]).reaches, length_m=np.array([10.0, 6, 9])).split(4)
    pairs = [[0, 1], [1, 2], [2, 4], [2, 5], [3, 4], [4, 5], [5, 6], [6, 7]]
    assert touching_pairs(reaches.nodes).tolist() == pairs


@given(st.sets(st.tuples(st.integers(0, 7), st.integers(0, 7)).filter(lambda p: p[0] < p[1])))
def test_any_pairs_can_be_given_as_nodes(pairs):
    nodes = nodes_from_pairs(np.array(list(pairs), int).reshape(-1, 2), 8)
    assert touching_pairs(nodes).tolist() == sorted(map(list, pairs))


def test_runs_side_by_side_share_nothing_with_each_other(joined):
    problem = joined(ROW, 50_000, age=60)
    together = simulate(problem, StrategyRuns(OldestFirst(), 0, range(3))).cost
    alone = [simulate(problem, StrategyRuns(OldestFirst(), 0, range(r, r + 1))) for r in range(3)]
    assert together.tolist() == [each.cost[0] for each in alone]


def test_a_sample_keeps_neighbourhoods_and_the_spread_of_ages(joined):
    random = np.random.default_rng(0)
    ends = np.arange(1, 3001)
    nodes = np.column_stack([ends, (ends - random.choice([1, 1, 1, 9], 3000)).clip(0)])
    rows = random.permutation(3000)
    problem = joined(nodes[rows], 3e6, age=(ends / 30)[rows])
    few = connected_sample(problem, 360)
    assert len(np.unique(few.reaches.pipe)) == 360
    assert few.budget == pytest.approx(360_000)
    assert len(few.edges) / 360 > 0.75 * len(problem.edges) / 3000
    assert few.reaches.age.mean() == pytest.approx(50, abs=3)
