"""A checked request from start to end: train, decide, compare, and write."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sewer_ray.cluster.workers import Workers
from sewer_ray.degradation.files import ModelSource
from sewer_ray.planning.network.modelling import ModelledNetwork
from sewer_ray.planning.programme.kept import EarlierProgramme
from sewer_ray.planning.programme.results import Plan, read_plan
from sewer_ray.planning.programme.schedule import following, schedule
from sewer_ray.planning.search.bound import Bound
from sewer_ray.planning.search.planner import Planner
from sewer_ray.planning.search.trials import Effort
from sewer_ray.planning.strategies.table import AGENT, LOOKAHEAD, NO_WORK
from sewer_ray.planning.strategies.user import Rival, digests_of
from sewer_ray.policies.files import POLICY_FILE, dump_policy, load_policy
from sewer_ray.policies.shared import CohortAgent
from sewer_ray.records.files.export import set_aside_tables
from sewer_ray.report.build import write_report
from sewer_ray.settings import defaults_of
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, stored_settings, write_results
from sewer_ray.storage.stages import Stages
from sewer_ray.storage.tables import write_csv
from sewer_ray.workflows.plan import manifest, summary
from sewer_ray.workflows.plan.agent import with_agent
from sewer_ray.workflows.plan.outputs import Outputs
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
    rivals: Mapping[str, Rival]
    """The user's own policies, which compete with ours."""
    since: EarlierProgramme | None
    inputs: Sequence[object]
    """What the user gave, so that a file that has changed can be named."""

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
    with open_run(
        out, "plan", given, defaults=defaults, derived=manifest.DERIVED, inputs=request.inputs
    ) as folder:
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
    kept = request.since.standing if request.since else None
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
        follow=lambda problem, strategy: following(schedule(problem, strategy, kept), strategy),
    )
    planner = with_agent(planner, settings, folder, workers)
    if planner.agent is not None and AGENT in settings.compared:
        folder.write(POLICY_FILE, dump_policy(planner.agent))
    planner = planner.budgeted()
    problem, decision = planner.problem, planner.decide()
    outcomes = planner.compare(decision.settings, decision.chosen)
    chosen = outcomes[decision.chosen]
    priced = chosen if "price" in chosen.tuning.choice else outcomes.get(LOOKAHEAD)
    shown = {"plan": chosen, NO_WORK: planner.left_alone()}
    if seen := planner.best_case(priced.tuning if priced else None):
        shown["best_case"] = seen
    curve = planner.other_budgets(settings.budget_factors, chosen)
    bound = planner.bound() if settings.bound else Bound(None)

    named = schedule(chosen.problem, chosen.strategy, kept)
    outputs = Outputs.of(
        network, named, chosen.forecast, priced.tuning.choice["price"] if priced else 1.0
    )
    rows = [planner.row(each, chosen) for each in outcomes.values()]
    optional: dict[str, Any] = {
        "target": planner.target(chosen, network.first_year),
        "model_check": network.assignment.check,
        "rules_budget": planner.duty_budget(chosen),
        "coordination": planner.coordination(chosen),
        "safer": planner.safer(outcomes, chosen),
        "since": request.since and request.since.outcome(named.jobs),
    }
    return Plan(
        **summary.facts(network, problem, settings.reach_m),
        runs=request.effort.runs,
        policy=chosen.name,
        results=sorted(rows, key=lambda row: row.mean),
        best_case=planner.row(seen, chosen) if seen else None,
        lower_bound=bound.value,
        no_bound=bound.reason,
        budgets=curve,
        rules=planner.rules(chosen),
        by_year={key: summary.by_year(each.forecast) for key, each in shown.items()},
        **{name: value for name, value in optional.items() if value is not None},
        **outputs.fields(),
        basis=request.basis,
        files=outputs.write(folder) if folder.kept else [],
    )


def _manifest(request: Request, out: Location | None) -> dict[str, Any]:
    layers, reused = request.agent.network.layers if request.agent else (), request.reused
    return {
        **manifest.network_entries(request.network, request.model, stored_settings(out)),
        "budget": request.budget,
        "years": request.network.problem.years,
        "seed": request.seed,
        **request.settings.model_dump(mode="json", exclude={"resources"}),
        "policy": manifest.digest(part for layer in layers for part in layer) if layers else None,
        "rivals": (digests_of(request.rivals) if out else {}) or None,
        "since": request.since and manifest.digest(vars(request.since.standing).values()),
        "reused": reused
        and manifest.digest([reused.model_dump_json(include={"results", "target"})]),
    }
