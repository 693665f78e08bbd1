"""`plan` from start to end: check everything, then train, compare, and write."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any

from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.errors import InputError
from sewer_ray.planning.simulation import Problem
from sewer_ray.planning.worklist import worklist
from sewer_ray.policies.files import POLICY_FILE, dump_policy, load_policy
from sewer_ray.policies.shared import SharedNetwork
from sewer_ray.records.inventory import Inventory
from sewer_ray.report.build import write_report
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, read_results, write_results
from sewer_ray.workflows.plan import outputs, summary
from sewer_ray.workflows.plan.network import Network, assemble
from sewer_ray.workflows.plan.settings import PlanSettings
from sewer_ray.workflows.plan.stages import Outcome, Stages, train_network
from sewer_ray.workflows.plan.table import plan_table

MAX_BUDGET = 1e15
_CURVE_SHARE_OF_RUNS = 0.2


@dataclass(frozen=True)
class Request:
    inventory: Inventory
    budget: float
    years: int
    model: str
    settings: PlanSettings
    seed: int = 0
    policy: str | None = None
    """An earlier plan's network, to use instead of training one."""


def make_plan(request: Request, out: str, address: str | None = None) -> dict[str, Any]:
    """Make the plan in `out`, or finish it. Returns its results and where its files are."""
    settings = request.settings
    if not 0 <= request.budget <= MAX_BUDGET:
        raise InputError(
            f"--budget is {request.budget:g}. Give euros a year, from 0 to {MAX_BUDGET:g}."
        )
    network = assemble(request.inventory, request.model, settings, request.years)
    problem = Problem(network.reaches, settings.scenario, request.budget, request.years)
    given = _earlier_network(request.policy, settings) if request.policy else None
    check_address(address)
    with open_run(out, "plan", _manifest(request, network, given)) as folder:
        if not folder.exists(RESULTS):
            outputs.write_set_aside(folder, network)
            with connect(address):
                write_results(folder, _compute(request, network, problem, given, folder))
        report, results = write_report(folder), read_results(folder)
    return results | {"files": [*map(folder.locate, results["files"]), report]}


def _compute(
    request: Request,
    network: Network,
    problem: Problem,
    agent: SharedNetwork | None,
    folder: Folder,
) -> dict[str, Any]:
    from sewer_ray.cluster.pool import EvaluatorPool

    settings = request.settings
    with EvaluatorPool(settings.resources.evaluators) as pool:  # It starts no actor until asked.
        if "agent" in settings.compared:
            agent = agent or train_network(problem, settings, request.seed, folder)
            folder.write(POLICY_FILE, dump_policy(agent))
        stages = Stages(folder, problem, settings, request.seed, pool.map, agent)
        outcomes = stages.compare()
        name = min(outcomes, key=lambda each: outcomes[each].forecast.cost.mean())
        chosen = outcomes[name]
        priced = chosen if "price" in chosen.choice else outcomes.get("lookahead")
        shown = {"plan": chosen}
        if "rm" in outcomes and name != "rm":
            shown["rm"] = outcomes["rm"]
        if settings.inspection is not None:
            shown["best_case"] = stages.best_case(priced.choice if priced else None)
        curve = _budget_curve(stages, name, chosen)

    bound = stages.bound()
    listed = worklist(problem, chosen.strategy, priced.choice["price"] if priced else 1.0)
    files = outputs.write_plan(folder, network, plan_table(network, listed, chosen.forecast))
    rows = [summary.policy_row(each, outcomes[each], chosen.forecast) for each in outcomes]
    best_case = shown.get("best_case")
    return {
        **_facts(request, network),
        "runs": stages.runs,
        "policy": name,
        "results": sorted(rows, key=lambda row: row["mean"]),
        "best_case": best_case and summary.policy_row("best-case", best_case, chosen.forecast),
        "lower_bound": bound.value,
        "no_bound": bound.reason,
        "budgets": curve,
        "this_year": summary.this_year(listed, network.reaches.length_m),
        "unaffordable": int(listed.unaffordable.sum()),
        "by_year": {key: summary.by_year(each.forecast) for key, each in shown.items()},
        "files": files,
    }


def _budget_curve(stages: Stages, name: str, chosen: Outcome) -> list[dict[str, Any]]:
    """Each point is the plan's cost plus a paired difference, which few runs pin down well."""
    runs = min(stages.runs, max(5, math.ceil(stages.runs * _CURVE_SHARE_OF_RUNS)))
    factors = {*stages.settings.budget_factors, 1} if stages.problem.budget else {1}
    rows = []
    for factor in sorted(factors):
        outcome = chosen if factor == 1 else stages.at_budget(factor, name, chosen.choice, runs)
        row = summary.policy_row(name, outcome, chosen.forecast)
        rows.append({"budget": factor * stages.problem.budget, **row})
    return rows


def _earlier_network(source: str, settings: PlanSettings) -> SharedNetwork:
    policy = load_policy(source)
    if not isinstance(policy, SharedNetwork):
        raise InputError(
            f"--policy {source} was not made by `plan`. Give an earlier plan's folder."
        )
    if policy.hidden != (settings.inspection is not None):
        fix = "Leave out" if policy.hidden else "Add"
        raise InputError(
            f"--policy {source} was trained on pipes that are {'not ' * policy.hidden}always in "
            f"view. {fix} --set inspection=null, or leave out --policy."
        )
    return policy


def _manifest(request: Request, network: Network, agent: SharedNetwork | None) -> dict[str, Any]:
    """Files go by what was read from them, so that moving one does not stop a resume."""
    reaches, inventory = network.reaches, request.inventory
    arrays = [each for each in vars(reaches).values() if not isinstance(each, tuple)]
    weights = [part for layer in agent.network.layers for part in layer] if agent else []
    return {
        "inventory": inventory.digest,
        "as_of": inventory.as_of,
        "budget": request.budget,
        "years": request.years,
        "seed": request.seed,
        **request.settings.model_dump(mode="json", exclude={"resources"}),
        "models": {
            name: model.model_dump(mode="json", exclude_defaults=True)
            for name, model in zip(network.model_names, reaches.models, strict=True)
        },
        "columns": inventory.columns,
        "pipes_as_read": _digest(arrays),
        "policy": _digest(weights) if agent else None,
    }


def _digest(arrays: list[Any]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(array.tobytes())
    return digest.hexdigest()


def _facts(request: Request, network: Network) -> dict[str, Any]:
    inventory, settings = request.inventory, request.settings
    return {
        "source": inventory.source,
        "pipes": len(inventory),
        "reaches": len(network.reaches),
        "total_length_m": inventory.total_length_m,
        "set_aside": len(inventory.set_aside),
        "inspected": int((inventory.inspected_grade > 0).sum()),
        "budget": request.budget,
        "first_year": int(inventory.as_of),
        "years": request.years,
        "reach_m": settings.reach_m,
        "scenario": settings.scenario.model_dump(
            mode="json", include={"costs", "inspection", "discount", "step_years"}
        ),
        "columns": inventory.columns,
        "materials": network.materials,
        "notes": list(inventory.notes),
        "cautions": network.cautions,
    }
