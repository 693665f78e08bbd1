"""The `run` command: train the agents, build the baselines, compare them all, and report."""

from collections.abc import Mapping, Sequence

from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.errors import InputError
from sewer_ray.policies.base import Policy
from sewer_ray.policies.files import POLICY_FILE, digest_of, load_policy
from sewer_ray.report.build import write_report
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, read_results
from sewer_ray.training.results import CaseScores, ExperimentScores, open_scores
from sewer_ray.workflows.agents import AgentPlan
from sewer_ray.workflows.baselines import check_baselines
from sewer_ray.workflows.evaluate import check_policies, store
from sewer_ray.workflows.experiment.files import Setup, open_experiment
from sewer_ray.workflows.public import Location, Overrides, public

_DECIDING = ("title", "seeds", "agents", "baselines", "evaluation", "cases")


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
    settings: Overrides = None,
    out: Location | None = None,
    address: str | None = None,
) -> ExperimentScores | CaseScores:
    """Train an experiment's agents and score them beside its baselines.

    `experiment` is a YAML file, or a bundled one such as `demo`. A file that names code to run is
    refused unless `trust_code` is set. Giving the same `out` again resumes the run.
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
    with open_run(out, "run", decisive, defaults=setup.defaults) as folder:
        if not folder.exists(RESULTS):
            with connect(address):
                _finish(setup, plans, folder)
        report = {"report": write_report(folder)} if folder.kept else {}
        return open_scores(read_results(folder) | report | {"policies": _agents(setup, folder)})


def _checked(setup: Setup) -> list[AgentPlan]:
    if not setup.experiment.agents and not setup.experiment.baselines:
        raise InputError("The experiment has nothing to compare. List `agents` or `baselines`.")
    plans = [AgentPlan(setup, name) for name in setup.experiment.agents]
    check_baselines(setup)
    check_policies(setup, setup.code)
    return plans


def _finish(setup: Setup, plans: Mapping[str, Sequence[AgentPlan]], folder: Folder) -> None:
    from sewer_ray.workflows.cases import Case, finish_all  # Imports Ray.

    folders = {name: folder / "cases" / name if name else folder for name in plans}
    unfinished = [
        Case(name, setup.cases.get(name, setup), plans[name], own)
        for name, own in folders.items()
        if not own.exists(RESULTS)
    ]
    # A case may ask for resources of its own.
    for resources in dict.fromkeys(case.setup.experiment.resources for case in unfinished):
        finish_all([c for c in unfinished if c.setup.experiment.resources == resources], resources)
    if setup.cases:
        cases = {n: ExperimentScores.model_validate(read_results(f)) for n, f in folders.items()}
        store(folder, CaseScores.join(setup.experiment.title, cases))


def _agents(setup: Setup, folder: Folder) -> dict[str, Policy]:
    if setup.cases:
        return {
            f"{case}/{name}": agent
            for case, each in setup.cases.items()
            for name, agent in _agents(each, folder / "cases" / case).items()
        }
    folders = {each.label: folder / each.folder for each in setup.experiment.runs}
    return {name: load_policy(each.locate(POLICY_FILE)) for name, each in folders.items()}
