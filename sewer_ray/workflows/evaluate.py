"""Comparing policies on one pipe: what `evaluate` does, and what `run` does after training."""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.errors import InputError
from sewer_ray.evaluation.action_map import action_map
from sewer_ray.evaluation.episodes import Contest, StartAge, age_label
from sewer_ray.evaluation.spreading import in_this_process
from sewer_ray.exact.scoring import check_scorable
from sewer_ray.policies.base import Policy
from sewer_ray.policies.files import dump_policy, load_policy
from sewer_ray.report.build import write_report
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, read_results, write_results
from sewer_ray.storage.tables import write_csv, write_parquet
from sewer_ray.workflows.exact_scores import check_exact, exact_scores
from sewer_ray.workflows.experiment.files import Setup

_CURVE_YEARS = 120
_TRACED_AGES = 3
_TRACED_DECISIONS = 1000

log = logging.getLogger(__name__)


def evaluate(
    setup: Setup, sources: Sequence[str], exact_only: bool, out: str | None, address: str | None
) -> dict[str, Any]:
    """The `evaluate` command. With `exact_only` nothing is simulated and Ray does not start."""
    scenario, evaluation = setup.experiment.scenario, setup.experiment.evaluation
    policies = {source: load_policy(source, scenario) for source in sources}
    contest = contest_of(setup, policies)
    check_ages(setup)
    if exact_only:
        check_scorable(scenario)
        check_exact(contest, evaluation.ages, _gap_models(setup).values())
    else:
        check_address(address)

    def score(folder: Folder | None) -> dict[str, Any]:
        if exact_only:
            exact = exact_scores(contest, evaluation.ages, _gap_models(setup), in_this_process)
            return _joined(setup, contest, {"results": exact["exact"], "differences": []}, exact)
        with connect(address):
            return compare(setup, policies, folder)

    if out is None:
        return score(None)
    digests = {name: _digest(policy) for name, policy in policies.items()}
    settings = setup.fingerprint("evaluation") | {"policies": digests, "exact_only": exact_only}
    with open_run(
        out, "evaluate", settings | {"order": list(policies)}, defaults=setup.defaults
    ) as folder:
        if not folder.exists(RESULTS):
            store(folder, score(folder))
        return read_results(folder) | {"report": write_report(folder)}


def check_ages(setup: Setup) -> None:
    for age in setup.experiment.evaluation.ages:
        setup.experiment.steps_at(age)


def contest_of(setup: Setup, policies: Mapping[str, Policy]) -> Contest:
    experiment, evaluation = setup.experiment, setup.experiment.evaluation
    model = setup.models[evaluation.model]
    return Contest(policies, experiment.scenario, model, evaluation.objective, experiment.seed)


def compare(setup: Setup, policies: Mapping[str, Policy], folder: Folder | None) -> dict[str, Any]:
    """Simulate on the evaluator pool, and add exact figures where they are wanted and possible."""
    from sewer_ray.cluster.pool import EvaluatorPool
    from sewer_ray.workflows.simulation import simulate

    evaluation, contest = setup.experiment.evaluation, contest_of(setup, policies)
    ages: list[StartAge] = list(dict.fromkeys(evaluation.ages))
    ages += ["all"] * (evaluation.objective == "lifecycle")
    exact = {}
    with EvaluatorPool(setup.experiment.resources.evaluators) as pool:
        episodes = folder / "episodes" if folder else None
        simulated = simulate(contest, ages, evaluation.episodes, pool, episodes)
        try:
            if evaluation.exact:
                check_exact(contest, evaluation.ages, _gap_models(setup).values())
                exact = exact_scores(contest, evaluation.ages, _gap_models(setup), pool.map)
        except InputError as limit:
            log.warning("The optimum and exact costs are left out. %s", limit)
    return _joined(setup, contest, simulated, exact)


def store(folder: Folder, results: Mapping[str, Any]) -> None:
    flat = [_flat(row) | {"age": age_label(row["age"])} for row in results["results"]]
    columns = dict.fromkeys(key for row in flat for key in row)
    table = pa.table({key: [row.get(key) for row in flat] for key in columns})
    write_parquet(folder, "results.parquet", table)
    write_csv(folder, "results.csv", table)
    write_results(folder, results)


def _joined(
    setup: Setup, contest: Contest, scored: Mapping[str, Any], exact: Mapping[str, Any]
) -> dict[str, Any]:
    """The scores, with all else that the report draws."""
    scenario, ages = contest.scenario, setup.experiment.evaluation.ages
    means = {(row["policy"], row["age"]): row["mean"] for row in exact.get("exact", ())}
    gaps = {
        r["policy"]: r["gap"] for r in exact.get("gaps", ()) if r["model"] == contest.model.name
    }
    rows = [
        row | {"exact": means[key], "gap": gaps.get(key[0])} if key in means else row
        for row in scored["results"]
        for key in [(row["policy"], row["age"])]
    ]
    steps = round(_CURVE_YEARS / scenario.step_years) + 1
    in_view = scenario.inspection is None
    return {
        "objective": contest.objective,
        "model": contest.model.name,
        "scenario": scenario.model_dump(mode="json"),
        "results": rows,
        "differences": scored["differences"],
        "optimum": exact.get("optimum", []),
        "gaps": exact.get("gaps", []),
        "optimum_map": exact.get("optimum_map"),
        "maps": {
            name: action_map(policy, scenario, contest.model)
            for name, policy in contest.policies.items()
            if in_view and not policy.clocked
        },
        "traces": [
            contest.trace(name, age)
            for age in ages[:_TRACED_AGES]
            for name in contest.policies
            if scenario.decisions <= _TRACED_DECISIONS
        ],
        "curves": {
            model.name: state_probabilities(model, scenario.step_years, steps).round(5).tolist()
            for model in setup.models.values()
        },
    }


def _gap_models(setup: Setup) -> dict[str, Any]:
    return {name: setup.models[name] for name in setup.experiment.evaluation.gap_models}


def _flat(row: Mapping[str, Any]) -> dict[str, Any]:
    flat = {key: value for key, value in row.items() if not isinstance(value, dict)}
    groups = {key: value for key, value in row.items() if isinstance(value, dict)}
    return flat | {f"{name}_{k}": v for name, group in groups.items() for k, v in group.items()}


def _digest(policy: Policy) -> str:
    return hashlib.sha256(dump_policy(policy)).hexdigest()[:16]
