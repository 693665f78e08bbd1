import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import STATE_PROBABILITIES
from scipy.integrate import solve_ivp

from sewer_ray.degradation.files import BUNDLED, load_model
from sewer_ray.degradation.kolmogorov import state_probabilities, step_matrices, transition_matrix
from sewer_ray.degradation.model import EDGES, STATES, Model


def rate(hazard, age):
    """The hazards as the paper writes them."""
    if hasattr(hazard, "rate"):
        return hazard.rate
    if hasattr(hazard, "alpha"):
        return hazard.alpha * hazard.beta * math.exp(hazard.beta * age)
    if hazard.shape < 1 and age < 0.001:
        return 0.0
    return hazard.shape / hazard.scale * (age / hazard.scale) ** (hazard.shape - 1)


def lsoda(model, start, end):
    def slope(age, flat):
        generator = np.zeros((6, 6))
        for edge, hazard in model.hazards.items():
            generator[STATES.index(edge[0]), STATES.index(edge[2])] = rate(hazard, age)
        generator -= np.diag(generator.sum(axis=1))
        return (flat.reshape(6, 6) @ generator).ravel()

    solved = solve_ivp(slope, (start, end), np.eye(6).ravel(), "LSODA", rtol=1e-10, atol=1e-13)
    return solved.y[:, -1].reshape(6, 6)


@pytest.mark.parametrize("name", BUNDLED)
@pytest.mark.parametrize("age", [0, 0.5, 1, 30, 80, 110])
def test_step_matrices_agree_with_lsoda(name, age):
    model = load_model(name)
    ours = step_matrices(model, 0.5, 221)[round(age * 2)]
    np.testing.assert_allclose(ours, lsoda(model, age, age + 0.5), atol=3e-6)


@pytest.mark.parametrize(("name", "age"), STATE_PROBABILITIES)
def test_state_probabilities_match_the_reference(name, age):
    curve = state_probabilities(load_model(name), 0.5, 101)
    np.testing.assert_allclose(curve[2 * age], STATE_PROBABILITIES[name, age], atol=5.1e-4)


def test_staying_new_is_exp_of_minus_the_cumulative_hazard():
    hazard = 2.3 * math.expm1(0.0084 * 40) + 0.14 * math.expm1(0.00031 * 40)
    stays = transition_matrix(load_model("gompertz"), 0, 40)[0, 0]
    assert stays == pytest.approx(math.exp(-hazard), rel=1e-9)


positive = st.floats(-8, 2).map(lambda power: 10**power)
hazards = st.one_of(
    st.fixed_dictionaries({"rate": positive}),
    st.fixed_dictionaries({"alpha": positive, "beta": positive}),
    st.fixed_dictionaries({"shape": positive, "scale": positive}),
)


@given(st.fixed_dictionaries(dict.fromkeys(EDGES, hazards)), st.sampled_from([0, 3, 200, 5000]))
def test_any_model_gives_a_stochastic_matrix_at_any_age(edges, age):
    model = Model(family="weibull", initial=(1, 0, 0, 0, 0, 0), hazards=edges)
    matrix = transition_matrix(model, age, age + 0.5)
    assert (matrix >= 0).all()
    assert not np.tril(matrix, -1).any()
    np.testing.assert_allclose(matrix.sum(axis=1), 1)
