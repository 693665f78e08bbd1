import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.kolmogorov import step_matrices
from sewer_ray.pipe import kernel
from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.scenario import Pipe, Scenario
from sewer_ray.pipe.streams import open_streams

WEIBULL, GOMPERTZ = load_model("weibull"), load_model("gompertz")


def pipes_of(count, scenario=None, models=(WEIBULL,), seed=0, **sizes):
    streams = open_streams(seed, members=np.arange(count))
    return Pipes(scenario or Scenario(), models, streams, **sizes)


def segment_by_segment(model, age, counts, actions, pipes, random):
    """The same process with one random number for every segment."""
    matrices = step_matrices(model, 0.5, age + len(actions)).cumsum(axis=2)
    states = np.tile(np.repeat(np.arange(6), counts), (pipes, 1))
    for action in actions:
        if action == 2:
            states, age = random.choice(6, states.shape, p=model.new_segment), 0
            continue
        if action == 1:
            states[(states >= 2) & (states <= 4)] = 1
        states = (random.random(states.shape)[..., None] > matrices[age][states, :5]).sum(axis=2)
        age += 1
    return (states[..., None] == np.arange(6)).sum(axis=1)


@pytest.mark.parametrize(
    ("model", "age", "actions"),
    [
        (WEIBULL, 60, [0] * 12),
        (WEIBULL, 140, [0, 0, 1, 0, 0]),
        (WEIBULL, 100, [0, 2, 0, 0]),
        (GOMPERTZ, 226, [0, 0]),  # Most of severity 5 leaves in one step.
    ],
)
def test_counts_are_distributed_as_in_a_per_segment_simulation(model, age, actions):
    start, count = [14, 12, 6, 4, 4, 0], 10_000
    pipes = pipes_of(count, models=[model])
    pipes.place(age, start)
    for action in actions:
        pipes.step(np.full(count, action))
    plain = segment_by_segment(model, age, start, actions, count, np.random.default_rng(0))
    # Sums of two states are there to catch a wrong dependence between them.
    for weights in [*np.eye(6, dtype=int), [1, 1, 0, 0, 0, 0], [0, 0, 0, 1, 1, 0]]:
        table = np.array(
            [np.bincount(each @ weights, minlength=41) for each in (pipes.counts, plain)]
        )
        assert stats.chi2_contingency(table[:, table.sum(axis=0) >= 10]).pvalue > 1e-4


@pytest.mark.parametrize(("trials", "chance"), [(40, 0.01), (40, 0.9), (3000, 0.4), (9000, 0.999)])
def test_binomial_has_the_right_moments(trials, chance):
    streams = open_streams(0, members=np.arange(4000))
    drawn = np.array([kernel.binomial(trials, chance, stream, 0) for stream in streams])
    variance = trials * chance * (1 - chance)
    assert abs(drawn.mean() - trials * chance) < 4 * np.sqrt(variance / 4000)
    assert drawn.var() == pytest.approx(variance, rel=0.12)


def test_costs_follow_the_price_list():
    pipes = pipes_of(4, length_m=[40, 40, 40, 60], diameter_mm=[200, 200, 200, 300])
    counts = [[24, 10, 3, 2, 1, 0], [39, 0, 0, 0, 0, 1], [39, 0, 0, 0, 0, 1], [60, 0, 0, 0, 0, 0]]
    pipes.place(60, counts)
    costs = pipes.step(np.array([1, 1, 2, 2]))
    expected = [[4300, 0, 0], [500, 0, 100_000], [0, 24_560, 100_000], [0, 43_200, 0]]
    np.testing.assert_allclose(costs, expected)
    assert pipes.ages.tolist() == [61, 61, 0, 0]
    assert pipes.failed[1]


@pytest.mark.parametrize("action", [0, 1, 2])
def test_the_chance_of_failing_is_the_rate_of_failing(action):
    pipes, actions = pipes_of(100_000), np.full(100_000, action)
    pipes.place(170, [5, 15, 10, 6, 4, 0])
    chance = pipes.failure_chances(actions)[0]
    pipes.step(actions)
    assert stats.binomtest(int(pipes.failed.sum()), 100_000, chance).pvalue > 1e-4


def test_planning_settings_never_give_a_failed_pipe():
    pipes = pipes_of(2000, Scenario(new_pipe="sound", start="in_service"))
    pipes.reset(100)
    assert not pipes.failed.any()
    pipes.step(np.full(2000, 2))
    assert not pipes.failed.any()
    assert pipes.counts[:, 1:].any()


def test_rounding_does_not_add_a_segment():
    assert Pipe(length_m=2.1, segment_m=0.3).segments == 7
    assert Pipe(length_m=40.2).segments == 41


@given(st.integers(0, 2**32), st.lists(st.floats(0.2, 900), min_size=2, max_size=6))
def test_a_pipe_keeps_its_segments_and_its_path_whatever_shares_its_batch(seed, lengths):
    models, index = (WEIBULL, GOMPERTZ), np.arange(len(lengths)) % 2
    batch = pipes_of(len(lengths), None, models, seed, length_m=lengths, model_index=index)
    alone = Pipes(Scenario(), [GOMPERTZ], batch.streams[1:2], length_m=lengths[1])
    batch.reset()
    alone.reset()
    for actions in np.random.default_rng(seed).choice(3, (40, len(lengths)), p=[0.9, 0.07, 0.03]):
        assert (batch.step(actions)[1] == alone.step(actions[1:2])[0]).all()
        assert (batch.counts[1] == alone.counts[0]).all()
        assert (batch.counts >= 0).all()
        assert (batch.counts.sum(axis=1) == batch.segments).all()


def test_a_pipe_has_no_greatest_age():
    pipes = pipes_of(3, models=[GOMPERTZ])
    pipes.reset(0)
    for _ in range(2500):
        pipes.step(np.zeros(3, int))
    assert pipes.ages.tolist() == [2500] * 3
    assert pipes.counts[:, 5].tolist() == [40] * 3
