"""The `benchmark` command: policies on a named cohort scenario, beside ours and a lower bound."""

from sewer_ray import ran_on
from sewer_ray.cluster.workers import Workers
from sewer_ray.errors import InputError
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.planning.search.outcomes import Benchmark
from sewer_ray.planning.search.planner import Planner
from sewer_ray.planning.strategies.table import LOOKAHEAD
from sewer_ray.planning.strategies.user import own_strategies
from sewer_ray.policies.files import POLICY_FILE, Policies, digest_of, dump_policy
from sewer_ray.report.build import write_report
from sewer_ray.settings import defaults_of, given_settings
from sewer_ray.storage.runs import RESULTS, open_run, read_results, write_results
from sewer_ray.storage.stages import Stages
from sewer_ray.storage.tables import write_csv
from sewer_ray.workflows.plan.agent import with_agent
from sewer_ray.workflows.plan.settings import check_arguments, plan_settings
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
    out: Location | None = None,
    address: str | None = None,
) -> Benchmark:
    """Score your `policies` on a named scenario, on the same runs as our tuned baselines.

    A policy is a function, an object with `act` or an RLlib checkpoint. It gets a row for each
    reach, as the agents of `parallel_env` do, and returns an action for each, or a dictionary of
    `action` and `priority`. `settings={"policies": […]}` chooses among our baselines.
    """
    named, given = load_scenario(scenario), given_settings(settings)
    if fixed := given.keys() - _SETTINGS:
        raise InputError(
            f"--set {min(fixed)} would change the scenario, which is fixed. The settings here are "
            f"{', '.join(sorted(_SETTINGS))}."
        )
    problem, seed = named.problem, check_arguments(None, 1, seed).seed
    flags = {
        "runs": named.runs if runs is None else runs,
        "inspection": problem.scenario.inspection,
    }
    if evaluators is not None:
        flags["resources.evaluators"] = evaluators
    checked = plan_settings(given | flags)
    rivals = own_strategies(policies, problem)
    workers = Workers(address, checked.resources.evaluators, always_on_pool=True)
    decisive = {
        "scenario": scenario,
        "seed": seed,
        "rivals": {name: digest_of(each.policy) for name, each in rivals.items() if out},
        **checked.model_dump(mode="json", include={"runs", *_SETTINGS} - {"resources"}),
    }
    with open_run(out, "benchmark", decisive, defaults=defaults_of(checked)) as folder:
        if not folder.exists(RESULTS):
            ours = list(dict.fromkeys([LOOKAHEAD, *checked.compared]))
            effort = checked.effort(problem)
            with workers:
                stages, names = Stages(folder), [*ours, *rivals]
                planner = Planner(stages, problem, names, effort, seed, workers.map, rivals=rivals)
                planner = with_agent(planner, checked, folder, workers)
                outcomes = planner.compare(planner.tuned_policies())
                bound = planner.bound().value if checked.bound else None
            if planner.agent is not None:
                folder.write(POLICY_FILE, dump_policy(planner.agent))
            rows = [planner.row(each, outcomes[LOOKAHEAD]) for each in outcomes.values()]
            found = Benchmark(
                scenario=scenario,
                about=named.about,
                budget=named.budget,
                years=problem.years,
                runs=effort.runs,
                baseline=LOOKAHEAD,
                results=sorted(rows, key=lambda row: row.mean),
                lower_bound=bound,
                ran_on=ran_on.so_far(),
            )
            write_csv(folder, "results.csv", found.table)
            write_results(folder, found.to_dict())
        report = {"report": write_report(folder)} if folder.kept else {}
        return Benchmark.model_validate(read_results(folder) | report)
