"""The length exponent and covariates, from the records to the pipes that are simulated."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pyarrow as pa
import pytest

import sewer_ray
from sewer_ray import InputError
from sewer_ray.calibration.assignment import assign_models
from sewer_ray.calibration.synthetic import TOWN_EFFECTS, TOWN_EXPONENT, town_survey
from sewer_ray.degradation.files import dump_model, load_model
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.pipe.scenario import Pipe
from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.network.settings import NetworkSettings
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.workflows.experiment.files import from_flags, name_models

COVARIATES = ["material", "diameter", "depth", "soil", "kind"]
TOWN = town_survey(load_model("exponential"), 6000, 0)


def fit(table, settings=(), **keywords):
    usual = {"grades": [1, 2, 3, 4, 5], "failed": 6, "family": "exponential", "bootstrap": 0}
    return sewer_ray.fit(table, settings={"starts": 1, **dict(settings)}, **usual | keywords)


def changed(table, **columns):
    return pa.table(dict(zip(table.column_names, table.columns, strict=True)) | columns)


@pytest.fixture(scope="module")
def town():
    return fit(TOWN, covariates=COVARIATES, bootstrap=3)


def test_the_exponent_and_effects_are_recovered(town):
    """Within 3.3 standard errors. benchmarks/recovery.py measures the coverage."""
    (found,) = town.fits
    low, high = found.length_exponent_interval
    assert abs(found.length_exponent - TOWN_EXPONENT) < 0.85 * (high - low) < 0.1
    assert {(each.covariate, each.level) for each in found.effects} == TOWN_EFFECTS.keys()
    for each in found.effects:
        truth = TOWN_EFFECTS[each.covariate, each.level] ** (each.step or 1)
        assert abs(np.log(each.factor / truth)) < 0.85 * np.log(each.ci_high / each.ci_low) < 0.2
    clay = found.effects[0]
    interval = f"({clay.ci_low:.2f} to {clay.ci_high:.2f})"
    assert clay.text == f"clay: {clay.factor:.2f} times the defects of concrete {interval}"


def test_the_model_file_gives_the_likelihood_of_the_fit():
    """In closed form: the worst of n is at most k with a segment's chance to the power n."""
    once = changed(TOWN, id=np.arange(len(TOWN)))
    result = fit(once, {"held_out": 0}, covariates=COVARIATES)
    columns = {name: once[name].to_numpy() for name in once.column_names}
    segments = result.model.scaling.effective_length(columns["length_m"], columns)
    at_most = state_probabilities(result.model, 0.5, 141).cumsum(axis=1)
    chances = np.diff(at_most[(2 * columns["age"]).astype(int)] ** segments[:, None], prepend=0)
    expected = np.log(chances[np.arange(len(once)), columns["grade"] - 1]).sum()
    assert result.fits[0].log_likelihood == pytest.approx(expected, abs=1e-3)


def test_held_out_pipes_are_predicted_better_than_by_the_regressions(town):
    (cohort,) = town.cohorts
    on_age, on_all = cohort.validation.regressions.values()
    assert cohort.best.held_out.per_record > on_all == cohort.baseline.per_record > on_age
    assert cohort.best.held_out.log_likelihood < cohort.best.log_likelihood
    assert sum(band.records for band in cohort.validation.by_age) == len(TOWN)
    assert all(abs(band.predicted - band.observed) < 0.06 for band in cohort.validation.by_risk)
    assert all(row.model > row.oldest_first > row.surveyed for row in cohort.validation.bad_found)


def test_cross_validation_does_not_reward_noise():
    noise = {f"x{n}": np.random.default_rng(n).normal(size=6000)[TOWN["id"]] for n in range(15)}
    plain, noisy = (
        fit(changed(TOWN, **noise)[:600], covariates=names, batches="none").fits[0]
        for names in ([], list(noise))
    )
    assert noisy.log_likelihood > plain.log_likelihood
    assert noisy.held_out.log_likelihood < plain.held_out.log_likelihood


def test_a_true_exponent_of_one_is_found_and_costs_nothing():
    records = town_survey(load_model("exponential"), 4000, 1, exponent=1)
    free, fixed = (
        fit(records, {"length_exponent": given}, covariates=COVARIATES).fits[0]
        for given in ("auto", 1)
    )
    assert free.length_exponent == pytest.approx(1, abs=0.1)
    assert free.held_out.per_record > fixed.held_out.per_record - 0.002
    assert (fixed.length_exponent, fixed.length_exponent_interval) == (1, None)


def test_pipes_of_like_length_keep_the_priors_exponent_or_the_papers():
    alike = changed(TOWN, length_m=40 + TOWN["id"].to_numpy() % 2)[:800]
    assert fit(alike).fits[0].length_exponent == load_model("typical").scaling.length_exponent
    result = fit(alike, prior="none")
    assert result.model.scaling is None
    assert "too alike in length" in result.cohorts[0].covariate_notes[0]


@pytest.mark.parametrize("covariates", [None, "material,type_pipe,pipe_height,pipe_width"])
def test_a_real_town_is_predicted_better_than_by_the_regression(real_data, covariates):
    records = real_data("german-inspections.csv")
    keywords = {"grades": "6+5,4,3,2,1", "failed": None, "family": "weibull"}
    (cohort,) = fit(records, covariates=covariates, **keywords).cohorts
    assert cohort.best.held_out.per_record > max(cohort.validation.regressions.values())
    assert all(abs(band.expected - band.observed) < 0.05 for band in cohort.by_length)


def test_untidy_covariates_are_handled_and_reported():
    pipe, depth = TOWN["id"].to_numpy(), TOWN["depth"].to_numpy()
    material = np.where(pipe % 400 == 0, "brick", TOWN["material"].to_numpy())
    sound = (
        (TOWN["grade"].to_numpy() == 1)
        & (TOWN["age"].to_numpy() < 3)
        & (np.bincount(pipe)[pipe] == 1)
    )
    records = changed(
        TOWN,
        material=np.where(sound, "new", material),
        depth=pa.array(np.where(pipe == 1, 8888, depth), mask=pipe % 10 == 0),
        depth_ft=pa.array(np.where(pipe == 1, 8888, depth) / 0.3048, mask=pipe % 10 == 0),
        town=["here"] * len(TOWN),
        street=[f"street {each // 3}" for each in pipe],
        empty=pa.nulls(len(TOWN), pa.string()),
    )
    names = "material,depth,depth_ft,town,street,empty,length_m,grade"
    result = fit(records, {"held_out": 0, "min_level_pipes": 20}, covariates=names)
    said = " ".join([*result.cautions, *result.cohorts[0].covariate_notes])
    for words in (
        "(brick) cannot each have an effect",
        "count as concrete",
        "The depth of 1 pipe lies far from the rest",
        "is unknown. They have an effect of their own",
        "depth_ft is left out: it says the same as depth",
        *(f"{name} is left out" for name in ("town", "empty")),
        "street is left out: it has 1,",
        *(f"{name} is not used as a covariate" for name in ("length_m", "grade")),
    ):
        assert words in said
    effects = result.model.scaling.covariates
    assert list(effects) == ["material", "depth"]
    assert np.exp(effects["depth"].per_unit) == pytest.approx(1.15, abs=0.06)
    assert 0.01 < effects["material"].factors["new"] < 0.5
    with pytest.raises(InputError, match=r"`covariates` slope.*no such column.*depth"):
        fit(TOWN, covariates="slope")


def test_codes_can_be_named_as_categories_and_rows_can_come_in_any_order():
    codes = {"concrete": 3, "clay": 1, "pvc": 2}
    records = changed(TOWN, lining=[codes[each] for each in TOWN["material"].to_pylist()])[:1500]
    assert "categories=[lining]" in " ".join(fit(records, covariates="lining").cautions)
    first, second = (
        fit(each, {"categories": "lining"}, covariates="lining,depth").fits
        for each in (records, records.take(np.random.default_rng(0).permutation(1500)))
    )
    assert [each.level for each in first[0].effects] == ["1", "2", None]
    assert first == second


def test_an_inventory_gives_each_pipe_its_segments_and_says_what_is_lacking(town):
    scaling = town.model.scaling
    length, depth = scaling.typical_length_m, scaling.covariates["depth"]
    rows = [
        (length, "Beton", depth.typical, ""),
        (2 * length, "Steinzeug", depth.typical + 1, ""),
        (length, "", None, "no material; no depth"),
        (length, "brick", 40, "material not among the fitted ones; depth outside the fitted range"),
        (3 * scaling.longest_m, "CONCRETE", depth.typical, "longer than any fitted"),
    ]
    lengths, materials, depths, remarks = zip(*rows, strict=True)
    pipes = {"length_m": lengths, "Material": materials, "Depth": depths, "soil": ["Sand"] * 5}
    table = pa.table(pipes | {"diameter_mm": [300] * 5, "age": [30] * 5})
    found = assign_models(sewer_ray.read_inventory(table).inventory, town, 1.0, 10)
    exponent, clay = scaling.length_exponent, scaling.covariates["material"].factors["clay"]
    factors = [
        1,
        2**exponent * clay * np.exp(depth.per_unit),
        1,
        np.exp(depth.per_unit * (depth.highest - depth.typical)),
        3 * (scaling.longest_m / length) ** exponent,
    ]
    assert found.segments.tolist() == [round(length * factor) for factor in factors]
    assert found.remarks.to_pylist() == [f"no kind; {each}".strip("; ") for each in remarks]
    assert "5 pipes: no kind. The model needs it" in found.cautions[0]
    assert len({tuple(draw.segments) for draw in found.draws}) == 3


def test_cohorts_are_matched_by_the_column_that_made_them():
    result = fit(TOWN[:2000], {"held_out": 0}, by="soil")
    table = pa.table(
        {"length_m": [9, 9], "diameter_mm": [300] * 2, "age": [9, 9], "soil": ["Peat", "rock"]}
    )
    found = assign_models(sewer_ray.read_inventory(table).inventory, result.model, 1.0, 0)
    assert found.names == ("peat", result.model.name)
    assert "whose soil has no model of its own" in found.cautions[0]


def test_one_pipe_is_typical_unless_told_otherwise(town, cli, tmp_path):
    scaling = town.model.scaling
    typical = gym.make("SewerPipe-v0", model=town).unwrapped.scenario.pipe
    assert (typical.length_m, typical.diameter_mm) == (scaling.typical_length_m, 300)
    assert typical.segments == scaling.typical_length_m

    (path := tmp_path / "model.yaml").write_bytes(dump_model(town.model))
    told = {"length_m": 2, "covariates": {"Material": "PVC"}}
    share = (2 / scaling.typical_length_m) ** scaling.length_exponent
    segments = round(typical.segments * share * scaling.covariates["material"].factors["pvc"])
    found = cli("solve", "--model", path, "--set", f"pipe={json.dumps(told)}", "--json").json()
    bare = town.model.model_copy(update={"scaling": None})
    plain = {"length_m": 2, "diameter_mm": 300, "segment_count": segments}
    assert found["results"] == sewer_ray.solve(bare, settings={"pipe": plain}).to_dict()["results"]


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"material": "wood"}, "Give one of concrete, clay, pvc"),
        ({"depth": "deep"}, "Give a number"),
        ({"slope": 2}, "no such covariate. It has: material"),
        ({"diameter": 400}, "pipe.diameter_mm"),
    ],
)
def test_a_pipes_covariates_are_checked(town, covariates, message):
    with pytest.raises(InputError, match=message):
        sewer_ray.solve(town, settings={"pipe.covariates": covariates})
    with pytest.raises(InputError, match="weibull has none"):
        sewer_ray.solve("weibull", settings={"pipe.covariates": covariates})


def test_runs_draw_among_the_bootstrap_models_of_a_fits_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("sewer_ray.workflows.fit.write_report", lambda folder: "")
    result = fit(TOWN[:250], {"held_out": 0}, covariates="material", bootstrap=20, out=tmp_path)
    pipes = sewer_ray.read_inventory(TOWN.drop_columns(["id", "grade"])[:3000]).inventory
    shares = {}
    for source in (tmp_path, tmp_path / "model.yaml"):
        simulation = NetworkSimulation(
            model_network(pipes, source, NetworkSettings(), 1, split=False).problem, 20
        )
        simulation.reset(0)
        shares[source] = simulation.by_run(simulation.pipes.counts[:, 3:].any(axis=1)).mean(axis=1)
    with_doubt, chance_alone = shares.values()
    assert with_doubt.std() > 2 * chance_alone.std()
    stated = [
        np.mean(sewer_ray.predict(pipes, model=each).table["poor_chance"])
        for each in result.bootstrap_models[:4]
    ]
    assert with_doubt[:4] == pytest.approx(stated, abs=0.03)


def test_training_and_scoring_take_the_typical_pipe_too(town):
    models = name_models(town)
    setup = from_flags({"agents": {"agent": {"model": list(models)}}}, None, [], models)
    scenario = gym.make("SewerPipe-v0", model=town).unwrapped.scenario
    assert setup.experiment.scenario.pipe == scenario.pipe != Pipe()


def test_a_stored_model_with_covariates_gives_the_same_segments():
    model = load_model(Path(__file__).parents[1] / "samples" / "fitted-model-v2.yaml")
    materials = {"material": np.array(["clay", "", "pvc"], object)}
    assert model.segments_in([10, 40, 900], materials).tolist() == [17, 39, 59]
