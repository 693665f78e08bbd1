"""The lookahead's projects, against brute force over every joint state and every joint plan."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from sewer_ray.degradation.kolmogorov import step_matrices
from sewer_ray.degradation.model import Model
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import whole_pipes
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.planning.owner.file import PriceList
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import TUNING, NetworkSimulation
from sewer_ray.planning.strategies.lookahead.projects import Forest, best_projects
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.planning.strategies.rules import Neighbours, WorstFirst
from sewer_ray.policies.rules import Condition, Rule

LAYOUTS = {
    "row of 3": [(0, 1), (1, 2), (2, 3)],
    "row of 4": [(0, 1), (1, 2), (2, 3), (3, 4)],
    "Y of 3": [(0, 2), (1, 2), (2, 3)],
    "Y of 4": [(0, 2), (1, 2), (2, 3), (3, 4)],
}
RATES = {"1-2": 0.1, "2-3": 0.1, "3-4": 0.1, "4-5": 0.1, "3-F": 0.003, "4-F": 0.02, "5-F": 0.1}
MODEL = Model(
    name="quick",
    family="exponential",
    initial=(1, 0, 0, 0, 0, 0),
    hazards={
        move: {"family": "exponential", "rate": rate}
        for move, rate in (dict.fromkeys(["1-F", "2-F"], 1e-9) | RATES).items()
    },
)
DISCOUNT, FAILURE, PER_DEFECT = 0.96, 30_000, (300, 500, 700)


def projects_in(nodes, jobs):
    """How many sets of these reaches touch through each other."""
    groups = []
    for job in jobs:
        ends = set(nodes[job])
        groups = [each for each in groups if not each & ends] + [
            ends.union(*(each for each in groups if each & ends))
        ]
    return len(groups)


def joint_values(nodes, repair, replacement, policy=None):
    """By each one-segment pipe's state: the optimum's cost, or that of `policy`."""
    size, ageing = len(nodes), step_matrices(MODEL, 1, 1)[0]
    moves = [ageing, ageing[[0, 1, 1, 1, 1, 5]], np.eye(6)[[0] * 6]]
    for move in moves[:2]:
        move[5] = moves[2][5]  # A failed pipe is replaced.
    states, choices = np.indices([6] * size), list(itertools.product(range(3), repeat=size))
    costs = []
    for choice in choices:
        cost = (states == 5).sum(axis=0) * (FAILURE + replacement["fixed"])
        for work, price in ((1, repair), (2, replacement)):
            jobs = [pipe for pipe in range(size) if choice[pipe] == work]
            cost += len(jobs) * (price["fixed"] - price["shared"])
            cost += projects_in(nodes, jobs) * price["shared"]
            cost += np.take([0, 0, *PER_DEFECT, 0], states[jobs]).sum(axis=0) * (work == 1)
        costs.append(np.where((states[np.flatnonzero(choice)] == 5).any(axis=0), np.inf, cost))
    values, costs = np.zeros([6] * size), np.array(costs)
    for _ in range(200):
        later = values[None]
        for _ in range(size):  # Each pipe's state moves to the end, and its action to the front.
            later = np.einsum("ast,ct...->ca...s", moves, later).reshape(-1, *values.shape)
        each = costs + DISCOUNT * later
        values = each.min(axis=0) if policy is None else np.take_along_axis(each, policy, 0)[0]
    return values


def joint_policy(nodes, repair, replacement, strategy):
    """For each joint state, the number of the choice that is funded."""
    size = len(nodes)
    problem = NetworkProblem(
        whole_pipes((MODEL,), np.full(size, 20), 1, 200, nodes=nodes),
        Scenario(step_years=1, discount=DISCOUNT, new_pipe="pristine", costs={"failure": FAILURE}),
        np.inf,
        years=1,
        price_list=PriceList(
            repair=repair | {"per_defect": PER_DEFECT}, replace=replacement | {"per_m": 0}
        ),
    )
    states = np.indices([6] * size).reshape(size, -1).T
    simulation = NetworkSimulation(problem, runs=len(states))
    simulation.pipes.place(20, np.eye(6, dtype=int)[states.ravel()])
    actions = simulation.step(strategy.prepare(simulation.assets)(simulation.view)).actions
    return (actions.reshape(-1, size) @ 3 ** np.arange(size)[::-1]).reshape(1, *[6] * size)


def excess_over_the_optimum(nodes, repair, replacement, strategy):
    """From pipes that all stand, in any states."""
    terms, standing = (nodes, repair, replacement), (slice(5),) * len(nodes)
    followed = joint_values(*terms, joint_policy(*terms, strategy))
    return followed[standing].mean() / joint_values(*terms)[standing].mean() - 1


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("repair", "replacement"),
    [
        ({"fixed": 2500, "shared": 2000}, {"fixed": 12_000, "shared": 9000}),
        ({"fixed": 5000, "shared": 2500}, {"fixed": 6000, "shared": 4500}),
    ],
)
def test_it_is_within_3_percent_of_the_joint_optimum(layout, repair, replacement):
    def excess(**neighbours):
        strategy = LookaheadStrategy(1, 1, **neighbours)
        return excess_over_the_optimum(LAYOUTS[layout], repair, replacement, strategy)

    assert -1e-3 < excess() < 0.03 < excess(neighbours=None)


def assets_of(nodes):
    reaches = whole_pipes((MODEL,), np.zeros(len(nodes)), 1, 200, nodes=nodes)
    return NetworkSimulation(NetworkProblem(reaches, Scenario(), np.inf, 1)).assets


@pytest.mark.parametrize("seed", range(12))
def test_one_pass_finds_the_best_plans_on_a_tree(seed):
    # Where at most three pipes meet. At a larger junction only one project is looked for.
    random, size, nodes = np.random.default_rng(seed), 6, []
    for pipe in range(size):
        free = [node for node in range(pipe + 1) if np.sum(np.equal(nodes, node)) < 3]
        nodes.append(random.permutation([pipe + 1, random.choice(free)]).tolist())
    penalties = random.uniform(-0.2, 1.2, (size, 1, 3)).astype(np.float32)
    sure = (np.ones_like(penalties), np.ones((size, 4)), np.ones(3))

    def cost(plans):  # Plan 3 is to go alone.
        jobs = [np.flatnonzero(np.equal(plans, time)) for time in range(3)]
        return sum(
            penalties[rows, 0, time].sum() - len(rows) + projects_in(nodes, rows)
            for time, rows in enumerate(jobs)
        )

    found = best_projects(Forest.of(assets_of(nodes)), penalties, *sure)
    total = found.costs.min(axis=1).sum() + penalties[found.work == 0].min(axis=2).clip(max=0).sum()
    best = min(map(cost, itertools.product(range(4), repeat=size)))
    assert total == pytest.approx(best, abs=1e-5)


def test_loops_parallel_pipes_and_lone_ones_are_all_planned():
    nodes = [(0, 1), (1, 2), (2, 0), (2, 0), (3, 3), (3, 4), (5, 6)]
    penalties = np.tile(np.float32([0.1, 0.5]), (7, 1, 1))
    sure = (np.ones_like(penalties), np.ones((7, 4)), np.ones(2))
    found = best_projects(Forest.of(assets_of(nodes)), penalties, *sure)
    assert np.unique(found.label, return_counts=True)[1].tolist() == [4, 2, 1]
    assert found.saved.sum() == 4


def test_on_the_named_network_seeing_neighbours_saves_5_percent():
    problem = replace(load_scenario("network-v2").problem, years=60)

    def costs(strategy):
        return simulate(problem, StrategyRuns(strategy, 0, range(6), TUNING)).cost

    alone = costs(LookaheadStrategy(2, 1.5, neighbours=None))  # The best of those that do not.
    assert costs(LookaheadStrategy(1.4, 1.4)).mean() < 0.95 * alone.mean()


def test_far_behind_with_its_renewals_it_repairs_first():
    def first_work(budget):
        simulation = NetworkSimulation(load_scenario("network-v2").problem.with_budget(budget))
        simulation.reset(0)
        bids = LookaheadStrategy(1.4, 1.4).prepare(simulation.assets)(simulation.view, 0)
        return set(simulation.programme(bids)[1].tolist())

    assert 2 in first_work(5e6)
    assert 2 not in first_work(250_000) != set()


def test_with_nothing_shared_neighbours_change_nothing():
    problem = replace(load_scenario("network-v2").problem, years=10, price_list=PriceList())
    one, other = (
        simulate(problem, StrategyRuns(LookaheadStrategy(2, 1.5, neighbours=each), 0, range(2)))
        for each in (None, 3.0)
    )
    assert np.array_equal(one.cost, other.cost)


def test_the_rule_takes_along_the_nearly_due_that_a_due_reach_is_joined_to():
    ages = [72, 64, 62, 40, 65, 55]
    reaches = whole_pipes((MODEL,), ages, 1, 200, nodes=[(pipe, pipe + 1) for pipe in range(6)])
    prices = PriceList(replace={"fixed": 9000, "shared": 6000, "per_m": 0})
    simulation = NetworkSimulation(
        NetworkProblem(reaches, Scenario(step_years=1), np.inf, 1, price_list=prices)
    )
    simulation.pipes.place(ages, [1, 0, 0, 0, 0, 0])
    rule = Rule(conditions=(Condition(action="replace", min_age=70),))

    def bids(neighbours):
        bid = WorstFirst(rule, neighbours=neighbours).prepare(simulation.assets)
        return bid(simulation.view, 0, simulation.last_work)

    assert bids(None).actions.tolist() == [2, 0, 0, 0, 0, 0]
    joined = bids(Neighbours(years_early=10))
    assert joined.actions.tolist() == [2, 2, 2, 0, 0, 0]
    assert len(set(joined.project[:3])) == 1
