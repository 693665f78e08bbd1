"""Records that give the distance of each defect."""

import numpy as np
import pyarrow as pa
import pytest

import sewer_ray
from sewer_ray import InputError
from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.kolmogorov import state_probabilities, transition_matrix
from sewer_ray.pipe.scenario import given_unfailed

MODEL, METRES = load_model("exponential"), 20
CURVE = given_unfailed(state_probabilities(MODEL, 1.0, 61))
READING = {"grades": [1, 2, 3, 4, 5]}
QUICK = {"family": "exponential", "failure_from": "exponential", "settings": {"starts": 1}}


def survey(states, ages):
    """An inventory, and a table with a row for each defect and for each pipe's start."""
    ids = np.array([f"p{number}" for number in range(len(ages))])
    pipes = {"id": ids, "installed": 2020 - ages, "length_m": [METRES] * len(ids)}
    pipe, metre = np.nonzero((states > 0) | (np.arange(METRES) == 0))
    defects = {
        "id": ids[pipe],
        "inspected": [2020] * len(pipe),
        "distance": metre + 0.5,
        "grade": states[pipe, metre] + 1,
    }
    return pa.table(pipes | {"diameter_mm": [300] * len(ids)}), pa.table(defects)


def drawn(pipes, together=1):
    random = np.random.default_rng(0)
    ages = random.integers(1, 61, pipes)
    chance = random.random((pipes, METRES // together, 1)).repeat(together, axis=1)
    return (chance > CURVE.cumsum(axis=1)[ages, None, :4]).sum(axis=2), ages


def test_counts_are_fitted_as_a_multinomial():
    states, ages = drawn(600)
    pipes, defects = survey(states, ages)
    result = sewer_ray.fit(defects, inventory=pipes, bootstrap=0, **QUICK, **READING)
    assert (result.record_kind, result.model.scaling) == ("counts", None)
    assert (result.cohorts[0].pipes, result.cohorts[0].records) == (600, 600 * METRES)
    curve = given_unfailed(state_probabilities(result.model, 1.0, 61))
    assert result.fits[0].log_likelihood == pytest.approx(
        np.log(curve[ages[:, None], states]).sum()
    )
    assert abs(curve - CURVE).max() < 0.02


def test_defects_that_cluster_are_fitted_as_worst_grades_unless_counts_are_asked_for():
    pipes, defects = survey(*drawn(300, together=10))
    usual, asked = (
        sewer_ray.fit(defects, inventory=pipes, records=kind, bootstrap=40, **QUICK, **READING)
        for kind in (None, "counts")
    )
    assert (usual.record_kind, asked.record_kind) == ("worst", "counts")
    assert all("Defects cluster" in " ".join(each.cautions) for each in (usual, asked))
    # Pipes are resampled whole: 600 independent stretches give about 7%, and 6,000 metres 2%.
    rates = np.log([each.hazards["1-2"].rate for each in asked.bootstrap_models])
    assert 0.04 < rates.std() < 0.12


def test_counts_need_positions():
    records = pa.table({"age": [5, 9, 30], "grade": [1, 2, 3], "length_m": [9, 9, 9]})
    with pytest.raises(InputError, match="needs the distance of each defect"):
        sewer_ray.fit(records, records="counts", **READING)


def test_a_prediction_starts_from_the_counted_defects():
    states = np.zeros((2, METRES), int)
    states[0, 3], states[1, 3:9] = 2, 2
    pipes, defects = survey(states, np.array([30, 30]))
    found = sewer_ray.predict(
        pipes, inspections=defects, model=MODEL, as_of=2020, year=2035, **READING
    )
    at_most = given_unfailed(transition_matrix(MODEL, 30, 45)).cumsum(axis=1)[:, :5]
    assert found.grades.cumsum(axis=1) == pytest.approx(at_most[states].prod(axis=1), abs=2e-6)
