import csv
import random
from pathlib import Path

import numpy as np
import pyarrow.csv
import pytest

import sewer_ray
from sewer_ray.calibration.synthetic import laid_town, survey
from sewer_ray.degradation.files import load_model, load_model_file
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import given_unfailed
from sewer_ray.workflows import fit as workflow

GRADES = ("--grades", "1,2,3,4,5")
FAILED = (*GRADES, "--failed", "6")
PLAIN = ("--prior=none", "--batches=none")
QUICK = ("--family", "exponential", "--bootstrap", "0", "--set", "starts=2")


@pytest.fixture
def fit(cli, tmp_path, monkeypatch):
    """Fit some text or a file. Charts are slow to draw, so the report is made only on request."""

    def call(records, *flags, out="out", expect=0, report=False):
        if isinstance(records, str):
            (tmp_path / "records.csv").write_text(records)
            records = tmp_path / "records.csv"
        with monkeypatch.context() as patch:
            if not report:
                patch.setattr(workflow, "write_report", lambda folder: "")
            done = cli("fit", records, *flags, "--out", tmp_path / out, "--json", expect=expect)
        return done.stderr if expect else done.json()

    return call


def drawn(name="exponential", records=1500, worst=False, failures=False, seed=0):
    return survey(load_model(name), records, seed, worst=worst, failures=failures)


def grades(model, segments):
    return np.diff(state_probabilities(model, 0.5, 141).cumsum(axis=1) ** segments, prepend=0)


def said(result):
    return " ".join(result["cautions"] + result["cohorts"][0]["cautions"])


def test_a_scale_that_runs_backwards_is_pointed_out(fit):
    text = drawn().to_csv()
    assert "--grades 1,2,3,4,5" in said(fit(text, "--grades=5,4,3,2,1", *QUICK))
    assert "better grades" not in said(fit(text, *GRADES, *QUICK, out="right"))


def test_psor_gives_the_published_rates_and_likelihood(fit, real_data):
    columns = ["--column=id=ptnum", "--column=age=months", "--unit=age=years"]
    flags = [*columns, "--column=grade=state", "--grades=1,2,3,4", "--given-first", *QUICK, *PLAIN]
    (found,) = fit(real_data("psor-panel.csv"), *flags)["fits"]
    rates = [edge["rate"] for edge in found["parameters"].values()]
    assert rates == pytest.approx([0.09125, 0.15716, 0.25982], abs=1e-5)
    assert -2 * found["log_likelihood"] == pytest.approx(1246.015, abs=1e-3)
    assert found["aic"] == pytest.approx(1246.015 + 6, abs=1e-3)


def test_german_records_fit_by_material_and_the_misfit_is_said(fit, real_data):
    flags = ["--grades=6+5,4,3,2,1", "--by=material", "--family=weibull", *QUICK[2:]]
    result = fit(real_data("german-inspections.csv"), *flags, *PLAIN, "--set=length_exponent=1")
    assert list(load_model_file(result["model"]).cohorts) == ["Beton", "Steinzeug"]
    assert (
        result["cohorts"][0]["baseline"]["per_record"] > result["fits"][0]["held_out"]["per_record"]
    )
    assert "Independent segments describe these records badly" in said(result)
    assert "look copied" in said(result)


@pytest.mark.parametrize("name", ["exponential", "gompertz", "weibull"])
@pytest.mark.parametrize(("kind", "segments"), [("segment", 1), ("worst", 40)])
def test_a_breda_model_is_recovered(fit, name, kind, segments):
    """One seed of benchmarks/recovery.py."""
    records = drawn(name, 25_000, worst=kind == "worst", failures=True).to_csv()
    result = fit(records, *FAILED, "--records", kind, "--family", name, *QUICK[2:])
    error = grades(load_model(result["model"]), segments) - grades(load_model(name), segments)
    assert abs(error).max() < 0.03
    assert ("step from 1 to 2" in said(result)) == (kind == "worst")
    assert not result["cohorts"][0]["fits_badly"]
    assert result["fits"][0]["held_out"]["lead"] > 0
    assert result["left_out"].keys() <= {"no_length", "same_age", "improved"}


def test_survivors_borrow_failure_rates_and_recover_the_rest(fit):
    flags = ["--records=segment", "--family=weibull", *QUICK[2:]]
    result = fit(drawn("weibull", 25_000).to_csv(), *GRADES, *flags)
    model, truth = load_model(result["model"]), load_model("weibull")
    assert "failure rates cannot be estimated" in said(result)
    assert (model.failure_from, model.hazards["5-F"]) == ("weibull", truth.hazards["5-F"])
    assert list(result["fits"][0]["parameters"]) == ["1-2", "2-3", "3-4", "4-5"]
    assert abs(given_unfailed(grades(model, 1)) - given_unfailed(grades(truth, 1))).max() < 0.03


def test_failure_from_leaves_recorded_failures_out(fit):
    records = drawn(failures=True, worst=True)
    result = fit(records.to_csv(), *FAILED, "--failure-from=gompertz", *QUICK)
    assert result["left_out"]["failed"] == (records.grade == 5).sum() > 0
    assert load_model(result["model"]).hazards["3-F"] == load_model("gompertz").hazards["3-F"]


@pytest.mark.parametrize("ids", [True, False])
def test_shuffling_the_rows_changes_nothing(fit, ids):
    lines = drawn(worst=True).to_csv().splitlines()
    header, *rows = [line if ids else line.partition(",")[2] for line in lines]
    outcomes = []
    for out in ("first", "second"):
        result = fit("\n".join([header, *rows]), *GRADES, *QUICK, "--bootstrap=1", out=out)
        files = [Path(name).read_bytes() for name in (result["model"], *result["bootstrap"])]
        outcomes.append((result["fits"], files))
        random.Random(0).shuffle(rows)
    assert outcomes[0] == outcomes[1]


def test_without_survey_error_improvements_are_counted_listed_and_left_out(fit, tmp_path):
    clean, flags = drawn().to_csv() + "=odd,20,4,1\n", [*GRADES, *QUICK, "--set=survey_error=none"]
    plain = fit(clean, *flags, out="plain")
    result = fit(clean + "=odd,30,2,1\n=odd,40,5,1\n=odd,20,1,1\n", *flags)
    assert result["fits"] == plain["fits"]
    assert (result["left_out"]["improved"], result["left_out"]["same_age"]) == (2, 1)
    assert "2 records of 1 pipe, because the pipe's grade had improved" in said(result)
    listed = csv.DictReader((tmp_path / "out/left-out.csv").read_text("utf-8-sig").splitlines())
    assert [(row["id"], row["grade"]) for row in listed] == [("'=odd", k) for k in "125"]


def test_grades_copied_onto_earlier_inspections_are_not_a_history(fit):
    records = drawn("gompertz", 6000)
    last = np.searchsorted(records.pipe, records.pipe, side="right") - 1
    copied = records._replace(grade=records.grade[last]).to_csv()
    result = fit(copied, *GRADES, *QUICK)
    assert result["left_out"]["superseded"] == (last != np.arange(6000)).sum()
    forced = fit(copied, *GRADES, *QUICK, "--set=repeats=history", out="forced")
    assert forced["cohorts"][0]["records"] == 6000


def test_grades_that_ignore_length_are_called_a_misfit(fit):
    records = drawn(records=5000)._replace(segments=np.random.default_rng(0).integers(1, 90, 5000))
    text = records._replace(pipe=np.arange(5000)).to_csv()
    free = fit(text, *GRADES, *QUICK, out="free")
    assert free["fits"][0]["length_exponent"] < 0.05
    assert not free["cohorts"][0]["fits_badly"]
    result = fit(text, *GRADES, *QUICK, "--set=length_exponent=1")
    assert "Independent segments describe these records badly" in said(result)
    assert "ordinal regression on age predicts held-out pipes better" in said(result)


def test_steps_that_no_record_reaches_are_named(fit):
    records = drawn(records=4000)
    result = fit(records._replace(grade=records.grade.clip(max=2)).to_csv(), *GRADES, *QUICK)
    assert result["fits"][0]["undetermined"] == ["3-4 rate", "4-5 rate"]
    assert "No record reaches state 4, 5" in load_model(result["model"]).cautions[0]


def test_cohorts_get_their_own_models_and_small_ones_are_pooled(fit, tmp_path):
    parts = {"<b>slow</b>": drawn(seed=1), "fast": drawn(seed=2), "rare": drawn(records=40)}
    parts["fast"] = parts["fast"]._replace(age=parts["fast"].age / 2)
    rows = [
        f"{name}{row},{name}" for name, each in parts.items() for row in each.to_csv().split()[1:]
    ]
    text = "\n".join(["id,age,grade,length_m,material", *rows])
    flags = [*GRADES, "--by=material", "--records=segment", *QUICK, "--bootstrap=2"]
    result = fit(text, *flags, report=True)
    slow, fast = (load_model(f"{result['model']}:{name}") for name in ("<b>slow</b>", "fast"))
    assert fast.hazards["1-2"].rate / slow.hazards["1-2"].rate == pytest.approx(2, rel=0.15)
    assert (fast.last_observed_age, slow.last_observed_age) == (35, 70)
    assert list(result["pooled_cohorts"]) == ["rare"]
    assert load_model(f"{result['bootstrap'][1]}:fast").hazards != fast.hazards
    page = (tmp_path / "out/report.html").read_text()
    assert "Cohort &lt;b&gt;slow" in page
    assert page.count("<img") == 3 * 8


def test_bootstrap_models_vary_as_fits_to_new_records_do(fit):
    # One inspection each at age 20, with half past the best grade: the error has a closed form.
    rows = [f"{pipe},{20 * (pipe >= 400)},{1 + (pipe >= 600)}" for pipe in range(800)]
    result = fit(
        "\n".join(["id,age,grade", *rows]),
        "--grades=,1,2,,",
        *QUICK,
        "--bootstrap=60",
        "--failure-from=exponential",
    )
    rates = [load_model(name).hazards["2-3"].rate for name in result["bootstrap"]]
    assert np.mean(rates) == pytest.approx(np.log(2) / 20, rel=0.04)
    assert np.std(rates) == pytest.approx(1 / 20 / np.sqrt(400), rel=0.3)


def test_a_short_scale_fits_but_is_simulated_only_once_mapped(fit):
    records = drawn()
    text = records._replace(grade=records.grade.clip(max=3)).to_csv()
    with pytest.raises(InputError, match="scale of 4 grades"):
        load_model(fit(text, "--grades=1,2,3,4", *QUICK)["model"])
    mapped = load_model(fit(text, "--grades=1,2,,3,4", *QUICK, out="mapped")["model"])
    at_70 = state_probabilities(mapped, 0.5, 141)[-1]
    assert at_70[2] < 1e-5 < 0.01 < at_70[4]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", [], "which end is best"),
        ("", ["--grades=1,2,3,4,5,6,7"], "--grades 1+2+3,4,5,6,7"),
        ("", ["--grades=1,,2,,3"], "--grades ,1,2,,3"),
        ("", ["--grades=1,2,,3"], "4 places"),
        ("", [*GRADES, "--records=worst"], "--column length=NAME"),
        ("", [*GRADES, "--given-first"], "two usable records"),
        ("", [*GRADES, "--failure-from=weibul"], "Did you mean weibull"),
        ("", [*GRADES, "--set=start=3"], "Did you mean starts"),
        ("id,age,grade\na,5,1\nb,9,1\n", GRADES, "no degradation"),
    ],
)
def test_mistakes_are_refused_with_the_fix(fit, tmp_path, text, flags, message):
    assert message in fit(text or "id,age,grade\na,5,1\nb,9,2\nc,30,3\n", *flags, expect=2)
    assert not (tmp_path / "out").exists()


def test_three_records_fit_without_pretending_to_know_much(fit):
    result = fit("id,age,grade\na,5,1\nb,9,2\nc,30,3\n", *GRADES, *QUICK[2:])
    assert all(len(each["undetermined"]) >= 4 for each in result["fits"])


def test_a_lost_model_is_written_again_and_other_settings_are_refused(fit):
    text, flags = drawn().to_csv(), [*GRADES, *QUICK, "--bootstrap=3"]
    result = fit(text, *flags)
    files = [Path(name) for name in (result["model"], result["bootstrap"][2])]
    whole = [file.read_bytes() for file in files]
    files[0].write_bytes(whole[0][:200])
    files[1].unlink()
    next(files[0].parent.glob("stages/resampling*")).unlink()
    assert fit(text, *flags)["fits"] == result["fits"]
    assert [file.read_bytes() for file in files] == whole
    assert "seed was 0 and is now 1" in fit(text, *flags, "--seed=1", expect=2)
    assert "prior" in fit(text, *flags, "--prior=weibull", expect=2)


@pytest.mark.slow
@pytest.mark.drill
def test_ray_gives_the_same_fit(local_ray):
    import ray

    town = laid_town(load_model("typical"), 1500, 0, batch_sd=0.8)
    given = {"grades": GRADES[1], "bootstrap": 2, "settings": {"starts": 2}}
    here = sewer_ray.fit(town, **given)
    spread = sewer_ray.fit(town, address=ray.get_runtime_context().gcs_address, **given)
    assert here.fits[0].batch_sd > 0
    assert (here.fits, here.contents) == (spread.fits, spread.contents)


def test_python_gets_what_the_command_gives_and_leaves_nothing(fit, tmp_path, monkeypatch, capsys):
    rows = [f"{row},{'ab'[int(row.split(',')[0]) % 2]}" for row in drawn().to_csv().split()[1:]]
    text = "\n".join(["id,age,grade,length_m,material", *rows])
    printed = fit(text, *GRADES, *QUICK, "--by=material", "--bootstrap=1")
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    result = sewer_ray.fit(
        pyarrow.csv.read_csv(tmp_path / "records.csv"),
        grades=[1, 2, 3, 4, 5],
        by="material",
        family="exponential",
        failure_from=load_model("weibull"),
        bootstrap=1,
        settings={"starts": 2},
    )
    assert result.to_dict()["fits"] == printed["fits"]
    assert result.to_dict().keys() == printed.keys()
    assert (
        load_model_file(result).cohorts["a"].hazards == load_model(f"{printed['model']}:a").hazards
    )
    assert result.bootstrap_models[0].hazards == load_model(printed["bootstrap"][0]).hazards
    assert (list(Path().iterdir()), capsys.readouterr().out) == ([], "")


def test_a_stored_fitted_model_opens():
    stored = load_model_file(str(Path(__file__).parents[1] / "samples" / "fitted-model.yaml"))
    assert (stored.failure_from, stored.segment_m) == ("weibull", 1)
    assert stored.cohorts
    assert stored.extrapolation_warning(stored.last_observed_age + 5) is None
    assert "extrapolation" in stored.extrapolation_warning(2 * stored.last_observed_age)
