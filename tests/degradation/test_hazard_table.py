import numpy as np
import pytest

import sewer_ray
from sewer_ray.degradation.files import dump_model, load_model
from sewer_ray.degradation.hazards import Table
from sewer_ray.degradation.model import Model


def restated(model, step=0.5, years=200):
    ages = np.arange(0, years, step)
    hazards = {
        edge: Table(ages=ages.tolist(), rates=(each.integrated_hazard(ages, ages + step) / step))
        for edge, each in model.hazards.items()
    }
    return Model(family="table", initial=model.initial, hazards=hazards)


def test_each_rate_holds_from_its_age_on():
    table = Table(ages=[0, 20, 60], rates=[0.01, 0.03, 0.02])
    found = table.integrated_hazard(np.array([0, 10, 20, 70.0]), np.array([20, 65, 20, 170.0]))
    assert found == pytest.approx([0.2, 0.1 + 1.2 + 0.1, 0, 2])


@pytest.mark.parametrize(
    ("name", "step", "within"), [("exponential", 200, 1e-9), ("gompertz", 0.5, 1e-3)]
)
def test_a_table_that_restates_a_model_gives_its_optimum(tmp_path, name, step, within):
    (tmp_path / "table.yaml").write_bytes(dump_model(restated(load_model(name), step)))
    own, original = (
        sewer_ray.solve(model=each, settings={"pipe.length_m": 5}).to_dict()
        for each in (tmp_path / "table.yaml", name)
    )
    for ours, theirs in zip(own["results"], original["results"], strict=True):
        assert ours["mean"] == pytest.approx(theirs["mean"], rel=within)


@pytest.mark.parametrize(
    ("ages", "rates", "message"),
    [
        ("0, 20", "0.1", "2 ages and 1 rates"),
        ("5, 20", "0.1, 0.2", "start at 0"),
        ("0, 20, 20", "0.1, 0.2, 0.3", "rise"),
        ("0", "-0.1", "greater than or equal to 0"),
        ("0", ".nan", "finite"),
    ],
)
def test_a_mistake_in_a_table_is_named(tmp_path, ages, rates, message):
    text = dump_model(load_model("weibull")).decode()
    table = f"family: table, ages: [{ages}], rates: [{rates}]"
    (tmp_path / "m.yaml").write_text(
        text.replace("family: weibull, shape: 1.3, scale: 44.0", table)
    )
    with pytest.raises(sewer_ray.InputError, match=f"1-2.*{message}"):
        load_model(tmp_path / "m.yaml")
