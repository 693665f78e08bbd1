"""Agents trained on several seeds: the settings, the summaries and how they are reported."""

import numpy as np
import pytest
from scipy import stats

from sewer_ray.errors import InputError
from sewer_ray.evaluation.scores import Difference, ExactCost, seed_label
from sewer_ray.report import seeds
from sewer_ray.settings import validate
from sewer_ray.training.results import ExperimentScores
from sewer_ray.training.seeds import differences_over_seeds, over_seeds
from sewer_ray.workflows.experiment.settings import Experiment

AGENTS = {"a": {"model": "weibull"}}


def rows(**costs):
    return [
        ExactCost(policy=name, seed=seed, age="all", mean=cost, error_bound=0, gap=cost / 100 - 1)
        for name, own in costs.items()
        for seed, cost in enumerate(own)
    ]


def test_seeds_are_counted_from_the_seed_or_listed():
    def runs(**given):
        return [(run.label, run.folder) for run in Experiment(agents=AGENTS, **given).runs]

    assert runs(seed=4) == [("a", "agents/a")]
    assert runs(seed=4, seeds=2) == runs(seeds=[4, 5])
    assert runs(seeds=[0]) == [("a (seed 0)", "agents/a/seed-0")]


@pytest.mark.parametrize(
    ("given", "says"),
    [
        ({"seeds": 0}, "how many seeds"),
        ({"seeds": True}, "how many seeds"),
        ({"seeds": [1, -1]}, "how many seeds"),
        ({"seeds": 10**12}, "from 1 to 256"),
        ({"seeds": [3, 3]}, "listed twice"),
        ({"seeds": 2, "agents": {"a": {"model": "weibull", "seed": 1}}}, "its own `seed`"),
        ({"seeds": 200, "agents": dict.fromkeys("ab", AGENTS["a"])}, "400 trainings"),
        ({"agents": {"a": {"model": "weibull", "config": {"lr": 1}}}}, "rllib-ppo"),
    ],
)
def test_mistakes_are_named(given, says):
    with pytest.raises(InputError, match=says):
        validate(Experiment, given, "The file")


def test_the_intervals_are_those_of_students_tests():
    a, b = np.random.default_rng(0).normal(110, 5, (2, 6))
    first, _ = over_seeds(rows(a=a, b=b))
    (pair,) = differences_over_seeds(rows(a=a, b=b))
    alone, paired = stats.ttest_1samp(a, 0), stats.ttest_rel(a, b)
    assert (first.seeds, first.mean) == (6, pytest.approx(a.mean()))
    assert (first.ci_low, first.ci_high) == pytest.approx(alone.confidence_interval())
    assert (pair.ci_low, pair.ci_high) == pytest.approx(paired.confidence_interval())
    assert (pair.gap_ci_low, pair.gap_ci_high) == pytest.approx(
        (pair.ci_low / 100, pair.ci_high / 100)
    )


@pytest.mark.parametrize(
    ("costs", "says"),
    [
        ({"a": [101, 102, 103], "b": [111, 113, 112]}, "a is ahead of b"),
        ({"a": [111, 113, 112], "b": [101, 102, 103]}, "b is ahead of a"),
        ({"a": [101, 102, 120], "b": [111, 113, 112]}, "do not tell a from b"),
        ({"a": [101], "b": [150]}, "one seed"),
    ],
)
def test_the_verdict_claims_only_what_the_seeds_bear_out(costs, says):
    found = rows(**costs)
    scores = ExperimentScores.model_construct(
        over_seeds=over_seeds(found), differences_over_seeds=differences_over_seeds(found)
    )
    assert says in seeds.verdict(scores)


def test_a_reversed_difference_takes_its_seeds_along():
    row = Difference(policy="a", seed=3, baseline="rm", age=0, mean=1, ci_low=0, ci_high=2)
    assert (row.reversed().label, row.reversed().baseline_label) == ("rm", seed_label("a", 3))
