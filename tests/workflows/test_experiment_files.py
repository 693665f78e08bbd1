"""What an experiment file names: where it is found, and whether a change to it is noticed."""

import pytest

from sewer_ray.degradation.files import dump_model, load_model
from sewer_ray.workflows.experiment.files import open_experiment

ON_A_COHORT = "inventory: pipes.csv\nbudget: 40000\n"
PIPES = "id,age,length,diameter,kind\np0,40,20,200,trunk\np1,60,20,200,branch\n"


@pytest.fixture
def opened(tmp_path):
    (tmp_path / "pipes.csv").write_text(PIPES)
    (tmp_path / "fit").mkdir()
    cohorts = {"old": load_model("gompertz")}
    (tmp_path / "fit" / "model.yaml").write_bytes(dump_model(load_model("weibull"), cohorts))

    def open_beside(text):
        (tmp_path / "experiment.yaml").write_text(text)
        return open_experiment(tmp_path / "experiment.yaml", {}, None)

    return open_beside


@pytest.mark.parametrize(
    ("name", "model"), [("fit", "weibull"), ("fit/model.yaml:old", "gompertz")]
)
def test_a_model_is_found_beside_the_experiment(opened, name, model):
    hazards = load_model(model).hazards
    assert opened(f"evaluation: {{model: '{name}'}}").models[name].hazards == hazards
    assert opened(f"{ON_A_COHORT}model: {name}").cohort.reaches.models[0].hazards == hazards


@pytest.mark.parametrize(
    ("file", "before", "after"), [("works.csv", "20%", "30%"), ("pipes.csv", "branch", "trunk")]
)
def test_a_change_to_road_works_or_to_a_rules_column_is_noticed(
    opened, tmp_path, file, before, after
):
    (tmp_path / "works.csv").write_text("ids,year,saving,no_dig_years\np0,2030,20%,5\n")
    owner = "roadworks: works.csv\nrules: {when: {kind: trunk}, never: repair}\n"
    (tmp_path / "owner.yaml").write_text(owner)
    text = ON_A_COHORT + "owner: owner.yaml\nreading: {as_of: 2026}\n"
    first = opened(text).fingerprint()
    assert opened(text).fingerprint() == first

    (tmp_path / file).write_text((tmp_path / file).read_text().replace(before, after))
    assert opened(text).fingerprint() != first
