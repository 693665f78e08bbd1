"""The prior, batches, surveys that err, and the check of a model against the surveys in hand."""

import shlex

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pytest

import sewer_ray
from sewer_ray.calibration.assignment import assign_models
from sewer_ray.calibration.synthetic import SURVEY_YEAR, faster, laid_town
from sewer_ray.degradation.batches import Batches
from sewer_ray.degradation.files import dump_model, load_model
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import SurveyError
from sewer_ray.pipe.scenario import given_unfailed
from sewer_ray.records.inventory import read_inventory
from sewer_ray.records.options import ReadOptions
from sewer_ray.report import fit as fit_report
from sewer_ray.report import predict as predict_report

TYPICAL = load_model("typical")
READING = {"grades": "1,2,3,4,5", "as_of": SURVEY_YEAR}
AGES = np.array([10, 30, 50, 70])


def fit(records, settings=(), **keywords):
    usual = {"family": "weibull", "bootstrap": 0, "failure_from": "typical", **READING}
    settings = {"starts": 1, "held_out": 0, **dict(settings)}
    return sewer_ray.fit(records, settings=settings, **usual | keywords)


def poor(model, length_m=35.0):
    sound = given_unfailed(state_probabilities(model, 1.0, 71))[AGES, :3].sum(axis=1)
    return 1 - sound ** model.segments_in(length_m)


def said(result):
    return " ".join(each for each in fit_report.summary(result) if isinstance(each, str))


def unsurveyed(town):
    return town.drop_columns(["inspected", "grade"])


def chances(pipes, model, **keywords):
    is_graded = "inspections" in keywords or "grade" in getattr(pipes, "column_names", ())
    reading = READING if is_graded else {"as_of": SURVEY_YEAR}
    found = sewer_ray.predict(pipes, model=model, **reading | keywords)
    return found.table["poor_chance"].to_numpy()


def test_twenty_records_nudge_the_prior_and_twenty_thousand_override_it():
    truth = faster(TYPICAL, 2)
    few, many = (fit(laid_town(truth, pipes, 0, ages=(1, 70))) for pipes in (20, 20_000))
    assert poor(TYPICAL)[2] < poor(few.model)[2] < 1
    assert poor(many.model) == pytest.approx(poor(truth), abs=0.02)
    assert many.fits[0].prior_share < 0.02 < 0.15 < few.fits[0].prior_share
    assert "from the prior, typical" in said(few)
    assert "too few to test" in said(fit(laid_town(truth, 20, 0), {"held_out": 0.2}))


@pytest.mark.parametrize("family", ["weibull", "gompertz"])
def test_any_model_can_be_the_prior_and_rules_where_records_are_silent(family):
    young = laid_town(TYPICAL, 60, 1, ages=(3, 12))
    slow, fast = (
        poor(fit(young, prior=faster(TYPICAL, pace), family=family).model)[2] for pace in (0.5, 2)
    )
    assert slow < 0.4 < fast


def test_draws_spread_where_the_records_leave_the_future_open():
    found = fit(laid_town(TYPICAL, 80, 2, ages=(5, 20)), bootstrap=12)
    seen, _, later, _ = np.std([poor(each) for each in found.bootstrap_models], axis=0)
    assert seen < 0.03 < 0.1 < later


def test_the_likelihood_and_the_aic_leave_the_prior_out():
    records = laid_town(TYPICAL, 60, 3)
    (found,) = (result := fit(records, {"length_exponent": 1})).fits
    age, grade = SURVEY_YEAR - records["installed"].to_numpy(), records["grade"].to_numpy()
    at_most = given_unfailed(state_probabilities(result.model, 1.0, 71))[age].cumsum(axis=1)
    each = np.diff(at_most ** np.ceil(records["length_m"].to_numpy())[:, None], prepend=0)
    expected = np.log(each[np.arange(len(age)), grade - 1]).sum()
    assert found.log_likelihood == pytest.approx(expected, abs=0.02)
    assert found.aic == pytest.approx(2 * 12 - 2 * expected, abs=0.04)


@pytest.fixture(scope="module")
def town():
    return laid_town(TYPICAL, 4000, 0, batch_sd=0.8)


@pytest.fixture(scope="module")
def batched(town):
    return fit(town[:3000], {"held_out": 0.5}, covariates="material", bootstrap=1)


def test_batches_are_found_only_where_there_are_some(batched):
    assert batched.model.batches.by == ("year", "material")
    assert batched.fits[0].batch_sd == pytest.approx(0.8, abs=0.15)
    score = batched.fits[0].held_out
    assert score.log_likelihood / batched.cohorts[0].records == pytest.approx(
        score.per_record, abs=1e-3
    )
    plain = laid_town(TYPICAL, 2000, 0)
    assert fit(plain).fits == fit(plain, batches="none").fits
    assert fit(plain, batches="installed,size").fits[0].batch_sd < 0.2
    with pytest.raises(sewer_ray.InputError, match=r"contract.*no such column"):
        fit(plain, batches="contract")


def test_a_survey_tells_about_its_fellows_once_whoever_brings_it(town, batched):
    model, held = batched.model, town[3000:]
    is_poor = held["grade"].to_numpy() > 3
    blank = model.model_copy(update={"batches": model.batches.model_copy(update={"known": {}})})
    unknown, stored = (chances(unsurveyed(held), each) for each in (blank, model))
    brought, both = (
        chances(unsurveyed(town), each, inspections=town[:3000])[3000:] for each in (blank, model)
    )
    assert ((stored - is_poor) ** 2).mean() < 0.9 * ((unknown - is_poor) ** 2).mean()
    assert both == pytest.approx(stored, abs=1e-6)
    assert brought == pytest.approx(stored, abs=0.03)


def test_an_unseen_batch_takes_the_whole_distribution_in_a_prediction_and_a_plan():
    model = TYPICAL.model_copy(update={"batches": Batches(by=("year",), sd=0.8)})
    pipes = pa.table({"length_m": [35.0] * 4, "diameter_mm": [300] * 4, "age": AGES})
    factors = np.exp(np.random.default_rng(0).normal(0, 0.8, (100_000, 1)))
    expected = 1 - ((1 - poor(TYPICAL)) ** factors).mean(axis=0)
    assert chances(pipes, model) == pytest.approx(expected, abs=0.01)
    segments = assign_models(read_inventory(pipes), model, 1.0, 1).segments
    planned = 1 - (1 - poor(TYPICAL)) ** (segments / TYPICAL.segments_in(35.0))
    assert planned == pytest.approx(expected, abs=0.01)


def test_a_renewed_pipe_inherits_neither_batch_nor_material(town, batched):
    same = unsurveyed(town).set_column(2, "length_m", pa.array(np.full(len(town), 35.0)))
    pipes, clay = read_inventory(same, ReadOptions(as_of=SURVEY_YEAR)), "Steinzeug"
    usual, other = (assign_models(pipes, batched, 1.0, 1, new_material=m) for m in (None, clay))
    assert len(set(usual.segments)) > 20
    assert len(set(usual.renewed.segments)) == len(set(usual.draws[0].renewed_segments)) == 1
    factor = batched.model.scaling.covariates["material"].factors["clay"]
    assert other.renewed.segments[0] / usual.renewed.segments[0] == pytest.approx(factor, rel=0.08)
    lined = assign_models(pipes, batched, 1.0, 1, new_material="gold", lined=pipes.age > 40)
    assert (
        lined.segments == np.where(pipes.age > 40, usual.renewed.segments, usual.segments)
    ).all()
    assert "new_material is gold, which the model does not know" in " ".join(lined.cautions)


def test_a_damaged_batch_in_a_model_file_is_named(batched, tmp_path):
    text = dump_model(batched.model.pooled).decode()
    (tmp_path / "m.yaml").write_text(text.replace("1960|clay: ", "1960|clay: x"))
    with pytest.raises(sewer_ray.InputError, match=r"1960\|clay needs a mean"):
        load_model(tmp_path / "m.yaml")


def test_the_rates_at_which_surveys_err_are_recovered_and_reach_a_prediction():
    error = SurveyError(missed=0.25, misgraded=0.2)
    records = laid_town(TYPICAL, 4000, 0, twice=0.5, error=error)
    result = fit(records, batches="none")
    found = result.to_dict()["fits"][0]["survey_error"]
    assert found == pytest.approx({"missed": 0.25, "misgraded": 0.2}, abs=0.07)
    assert result.cohorts[0].records == len(records)
    assert poor(result.model) == pytest.approx(poor(TYPICAL), abs=0.05)
    sound = laid_town(TYPICAL, 200, 1, ages=(50, 50)).filter(pc.field("grade") == 1)
    assert (chances(sound, result) > 0.05).all()
    assert not chances(sound, TYPICAL).any()


def test_grades_that_slip_either_way_do_not_make_the_fit_gloomy():
    records = laid_town(faster(TYPICAL, 1.5), 3000, 0, twice=1)
    off = np.random.default_rng(0).choice([-1, 0, 1], len(records), p=[0.1, 0.8, 0.1])
    grade = (records["grade"].to_numpy() + off).clip(1, 5)
    model = fit(records.set_column(3, "grade", pa.array(grade)), batches="none").model
    assert model.survey_error.whole_pipe
    assert model.survey_error.misgraded == pytest.approx(0.2, abs=0.03)
    assert poor(model) == pytest.approx(poor(faster(TYPICAL, 1.5)), abs=0.04)


@pytest.mark.parametrize("repeats", ["auto", "latest"])
def test_with_few_repeats_the_latest_record_stands_even_if_it_improves(repeats):
    town = laid_town(TYPICAL, 100, 0, ages=(30, 60))
    worse = town[:10].set_column(2, "inspected", pa.array([SURVEY_YEAR - 5] * 10))
    worse = worse.set_column(3, "grade", pa.array([5] * 10))
    worse = worse.filter(pa.array(town["grade"].to_numpy()[:10] < 5))
    found = fit(pa.concat_tables([worse, town]), {"repeats": repeats})
    assert found.fits == fit(town).fits
    assert found.fits[0].survey_error is None


def test_the_check_names_a_command_that_mends_it(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    town = laid_town(faster(TYPICAL, 0.4), 300, 0)
    pyarrow.csv.write_csv(town.select(["id", "inspected", "grade"]), "my surveys.csv")
    pyarrow.csv.write_csv(unsurveyed(town), "pipes.csv")
    given = {"inspections": "my surveys.csv", **READING}
    found = sewer_ray.predict("pipes.csv", model="typical", **given)
    check = found.model_check
    assert (check.surveyed, check.found_poor) == (len(town), (town["grade"].to_numpy() > 3).sum())
    assert check.expected_poor == pytest.approx(chances(unsurveyed(town), TYPICAL).sum(), rel=0.01)
    assert predict_report.summary(found)[0].startswith("Your surveys disagree")
    cli(*shlex.split(check.command)[1:], "--family=weibull", "--bootstrap=0", "--set=starts=1")
    assert sewer_ray.predict("pipes.csv", model="runs/own-fit", **given).model_check.agrees

    backwards = sewer_ray.predict(
        "pipes.csv", model="runs/own-fit", **given | {"grades": "5,4,3,2,1"}
    )
    assert "runs the opposite way" in backwards.cautions[0]
    assert sewer_ray.predict("pipes.csv", model="typical").model_check is None


def test_the_true_model_is_seldom_contradicted():
    towns = (laid_town(TYPICAL, 80, seed) for seed in range(20))
    agree = [sewer_ray.predict(t, model=TYPICAL, **READING).model_check.agrees for t in towns]
    assert sum(agree) >= 19


def test_old_pipes_that_look_better_are_pointed_out():
    town = laid_town(TYPICAL, 1500, 0)
    replaced = (pc.field("installed") < SURVEY_YEAR - 55) & (pc.field("grade") > 2)
    assert "already replaced" in said(fit(town.filter(~replaced), batches="none"))
    assert "already replaced" not in said(fit(town, batches="none"))


def test_one_band_of_age_is_not_called_each_age_and_the_held_out_figures_agree():
    town = laid_town(TYPICAL, 120, 0, ages=(20, 60))
    odd = town[:1].set_column(1, "installed", pa.array([SURVEY_YEAR]))
    records = pa.concat_tables([odd.set_column(3, "grade", pa.array([5])), town[1:]])
    found = fit(records, {"held_out": 0.2}, prior="none")
    score = found.fits[0].held_out
    assert score.log_likelihood / len(records) == pytest.approx(score.per_record, abs=0.01)
    assert "each age" not in said(found)
    assert "bands of age" not in said(found)


def test_finished_work_counts_in_a_prediction():
    town = laid_town(TYPICAL, 200, 0, ages=(50, 60)).filter(pc.field("grade") == 5)[:4]
    work = {"id": town["id"][:3], "work": ["replace", "line", "repair"], "year": [2021] * 3}
    found = chances(town, TYPICAL, done=pa.table(work), as_of=2022)
    assert (found[:3] < 0.05).all()
    assert found[3] == 1


def test_penticton_wears_under_its_own_fit_and_contradicts_the_typical_town(real_data):
    file, reading = real_data("penticton-mains.geojson"), {"grades": "pacp", "as_of": 2027}
    reading["fill"] = "inspected=2021"
    own = fit(file, family=None, failure_from=None, **reading)
    now, later = (chances(file, own, year=year, **reading).mean() for year in (2027, 2077))
    assert later > now + 0.05
    check = sewer_ray.predict(file, model="typical", **reading).model_check
    assert (check.surveyed, check.found_poor, check.agrees) == (80, 10, False)
