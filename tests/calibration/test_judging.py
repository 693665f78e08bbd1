import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from sewer_ray.calibration.ascent import maximise
from sewer_ray.calibration.histories import Histories, pipe_histories
from sewer_ray.calibration.ordinal import fit_ordinal
from sewer_ray.calibration.synthetic import survey
from sewer_ray.calibration.turnbull import grade_shares, turnbull
from sewer_ray.calibration.validation import share_found
from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.kolmogorov import state_probabilities

AGES = np.arange(1.0, 31)


@given(st.integers(0, 1000))
def test_turnbull_is_scipys_kaplan_meier_under_right_censoring(seed):
    random = np.random.default_rng(seed)
    event, censored = random.integers(1, 31, (2, 200)).astype(float)
    seen = event <= censored
    expected = stats.ecdf(stats.CensoredData(event[seen], right=censored[~seen])).cdf.evaluate(AGES)
    left, right = np.where(seen, event - 0.5, censored), np.where(seen, event, np.inf)
    assert turnbull(left, right, np.ones(200), AGES) == pytest.approx(expected, abs=1e-5)


@given(st.integers(0, 1000))
def test_turnbull_is_an_isotonic_regression_with_one_inspection_each(seed):
    random = np.random.default_rng(seed)
    age = np.repeat(AGES, 8)
    reached = random.weibull(2, len(age)) * 18 <= age
    expected = optimize.isotonic_regression(reached.reshape(-1, 8).mean(axis=1)).x
    left, right = np.where(reached, -np.inf, age), np.where(reached, age, np.inf)
    assert turnbull(left, right, np.ones(len(age)), AGES) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_turnbull_matches_a_general_optimiser_on_overlapping_intervals(seed):
    random, ages = np.random.default_rng(seed), np.arange(1.0, 13)
    left = random.integers(0, 9, 150).astype(float)
    right, weights = left + random.integers(1, 5, 150), random.integers(1, 4, 150)
    covers = (left[:, None] < ages) & (ages <= right[:, None])
    mass = optimize.minimize(
        lambda mass: -weights @ np.log(covers @ mass) / weights.sum(),
        np.full(12, 1 / 12),
        bounds=[(1e-12, 1)] * 12,
        constraints={"type": "eq", "fun": lambda mass: mass.sum() - 1},
        options={"ftol": 1e-14},
    ).x
    assert turnbull(left, right, weights, ages) == pytest.approx(mass.cumsum(), abs=1e-4)


def test_turnbull_per_severity_follows_the_true_curves():
    model = load_model("weibull")
    histories = Histories.of(pipe_histories(*survey(model, 40_000, 0, worst=False)))
    errors = grade_shares(histories, np.arange(141) / 2) - state_probabilities(model, 0.5, 141)
    assert np.sqrt((errors**2).mean(axis=0)).max() < 0.025


def test_the_share_found_is_the_mean_over_every_order_of_ties():
    priority, bad = np.array([9, 5, 5, 5, 1]), np.array([1, 1, 0, 0, 1], bool)
    found = [share_found(priority, bad, np.ones(5), count / 5) for count in range(1, 6)]
    assert found == pytest.approx(np.array([1, 4 / 3, 5 / 3, 2, 3]) / 3)


@pytest.mark.parametrize(("slope", "ending"), [(1, "converged"), (-1, "line_search_failed")])
def test_a_line_search_that_fails_is_not_called_converged(slope, ending):
    class Parabola:
        bounds = np.array([[-9.0], [9.0]])

        def value(self, point):
            return -50 * (point[0] - 1) ** 2

        def derivatives(self, point):
            return -100 * slope * (point - 1), np.array([[100.0]])

    found = maximise(Parabola(), np.array([3.0]), 1e-9)
    assert found.ending == ending
    assert found.point == pytest.approx([1 if ending == "converged" else 3], abs=1e-4)


def test_the_ordinal_regression_recovers_its_own_parameters():
    age, cuts = np.arange(60.0), np.array([0.0, 1, 2.5, 3, 5])
    shares = np.diff(special.expit(cuts - 0.07 * age[:, None]), prepend=0, append=1)
    found = fit_ordinal(age.repeat(6)[:, None], np.tile(np.arange(6), 60), 100 * shares.ravel())
    assert found.slopes[0] == pytest.approx(0.07, abs=1e-4)
    assert found.cuts == pytest.approx(cuts, abs=1e-3)
