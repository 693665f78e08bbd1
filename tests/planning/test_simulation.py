from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.errors import InputError
from sewer_ray.pipe.batch import prognosis_curve
from sewer_ray.pipe.inspected import make_pipes
from sewer_ray.planning.network.reaches import whole_pipes
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.forecast import Forecast, StrategyRuns, simulate
from sewer_ray.planning.simulation.initial_belief import known_today
from sewer_ray.planning.simulation.step import TUNING, NetworkSimulation
from sewer_ray.planning.simulation.view import View
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.planning.strategies.rules import OldestFirst, baselines

seeds = st.integers(0, 1000)
budgets = st.sampled_from([0, 700, 24_560]) | st.floats(0, 4e5)


@given(st.lists(st.floats(0.01, 8000), min_size=1, max_size=20), st.floats(10, 200))
def test_pipes_are_split_into_the_fewest_equal_reaches(lengths, reach_m):
    reaches = whole_pipes((), np.zeros(len(lengths)), lengths, 200).split(reach_m)
    assert np.bincount(reaches.pipe, reaches.length_m) == pytest.approx(lengths)
    assert reaches.length_m.max() <= reach_m * (1 + 1e-8)
    for pipe, length in enumerate(lengths):
        numbers = reaches.number[reaches.pipe == pipe].tolist()
        assert numbers == list(range(1, len(numbers) + 1))
        assert (len(numbers) - 1) * reach_m < length


def test_too_many_reaches_are_refused_before_they_are_made():
    with pytest.raises(InputError, match="past the limit"):
        whole_pipes((), [1], 1e9, 200).split(100)


def test_steps_must_divide_the_year(uniform):
    with pytest.raises(InputError, match=r"step_years is 0\.4"):
        uniform([10], step_years=0.4)


@given(budgets, st.booleans(), seeds)
def test_the_budget_holds_whatever_is_asked_for(town, budget, hidden, seed):
    simulation, random = (
        NetworkSimulation(town(budget, hidden=hidden, seed=seed)),
        np.random.default_rng(seed),
    )
    simulation.reset(seed)
    count = len(simulation.pipes)
    for _ in range(4):
        spent = 0.0
        for _ in range(2):
            bids = Bids(random.integers(6 if hidden else 3, size=count), random.random(count))
            spent += simulation.step(bids).spending[0, :-1].sum()
        assert spent <= budget * (1 + 1e-12)


@settings(max_examples=6)
@given(budgets, st.booleans(), seeds)
def test_the_budget_holds_under_every_strategy(town, budget, hidden, seed):
    problem = town(budget, hidden=hidden, years=12, seed=seed)
    for strategy in [*baselines(problem.scenario).values(), LookaheadStrategy(2, 1)]:
        forecast = simulate(problem, StrategyRuns(strategy, seed, range(1)))
        assert forecast.spending[..., :-1].sum(axis=-1).max() <= budget * (1 + 1e-12)


def test_unspent_money_lapses_and_failures_are_paid_apart(uniform):
    problem = uniform([80] * 20, 24_000)  # One replacement costs 24,560.
    forecast = simulate(problem, StrategyRuns(OldestFirst(), 0, range(2)))
    assert forecast.spending[..., :-1].sum() == 0
    assert forecast.failures.sum() > 20
    # What fails in the last step is counted, and would be paid for after the plan has ended.
    unpaid = forecast.failures.sum() - forecast.spending[..., -1].sum() / 124_560
    assert unpaid == pytest.approx(forecast.condition[:, -1, -1].sum() * 20 * 40)


@given(st.sampled_from(["rm", "cbm", "schm"]), st.booleans(), st.integers(0, 100), seeds)
def test_one_pipe_with_no_limit_is_the_single_pipe_problem(uniform, name, hidden, age, seed):
    problem = uniform([age], inspection={} if hidden else None, years=30)
    strategy, simulation = baselines(problem.scenario)[name], NetworkSimulation(problem)
    simulation.reset(seed)
    pipe = make_pipes(problem.scenario, problem.reaches.models, simulation.pipes.streams)
    pipe.set_state(simulation.pipes.get_state())
    curve = prognosis_curve(load_model("weibull"), 0.5)
    alone = sum(
        0.995**step * pipe.step(strategy.rule.act(pipe.observe(curve), step)).sum()
        for step in range(problem.steps)
    )
    assert simulate(problem, StrategyRuns(strategy, seed, range(1))).cost[0] == pytest.approx(alone)


def test_scheduled_work_that_found_no_money_stays_due(uniform):
    free = {"maintenance_per_segment": (0, 0, 0)}
    problem = uniform([0] * 3, 500, model="gompertz", length_m=1, years=15, costs=free)
    forecast = simulate(problem, StrategyRuns(baselines(problem.scenario)["schm"], 0, range(1)))
    assert forecast.spending[0, :, 1].tolist() == [0] * 10 + [500] * 3 + [0] * 2


def test_the_survey_cycle_looks_at_a_sound_pipe_once_in_ten_years(uniform):
    problem = uniform(
        [0], model="gompertz", length_m=1, years=35, new_pipe="pristine", inspection={}
    )
    forecast = simulate(
        problem, StrategyRuns(baselines(problem.scenario)["survey-cycle"], 0, range(1))
    )
    assert np.flatnonzero(forecast.spending[0].sum(axis=1)).tolist() == [9, 19, 29]
    assert forecast.spending.sum() == 3 * 103


def test_no_strategy_can_read_the_hidden_counts(town):
    problem = town(2e5)
    one, other = NetworkSimulation(problem), NetworkSimulation(problem)
    one.reset(1)
    other.reset(2)
    assert (one.pipes.counts != other.pipes.counts).any()
    for name, seen in vars(one.view).items():
        assert np.array_equal(seen, getattr(other.view, name))
        assert seen is None or not np.shares_memory(seen, one.pipes.counts)


def test_every_strategy_meets_the_same_networks_and_tuning_meets_others(town):
    problem, idle = town(1e5), OldestFirst(min_age=1000)
    first = simulate(problem, StrategyRuns(idle, 0, range(3)))
    observed = simulate(
        problem.fully_observed(), StrategyRuns(LookaheadStrategy(1, 1), 0, range(3))
    )
    assert np.array_equal(first.condition[:, 0], observed.condition[:, 0])
    reactive = simulate(problem, StrategyRuns(baselines(problem.scenario)["rm"], 0, range(3)))
    assert np.array_equal(first.cost, reactive.cost)
    assert not np.isin(
        simulate(problem, StrategyRuns(idle, 0, range(3), TUNING)).cost, first.cost
    ).any()


def test_runs_do_not_depend_on_how_they_are_batched(town):
    problem = town(1e5)
    whole, *parts = (
        simulate(problem, StrategyRuns(LookaheadStrategy(2, 1), 0, runs, by_reach=True))
        for runs in (range(4), range(1), range(1, 4))
    )
    joined = Forecast.join(parts)
    assert np.array_equal(joined.spending, whole.spending)
    assert joined.first_work == pytest.approx(whole.first_work)


@pytest.mark.parametrize("grade", [3, 5])
def test_the_reaches_of_a_long_pipe_share_its_worst_grade(uniform, grade):
    model = load_model("weibull")
    pipe = whole_pipes((model,), [30], 60, 200, inspected_age=30, grade=grade)
    problem = replace(uniform([30]), reaches=pipe.split(20))
    believed = View.of(known_today(problem)).counts.sum(axis=0)

    drawn = np.random.default_rng(0).multinomial(
        60, state_probabilities(model, 0.5, 61)[60], 400_000
    )
    kept = drawn[(drawn[:, grade - 1] > 0) & (drawn[:, grade:].sum(axis=1) == 0), :5]
    assert believed == pytest.approx(kept.mean(axis=0), abs=0.01, rel=0.01)


def test_a_pipe_found_failed_is_one_emergency(uniform):
    pipe = whole_pipes((load_model("gompertz"),), [5], 300, 200, inspected_age=5, grade=6)
    simulation = NetworkSimulation(replace(uniform([5], 0), reaches=pipe.split(100)))
    simulation.reset(0)
    assert simulation.step(None).spending[0].tolist() == [0, 0, 0, 0, 100_000 + 61_400]
