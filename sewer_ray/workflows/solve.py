"""The `solve` command, and what it shares with `explain`."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar, get_args

import pyarrow as pa
from pydantic import Field

from sewer_ray.degradation.files import ModelSource, load_model
from sewer_ray.degradation.model import Model
from sewer_ray.errors import InputError
from sewer_ray.evaluation.scores import StartAge, age_label
from sewer_ray.exact import optimum
from sewer_ray.exact.problem import check_solvable
from sewer_ray.pipe.scenario import Objective, Scenario
from sewer_ray.policies.base import Policy
from sewer_ray.policies.files import POLICY_FILE, dump_policy, load_policy
from sewer_ray.results import Result
from sewer_ray.settings import defaults_of, given_settings, validate
from sewer_ray.storage.runs import RESULTS, open_run, read_results, write_results
from sewer_ray.workflows.public import Ages, Location, Overrides, given_ages, public

log = logging.getLogger(__name__)


class FoundPolicy(Result):
    """A result that goes wherever a policy file would."""

    get_policy: Callable[[], Policy] = Field(exclude=True, repr=False)
    policy_file: str | None = Field(default=None, serialization_alias="policy")
    """Where `policy.npz` is, if `out` was given."""

    @property
    def policy(self) -> Policy:
        return self.get_policy()


class LeastCost(Result):
    """The optimum's expected cost in euros, from one start age or over `all`."""

    age: StartAge
    mean: float


class Optimum(FoundPolicy):
    """What `solve` returns."""

    model: str
    objective: Objective
    results: list[LeastCost]
    """In euros, from each start age."""
    error_bound: float
    """No cost is further than this from its true value."""
    states: int
    """How many pairs of age and counts were visited."""
    greatest_age: float
    """In years: where age was cut off. The error bound covers the cut."""

    @property
    def table(self) -> pa.Table:
        return pa.Table.from_pylist(
            [{"age": age_label(r.age), "mean": r.mean} for r in self.results]
        )


Found = TypeVar("Found", bound=FoundPolicy)


@public
def solve(
    model: ModelSource,
    *,
    objective: Objective = "lifecycle",
    ages: Ages = (0, 25, 50),
    settings: Overrides = None,
    out: Location | None = None,
) -> Optimum:
    """The best possible policy for a pipe, and its cost. Ray does not start.

    Args:
        model: How the pipe wears: a bundled model's name, a model file or a fit's result.
        objective: `lifecycle` is the discounted cost without end, and `episode` the plain sum over
            the scenario's decisions.
        ages: The start ages, in years, from which to give the cost.
        settings: Changes to the scenario, such as `{"pipe.length_m": 60}`.
        out: A folder for `policy.npz` and the results.
    """
    if objective not in get_args(Objective):
        raise InputError(f"--objective is {objective}. Give {' or '.join(get_args(Objective))}.")
    driving, starts = load_model(model), given_ages(ages)
    scenario = scenario_for([driving], settings)
    check_solvable(scenario, driving, objective, starts)
    if scenario.inspection is not None:
        log.warning("Solving as if the pipe were always in view: no survey plan can cost less.")

    def work() -> Optimum:
        log.info("Solving a pipe of %d segments under %s.", scenario.pipe.segments, driving.name)
        solution = optimum.solve(scenario, driving, objective, starts)
        return Optimum(
            model=driving.name,
            objective=objective,
            results=[LeastCost(age=row.age, mean=row.mean) for row in solution.costs.rows("")],
            error_bound=solution.costs.error_bound,
            states=solution.states,
            greatest_age=solution.greatest_age,
            get_policy=lambda: solution.policy,
        )

    decisive = {"objective": objective, "ages": starts, **fingerprint(scenario, [driving])}
    return run_once("solve", Optimum, decisive, [model], out, work)


def scenario_for(models: Iterable[Model], settings: Overrides) -> Scenario:
    """The scenario that `settings` describe, with a notice of all that the user should know."""
    scenario, listed = validate(Scenario, given_settings(settings), "--set"), list(models)
    for notice in (*scenario.notices(listed), *(text for m in listed for text in m.cautions)):
        log.warning("%s", notice)
    return scenario.for_models(listed)


def fingerprint(scenario: Scenario, models: Sequence[Model]) -> dict[str, Any]:
    dynamics = {
        f"{number} ({model.name})": model.model_dump(mode="json", include={"initial", "hazards"})
        for number, model in enumerate(models, 1)
    }
    return scenario.model_dump(mode="json") | {"model": ", ".join(dynamics), "models": dynamics}


def run_once(
    command: str,
    kind: type[Found],
    settings: Mapping[str, Any],
    inputs: Iterable[object],
    out: Location | None,
    work: Callable[[], Found],
) -> Found:
    """Do the work, or with `out` keep its results and policy there and read them back."""
    if out is None:
        return work()
    with open_run(
        out, command, settings, defaults=defaults_of(Scenario()), inputs=inputs
    ) as folder:
        if not folder.exists(RESULTS):
            found = work()
            folder.write(POLICY_FILE, dump_policy(found.policy))
            write_results(folder, found.to_dict())
        file = folder.locate(POLICY_FILE)
        policy = load_policy(file)
        return kind(**read_results(folder), policy_file=file, get_policy=lambda: policy)
