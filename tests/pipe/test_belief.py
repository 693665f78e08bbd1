"""The belief against particles: fully observed pipes, kept only if they match what was seen."""

import numpy as np
import pytest

from sewer_ray.degradation.files import load_model
from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.scenario import PLANNING, Scenario
from sewer_ray.pipe.streams import open_streams

PARTICLES = 60_000
SCENARIO = Scenario(pipe={"length_m": 12}, inspection={}, **PLANNING)


def make(kind, count, seed=0, scenario=SCENARIO):
    return kind(scenario, [load_model("weibull")], open_streams(seed, members=np.arange(count)))


def play(pipes, actions):
    for action in actions:
        pipes.step(np.full(len(pipes), action))


def assert_believes(owner, particles, kept=True):
    kept = kept & ~particles.failed
    assert kept.sum() > 300
    counts, chance = owner.expected()
    truths = np.column_stack(
        [particles.counts[:, :5], particles.failure_chances(np.zeros(len(particles), int))]
    )[kept]
    error = truths.std(axis=0) / np.sqrt(len(truths))
    assert (np.abs([*counts[0], chance[0]] - truths.mean(axis=0)) <= 4 * error + 1e-6).all()


@pytest.mark.parametrize("actions", [[0] * 30, [1] + [0] * 20, [2] + [0] * 40])
def test_after_a_survey(actions):
    owner, particles = make(InspectedPipes, 1), make(Pipes, PARTICLES)
    for pipes in (owner, particles):
        pipes.place(110, [3, 4, 2, 2, 1, 0])
        play(pipes, actions)
    assert_believes(owner, particles)


def test_from_age_alone():
    owner, particles = make(InspectedPipes, 1), make(Pipes, PARTICLES)
    owner.reset(120)
    particles.reset(0)
    play(particles, [0] * 120)
    assert_believes(owner, particles)


@pytest.mark.parametrize("grade", [1, 2, 3, 4, 5])
def test_after_a_worst_grade(grade):
    particles = make(Pipes, PARTICLES)
    particles.reset(30)
    worst = 6 - (particles.counts[:, ::-1] > 0).argmax(axis=1)
    play(particles, [0] * 50)
    owner = make(InspectedPipes, 5000, seed=1)
    owner.reset(80)
    owner.recall(np.arange(5000), np.full(5000, 30), np.full(5000, grade))
    assert_believes(owner, particles, worst == grade)
    owner.redraw()
    assert_believes(owner, owner)


def test_hidden_counts_never_reach_the_observation():
    pipes = make(InspectedPipes, 500)
    pipes.reset(80)
    for action in [0] * 10 + [2] + [0] * 10:
        play(pipes, [action])
        seen, failed = pipes.observe(), pipes.failed
        assert len(np.unique(pipes.counts[~failed], axis=0)) > 5
        assert len(np.unique(seen[~failed], axis=0)) == 1
        assert (seen[failed, 1:7] == [0, 0, 0, 0, 0, 1]).all()


def test_a_survey_reveals_the_counts_and_a_repair_pays_for_one_only_when_blind():
    pipes = make(InspectedPipes, 2, scenario=Scenario(inspection={}, **PLANNING))
    pipes.reset(40)
    assert pipes.step(np.array([3, 0]))[:, 3].tolist() == [220, 0]
    np.testing.assert_allclose(pipes.observe()[0, 1:8], [*pipes.counts[0] / 40, 0], rtol=1e-6)
    as_found = 500 + pipes.counts[:, 2:5] @ [500, 700, 900]
    costs = pipes.step(np.array([1, 1]))
    assert costs[:, 3].tolist() == [0, 220]
    assert costs[:, 0].tolist() == as_found.tolist()
    assert pipes.observe()[:, 7].tolist() == [0.5, 0.5]
