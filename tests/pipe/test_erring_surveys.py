"""Surveys that err, against particles that follow each segment and share no code with them."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.kolmogorov import state_probabilities, step_matrices
from sewer_ray.evaluation.survey_rules import Thresholds
from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.interventions import REPAIR
from sewer_ray.pipe.scenario import PLANNING, Inspection, Scenario
from sewer_ray.pipe.streams import open_streams

MODEL, SEGMENTS, PIPES = load_model("weibull"), 8, 20_000
MISSED, MISGRADED = 0.25, 0.2
ERRING = {"missed": MISSED, "misgraded": MISGRADED}
MATRICES = step_matrices(MODEL, 5, 40)
WAIT, MEND, REPLACE, SURVEY = range(4)


def make(count=PIPES, age=8, inspection=ERRING, **settings):
    scenario = Scenario(
        **{"pipe": {"length_m": SEGMENTS}, "step_years": 5} | settings,
        inspection=inspection,
        **PLANNING,
    )
    pipes = InspectedPipes(scenario, [MODEL], open_streams(0, members=np.arange(count)))
    pipes.reset(age)
    return pipes


class Particles:
    def __init__(self, age=8, count=PIPES):
        self.random, self.age, self.seen = np.random.default_rng(0), age, None
        chances = state_probabilities(MODEL, 5, age + 1)[age, :5]
        self.states = self.random.choice(5, (count, SEGMENTS), p=chances / chances.sum())

    def read(self):
        found, off = self.random.random((2, *self.states.shape))
        graded = (self.states + (off < MISGRADED / 2) - (off > 1 - MISGRADED / 2)).clip(1, 4)
        defect = np.where(found < MISSED, 0, graded)
        return np.where(np.isin(self.states, (0, 5)), self.states, defect)

    def step(self, action):
        bills = 0
        if action == MEND:
            seen = self.read() if self.seen is None else self.seen
            bills = 500 + np.array([0, 0, 500, 700, 900, 0])[seen].sum(axis=1)
            self.states[(seen >= 2) & (seen < 5)] = 1
        bounds = MATRICES[self.age].cumsum(axis=1)[self.states, :5]
        self.states = (self.random.random((*self.states.shape, 1)) > bounds).sum(axis=2)
        self.age, self.seen = self.age + 1, self.read() if action == SURVEY else None
        return bills

    @property
    def truths(self):
        """Counts, and the chance of failing in the next step."""
        counts = (self.states[..., None] == np.arange(5)).sum(axis=1)
        return np.column_stack([counts, 1 - (1 - MATRICES[self.age, self.states, 5]).prod(axis=1)])

    @property
    def standing(self):
        return (self.states < 5).all(axis=1)


def assert_same_mean(ours, theirs):
    error = np.sqrt(ours.var(axis=0) / len(ours) + theirs.var(axis=0) / len(theirs))
    expected, too_rare = theirs.mean(axis=0), 5 / len(theirs)  # To have been met in the sample.
    assert (abs(ours.mean(axis=0) - expected) <= 4 * error + too_rare).all()


def test_the_error_matrix():
    assert Inspection(**ERRING).error_matrix == pytest.approx(
        np.array(
            [
                [1, 0, 0, 0, 0],
                [0.25, 0.675, 0.075, 0, 0],
                [0.25, 0.075, 0.6, 0.075, 0],
                [0.25, 0, 0.075, 0.6, 0.075],
                [0.25, 0, 0, 0.075, 0.675],
            ]
        )
    )


@pytest.mark.parametrize(
    "actions",
    [
        [SURVEY],
        [SURVEY, MEND, WAIT],
        [SURVEY, WAIT, SURVEY],
        [MEND, SURVEY],
        [SURVEY, SURVEY, SURVEY, MEND, SURVEY],
        [SURVEY] * 5,
    ],
)
def test_beliefs_and_bills_are_those_of_particles_that_were_read_alike(actions):
    pipes, particles, ours, theirs = make(), Particles(), 0, 0
    for action in actions:
        bills = pipes.step(np.full(PIPES, action))[:, 0], particles.step(action)
        if action == MEND:
            assert_same_mean(bills[0][~pipes.failed], bills[1][particles.standing])
        if action == SURVEY:  # Pipes are told apart by whether each survey read them as poor.
            ours = 2 * ours + (pipes.worst_found >= 4)
            theirs = 2 * theirs + (particles.seen.max(axis=1) >= 3)
    believed, compared = np.column_stack(pipes.expected()), 0
    for history in np.unique(ours):
        own, other = (ours == history) & ~pipes.failed, (theirs == history) & particles.standing
        if other.sum() > 200:
            assert_same_mean(pipes.counts[own, :5], particles.truths[other, :5])
            assert_same_mean(believed[own], particles.truths[other])
            compared += 1
    assert compared >= 2


@pytest.mark.parametrize("grade", [1, 2, 3, 4, 5])
def test_a_recorded_worst_grade_may_have_been_misread(grade):
    particles, pipes = Particles(4, 3 * PIPES), make(4000, 7)
    alike = particles.read().max(axis=1) + 1 == grade
    for _ in range(3):
        particles.step(WAIT)
    pipes.recall(np.arange(4000), np.full(4000, 4), np.full(4000, grade))
    pipes.redraw()
    truths = particles.truths[alike & particles.standing]
    assert_same_mean(np.column_stack(pipes.expected()), truths)
    assert_same_mean(pipes.counts[:, :5], truths[:, :5])

    pipes.step(np.full(4000, SURVEY))
    for worst in np.unique(pipes.worst_found):
        if (own := (pipes.worst_found == worst) & ~pipes.failed).sum() > 200:
            assert_same_mean(pipes.expected()[0][own], pipes.counts[own, :5])


def test_recorded_counts_may_have_been_misread():
    particles, pipes = Particles(count=3 * PIPES), make(1, 9)
    read = (particles.read()[..., None] == np.arange(5)).sum(axis=1)
    particles.step(WAIT)
    pipes.recall_counts(np.arange(1), np.array([8]), np.array([[5, 2, 1, 0, 0]]))
    alike = (read == [5, 2, 1, 0, 0]).all(axis=1) & particles.standing
    assert alike.sum() > 500
    assert_same_mean(np.column_stack(pipes.expected()), particles.truths[alike])


@pytest.mark.parametrize("first", [WAIT, SURVEY])
def test_what_is_foretold_of_a_repair_is_what_happens(first):
    pipes, rows, mend = make(), np.arange(PIPES), np.full(PIPES, MEND)
    pipes.step(np.full(PIPES, first))
    standing, before = ~pipes.failed, pipes.get_state()
    quotes = pipes.prices.quote(rows, MEND, pipes.expected_readings(pipes.expected()[0]))
    bills, left = pipes.prices.quote(rows, MEND, pipes.readings(rows)), pipes.expected_if_repaired()
    chances = Pipes.failure_chances(pipes, mend)
    assert all((before[name] == now).all() for name, now in pipes.get_state().items())

    assert (pipes.step(mend)[:, 0] == bills).all()
    assert_same_mean(quotes[standing], bills[standing])
    assert_same_mean(chances[standing], pipes.failed[standing])
    assert_same_mean(left[standing] @ MATRICES[9, :5], pipes.counts[standing])
    assert left[standing, 2:].sum() > 0.2 * before["counts"][standing, 2:5].sum()
    assert (pipes.worst_found <= 2).all()


def test_a_repair_that_is_still_to_come_is_believed_to_miss_some_defects():
    pipes = make(1)
    left = pipes.expected_if_repaired()
    pipes.expect_done(np.arange(1), REPAIR)
    assert pipes.expected()[0] == pytest.approx(left)


def test_an_error_that_is_next_to_none_changes_next_to_nothing():
    exact, erring = (make(300, 60, each, step_years=0.5) for each in ({}, {"missed": 1e-12}))
    random = np.random.default_rng(0)
    for _ in range(60):
        actions = random.choice(6, 300, p=[0.7, 0.06, 0.02, 0.18, 0.03, 0.01])
        assert (exact.step(actions) == erring.step(actions)).all()
        assert (exact.found == erring.found).all()
        assert exact.observe() == pytest.approx(erring.observe(), abs=1e-5)


def test_an_owner_who_knows_of_the_error_pays_less_than_one_who_does_not():
    """With the rules that the benchmark tunes for each, on fewer episodes."""
    found = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "survey_error.py"))
    costs, scenario = found["lifecycle_costs"], found["ERRING"]
    knows = Thresholds(3, replace_age=75, severity4=1, severity3=8)
    trusts = Thresholds(50, replace_age=85, severity5=0.07)
    excess = costs(trusts.rule(scenario), scenario, True, 600)
    excess -= costs(knows.rule(scenario), scenario, False, 600)
    assert excess.mean() > 3 * excess.std() / np.sqrt(len(excess))


def test_pipes_go_on_from_a_saved_state_as_if_never_stopped():
    pipes, resumed, random = make(50), make(50, age=0), np.random.default_rng(0)
    for actions in random.choice(6, (8, 50)):
        resumed.set_state(pipes.get_state())
        assert (pipes.step(actions) == resumed.step(actions)).all()
        assert (pipes.observe() == resumed.observe()).all()
