import pytest

from sewer_ray import InputError
from sewer_ray.degradation.files import dump_model, load_model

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
        ("version: 1", "version: 2", r"version 2.*Upgrade"),
        ("sewer-ray/model", "sewer-ray/experiment", r"not a sewer-ray/model file"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    path = tmp_path / "model.yaml"
    path.write_text(WEIBULL.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_model(str(path))
