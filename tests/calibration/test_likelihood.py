import collections
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import norm

from sewer_ray.calibration.chain import Chain
from sewer_ray.calibration.design import Design, Term
from sewer_ray.calibration.histories import Histories, History, one_for_each_age, pipe_histories
from sewer_ray.calibration.layout import lay_out
from sewer_ray.calibration.likelihood import BatchLikelihood, Likelihood, log_likelihoods
from sewer_ray.calibration.prior import weak_prior
from sewer_ray.calibration.repeats import sort_repeats
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.calibration.severities import by_severity
from sewer_ray.calibration.synthetic import survey
from sewer_ray.degradation.files import BREDA, load_model
from sewer_ray.degradation.kolmogorov import state_probabilities, transition_matrix
from sewer_ray.degradation.model import SurveyError


def chances(model, histories, survivors=False, given_first=False):
    given = list(histories)
    histories = Histories.of(given)
    per_segment = histories.segments.max() == 1
    error = model.survey_error
    misreads = error and ("pipe" if error.whole_pipe else "segment")
    layout = lay_out(
        histories,
        survivors=survivors,
        given_first=given_first,
        per_segment=per_segment,
        misreads=misreads,
    )
    values = dict(
        zip(
            histories.distinct,
            log_likelihoods(model, layout, histories.segments * 1.0)[:, 0],
            strict=True,
        )
    )
    return np.exp([values[history] for history in given])


@pytest.mark.parametrize("name", BREDA)
@pytest.mark.parametrize("ages", [(0, 0.0005), (0, 0.3), (0, 50), (0.7, 12.34), (33.3, 74.9)])
def test_the_matrices_are_the_simulators(name, ages):
    model, (rows, columns) = load_model(name), np.triu_indices(6)
    steps = [History(ages, pair, 1) for pair in zip(rows.tolist(), columns.tolist(), strict=True)]
    expected = transition_matrix(model, *ages)[rows, columns]
    assert chances(model, steps, given_first=True) == pytest.approx(expected, abs=1e-4)


def test_a_pole_at_age_zero_is_cut_off_as_in_the_simulator():
    chain = Chain("weibull", 5, 50.0)
    point = chain.start(1)
    point[1:8:2] = np.log(0.2)
    model = chain.model(point)
    found = chances(model, [History((20.0,), (grade,), 1) for grade in range(5)])
    assert found == pytest.approx(state_probabilities(model, 0.5, 41)[-1, :5], abs=2e-4)


@pytest.mark.parametrize("segments", [1, 2])
@pytest.mark.parametrize("survivors", [False, True])
@pytest.mark.parametrize("given_first", [False, True])
def test_histories_match_a_sum_over_every_course_of_every_segment(segments, survivors, given_first):
    model, ages = load_model("weibull"), (20.0, 35.5, 50.0, 58.0)
    matrices = [transition_matrix(model, *span) for span in itertools.pairwise((0, *ages))]
    courses = {
        course: (model.new_segment @ matrices[0])[course[0]]
        * np.prod([matrices[i][course[i - 1], course[i]] for i in (1, 2, 3)])
        for course in itertools.combinations_with_replacement(range(5 if survivors else 6), 4)
    }
    joint, totals = collections.Counter(), collections.Counter()
    for pipe in itertools.product(courses, repeat=segments):
        grades = tuple(map(max, zip(*pipe, strict=True)))
        chance = np.prod([courses[course] for course in pipe])
        joint[grades] += chance
        totals[grades[0] * given_first] += chance
    expected = [chance / totals[grades[0] * given_first] for grades, chance in joint.items()]
    found = chances(
        model, [History(ages, each, segments) for each in joint], survivors, given_first
    )
    assert found == pytest.approx(expected, rel=2e-3, abs=1e-8)


@pytest.mark.parametrize("segments", [1, 2])
@pytest.mark.parametrize("given_first", [False, True])
def test_erring_surveys_match_a_sum_over_every_course_and_reading(segments, given_first):
    error, ages = SurveyError(missed=0.25, misgraded=0.2), (30.0, 45.0, 58.0)
    model = load_model("weibull").model_copy(update={"survey_error": error})
    read = np.array(
        [
            [1, 0, 0, 0, 0],
            [0.25, 0.675, 0.075, 0, 0],
            [0.25, 0.075, 0.6, 0.075, 0],
            [0.25, 0, 0.075, 0.6, 0.075],
            [0.25, 0, 0, 0.075, 0.675],
        ]
    )
    start, *steps = (transition_matrix(model, *span) for span in itertools.pairwise((0, *ages)))
    parts = (model.new_segment @ start)[:5], *(each[:5, :5] for each in steps), read, read, read
    one = np.einsum("a,ab,bc,ai,bj,ck->ijk", *parts)
    joint = np.zeros_like(one)
    for pipe in itertools.product(np.ndindex(one.shape), repeat=segments):
        joint[tuple(map(max, zip(*pipe, strict=True)))] += np.prod([one[each] for each in pipe])
    joint /= joint.sum(axis=(1, 2), keepdims=True) if given_first else joint.sum()
    histories = [History(ages, grades, segments) for grades in np.ndindex(one.shape)]
    found = chances(model, histories, survivors=True, given_first=given_first)
    assert found == pytest.approx(joint.ravel(), rel=2e-3, abs=1e-8)


@pytest.mark.parametrize("given_first", [False, True])
def test_grades_that_slip_are_the_exact_ones_misread(given_first):
    exact, ages = load_model("typical"), (30.0, 45.0, 58.0)
    true = list(itertools.combinations_with_replacement(range(5), 3))
    joint = np.zeros((5, 5, 5))
    joint[*np.array(true).T] = chances(exact, [History(ages, each, 30) for each in true], True)
    slip = 0.8 * np.eye(5) + 0.1 * (np.eye(5, k=1) + np.eye(5, k=-1) + np.diag([1, 0, 0, 0, 1]))
    joint = np.einsum("abc,ai,bj,ck->ijk", joint, slip, slip, slip)
    joint /= joint.sum(axis=(1, 2), keepdims=True) if given_first else 1
    model = exact.model_copy(update={"survey_error": SurveyError(misgraded=0.2, whole_pipe=True)})
    read = [History(ages, grades, 30) for grades in np.ndindex(joint.shape)]
    assert chances(model, read, True, given_first) == pytest.approx(joint.ravel(), abs=1e-7)


def batched(size, misreads=None):
    truth = load_model("typical")
    histories = Histories.of(pipe_histories(*survey(truth, 600, 1, worst=True, failures=False)))
    chain = Chain("weibull", 5, 60.0, failure_source=truth, misreads=misreads)
    layout = lay_out(
        histories, survivors=True, given_first=False, per_segment=False, misreads=misreads
    )
    rows = len(histories.distinct)
    matrix = np.random.default_rng(0).normal(size=(rows, 1))
    design = Design(histories.segments * 1.0, matrix, (Term("depth", 600),))
    design = replace(design, batch=np.arange(rows) // size)
    prior, once = weak_prior(chain, design), np.ones(design.batch.max() + 1)
    likelihood = BatchLikelihood(chain, design, layout, histories.counts, prior, once)
    return likelihood, np.r_[chain.start(40), 0.2, np.log(0.7)], design, layout, histories


@pytest.mark.parametrize("size", [1, 10, 500])
def test_the_likelihood_of_batches_is_their_integral_on_a_fine_grid(size):
    likelihood, point, design, layout, histories = batched(size)
    model, grid = likelihood.chain.model(point[:-2]), np.linspace(-4, 4, 401)
    segments = design.segments_at(point[-2:-1])
    values = [log_likelihoods(model, layout, segments * np.exp(b))[:, 0] for b in grid]
    sums = np.array([np.bincount(design.batch, histories.counts * each) for each in values]).T
    expected = logsumexp(sums + norm.logpdf(grid, scale=0.7) + np.log(0.02), axis=1).sum()
    found = likelihood.value(point) + likelihood.prior.penalty(point)
    assert found == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(("size", "misreads"), [(2, "segment"), (40, None), (9, "pipe")])
def test_the_gradient_with_batches_matches_central_differences(size, misreads):
    likelihood, point, *_ = batched(size, misreads)
    assert likelihood.derivatives(point)[0] == pytest.approx(
        central_differences(likelihood, point), rel=1e-3, abs=1e-2
    )


def central_differences(likelihood, point):
    return [
        (likelihood.value(point + step) - likelihood.value(point - step)) / 2e-4
        for step in 1e-4 * np.eye(len(point))
    ]


def test_a_worst_grade_is_a_segments_chance_to_the_power_of_the_length():
    model = load_model("gompertz")
    at_most = state_probabilities(model, 0.5, 61)[-1].cumsum() ** 40
    found = chances(model, [History((30.0,), (grade,), 40) for grade in range(6)])
    assert found.cumsum() == pytest.approx(at_most, abs=1e-4)


@given(
    family=st.sampled_from(BREDA),
    seed=st.integers(0, 1000),
    ages=st.lists(st.integers(0, 300), min_size=1, max_size=3, unique=True),
    segments=st.integers(1, 500),
)
def test_the_chances_of_all_histories_sum_to_one(family, seed, ages, segments):
    chain = Chain(family, 5, 50.0, fits_failures=True)
    model = chain.model(np.random.default_rng(seed).uniform(*chain.bounds))
    every = itertools.combinations_with_replacement(range(6), len(ages))
    ages = tuple(sorted(age / 4 for age in ages))
    total = chances(model, [History(ages, grades, segments) for grades in every]).sum()
    assert total == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("family", BREDA)
@pytest.mark.parametrize("survivors", [False, True])
def test_the_gradient_matches_central_differences(family, survivors):
    truth = load_model("gompertz")
    records = survey(truth, 300, 1, worst=True, failures=not survivors)
    histories = Histories.of(pipe_histories(*records))
    chain = Chain(family, 5, 60.0, not survivors, truth if survivors else None)
    layout = lay_out(histories, survivors=survivors, given_first=False, per_segment=False)
    matrix = np.random.default_rng(0).normal(size=(len(histories.distinct), 2))
    design = Design(histories.segments * 1.0, matrix, (Term("depth", 300), Term("slope", 300)))
    likelihood = Likelihood(chain, design, layout, histories.counts, weak_prior(chain, design))
    point = np.r_[chain.start(40), 0.3, -0.2]
    expected = central_differences(likelihood, point)
    assert likelihood.derivatives(point)[0] == pytest.approx(expected, rel=1e-3, abs=1e-2)


def test_rounding_many_ages_barely_moves_the_likelihood():
    model, ages = load_model("weibull"), np.random.default_rng(0).uniform(5, 60, 1500).tolist()
    pipes = [History((age, age + 9), (1, 2), 1) for age in ages]
    exact = np.concatenate([chances(model, pipes[at : at + 300]) for at in range(0, 1500, 300)])
    assert chances(model, pipes) == pytest.approx(exact, rel=0.02)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 4), st.integers(0, 5)), min_size=1))
def test_the_worst_record_of_an_age_stands_and_without_error_an_improvement_ends_the_history(rows):
    expected = []
    for pipe in range(4):
        worst = {age: grade for each, age, grade in sorted(rows) if each == pipe}
        for before, (age, grade) in zip([0, *worst.values()], worst.items(), strict=False):
            if grade < before:
                break
            expected.append((pipe, age, grade))
    pipe, age, grade = np.array(rows).T
    single, others = one_for_each_age(pipe, age, grade)
    kept = sort_repeats(pipe[single], grade[single], FitSettings(survey_error="none"), []).kept
    assert [rows[index] for index in single[kept]] == expected
    assert sorted([*single, *others]) == list(range(len(rows)))


@pytest.mark.parametrize("severities", [(1, 2, 4, 5), (1, 2, 3, 4), (2, 3, 5), (2, 4)])
def test_a_short_scale_keeps_its_curves_when_mapped(severities):
    chain = Chain("weibull", len(severities), 40.0, fits_failures=True)
    model = chain.model(chain.start(1, np.random.default_rng(3)))
    by_grade = state_probabilities(model, 0.5, 120)[:, chain.states]
    mapped = state_probabilities(by_severity(model, severities), 0.5, 120)
    assert mapped[:, np.array([*severities, 6]) - 1] == pytest.approx(by_grade, abs=1e-3)
