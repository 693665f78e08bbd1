"""A checked request from start to end: train, decide, compare, and write."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pyarrow as pa

from sewer_ray.cluster.workers import Workers
from sewer_ray.degradation.files import ModelSource
from sewer_ray.pipe.interventions import Action
from sewer_ray.planning.network.lines import reach_lines
from sewer_ray.planning.network.modelling import ModelledNetwork
from sewer_ray.planning.programme.results import Plan, read_plan
from sewer_ray.planning.programme.table import plan_table
from sewer_ray.planning.programme.worklist import worklist
from sewer_ray.planning.search.bound import Bound
from sewer_ray.planning.search.planner import Planner
from sewer_ray.planning.search.trials import Effort
from sewer_ray.planning.strategies.table import AGENT, LOOKAHEAD, NO_WORK
from sewer_ray.planning.strategies.user import UserStrategy
from sewer_ray.policies.files import POLICY_FILE, digest_of, dump_policy, load_policy
from sewer_ray.policies.shared import CohortAgent
from sewer_ray.records.files.export import set_aside_tables
from sewer_ray.records.files.layers import write_layers
from sewer_ray.report.build import write_report
from sewer_ray.settings import defaults_of
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, stored_settings, write_results
from sewer_ray.storage.stages import Stages
from sewer_ray.storage.tables import write_csv
from sewer_ray.workflows.plan import manifest, summary
from sewer_ray.workflows.plan.agent import with_agent
from sewer_ray.workflows.plan.settings import PlanSettings
from sewer_ray.workflows.public import Location

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    network: ModelledNetwork
    model: ModelSource
    budget: float | None
    """As the user gave it, apart from the owner's file."""
    settings: PlanSettings
    seed: int
    agent: CohortAgent | None
    """An earlier plan's, to use instead of training one."""
    earlier: Plan | None
    rivals: Mapping[str, UserStrategy]
    """The user's own policies, which compete with ours."""

    @cached_property
    def basis(self) -> str:
        return manifest.basis(
            self.network, {"seed": self.seed, "policies": [*self.settings.compared, *self.rivals]}
        )

    @property
    def reused(self) -> Plan | None:
        """The earlier plan, if only the budget or the target has changed since."""
        return self.earlier if self.earlier and self.earlier.basis == self.basis else None

    @property
    def effort(self) -> Effort:
        return self.settings.effort(self.network.problem, reuses=self.reused is not None)


def make_plan(request: Request, out: Location | None, address: str | None) -> Plan:
    """Make the plan in `out`, or finish the one that was begun there."""
    # A user's code gets one thread, since it may keep state.
    evaluators = request.settings.resources.evaluators
    workers = Workers(address, evaluators, threads=1 if request.rivals else 2)
    given, defaults = _manifest(request, out), defaults_of(request.settings)
    with open_run(out, "plan", given, defaults=defaults, derived=manifest.DERIVED) as folder:
        if folder.exists(RESULTS):
            plan = _finished(request, folder)
        else:
            for name, rows in set_aside_tables(request.network.inventory).items():
                write_csv(folder, name, rows)
            with workers:
                plan = _compute(request, folder, workers)
            write_results(folder, plan.to_dict())
        agent = _stored_agent(folder) if AGENT in request.settings.compared else None
        files = [*map(folder.locate, plan.files), write_report(folder)] if folder.kept else []
    return plan.model_copy(update={"files": files, "agent": agent})


def _finished(request: Request, folder: Folder) -> Plan:
    plan, inventory = read_plan(folder), request.network.inventory
    if plan.pipes != len(inventory) or not math.isclose(
        plan.total_length_m, inventory.total_length_m
    ):
        log.warning(
            "%s holds a finished plan for %d pipes of %.0f m in all, and the file now reads as %d "
            "of %.0f m. The plan is left as it was; give another --out to plan again.",
            *(folder, plan.pipes, plan.total_length_m, len(inventory), inventory.total_length_m),
        )
    return plan


def _stored_agent(folder: Folder) -> CohortAgent:
    agent = load_policy(folder.locate(POLICY_FILE))
    assert isinstance(agent, CohortAgent)
    return agent


def _compute(request: Request, folder: Folder, workers: Workers) -> Plan:
    network, settings = request.network, request.settings
    planner = Planner(
        Stages(folder, request.basis),
        network.problem,
        [*settings.compared, *request.rivals],
        request.effort,
        request.seed,
        workers.map,
        agent=request.agent,
        earlier=request.reused,
        rivals=request.rivals,
    )
    planner = with_agent(planner, settings, folder, workers)
    if planner.agent is not None and AGENT in settings.compared:
        folder.write(POLICY_FILE, dump_policy(planner.agent))
    planner = planner.budgeted()
    problem, decision = planner.problem, planner.decide()
    outcomes = planner.compare(decision.settings, decision.chosen)
    chosen = outcomes[decision.chosen]
    priced = chosen if "price" in chosen.tuning.choice else outcomes.get(LOOKAHEAD)
    shown = {"plan": chosen, NO_WORK: outcomes.get(NO_WORK) or planner.left_alone()}
    if seen := planner.best_case(priced.tuning if priced else None):
        shown["best_case"] = seen
    curve = planner.other_budgets(settings.budget_factors, chosen)
    bound = planner.bound() if settings.bound else Bound(None)

    listed = worklist(
        chosen.problem, chosen.strategy, priced.tuning.choice["price"] if priced else 1.0
    )
    listed = replace(
        listed, unaffordable=problem.prices.fixed[:, Action.REPLACE] > problem.budgets.max()
    )
    table = plan_table(network, listed, chosen.forecast)
    rows = [planner.row(each, chosen) for each in outcomes.values()]
    target = planner.target(chosen, network.first_year)
    optional: dict[str, Any] = {"target": target} if target else {}
    return Plan(
        **summary.facts(network, problem, settings.reach_m),
        runs=request.effort.runs,
        policy=chosen.name,
        results=sorted(rows, key=lambda row: row.mean),
        best_case=planner.row(seen, chosen) if seen else None,
        lower_bound=bound.value,
        no_bound=bound.reason,
        budgets=curve,
        this_year=summary.this_year(listed, problem),
        unaffordable=int(listed.unaffordable.sum()),
        by_year={key: summary.by_year(each.forecast) for key, each in shown.items()},
        **optional,
        basis=request.basis,
        files=_write_layers(folder, network, table) if folder.kept else [],
        table=table,
    )


def _write_layers(folder: Folder, network: ModelledNetwork, table: pa.Table) -> list[str]:
    lines = network.inventory.lines
    return write_layers(folder, "plan", table, lines and reach_lines(lines, network.reaches))


def _manifest(request: Request, out: Location | None) -> dict[str, Any]:
    layers, reused = request.agent.network.layers if request.agent else (), request.reused
    return {
        **manifest.network_entries(request.network, request.model, stored_settings(out)),
        "budget": request.budget,
        "years": request.network.problem.years,
        "seed": request.seed,
        **request.settings.model_dump(mode="json", exclude={"resources"}),
        "policy": manifest.digest(part for layer in layers for part in layer) if layers else None,
        "rivals": {name: digest_of(each.policy) for name, each in request.rivals.items() if out}
        or None,
        "reused": reused
        and manifest.digest([reused.model_dump_json(include={"results", "target"})]),
    }
