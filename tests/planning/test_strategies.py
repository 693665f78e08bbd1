import numpy as np
import pytest

from sewer_ray.planning.goals.table import family_of
from sewer_ray.planning.programme.reasons import REASONS
from sewer_ray.planning.programme.schedule import schedule
from sewer_ray.planning.programme.worklist import worklist
from sewer_ray.planning.search.tuning import tune
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.options import OPTIONS
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.strategies.lookahead.appraisal import Lookahead
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.planning.strategies.rules import baselines


def new_pipe_value(problem, price):
    failed = Lookahead(NetworkSimulation(problem).assets, price).failed_values[0]
    return (failed - 124_560) / 0.995


@pytest.mark.parametrize(
    ("model", "reactive", "optimum"),
    [
        ("exponential", 106_721, 106_681),
        ("gompertz", 122_827, 57_890),
        ("weibull", 215_338, 100_532),
    ],
)
def test_the_lookahead_agrees_with_exact_values(uniform, model, reactive, optimum):
    problem = uniform([0], model=model, new_pipe="model")
    assert new_pipe_value(problem, price=1e6) == pytest.approx(reactive, rel=0.02)
    # Fixing the next job in advance gives up what the optimum gains by watching: 10% under Weibull.
    assert 0.98 * optimum < new_pipe_value(problem, price=1) < min(1.12 * optimum, 1.001 * reactive)


def test_a_reach_too_dear_to_replace_is_repaired_instead(uniform):
    def wanted(budget):
        simulation = NetworkSimulation(uniform([90], budget))
        simulation.pipes.place(180, [5, 25, 6, 2, 2, 0])
        return LookaheadStrategy(1, 1).prepare(simulation.assets)(simulation.view).actions[0]

    assert [OPTIONS[wanted(budget)] for budget in (1e5, 1e4, 1e3)] == ["replace", "repair", "leave"]


@pytest.mark.parametrize("hidden", [True, False])
def test_the_tuned_lookahead_is_cheaper_than_every_baseline(town, hidden):
    problem = town(1.2e5, pipes=100, hidden=hidden, years=50)
    family = family_of("lookahead", problem)
    ours = simulate(
        problem, StrategyRuns(family.build(**tune(family, problem, 0, 100)), 0, range(6))
    )
    for name, strategy in baselines(problem.scenario).items():
        excess = simulate(problem, StrategyRuns(strategy, 0, range(6))).cost - ours.cost
        assert excess.mean() > 2.6 * excess.std(ddof=1) / np.sqrt(6), name


def test_tuning_a_rule_stops_work_that_buys_nothing(uniform):
    # A failure does no damage, and the new pipe that it forces costs less than a repair.
    problem = uniform(np.arange(60, 90), years=5, costs={"failure": 0, "maintenance_fixed": 30_000})
    choice = tune(family_of("tuned-rule", problem), problem, 0, 30)
    assert choice["replace_age"] in (100, None)
    assert choice["share5"] is None


def test_the_list_is_what_every_run_does_first(town):
    problem, strategy = town(1.5e5), LookaheadStrategy(1.4, 1)
    listed, simulation = worklist(schedule(problem, strategy), 1.4), NetworkSimulation(problem)
    jobs = np.flatnonzero(listed.work)
    assert 0 < listed.cost.sum() <= problem.budget
    assert sorted(listed.priority) == list(range(1, len(listed.work) + 1))
    assert listed.priority[jobs].max() == len(jobs)
    assert listed.saving[jobs].sum() > 0
    for seed in range(3):
        simulation.reset(seed)
        rows, actions = simulation.programme(strategy.prepare(simulation.assets)(simulation.view))
        assert sorted(rows) == jobs.tolist()
        assert np.array_equal(actions, listed.work[rows])


def test_risks_and_savings_agree_with_simulation(uniform):
    problem = uniform([70] * 4000, inspection={}, years=10)
    listed, simulation = (
        worklist(schedule(problem, LookaheadStrategy(1, 1)), 1),
        NetworkSimulation(problem),
    )
    simulation.reset(0)
    failed, shares = np.zeros(4000, bool), []
    for _ in range(20):
        simulation.step(None)
        failed |= simulation.pipes.failed
        shares.append(failed.mean())
    assert listed.risks[:, 0] == pytest.approx([shares[1], shares[19]], abs=0.025)
    # Replacing it now spares a year's risk of damage, and pays for the new pipe a year early.
    assert OPTIONS[listed.work[0]] == "replace"
    interest = (1 - 0.995**2) * (24_560 + new_pipe_value(problem, 1))
    assert listed.saving[0] == pytest.approx(listed.risks[0, 0] * 100_000 - interest, rel=0.05)


def test_reaches_left_waiting_say_why(uniform):
    def listed(ages, budget):
        problem = uniform(ages, budget, inspection={}, years=1)
        return worklist(schedule(problem, LookaheadStrategy(1, 1)), 1)

    reasons = [list(REASONS)[index] for index in listed([0, 95, 90], 25_000).reason]
    assert reasons == ["unseen_ageing", "poor_pays", "no_money"]
    poor = listed([95], 100)
    assert poor.unaffordable[0]
    assert list(REASONS)[poor.reason[0]] == "too_dear"
