import numpy as np
import pytest

from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.records.inventory import read_inventory
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.side_tables import read_side_table
from sewer_ray.records.synthetic import synthetic_inspections, synthetic_network


@pytest.mark.parametrize("seed", range(3))
def test_the_network_has_bredas_make_up(seed):
    network = synthetic_network(seed)
    assert (len(network), round(network.total_length_m / 1000)) == (25_727, 1_052)
    shares = np.bincount(network.material_index) / len(network)
    assert shares == pytest.approx([0.01, 0.72, 0.27], abs=0.01)
    assert (network.length_m <= 60).mean() == pytest.approx(0.88, abs=0.01)
    assert (network.diameter_mm <= 1000).mean() == pytest.approx(0.983, abs=0.003)
    assert np.bincount(network.diameter_mm.astype(int)).argmax() == 200
    assert (network.as_of - network.age > 1950).mean() > 0.9


@pytest.mark.parametrize("pipes", [1, 2, 7, 600])
def test_the_town_drains_to_one_outfall_and_was_laid_street_by_street(pipes):
    town = synthetic_network(pipes, pipes)
    joined = town.topology
    assert joined.parts == 1
    assert joined.upstream_m[joined.nodes[:, 1] == 0].sum() == pytest.approx(town.total_length_m)
    into = {top: pipe for pipe, top in enumerate(joined.nodes[:, 0])}
    for pipe, (_, bottom) in enumerate(joined.nodes):
        assert bottom == 0 or town.diameter_mm[into[bottom]] >= town.diameter_mm[pipe]
    streets = town.column("street")
    assert len(set(zip(streets, town.age, town.material_index, strict=True))) == len(set(streets))


def test_the_pipes_of_a_street_wear_together():
    surveys = synthetic_inspections(synthetic_network(), share=1).sort_by("street")
    age = np.subtract(surveys["inspected"], surveys["installed"])
    grade, street = surveys["grade"].to_numpy(), surveys["street"].to_numpy()
    surprise = grade - (np.bincount(age, grade) / np.bincount(age).clip(1))[age]
    neighbours = street[1:] == street[:-1]
    together, apart = (
        np.corrcoef(surprise[1:][pairs], surprise[:-1][pairs])[0, 1]
        for pairs in (neighbours, ~neighbours)
    )
    assert together > 0.1 > 0.06 > abs(apart)
    assert 0.15 < (grade >= 4).mean() < 0.3


def test_worst_grades_follow_the_closed_form():
    surveys = synthetic_inspections(synthetic_network(), "gompertz").to_pydict()
    ages = np.subtract(surveys["inspected"], surveys["installed"])
    alive = state_probabilities(load_model("gompertz"), 1.0, 120)[ages, :5]
    segments = np.ceil(surveys["length_m"]) * np.random.default_rng(0).lognormal(0, 0.7, len(ages))
    at_most = (alive.cumsum(axis=1) / alive.sum(axis=1, keepdims=True)).T ** segments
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
        np.testing.assert_array_equal(pipes.topology.edges, network.topology.edges)
        assert not any("disagree" in note for note in pipes.notes)
        assert np.count_nonzero(pipes.inspected_grade) == 80
        assert any("200 pipes are synthetic" in note for note in pipes.notes)
    assert pipes.lines.lengths_m == pytest.approx(network.length_m, rel=0.01)
    works, roads = (read_side_table(tmp_path / n) for n in ("roadworks.csv", "main-roads.geojson"))
    assert set(works.texts("street")) < set(pipes.column("street"))
    under_a_road = np.flatnonzero(network.column("road") == "main")
    assert set(under_a_road) <= set(pipes.lines.near(roads.shapes, 1)[:, 0]) < set(range(200))
    cli(*command, "--seed", 3)
    assert "exists" in cli(*command, "--seed", 4, expect=2).stderr
