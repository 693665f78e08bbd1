from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from reference import LIFECYCLE, WEIBULL_EPISODE
from scipy import stats

from sewer_ray.degradation.files import load_model
from sewer_ray.evaluation.action_map import action_map
from sewer_ray.evaluation.episodes import Block, Comparison, Purpose, blocks
from sewer_ray.evaluation.scores import Difference
from sewer_ray.evaluation.spreading import in_this_process
from sewer_ray.evaluation.summary import Summary
from sewer_ray.evaluation.survey_rules import Thresholds, tune_survey_rule
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.rules import Rule, condition_based, heuristics

WEIBULL = Comparison(heuristics(), Scenario(), load_model("weibull"), "episode", seed=0)


def summarise(comparison, age, episodes):
    summary = Summary(comparison, age)
    for block in blocks(age, episodes):
        summary.add(comparison.simulate(block))
    return summary


def standard_errors_off(row, expected):
    return abs(row.mean - expected) / (row.std / np.sqrt(row.episodes))


@pytest.mark.parametrize("age", [0, 25, 50])
def test_episode_costs_agree_with_the_exact_values(age):
    for row in summarise(WEIBULL, age, 20_000).rows():
        assert standard_errors_off(row, WEIBULL_EPISODE[row.policy][age]) < 3.5
        assert sum(row.costs.values()) == pytest.approx(row.mean)
        assert sum(row.actions.values()) == pytest.approx(1)
        assert sum(row.severities.values()) == pytest.approx(1)


@pytest.mark.parametrize("model", LIFECYCLE)
def test_lifecycle_costs_agree_with_the_exact_values(model):
    policies = {name: heuristics()[name] for name in ("rm", "cbm")}
    comparison = Comparison(policies, Scenario(), load_model(model), "lifecycle", seed=0)
    for row in summarise(comparison, "all", 4000).rows():
        assert standard_errors_off(row, LIFECYCLE[model][row.policy]) < 3.5


def test_shares_agree_with_the_papers_tables():
    schm = summarise(WEIBULL, 25, 2000).rows()[1]
    assert schm.actions["maintain"] == pytest.approx(0.0494, abs=0.0005)
    assert schm.severities["2"] == pytest.approx(0.5555, abs=0.04)


def test_streamed_statistics_equal_scipys_on_all_episodes_at_once():
    summary = summarise(WEIBULL, 25, 4500)
    cbm, schm, _ = WEIBULL.simulate(Block(25, 0, 4500))["cost"].to_numpy().reshape(3, -1)
    row, paired = summary.rows()[0], summary.differences()[0]
    assert row.std == pytest.approx(cbm.std(ddof=1))
    expected = stats.ttest_1samp(cbm, 0).confidence_interval()
    assert (row.ci_low, row.ci_high) == pytest.approx(expected)
    centred = np.append(cbm - schm - paired.mean, [124_560, -124_560])
    half = stats.t.ppf(0.975, 4499) * np.sqrt((centred**2).sum() / 4499 / 4500)
    assert (paired.mean, paired.half_width) == pytest.approx(((cbm - schm).mean(), half))


@pytest.mark.parametrize("scenario", [Scenario(), Scenario(inspection={})])
def test_paired_intervals_hold_for_policies_that_seldom_differ(scenario):
    """Student's interval alone covers these pairs too seldom."""
    rules = {"late": condition_based(200, 0.2, 0.1), "rm": Rule()}
    if scenario.inspection:
        rules = {
            "late": condition_based(200, 0.2, 0.025).model_copy(update={"survey_every": 80}),
            "rm": Rule(survey_every=80),
        }
    comparison = replace(WEIBULL, policies=rules, scenario=scenario)
    table = comparison.simulate(Block(0, 0, 20_000))
    rows = np.arange(len(table)).reshape(2, 200, 100)
    paired = np.subtract(*table["cost"].to_numpy()[rows])
    errors = abs(paired.mean(axis=1) - paired.mean())
    halves = []
    for sample in range(200):
        summary = Summary(comparison, 0)
        summary.add(table.take(rows[:, sample].ravel()))
        halves.append(summary.differences()[0].half_width)
    assert np.mean(errors <= 1.984 * stats.sem(paired, axis=1)) < 0.88 <= np.mean(errors <= halves)


def test_the_exact_difference_decides_the_star():
    pair = Difference(policy="a", baseline="b", age=0, mean=4100, ci_low=3600, ci_high=4600)
    assert [pair.model_copy(update={"exact": x}).sign for x in (None, -1200, 3)] == [1, -1, 0]
    assert pair.model_copy(update={"exact": -1200}).reversed().sign == 1


def test_policies_meet_the_same_random_numbers_and_purposes_do_not():
    def costs(comparison):
        return comparison.simulate(Block(0, 0, 2000))["cost"].to_numpy().reshape(3, -1)

    cbm, _, rm = costs(WEIBULL)
    assert np.corrcoef(cbm, rm)[0, 1] > 0.9
    assert (
        abs(np.corrcoef(rm, costs(replace(WEIBULL, purpose=Purpose.TUNING_RULES))[2])[0, 1]) < 0.1
    )


def test_a_trace_is_the_first_episode():
    first = WEIBULL.simulate(Block(50, 0, 1)).filter(pa.array([False, True, False]))
    trace = WEIBULL.trace("schm", 50)
    assert trace.cost == first["cost"][0].as_py()
    assert set(trace.actions[20::20]) <= {1, 2}


def test_the_map_of_cbm_shows_its_thresholds():
    drawn = action_map(heuristics()["cbm"], Scenario(), load_model("weibull"))
    by_damage = dict(zip(drawn.damage, drawn.actions, strict=True))
    assert by_damage[5, 1] == by_damage[4, 2] == "0" * 140 + "2" * 100
    assert by_damage[5, 2] == by_damage[4, 4] == "1" * 140 + "2" * 100


def test_a_periodic_rule_surveys_at_its_interval():
    scenario = Scenario(inspection={}, new_pipe="pristine", start="in_service", decisions=20)
    rule = Thresholds(2, None, None, None).rule(scenario)
    comparison = Comparison({"periodic": rule}, scenario, load_model("gompertz"), "episode", seed=0)
    assert comparison.trace("periodic", 0).actions == [0, 0, 0, 3] * 5


def test_dear_surveys_are_made_less_often_than_cheap_ones():
    # The interval alone does not tell: a repair on the belief includes a survey too.
    def years_between_surveys(price):
        scenario = Scenario(inspection={"fixed": price, "per_m": 0}, step_years=5, discount=0.93)
        comparison = Comparison({}, scenario, load_model("weibull"), "lifecycle", seed=0)
        rule = tune_survey_rule(comparison, True, in_this_process).rule(scenario)
        episodes = replace(comparison, policies={"rule": rule}, objective="episode")
        surveys = episodes.simulate(Block("all", 0, 200))["survey_cost"].to_numpy().mean() / price
        return scenario.decisions * scenario.step_years / surveys

    assert years_between_surveys(1) <= 10
    assert years_between_surveys(20_000) >= 20
