"""The `run` command: train the agents, build the baselines, compare them all, and report."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.errors import InputError
from sewer_ray.planning.strategies.user import own_strategies
from sewer_ray.policies.base import Policy
from sewer_ray.policies.files import POLICY_FILE, digest_of, load_policy
from sewer_ray.progress import Callback, calling_back
from sewer_ray.report.build import write_report
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, read_results
from sewer_ray.training.cohort_results import CohortScores
from sewer_ray.training.results import CaseScores, ExperimentScores, open_scores
from sewer_ray.training.settings import Resources
from sewer_ray.workflows.agents import AgentPlan, plan_agent
from sewer_ray.workflows.baselines import check_baselines
from sewer_ray.workflows.evaluate import check_policies, store
from sewer_ray.workflows.experiment.files import Setup, open_experiment
from sewer_ray.workflows.public import Location, Overrides, public

_DECIDING = ("title", "seeds", "agents", "baselines", "evaluation", "cases")

Plans = Mapping[str, Sequence[AgentPlan]]
"""By case."""


@public
def run(
    experiment: Location,
    *,
    seed: int | None = None,
    runners: int | None = None,
    learners: int | None = None,
    gpus: int | None = None,
    evaluators: int | None = None,
    trust_code: bool = False,
    callback: Callback | None = None,
    settings: Overrides = None,
    out: Location | None = None,
    address: str | None = None,
) -> ExperimentScores | CaseScores | CohortScores:
    """Train an experiment's agents and score them beside its baselines.

    Args:
        experiment: A YAML file, or a bundled one such as `demo`.
        seed: In place of the file's.
        runners: Rollout workers for each agent, by default as many as pay. 0 trains each agent on
            one core without RLlib.
        learners: Remote learners for each agent, which average their gradients.
        gpus: 1 to learn on a GPU.
        evaluators: The size of the pool that scores, by default one for each CPU.
        trust_code: Whether the file may name code to run.
        callback: Called in this process with a dictionary of each update's metrics, in which
            `agent` says whose they are.
        settings: Changes to the file, as `--set` gives them.
        out: The run folder. Giving the same one again resumes the run.
        address: The Ray cluster to join. By default a private Ray starts on this machine.

    Returns:
        `CohortScores` for an experiment on a cohort. For one pipe `ExperimentScores`, or
        `CaseScores` if it has cases.
    """
    resources = {"runners": runners, "learners": learners, "gpus": gpus, "evaluators": evaluators}
    flags = {"seed": seed, "resources": resources}
    setup = open_experiment(experiment, flags, settings, trust_code=trust_code)
    cases = setup.cases or {"": setup}
    plans = {name: _checked(case) for name, case in cases.items()}
    code = {n: digest_of(p) for case in cases.values() for n, p in case.code.items() if out}
    starts = [digest_of(plan.start) for each in plans.values() for plan in each if plan.start]
    check_address(address)
    decisive = setup.fingerprint(*_DECIDING) | {"code": code or None, "starts": starts or None}
    inputs = [experiment, *setup.inputs]
    with (
        calling_back(callback),
        open_run(out, "run", decisive, defaults=setup.defaults, inputs=inputs) as folder,
    ):
        if not folder.exists(RESULTS):
            with connect(address):
                (_finish_cohorts if setup.is_on_a_cohort else _finish_pipes)(setup, plans, folder)
        report = {"report": write_report(folder)} if folder.kept else {}
        return open_scores(read_results(folder) | report | {"policies": _agents(setup, folder)})


def _checked(setup: Setup) -> list[AgentPlan]:
    if not setup.experiment.agents and not setup.experiment.baselines:
        raise InputError("The experiment has nothing to compare. List `agents` or `baselines`.")
    plans = [plan_agent(setup, name) for name in setup.experiment.agents]
    if setup.is_on_a_cohort:
        own_strategies(setup.code, setup.cohort)
    else:
        check_baselines(setup)
        check_policies(setup, setup.code)
    return plans


def _finish_pipes(setup: Setup, plans: Plans, folder: Folder) -> None:
    from sewer_ray.workflows.cases import Case, finish_all  # Imports Ray.

    stored = _finish_cases(setup, plans, folder, Case, finish_all)
    if setup.cases:
        cases = {name: ExperimentScores.model_validate(each) for name, each in stored.items()}
        store(folder, CaseScores.join(setup.experiment.title, cases))


def _finish_cohorts(setup: Setup, plans: Plans, folder: Folder) -> None:
    from sewer_ray.workflows import cohort_cases  # Imports Ray.

    stored = _finish_cases(setup, plans, folder, cohort_cases.CohortCase, cohort_cases.finish_all)
    if setup.cases:
        cases = {name: CohortScores.model_validate(each) for name, each in stored.items()}
        cohort_cases.store(folder, CohortScores.join(setup.experiment.title, cases))


def _finish_cases(
    setup: Setup,
    plans: Plans,
    folder: Folder,
    make_case: Callable[..., Any],
    finish_all: Callable[[Any, Resources], None],
) -> dict[str, dict[str, Any]]:
    """Each case's stored results, once those that were unfinished are done."""
    folders = {name: folder / "cases" / name if name else folder for name in plans}
    unfinished = [
        make_case(name, setup.cases.get(name, setup), plans[name], own)
        for name, own in folders.items()
        if not own.exists(RESULTS)
    ]
    # A case may ask for resources of its own.
    for resources in dict.fromkeys(case.setup.experiment.resources for case in unfinished):
        finish_all([c for c in unfinished if c.setup.experiment.resources == resources], resources)
    return {name: read_results(own) for name, own in folders.items()}


def _agents(setup: Setup, folder: Folder) -> dict[str, Policy]:
    if setup.cases:
        return {
            f"{case}/{name}": agent
            for case, each in setup.cases.items()
            for name, agent in _agents(each, folder / "cases" / case).items()
        }
    folders = {each.label: folder / each.folder for each in setup.experiment.runs}
    return {name: load_policy(each.locate(POLICY_FILE)) for name, each in folders.items()}
