"""The `benchmark` command: policies on a named cohort scenario, beside ours and a lower bound."""

from typing import Any

from sewer_ray import ran_on
from sewer_ray.cluster.workers import Workers
from sewer_ray.errors import InputError
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.planning.search.bound import Bound
from sewer_ray.planning.search.outcomes import Benchmark
from sewer_ray.planning.search.planner import Planner
from sewer_ray.planning.simulation.trace import write_trace
from sewer_ray.planning.strategies.table import LOOKAHEAD
from sewer_ray.planning.strategies.user import digests_of, own_strategies
from sewer_ray.policies.files import POLICY_FILE, Policies, dump_policy
from sewer_ray.report.build import write_report
from sewer_ray.settings import defaults_of, given_settings
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, read_results, write_results
from sewer_ray.storage.stages import Stages
from sewer_ray.storage.tables import write_csv
from sewer_ray.workflows.plan.agent import with_agent
from sewer_ray.workflows.plan.settings import PlanSettings, check_arguments, plan_settings
from sewer_ray.workflows.public import Location, Overrides, public

_SETTINGS = {"policies", "tuning_reaches", "bound", "training", "resources"}


@public
def benchmark(
    scenario: str,
    policies: Policies = (),
    *,
    runs: int | None = None,
    seed: int = 0,
    evaluators: int | None = None,
    settings: Overrides = None,
    trace: int = 0,
    bound_from: Location | Benchmark | None = None,
    out: Location | None = None,
    address: str | None = None,
) -> Benchmark:
    """Score your policies on a named scenario, on the same runs as our tuned baselines.

    Args:
        scenario: A name such as `district-v2`.
        policies: One, a list, or a mapping by name. Each is a trained cohort agent or its folder,
            a function, an object with `act`, or an RLlib checkpoint. Code gets a row for each
            reach, as the agents of `parallel_env` do, and returns an action for each, or a
            dictionary of `action` and `priority`.
        runs: For each policy. By default the scenario's own number.
        seed: Of all random numbers.
        evaluators: The size of the pool. It changes no result.
        settings: `policies` chooses among our baselines, `bound` turns the bound off, and
            `tuning_reaches`, `training` and `resources` are as for `plan`.
        trace: Write every step of each policy's first so many runs to `trace.parquet` in `out`.
        bound_from: An earlier benchmark of this scenario or its folder, whose bound is taken in
            place of working it out again.
        out: A folder for the results and the report. The same call resumes there.
        address: Of a Ray cluster to join.
    """
    named, seed = load_scenario(scenario), check_arguments(None, 1, seed).seed
    problem = named.problem
    flags = {
        "runs": named.runs if runs is None else runs,
        "inspection": problem.scenario.inspection,
    }
    checked = _checked(settings, flags, evaluators)
    effort, rivals = checked.effort(problem), own_strategies(policies, problem)
    if not 0 <= trace <= effort.runs or (trace and out is None):
        raise InputError(f"--trace needs --out, and a number of runs from 0 to {effort.runs}.")
    known = None if bound_from is None else _earlier_bound(bound_from, scenario)
    workers = Workers(address, checked.resources.evaluators, always_on_pool=True)
    decisive = {
        "scenario": scenario,
        "seed": seed,
        "rivals": digests_of(rivals) if out else {},
        "trace": trace or None,
        **checked.model_dump(mode="json", include={"runs", *_SETTINGS} - {"resources"}),
    }
    with open_run(out, "benchmark", decisive, defaults=defaults_of(checked)) as folder:
        if not folder.exists(RESULTS):
            names = [*dict.fromkeys([LOOKAHEAD, *checked.compared]), *rivals]
            with workers:
                planner = Planner(
                    Stages(folder), problem, names, effort, seed, workers.map, rivals=rivals
                )
                runs_on = named.successor is None
                planner = with_agent(planner, checked, folder, workers, on_whole_cohorts=runs_on)
                outcomes = planner.compare(planner.tuned_policies())
                baseline = outcomes[LOOKAHEAD]
                bound = known or (planner.bound() if checked.bound else Bound(None))
                seen = planner.best_case(baseline.tuning) if bound.value else None
                if trace:
                    strategies = {name: each.strategy for name, each in outcomes.items()}
                    write_trace(folder, problem, strategies, seed, trace, workers.map)
            if planner.agent is not None:
                folder.write(POLICY_FILE, dump_policy(planner.agent))
            rows = [planner.row(each, baseline) for each in outcomes.values()]
            found = Benchmark(
                scenario=scenario,
                about=named.about,
                budget=named.budget,
                years=problem.years,
                runs=effort.runs,
                baseline=LOOKAHEAD,
                results=sorted(rows, key=lambda row: row.mean),
                lower_bound=bound.value,
                no_bound=bound.reason,
                best_case=planner.row(seen, baseline) if seen else None,
                successor=named.successor,
                ran_on=ran_on.so_far(),
            )
            write_csv(folder, "results.csv", found.table)
            write_results(folder, found.to_dict())
        report = {"report": write_report(folder)} if folder.kept else {}
        return Benchmark.model_validate(read_results(folder) | report)


def _checked(settings: Overrides, flags: dict[str, Any], evaluators: int | None) -> PlanSettings:
    given = given_settings(settings)
    if fixed := given.keys() - _SETTINGS:
        raise InputError(
            f"--set {min(fixed)} would change the scenario, which is fixed. The settings here are "
            f"{', '.join(sorted(_SETTINGS))}."
        )
    if evaluators is not None:
        flags = flags | {"resources.evaluators": evaluators}
    return plan_settings(given | flags)


def _earlier_bound(source: Location | Benchmark, scenario: str) -> Bound:
    if isinstance(source, Benchmark):
        stored = source.to_dict()
    else:
        folder = Folder(source)
        stored = read_results(folder) if folder.exists(RESULTS) else {}
    if stored.get("scenario") != scenario or stored.get("lower_bound") is None:
        raise InputError(
            f"--bound-from holds no bound for {scenario}. Give the folder of a finished benchmark "
            "of that scenario that has one, or leave the flag out."
        )
    return Bound(stored["lower_bound"])
