import csv
import json

import numpy as np
import pyarrow as pa
import pyogrio
import pytest

import sewer_ray
from sewer_ray import InputError
from sewer_ray.degradation.files import dump_model, load_model
from sewer_ray.degradation.kolmogorov import state_probabilities, step_matrices
from sewer_ray.degradation.scaling import Scaling
from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.network.settings import NetworkSettings
from sewer_ray.planning.simulation.step import NetworkSimulation

MATERIAL = {"kind": "category", "typical": "concrete", "factors": {"clay": 0.5}}
SCALING = Scaling(
    length_exponent=0.3, typical_length_m=12, longest_m=400, covariates={"material": MATERIAL}
)
MODEL = load_model("weibull").model_copy(update={"scaling": SCALING})
READING = {"as_of": 2030, "grades": [1, 2, 3, 4, 5], "failed": 6}
PIPES = pa.table(
    {
        "id": ["z", "=y", "x", "<b>w", "v"],
        "length_m": [30.0, 350.0, 12.0, 250.0, 20.0],
        "diameter_mm": [300] * 5,
        "material": ["concrete", "clay", "Steinzeug", "concrete", "brick"],
        "installed": [1995, 2000, 1990, 2010, 1980],
        "inspected": [None, 2022, 2025, 2030, 2029],
        "grade": [None, 3, 2, 4, 6],
    }
)
SEGMENTS = [16, 17, 6, 30]


def simulated(random, segments, age, seen_at, grade, years):
    """Segment by segment. Returns the worst states after `years`, and 1 and 10 years later."""
    start = age if grade is None else seen_at
    state = random.choice(6, (150_000, segments), p=state_probabilities(MODEL, 0.5, 200)[2 * start])
    if grade is not None:
        state = state[state.max(axis=1) == grade - 1]
    state, matrices, worst = state[:20_000], step_matrices(MODEL, 0.5, 200), []
    for year in range(start, age + years + 10):
        worst.append(state.max(axis=1))
        limits = (matrices[2 * year] @ matrices[2 * year + 1]).cumsum(axis=1)[:, :5]
        state = (random.random((*state.shape, 1)) > limits[state]).sum(axis=2)
    return worst[-10], worst[-9], state.max(axis=1)


def test_a_plain_simulation_gives_the_stated_chances():
    found, random = (
        sewer_ray.predict(PIPES, model=MODEL, year=2035, **READING),
        np.random.default_rng(0),
    )
    assert found.table["segments"].to_pylist()[:4] == SEGMENTS
    pipes = zip(
        PIPES.to_pylist(), found.table["age"].to_pylist(), found.to_dict()["rows"], strict=True
    )
    for segments, (pipe, age, row) in zip(SEGMENTS, pipes, strict=False):
        seen_at = pipe["inspected"] and pipe["inspected"] - pipe["installed"]
        assert age == 2035 - pipe["installed"]
        now, soon, later = simulated(random, segments, round(age) - 5, seen_at, pipe["grade"], 5)
        standing = now < 5
        shares = np.bincount(now[standing], minlength=5) / standing.sum()
        risks = [(each[standing] == 5).mean() for each in (soon, later)]
        stated = np.array([*row["grades"], row["risk_1y"], row["risk_10y"]])
        errors = np.sqrt(stated * (1 - stated) / standing.sum())
        assert (abs([*shares, *risks] - stated) <= 4 * errors + 1e-4).all()


def test_the_reaches_of_a_plan_have_the_stated_chances_and_keep_the_worst_defect():
    inventory, runs = sewer_ray.read_inventory(PIPES[:4], **READING), 4000
    stated = sewer_ray.predict(inventory, model=MODEL).grades
    network = model_network(inventory.inventory, MODEL, NetworkSettings(reach_m=20), 1)
    reaches = network.reaches
    assert np.bincount(reaches.pipe).tolist() == [2, 17, 1, 13]
    assert np.bincount(reaches.pipe, reaches.segments).tolist() == SEGMENTS
    simulation = NetworkSimulation(network.problem, runs)
    simulation.reset(0)
    worst = simulation.by_run(((simulation.pipes.counts > 0) * np.arange(6)).max(axis=1))
    by_pipe = [worst[:, reaches.pipe == pipe].max(axis=1) for pipe in range(4)]
    shares = np.array([np.bincount(each, minlength=5) / runs for each in by_pipe])
    assert (abs(shares - stated) <= 4 * np.sqrt(stated * (1 - stated) / runs) + 1e-4).all()
    assert by_pipe[1].min() == 2
    assert set(by_pipe[3]) == {3}


def test_an_owners_count_of_collapses_sets_the_risks():
    borrowed = sewer_ray.predict(PIPES, model=MODEL, **READING)
    owner = {"failures_per_year": 0.002, "target": {"poor_reaches": 0.2, "by": 2050}}
    own = sewer_ray.predict(PIPES, model=MODEL, owner=owner, **READING)
    assert (borrowed.risks_borrowed, own.risks_borrowed) == (True, False)
    assert own.table["risk_1y"].to_numpy()[:4].sum() == pytest.approx(0.002, rel=0.01)
    assert own.to_dict()["rows"][4] == {
        "id": "v",
        "grades": [0, 0, 0, 0, 1],
        "risk_1y": 1,
        "risk_10y": 1,
    }


def test_the_command_writes_a_table_a_layer_and_a_report(cli, tmp_path):
    features = [
        {
            "type": "Feature",
            "properties": row,
            "geometry": {"type": "LineString", "coordinates": [[5, 52 + at / 1e3], [5.001, 52]]},
        }
        for at, row in enumerate(PIPES.to_pylist())
    ]
    file, out = tmp_path / "pipes.geojson", tmp_path / "out"
    file.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    (tmp_path / "model.yaml").write_bytes(dump_model(MODEL))
    flags = [
        file,
        "--model",
        tmp_path,
        "--as-of=2030",
        "--grades=1,2,3,4,5",
        "--failed=6",
        "--out",
        out,
    ]
    rows = cli("predict", *flags, "--json").json()["rows"]
    assert rows == sewer_ray.predict(PIPES, model=MODEL, **READING).to_dict()["rows"]

    written = list(csv.DictReader((out / "predictions.csv").read_text("utf-8-sig").splitlines()))
    assert [row["id"] for row in written] == ["z", "'=y", "x", "<b>w", "v"]
    assert float(written[0]["poor_chance"]) == pytest.approx(sum(rows[0]["grades"][3:]), abs=2e-6)
    assert written[4]["model_remarks"] == "material not among the fitted ones"
    layer = pyogrio.read_arrow(out / "predictions.gpkg")[1]
    assert layer["risk_10y"].to_pylist() == [row["risk_10y"] for row in rows]
    page = (out / "report.html").read_text()
    assert "borrowed from another network" in page
    assert "<b>w" not in page
    (out / "report.html").unlink()
    cli("report", out)
    assert (out / "report.html").read_text() == page
    assert (
        "year was 2030.0 and is now 2040.0"
        in cli("predict", *flags, "--year=2040", expect=2).stderr
    )


@pytest.mark.parametrize("year", [2029, 3000, float("nan"), "soon"])
def test_a_year_out_of_reach_is_refused(year):
    with pytest.raises(InputError, match=r"`year` is .*from 2030 to 2330"):
        sewer_ray.predict(PIPES, model=MODEL, year=year, **READING)


@pytest.mark.parametrize("name", ["exponential", "gompertz", "weibull"])
def test_chances_stay_chances_at_any_age_and_length(name):
    random = np.random.default_rng(0)
    age = random.integers(0, 250, 300)
    pipes = {
        "length_m": random.lognormal(3, 2, 300).clip(0.1, 8000),
        "diameter_mm": [300] * 300,
        "installed": 2030 - age,
        "inspected": 2030 - random.integers(0, age + 1),
        "grade": random.integers(1, 6, 300),
    }
    found = sewer_ray.predict(pa.table(pipes), model=name, year=2060, **READING)
    soon, later = (found.table[column].to_numpy() for column in ("risk_1y", "risk_10y"))
    assert found.grades.sum(axis=1) == pytest.approx(1)
    assert ((found.grades >= 0).all(axis=1) & (soon >= 0) & (soon <= later) & (later <= 1)).all()
    assert not (found.grades * (np.arange(1, 6) < pipes["grade"][:, None])).any()
