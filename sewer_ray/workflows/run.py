"""The `run` command: train the agents, build the baselines, compare them all, and report."""

from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.errors import InputError
from sewer_ray.policies.base import Policy
from sewer_ray.policies.files import POLICY_FILE, digest_of, load_policy
from sewer_ray.report.build import write_report
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, read_results
from sewer_ray.training.results import CaseScores, ExperimentScores, open_scores
from sewer_ray.workflows.baselines import build_baselines, check_baselines
from sewer_ray.workflows.evaluate import check_policies, compare, store
from sewer_ray.workflows.experiment.files import Setup, open_experiment
from sewer_ray.workflows.public import Location, Overrides, public
from sewer_ray.workflows.train import check_agent, train_agent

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
    code: dict[str, str] = {}
    for each in setup.cases.values() or [setup]:
        _check(each)
        code |= {name: digest_of(policy) for name, policy in each.code.items() if out}
    check_address(address)
    decisive = setup.fingerprint(*_DECIDING) | {"code": code or None}
    with open_run(out, "run", decisive, defaults=setup.defaults) as folder:
        if not folder.exists(RESULTS):
            with connect(address):
                _finish(setup, folder)
        report = {"report": write_report(folder)} if folder.kept else {}
        return open_scores(read_results(folder) | report | {"policies": _agents(setup, folder)})


def _check(setup: Setup) -> None:
    if not setup.experiment.agents and not setup.experiment.baselines:
        raise InputError("The experiment has nothing to compare. List `agents` or `baselines`.")
    for name in setup.experiment.agents:
        check_agent(setup, name)
    check_baselines(setup)
    check_policies(setup, setup.code)


def _finish(setup: Setup, folder: Folder) -> None:
    if not folder.exists(RESULTS):
        store(folder, _cases(setup, folder) if setup.cases else _single(setup, folder))


def _single(setup: Setup, folder: Folder) -> ExperimentScores:
    policies: dict[str, Policy] = {}
    training = {}
    for name in setup.experiment.agents:
        policies[name], training[name] = train_agent(setup, name, folder / "agents" / name)
    baselines, wording = build_baselines(setup, folder / "baselines")
    scores = compare(setup, policies | baselines, folder)
    added = {"title": setup.experiment.title, "training": training, "rules": wording}
    return ExperimentScores.model_validate(scores.stored() | added)


def _cases(setup: Setup, folder: Folder) -> CaseScores:
    cases = {}
    for name, case in setup.cases.items():
        _finish(case, folder / "cases" / name)
        cases[name] = ExperimentScores.model_validate(read_results(folder / "cases" / name))
    return CaseScores.join(setup.experiment.title, cases)


def _agents(setup: Setup, folder: Folder) -> dict[str, Policy]:
    if setup.cases:
        return {
            f"{case}/{name}": agent
            for case, each in setup.cases.items()
            for name, agent in _agents(each, folder / "cases" / case).items()
        }
    folders = {name: folder / "agents" / name for name in setup.experiment.agents}
    return {name: load_policy(each.locate(POLICY_FILE)) for name, each in folders.items()}
