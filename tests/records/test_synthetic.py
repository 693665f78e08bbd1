import numpy as np
import pytest

from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.records.inventory import read_inventory
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.synthetic import synthetic_inspections, synthetic_network


@pytest.mark.parametrize("seed", range(3))
def test_the_network_has_bredas_make_up(seed):
    network = synthetic_network(seed)
    assert (len(network), round(network.total_length_m / 1000)) == (25_727, 1_052)
    shares = np.bincount(network.material_index) / len(network)
    assert shares == pytest.approx([0.72, 0.27, 0.01], abs=0.01)
    assert (network.length_m <= 60).mean() == pytest.approx(0.88, abs=0.01)
    assert (network.diameter_mm <= 1000).mean() == pytest.approx(0.983, abs=0.003)
    assert np.bincount(network.diameter_mm.astype(int)).argmax() == 200
    assert (network.as_of - network.age > 1950).mean() > 0.9


def test_worst_grades_follow_the_closed_form():
    surveys = synthetic_inspections(synthetic_network(), "gompertz").to_pydict()
    ages = np.subtract(surveys["inspected"], surveys["installed"])
    alive = state_probabilities(load_model("gompertz"), 1.0, 120)[ages, :5]
    at_most = (alive.cumsum(axis=1) / alive.sum(axis=1, keepdims=True)).T ** np.ceil(
        surveys["length_m"]
    )
    found = np.bincount(surveys["grade"], minlength=6)[1:].cumsum() / len(ages)
    assert found == pytest.approx(at_most.mean(axis=1), abs=0.015)


def test_the_example_reads_back_as_the_network_in_memory(cli, tmp_path):
    command = ("example", "--out", tmp_path, "--pipes", 200, "--as-of", 2030, "--geojson")
    cli(*command, "--seed", 3)
    network = synthetic_network(3, 200)
    options = ReadOptions(as_of=2030, grades="1,2,3,4,5")
    for name in ("pipes.csv", "pipes.geojson"):
        pipes = read_inventory(tmp_path / name, options, tmp_path / "inspections.csv")
        for field in ("length_m", "diameter_mm", "age"):
            np.testing.assert_array_equal(getattr(pipes, field), getattr(network, field))
        assert np.count_nonzero(pipes.inspected_grade) == 80
        assert any("200 pipes are synthetic" in note for note in pipes.notes)
    assert pipes.lines.lengths_m == pytest.approx(network.length_m, rel=0.01)
    cli(*command, "--seed", 3)
    assert "exists" in cli(*command, "--seed", 4, expect=2).stderr
