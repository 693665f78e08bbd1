import itertools

import pytest
from exact.small_pipes import small

from sewer_ray.degradation.files import load_model
from sewer_ray.exact import search
from sewer_ray.exact.clauses import Clause, describe, rule_of
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.scoring import score
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.rules import Rule, condition_based, heuristics, scheduled

SCENARIO = small(8, discount=0.9, costs={})
GOMPERTZ, WEIBULL = load_model("gompertz"), load_model("weibull")


def cost(rule, model=WEIBULL):
    return score(rule, SCENARIO, model, ages=()).overall


@pytest.mark.drill
@pytest.mark.parametrize(
    ("model", "optimum"), [(GOMPERTZ, 73948), (WEIBULL, 117210)], ids=["gompertz", "weibull"]
)
def test_a_short_rule_comes_within_two_percent_on_the_papers_pipe(model, optimum):
    rule = search.best_rule(Scenario(), [model])
    assert len(rule.conditions) <= 5
    assert score(rule, Scenario(), model, ages=()).overall <= 1.02 * optimum


def test_a_rule_for_two_models_has_a_smaller_worst_gap_than_the_rule_for_either():
    optima = {model: solve(SCENARIO, model).costs.overall for model in (GOMPERTZ, WEIBULL)}

    def worst(models):
        rule = search.best_rule(SCENARIO, models)
        return max(cost(rule, model) / optimum for model, optimum in optima.items())

    assert worst([GOMPERTZ, WEIBULL]) < min(worst([GOMPERTZ]), worst([WEIBULL]))


def test_calibration_is_as_good_as_a_grid():
    shares = (1 / 8, 2 / 8, 1)
    grid = itertools.starmap(condition_based, itertools.product((50, 70, 90, 120), shares, shares))
    assert cost(search.calibrated_cbm(SCENARIO, [WEIBULL])) <= 1.001 * min(map(cost, grid))
    grid = (scheduled(5, years) for years in range(5, 100, 5))
    assert cost(search.calibrated_schm(SCENARIO, [WEIBULL])) <= 1.001 * min(map(cost, grid))


def test_a_short_rule_in_disguise_is_found_again():
    hidden = rule_of([Clause("maintain", (4, 5), 1), Clause("replace", age=60)], SCENARIO)
    disguised = Rule(conditions=hidden.conditions * 3)
    rule, agreement = search.closest_rule(disguised, SCENARIO, [WEIBULL])
    assert agreement == pytest.approx(1)
    assert len(rule.conditions) == 2
    assert cost(rule) == pytest.approx(cost(hidden))


@pytest.mark.parametrize(
    ("rule", "pipe", "words"),
    [
        (Rule(), {}, "Leave the pipe alone until it fails, then replace it."),
        (heuristics()["schm"], {}, "Repair every 10 years. Always replace a failed pipe."),
        (
            heuristics()["cbm"],
            {},
            "Repair as soon as 2 metres reach severity 5, or as soon as 4 metres are at "
            "severity 4; replace at 70 years. Always replace a failed pipe.",
        ),
        (
            rule_of([Clause("maintain", (4, 5), 1, before=50)], Scenario()),
            {"segment_m": 2},
            "Repair before age 50 as soon as one segment reaches severity 4 or worse. "
            "Always replace a failed pipe.",
        ),
    ],
)
def test_rules_in_words(rule, pipe, words):
    assert describe(rule, Scenario(pipe=pipe)) == words
