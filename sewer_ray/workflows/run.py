"""The `run` command: train the agents, build the baselines, compare them all, and report."""

from typing import Any

from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.errors import InputError
from sewer_ray.policies.base import Policy
from sewer_ray.report.build import write_report
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, read_results
from sewer_ray.workflows.baselines import build_baselines, check_baselines
from sewer_ray.workflows.evaluate import check_ages, compare, store
from sewer_ray.workflows.experiment.files import Setup
from sewer_ray.workflows.train import check_agent, train_agent

_DECIDING = ("title", "agents", "baselines", "evaluation", "cases")


def run(setup: Setup, out: str, address: str | None) -> dict[str, Any]:
    for each in setup.cases.values() or [setup]:
        _check(each)
    check_address(address)
    with open_run(out, "run", setup.fingerprint(*_DECIDING), defaults=setup.defaults) as folder:
        if not folder.exists(RESULTS):
            with connect(address):
                _finish(setup, folder)
        return read_results(folder) | {"report": write_report(folder)}


def _check(setup: Setup) -> None:
    if not setup.experiment.agents and not setup.experiment.baselines:
        raise InputError("The experiment has nothing to compare. List `agents` or `baselines`.")
    for name in setup.experiment.agents:
        check_agent(setup, name)
    check_baselines(setup)
    check_ages(setup)


def _finish(setup: Setup, folder: Folder) -> dict[str, Any]:
    if not folder.exists(RESULTS):
        results = _cases(setup, folder) if setup.cases else _single(setup, folder)
        store(folder, {"title": setup.experiment.title, **results})
    return read_results(folder)


def _single(setup: Setup, folder: Folder) -> dict[str, Any]:
    policies: dict[str, Policy] = {}
    training = {}
    for name in setup.experiment.agents:
        policies[name], record = train_agent(setup, name, folder / "agents" / name)
        training[name] = record.to_dict()
    baselines, wording = build_baselines(setup, folder / "baselines")
    results = compare(setup, policies | baselines, folder)
    return results | {"training": training, "rules": wording}


def _cases(setup: Setup, folder: Folder) -> dict[str, Any]:
    cases = {name: _finish(case, folder / "cases" / name) for name, case in setup.cases.items()}
    return {
        key: [{"case": name, **row} for name, case in cases.items() for row in case[key]]
        for key in ("results", "differences", "optimum", "gaps")
    } | {
        "cases": {
            name: {key: case[key] for key in ("objective", "model", "scenario", "rules")}
            for name, case in cases.items()
        }
    }
