import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas
import pytest
import shapely

from sewer_ray.degradation.files import dump_model, load_model
from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.programme.results import read_plan
from sewer_ray.records.inventory import read_inventory
from sewer_ray.storage.folder import Folder
from sewer_ray.workflows.plan.settings import plan_settings

SAMPLES = Path(__file__).parents[1] / "samples"


def test_materials_get_their_cohorts_model_and_the_rest_are_counted(tmp_path):
    pipes, models = tmp_path / "pipes.csv", tmp_path / "model.yaml"
    pipes.write_text("id,length_m,diameter_mm,age,material\na,9,200,5,PVC\nb,9,200,5,Concrete\n")
    models.write_bytes(dump_model(load_model("weibull"), {"Beton": load_model("gompertz")}))
    inventory = read_inventory(str(pipes))

    def families(source):
        network = model_network(inventory, source, plan_settings(), 50)
        reaches = network.reaches
        return [reaches.models[at].family for at in reaches.model_index], network.cautions[0]

    used, caution = families(str(models))
    assert used == ["weibull", "gompertz"]
    assert "1 of 2 pipes" in caution
    assert families(f"{models}:Beton")[0] == ["gompertz"] * 2
    assert "Breda's concrete sewers, not yours, and 1 of yours" in families("weibull")[1]


def test_a_fitted_models_limits_reach_the_plan(tmp_path):
    limits = {"last_observed_age": 60, "failure_from": "weibull", "segment_m": 2}
    pipes, model = tmp_path / "pipes.csv", tmp_path / "model.yaml"
    pipes.write_text("id,length_m,diameter_mm,age\na,40,200,60\n")
    model.write_bytes(dump_model(load_model("gompertz").model_copy(update=limits)))

    def cautions(years):
        return " ".join(
            model_network(read_inventory(str(pipes)), str(model), plan_settings(), years).cautions
        )

    for text in ("reach 85 years", "borrowed from the model weibull", "segments of 2 m"):
        assert text in cautions(25)
    assert "extrapolation" not in cautions(5)


def test_the_report_of_a_stored_plan_can_be_rebuilt(cli, tmp_path):
    folder = shutil.copytree(SAMPLES / "plan-v1", tmp_path / "plan")
    cli("report", folder)
    page = (folder / "report.html").read_text()
    for heading in ("The programme for", "Total cost against the budget", "favours putting"):
        assert heading in page


def test_a_stored_plan_with_an_owners_file_opens_whole(cli, tmp_path):
    folder = shutil.copytree(SAMPLES / "plan-v2", tmp_path / "plan")
    stored, plan = json.loads((folder / "results.json").read_text()), read_plan(Folder(folder))
    assert {"format": "sewer-ray/results", "version": 2, **plan.to_dict()} == stored
    assert plan.target.met
    assert len(plan.table) == plan.reaches
    cli("report", folder)
    assert str(plan.target.by) in (folder / "report.html").read_text()


def test_lines_with_no_coordinate_system_are_planned_and_drawn_as_they_are(cli, tmp_path):
    lines = shapely.linestrings([[(500 + 40 * n, 900), (540 + 40 * n, 900)] for n in range(3)])
    pipes = {"id": list("abc"), "length_m": 40, "diameter_mm": 300, "age": 80}
    geopandas.GeoDataFrame(pipes, geometry=lines, crs="EPSG:28992").to_file(tmp_path / "p.gpkg")
    with closing(sqlite3.connect(tmp_path / "p.gpkg")) as database, database:
        for table in ("gpkg_contents", "gpkg_geometry_columns"):
            database.execute(f"UPDATE {table} SET srs_id = 0")
    quick = ["--years", 2, "--set", "policies=[oldest-first]", "--set", "budget_factors=[]"]
    cli("plan", tmp_path / "p.gpkg", "--budget", 1e6, *quick, "--out", tmp_path / "out")
    projects = geopandas.read_file(tmp_path / "out/plan.gpkg", layer="projects")
    assert projects.total_bounds.tolist() == [500, 900, 620, 900]
    assert projects["reaches"].tolist() == [3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--budget", "-5"], "--budget is -5"),
        (["--budget", "120.000"], "no thousands mark"),
        (["--budget", "120,000"], "no thousands mark"),
        (["--budget", "nan"], "--budget is nan"),
        (["--set", "reach=50"], "Did you mean reach_m"),
        (["--set", "reach_m=1e6"], "reach_m is 1e+06"),
        (["--set", "pipe.length_m=60"], "comes from the inventory"),
        (["--set", "policies=[best]"], "policies.0 is best"),
        (["--set", "step_years=2"], "whole number of steps"),
        (["--model", "weibul"], "Did you mean weibull"),
        (["--policy", "cbm"], "was not made by `plan`"),
        (["--policy", SAMPLES / "plan-v1", "--set", "inspection=null"], "not always in view"),
    ],
)
def test_mistakes_are_named_before_anything_is_written(cli, tmp_path, arguments, message):
    pipes = tmp_path / "pipes.csv"
    pipes.write_text("id,length_m,diameter_mm,age\na,40,200,30\n")
    done = cli("plan", pipes, "--budget", 1000, "--out", tmp_path / "out", *arguments, expect=2)
    assert message in done.stderr
    assert not (tmp_path / "out").exists()
