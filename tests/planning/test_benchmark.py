"""Named scenarios, and users' own policies on them and in a plan."""

import hashlib

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sewer_ray
from sewer_ray.planning.network.scenarios import SCENARIOS
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.strategies.user import own_strategies

QUICK = {"policies": ["rm", "oldest-first"], "tuning_reaches": 40, "bound": False}


def oldest_first(observations):
    ages = observations[:, 0]
    return {"action": 2 * (ages >= 50), "priority": ages}


def unranked(observations):
    return 2 * (observations[:, 0] >= 50)


def test_a_name_keeps_its_meaning():
    """If this fails, restore the scenario and add the new one as another version."""

    def digest(problem):
        reaches, prices = problem.reaches, problem.prices
        arrays = [reaches.age, reaches.segments, reaches.model_index, *prices, problem.budgets]
        arrays += [model.new_segment for model in reaches.models]
        arrays += [] if problem.shared is None else [problem.shared, problem.edges]
        errors = problem.scenario.inspection
        arrays += [[errors.missed, errors.misgraded]] if errors and errors.missed else []
        clock = [problem.scenario.discount, problem.steps, problem.hidden]
        text = " ".join(f"{x:.6g}" for each in (*arrays, clock) for x in np.ravel(each))
        return hashlib.sha256(text.encode()).hexdigest()[:8]

    assert {name: digest(each.problem) for name, each in SCENARIOS.items()} == {
        "street-v1": "07460bfa",
        "district-v1": "4aca8227",
        "town-v1": "96fc635d",
        "street-v2": "1dc4b18f",
        "district-v2": "ca81109b",
        "town-v2": "b645cdbc",
        "network-v2": "b4bc9a4d",
        "noisy-v2": "b3a27118",
    }


@pytest.mark.slow
def test_a_function_meets_the_same_runs_as_the_rule_that_it_restates(local_ray, tmp_path):
    def score(evaluators, **more):
        own = [oldest_first, unranked]
        return sewer_ray.benchmark(
            "street-v1", own, runs=6, evaluators=evaluators, settings=QUICK, **more
        )

    found = score(2, out=tmp_path)
    rows = {row.policy: row for row in found.results}
    assert rows["oldest_first"].mean == rows["oldest-first"].mean != rows["unranked"].mean
    assert rows["rm"].excess.mean == pytest.approx(rows["rm"].mean - rows["lookahead"].mean)
    assert found.table.num_rows == 5
    assert "oldest_first" in (tmp_path / "report.html").read_text()
    assert score(1).results == found.results
    assert "street-v2" in (tmp_path / "report.html").read_text()
    assert "final_mean_age" in (tmp_path / "results.csv").read_text()

    stored = found.model_copy(update={"lower_bound": 1234.0})
    assert score(1, bound_from=stored).lower_bound == 1234
    with pytest.raises(sewer_ray.InputError, match="holds no bound for street-v1"):
        score(1, bound_from=tmp_path)


@pytest.mark.slow
@pytest.mark.drill
def test_tune_searches_the_agents_settings_under_the_budget(local_ray, cli, tmp_path):
    small = "{scenario: street-v1, min_steps: 4096, max_steps: 4096, episodes: 2, "
    small += "final_episodes: 4, finalists: 1, final_seeds: 0}"
    training = "training={environments: 64, steps_per_update: 2048}"
    done = cli(
        "tune",
        "tune-cohort",
        "--trials",
        2,
        "--set",
        f"tune={small}",
        "--set",
        training,
        "--out",
        tmp_path,
    )
    assert "sewer-ray benchmark street-v1 --set 'training={" in done.stdout
    costs = pq.read_table(tmp_path / "trials.parquet")["cost"].to_pylist()
    # Twenty pipes cost far more than the one pipe of an ordinary search.
    assert len(set(costs)) == 2
    assert min(costs) > 300_000


def test_a_function_sees_what_an_agent_of_the_environment_sees():
    seen, problem = [], SCENARIOS["district-v1"].problem

    def spy(observations):
        seen.append(observations)
        return np.full(len(observations), 2 * (len(seen) > 1))

    (strategy,) = own_strategies([spy], problem).values()
    shown, _ = sewer_ray.parallel_env(scenario="district-v1").reset(seed=0)
    np.testing.assert_array_equal(seen[0], list(shown.values()))
    simulate(problem, StrategyRuns(strategy, 0, range(2)))
    assert {each.shape for each in seen} == {(100, 13)}
    assert seen[3][0, -2:] == pytest.approx([1 - 24_560 / 30_000, 0.5])


def test_a_policy_of_ones_own_can_win_a_plan():
    pipes = pa.table({"length": [40] * 30, "diameter": [200] * 30, "age": range(40, 100, 2)})
    settings = QUICK | {"policies": ["rm"], "runs": 20, "budget_factors": []}
    plan = sewer_ray.plan(
        pipes, budget=50_000, model="gompertz", policy={"../mine": oldest_first}, settings=settings
    )
    assert plan.chosen == "../mine"
    assert plan.table["this_year"].to_pylist().count("replace") == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": [lambda seen: np.zeros(3)]}, r"returned shape \(3,\) for 20"),
        ({"policies": [lambda seen: np.full(20, 3)]}, "Choose from 0 to 2"),
        ({"policies": [lambda s: {"action": s[:, 6], "priority": [1]}]}, "each of 20 reaches"),
        ({"policies": {"lookahead": unranked}}, "name of one of our policies"),
        ({"policies": ["cbm"]}, "not a policy for a whole network"),
        ({"settings": {"discount": 0.9}}, "would change the scenario"),
    ],
)
def test_mistakes_show_before_ray_starts(arguments, message):
    with pytest.raises(sewer_ray.InputError, match=message):
        sewer_ray.benchmark("street-v1", **arguments)
