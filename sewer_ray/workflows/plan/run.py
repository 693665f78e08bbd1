"""A checked request from start to end: train, compare, and write."""

import math
from dataclasses import dataclass
from typing import Any

from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.planning.results import BudgetOutcome, Plan, read_plan
from sewer_ray.planning.simulation import NetworkProblem
from sewer_ray.planning.worklist import worklist
from sewer_ray.policies.files import POLICY_FILE, dump_policy, load_policy
from sewer_ray.policies.shared import SharedNetwork
from sewer_ray.report.build import write_report
from sewer_ray.settings import defaults_of
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, stored_settings, write_results
from sewer_ray.workflows.plan import manifest, outputs, summary
from sewer_ray.workflows.plan.network import ModelledNetwork
from sewer_ray.workflows.plan.settings import PlanSettings
from sewer_ray.workflows.plan.stages import Outcome, PlanStages, train_network
from sewer_ray.workflows.plan.table import plan_table
from sewer_ray.workflows.public import Location

_CURVE_SHARE_OF_RUNS = 0.2


@dataclass(frozen=True)
class Request:
    network: ModelledNetwork
    problem: NetworkProblem
    settings: PlanSettings
    seed: int
    agent: SharedNetwork | None
    """An earlier plan's, to use instead of training one."""


def make_plan(request: Request, out: Location | None, address: str | None) -> Plan:
    """Make the plan in `out`, or finish the one that was begun there."""
    check_address(address)
    given, defaults = _manifest(request, out), defaults_of(request.settings)
    with open_run(out, "plan", given, defaults=defaults, derived=manifest.DERIVED) as folder:
        if folder.exists(RESULTS):
            plan = read_plan(folder)
        else:
            outputs.write_set_aside(folder, request.network)
            with connect(address):
                plan = _compute(request, folder)
            write_results(folder, plan.to_dict())
        agent = load_policy(folder.location) if folder.exists(POLICY_FILE) else None
        files = [*map(folder.locate, plan.files), write_report(folder)] if folder.kept else []
    return plan.model_copy(update={"files": files, "agent": agent})


def _compute(request: Request, folder: Folder) -> Plan:
    from sewer_ray.cluster.pool import EvaluatorPool

    network, problem, settings = request.network, request.problem, request.settings
    with EvaluatorPool(settings.resources.evaluators) as pool:  # It starts no actor until asked.
        agent = request.agent
        if "agent" in settings.compared:
            agent = agent or train_network(problem, settings, request.seed, folder)
            folder.write(POLICY_FILE, dump_policy(agent))
        pipes = manifest.network_digest(network)
        stages = PlanStages(folder, problem, settings, request.seed, pool.map, agent, pipes)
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
    table = plan_table(network, listed, chosen.forecast)
    rows = [summary.policy_outcome(each, outcomes[each], chosen.forecast) for each in outcomes]
    seen = shown.get("best_case")
    return Plan(
        **_facts(request),
        runs=stages.runs,
        policy=name,
        results=sorted(rows, key=lambda row: row.mean),
        best_case=summary.policy_outcome("best-case", seen, chosen.forecast) if seen else None,
        lower_bound=bound.value,
        no_bound=bound.reason,
        budgets=curve,
        this_year=summary.this_year(listed, network.reaches.length_m),
        unaffordable=int(listed.unaffordable.sum()),
        by_year={key: summary.by_year(each.forecast) for key, each in shown.items()},
        files=outputs.write_plan(folder, network, table) if folder.kept else [],
        table=table,
    )


def _budget_curve(stages: PlanStages, name: str, chosen: Outcome) -> list[BudgetOutcome]:
    """Each point is the plan's cost plus a paired difference, which few runs pin down well."""
    runs = min(stages.runs, max(5, math.ceil(stages.runs * _CURVE_SHARE_OF_RUNS)))
    factors = {*stages.settings.budget_factors, 1} if stages.problem.budget else {1}
    rows = []
    for factor in sorted(factors):
        outcome = chosen if factor == 1 else stages.at_budget(factor, name, chosen.choice, runs)
        row = summary.policy_outcome(name, outcome, chosen.forecast)
        rows.append(BudgetOutcome(budget=factor * stages.problem.budget, **dict(row)))
    return rows


def _manifest(request: Request, out: Location | None) -> dict[str, Any]:
    layers = request.agent.network.layers if request.agent else ()
    return {
        **manifest.network_entries(request.network, stored_settings(out)),
        "budget": request.problem.budget,
        "years": request.problem.years,
        "seed": request.seed,
        **request.settings.model_dump(mode="json", exclude={"resources"}),
        "policy": manifest.digest(part for layer in layers for part in layer) if layers else None,
    }


def _facts(request: Request) -> dict[str, Any]:
    network, settings = request.network, request.settings
    inventory = network.inventory
    return {
        "source": inventory.source,
        "pipes": len(inventory),
        "reaches": len(network.reaches),
        "total_length_m": inventory.total_length_m,
        "set_aside": len(inventory.set_aside),
        "inspected": int((inventory.inspected_grade > 0).sum()),
        "budget": request.problem.budget,
        "first_year": int(inventory.as_of),
        "years": request.problem.years,
        "reach_m": settings.reach_m,
        "scenario": settings.scenario.model_dump(
            mode="json", include={"costs", "inspection", "discount", "step_years"}
        ),
        "columns": inventory.columns,
        "materials": network.materials,
        "notes": list(inventory.notes),
        "cautions": network.cautions,
    }
