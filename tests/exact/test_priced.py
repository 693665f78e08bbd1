import numpy as np
import pytest
from exact.brute_force import brute_force
from exact.small_pipes import small

from sewer_ray.degradation.files import load_model
from sewer_ray.exact.priced import PricedPipe

SCENARIO = small(decisions=6, max_start_age=100)
MODEL = load_model("weibull")
WEIGHTS = np.arange(SCENARIO.start_ages) % 3
FINE = 1e-10


def priced(endless, rows):
    multipliers = np.random.default_rng(0).uniform(0, 2, (rows, 2))
    return PricedPipe(SCENARIO, MODEL, WEIGHTS, discount=0.85, endless=endless), multipliers


@pytest.mark.parametrize(("endless", "rows"), [(False, 6), (True, 6), (True, 1)])
def test_the_bound_is_valid_however_rough_and_exact_when_fine(endless, rows):
    pipe, multipliers = priced(endless, rows)
    objective = "lifecycle" if endless else "episode"
    by_age = brute_force(SCENARIO, MODEL, objective, markups=1 + multipliers, discount=0.85)
    expected = WEIGHTS @ by_age
    assert pipe.respond(multipliers, FINE).value == pytest.approx(expected, rel=1e-6)
    assert pipe.lower_bound(multipliers, FINE) == pytest.approx(expected, rel=1e-6)
    for tail in (1e-2, 1e-4):
        assert 0.5 * expected < pipe.lower_bound(multipliers, tail) < expected
    assert pipe.states(rows, 1e-2) < pipe.states(rows, FINE)


@pytest.mark.parametrize(("endless", "rows"), [(False, 6), (True, 4), (True, 1)])
def test_spending_is_the_slope_of_the_value(endless, rows):
    pipe, multipliers = priced(endless, rows)
    response = pipe.respond(multipliers, FINE)
    assert (response.spending.sum(axis=0) > 0).all()
    for index in np.ndindex(multipliers.shape):
        nudged = multipliers.copy()
        nudged[index] += 1e-4
        slope = (pipe.respond(nudged, FINE).value - response.value) / 1e-4
        assert response.spending[index] == pytest.approx(slope, rel=2e-3, abs=0.1)


def test_negative_multipliers_are_refused():
    with pytest.raises(ValueError, match="zero or more"):
        priced(True, 1)[0].respond([[0, -1]])
