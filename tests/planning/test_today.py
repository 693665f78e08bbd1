"""The true networks that runs draw, against what the owner knows."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

import sewer_ray
from sewer_ray.calibration.assignment import ModelDraw
from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.pipe.scenario import PLANNING, Scenario
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import whole_pipes
from sewer_ray.planning.owner.collapses import ScaledFailures
from sewer_ray.planning.owner.file import PriceList
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.initial_belief import known_today, poor_chances, risks_if_left
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.planning.strategies.lookahead.strategy import LookaheadStrategy
from sewer_ray.records.surveys.defects import Defects

MODEL = load_model("weibull")
RUNS = 3000


def drawn(problem):
    """Counts by run, reach and state."""
    simulation = NetworkSimulation(problem, RUNS)
    simulation.reset(0)
    return simulation.by_run(simulation.pipes.counts)


def worst(counts):
    return ((counts > 0) * np.arange(1, 7)).max(axis=-1)


@pytest.mark.parametrize("grade", [2, 4, 5])
def test_a_split_pipe_keeps_the_worst_defect_that_was_seen(uniform, grade):
    pipe = whole_pipes((MODEL,), [30], 50, 200, inspected_age=30, grade=grade)
    problem = replace(uniform([30]), reaches=pipe.split(20))
    counts = drawn(problem)
    assert (worst(counts.sum(axis=1)) == grade).all()
    believed = known_today(problem).expected()[0]
    assert counts.mean(axis=0)[:, :5] == pytest.approx(believed, abs=0.15)


@pytest.mark.parametrize("reach_m", [1000, 70, 0.01])
def test_splitting_does_not_change_a_pipes_grade_chances_or_its_risk(uniform, reach_m):
    pipe = whole_pipes((MODEL,), [45], 250, 200, segments=11)
    whole, split = (replace(uniform([45]), reaches=each) for each in (pipe, pipe.split(reach_m)))
    assert len(split.reaches) <= split.reaches.segments.sum() == 11
    chances = state_probabilities(MODEL, 0.5, 91)[90, :5]
    at_most = (np.cumsum(chances) / chances.sum()) ** 11
    found = worst(drawn(split).sum(axis=1))
    assert [(found <= grade).mean() for grade in range(1, 6)] == pytest.approx(at_most, abs=0.03)
    assert 1 - (1 - risks_if_left(split, (10,))).prod() == pytest.approx(
        risks_if_left(whole, (10,))[0, 0]
    )


def test_the_chance_of_being_poor_is_that_of_the_drawn_networks(uniform):
    pipes = whole_pipes((MODEL,), [40] * 4, 12, 200, inspected_age=20, grade=[0, 1, 3, 4])
    problem = replace(uniform([40]), reaches=pipes)
    found = (worst(drawn(problem)) >= 4).mean(axis=0)
    assert poor_chances(known_today(problem)) == pytest.approx(found, abs=0.025)
    assert found[1] < found[2] < found[3] == 1


def test_each_reach_starts_from_what_the_camera_saw_in_it(owned):
    columns = {"length_m": [240], "diameter_mm": [200], "installed": [1960], "inspected": [2027]}
    pipes = sewer_ray.read_inventory(
        pa.table(columns | {"condition": [5]}), as_of=2027, grades=[1, 2, 3, 4, 5]
    )
    # The survey stopped at 160 m, so the third reach was not seen.
    starts, ends = np.array([[0, 10.5, 120.5, 130.5], [160, 10.5, 120.5, 130.5]])
    defects = Defects(np.array([240.0]), np.zeros(4, int), starts, ends, np.array([1, 3, 5, 4]))
    problem = owned({}, replace(pipes.inventory, defects=defects)).problem
    counts = drawn(problem)
    assert (counts[:, :2] == [[79, 0, 1, 0, 0, 0], [78, 0, 0, 1, 1, 0]]).all()
    by_age = state_probabilities(MODEL, 0.5, 135)[134, :5]
    assert counts[:, 2, :5].mean(axis=0) == pytest.approx(80 * by_age / by_age.sum(), abs=0.3)
    assert NetworkSimulation(problem).needs_survey.tolist() == [False, False, True]


def test_runs_take_the_models_draws_in_turn(uniform):
    problem = uniform([70] * 200, 0, years=2)
    draws = tuple(
        ModelDraw((ScaledFailures(**dict(MODEL), failure_factor=factor),), np.full(200, segments))
        for factor, segments in ((0, 40), (1, 40), (1, 10))
    )
    doubtful, sure = (
        simulate(each, StrategyRuns(LookaheadStrategy(1, 1), 0, range(1, 7)))
        .expected[..., 0]
        .sum(axis=1)
        for each in (replace(problem, draws=draws), problem)
    )
    assert doubtful[0::3] == pytest.approx(sure[0::3])
    assert doubtful[1::3] / sure[1::3] == pytest.approx([0.27] * 2, abs=0.07)
    assert doubtful[2::3] == pytest.approx([0, 0], abs=1e-9)


def random_problem(seed):
    """Fits, their draws, surveys, splits, linings and new wear, all at once."""
    random, count = np.random.default_rng(seed), 12
    age, length = random.uniform(1, 110, count), random.choice([0.4, 9, 60, 330], count)

    def segments():
        return np.ceil(length * np.exp(random.normal(-1, 1.5, count))).clip(1, 900).astype(np.int32)

    models = (MODEL, load_model("gompertz"))
    pipes = whole_pipes(
        models,
        age,
        length,
        300,
        model_index=random.integers(2, size=count),
        inspected_age=age * random.uniform(0.5, 1, count),
        grade=random.integers(7, size=count),
        segments=segments(),
    )
    lined_age = np.where(random.random(count) < 0.3, 0.4 * age, np.nan)
    renewed = {"renewed_model": 1 - pipes.model_index, "renewed_pipe_segments": segments()}
    pipes = replace(pipes, lined_age=lined_age, **renewed if seed % 2 else {})
    reaches = pipes.split(random.choice([20, 100])).as_renewed()
    seen = np.rint(reaches.segments * random.choice([0, 0.4, 1], count)[reaches.pipe]).astype(int)
    counts = random.multinomial(seen, [0.7, 0.1, 0.1, 0.05, 0.04, 0.01])
    grade = np.where(seen > 0, worst(counts), reaches.grade).astype(np.int8)
    inspection = [None, {}, {"missed": 0.3, "misgraded": 0.2}][seed % 3]
    return NetworkProblem(
        replace(reaches, counts=counts, grade=grade),
        Scenario(**PLANNING, inspection=inspection),
        random.choice([30_000, np.inf]),
        years=6,
        price_list=PriceList.model_validate({"line": {"fixed": 900, "per_m": 50}}),
        draws=tuple(ModelDraw(models[::way], segments(), segments()) for way in (1, -1, 1)),
    )


@pytest.mark.parametrize("seed", range(24))
def test_counts_stay_whole_non_negative_and_complete(seed):
    problem, random = random_problem(seed), np.random.default_rng(seed)
    simulation = NetworkSimulation(problem, 3)
    simulation.reset(seed)
    pipes = simulation.pipes
    offered = [0, 1, 2, 6] + [3, 4, 5, 7] * problem.hidden
    for _ in range(problem.steps):
        assert (pipes.counts >= 0).all()
        assert (pipes.counts.sum(axis=1) == pipes.segments).all()
        if len(pipes.grouped):
            assert (pipes.grouped >= 0).all()
            assert (pipes.grouped.sum(axis=1) == pipes.counts).all()
            assert (pipes.grouped.sum(axis=2) == pipes.groups)[~pipes.failed].all()
        view, standing = simulation.view, ~pipes.failed
        assert view.counts.min() > -1e-9
        assert view.counts.sum(axis=1)[standing] == pytest.approx(pipes.segments[standing])
        assert ((view.risk >= 0) & (view.risk <= 1)).all()
        actions = random.choice(offered, len(pipes)) * (random.random(len(pipes)) < 0.3)
        done = simulation.step(Bids(actions, random.random(len(pipes))), with_chances=True)
        assert np.isfinite(done.costs).all()


def test_under_every_draw_a_reach_has_the_defects_that_were_seen_and_no_others(uniform):
    pipe = whole_pipes((MODEL,), [60], 30, 200, inspected_age=60, grade=5, segments=10)
    reaches = replace(pipe, counts=np.array([[6, 0, 2, 1, 1, 0]]))
    draws = tuple(ModelDraw((MODEL,), np.array([segments])) for segments in (3, 10, 50))
    assert drawn(replace(uniform([60]), reaches=reaches, draws=draws))[:3, 0].tolist() == [
        [0, 0, 1, 1, 1, 0],
        [6, 0, 2, 1, 1, 0],
        [46, 0, 2, 1, 1, 0],
    ]
