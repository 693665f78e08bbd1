from pathlib import Path

import numpy as np
import pytest

from sewer_ray import InputError
from sewer_ray.degradation.files import dump_model, load_model
from sewer_ray.degradation.hazards import FAMILIES
from sewer_ray.degradation.model import Model

SAMPLES = Path(__file__).parents[1] / "samples"
WEIBULL = dump_model(load_model("weibull")).decode()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_model_survives_how_it_is_saved(tmp_path, monkeypatch, encoding):
    notices = []
    monkeypatch.setattr("sewer_ray.settings.log.warning", lambda *notice: notices.append(notice))
    path = tmp_path / "model.yaml"
    path.write_bytes(
        f"# Kanäle\n{WEIBULL}".replace("\n", "\r\n").replace("y: ", "y:\xa0").encode(encoding)
    )
    assert load_model(str(path)) == load_model("weibull")
    assert len(notices) == (encoding == "cp1252")


def test_hazards_that_name_no_family_open_as_version_1_meant_them():
    old, new = (load_model(SAMPLES / f"model-v{version}.yaml") for version in (1, 2))
    assert old == new
    stored = old.model_dump(mode="json")
    assert stored["hazards"]["1-2"] == {"shape": 1.3, "scale": 44}
    assert Model.model_validate(stored) == new


@pytest.mark.parametrize("family", FAMILIES.values())
def test_a_familys_level_is_the_log_of_its_integrated_hazard(family):
    hazard = family.from_level(-0.7, [bend.start for bend in family.bends], 60.0)
    pieces = hazard.integrated_hazard(np.array([0.0, 13.0]), np.array([13.0, 60.0]))
    assert np.log(pieces.sum()) == pytest.approx(-0.7)
    assert len(hazard.parameters) == 1 + len(family.bends)


def test_the_folder_of_a_fit_stands_for_its_model(tmp_path):
    (tmp_path / "model.yaml").write_bytes(dump_model(load_model("gompertz")))
    assert load_model(str(tmp_path)) == load_model("gompertz")


def test_a_cohort_is_named_after_a_colon(tmp_path):
    path = tmp_path / "model.yaml"
    path.write_bytes(dump_model(load_model("weibull"), {"Beton": load_model("gompertz")}))
    assert load_model(f"{path}:beton") == load_model("gompertz")
    with pytest.raises(InputError, match=r"no cohort PVC.*Beton"):
        load_model(f"{path}:PVC")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.923", "0.723", r"initial is .*sum to 0.7997; make them sum to one"),
        ("0.923", "-0.923", r"initial.0 is -0.923"),
        ("scale: 44.0", "scale: -44", r"hazards.1-2.*scale is -44: input should be greater than 0"),
        ("scale: 44.0", "scal: 44", r"scal is not a setting. Did you mean scale"),
        ("4-5:", "4-6:", r"4-5 is missing; 4-6 is not an edge"),
        ("4-5:", "3-4:", r"line \d+: the key 3-4 appears twice"),
        ("version: ", "version: 9", r"version 9.*Upgrade"),
        ("{family: weibull, shape: 1.3", "{family: weibul, shape: 1.3", r"1-2.*weibul.*'weibull'"),
        ("{family: weibull, shape: 1.3", "{family: gompertz, shape: 1.3", r"alpha is missing"),
        ("family: weibull, shape: 1.3, scale: 44.0", "pace: 3", r"1-2 needs its family"),
        ("sewer-ray/model", "sewer-ray/experiment", r"not a sewer-ray/model file"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    path = tmp_path / "model.yaml"
    path.write_text(WEIBULL.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_model(str(path))
