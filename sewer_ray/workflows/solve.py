"""The steps of `solve`, and what it shares with `explain`."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from sewer_ray.degradation.model import Model
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.problem import check_solvable
from sewer_ray.pipe.scenario import Objective, Scenario
from sewer_ray.policies.base import Policy
from sewer_ray.policies.files import POLICY_FILE, dump_policy
from sewer_ray.settings import apply_overrides, validate
from sewer_ray.storage.runs import RESULTS, open_run, read_results, write_results

log = logging.getLogger(__name__)

Work = Callable[[], tuple[dict[str, Any], Callable[[], Policy]]]
"""Gives the results, and a way to get the policy if it is to be stored."""


def scenario_with(overrides: Iterable[str]) -> Scenario:
    return validate(Scenario, apply_overrides({}, overrides), "--set")


def fingerprint(scenario: Scenario, models: Sequence[Model]) -> dict[str, Any]:
    dynamics = {
        f"{number} ({model.name})": model.model_dump(mode="json", include={"initial", "hazards"})
        for number, model in enumerate(models, 1)
    }
    return scenario.model_dump(mode="json") | {"model": ", ".join(dynamics), "models": dynamics}


def run_once(
    command: str, settings: Mapping[str, Any], out: str | None, work: Work
) -> dict[str, Any]:
    """Do the work, or with `out` keep its results and policy there and read them back."""
    if out is None:
        return work()[0]
    with open_run(out, command, settings) as folder:
        if not (folder.exists(RESULTS) and folder.exists(POLICY_FILE)):
            results, policy = work()
            folder.write(POLICY_FILE, dump_policy(policy()))
            write_results(folder, results)
        return read_results(folder) | {"policy": folder.locate(POLICY_FILE)}


def run_solve(
    scenario: Scenario, model: Model, objective: Objective, ages: Sequence[float], out: str | None
) -> dict[str, Any]:
    check_solvable(scenario, model, objective, ages)
    if scenario.inspection is not None:
        log.warning("Solving as if the pipe were always in view: no survey plan can cost less.")
    for caution in model.cautions:
        log.warning("%s", caution)

    def work() -> tuple[dict[str, Any], Callable[[], Policy]]:
        log.info("Solving a pipe of %d segments under %s.", scenario.pipe.segments, model.name)
        solution = solve(scenario, model, objective, ages)
        results = {
            "model": model.name,
            "objective": objective,
            "results": solution.costs.rows(),
            "error_bound": solution.costs.error_bound,
            "states": solution.states,
            "greatest_age": solution.greatest_age,
        }
        return results, lambda: solution.policy

    settings = {"objective": objective, "ages": list(ages), **fingerprint(scenario, [model])}
    return run_once("solve", settings, out, work)
