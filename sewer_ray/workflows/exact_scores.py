"""The optimum beside each policy's exact cost and gap, as independent jobs for any `map`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sewer_ray.degradation.model import Model
from sewer_ray.evaluation.action_map import action_map
from sewer_ray.evaluation.episodes import Contest
from sewer_ray.evaluation.spreading import Map
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.problem import ExactCosts, check_solvable
from sewer_ray.exact.scoring import score
from sewer_ray.pipe.scenario import Objective
from sewer_ray.policies.base import Policy
from sewer_ray.policies.table import ActionTable
from sewer_ray.progress import progress

OPTIMUM = "optimum"


@dataclass(frozen=True)
class _Job:
    policy: str | None
    """None for the optimum."""
    model: Model
    objective: Objective
    ages: tuple[float, ...]


def check_exact(contest: Contest, ages: Sequence[float], others: Iterable[Model] = ()) -> None:
    check_solvable(contest.scenario, contest.model, contest.objective, ages)
    for model in (contest.model, *others):
        check_solvable(contest.scenario, model)


def exact_scores(
    contest: Contest, ages: Sequence[float], others: Mapping[str, Model], spread: Map
) -> dict[str, Any]:
    """`optimum` and `exact` rows for the contest, and `gaps` under its model and the `others`.

    Hidden pipes get the optimum alone: the fully observed one, as a bound.
    """
    names = [None, *(contest.policies if contest.scenario.inspection is None else ())]
    asked = {name: _Job(name, contest.model, contest.objective, tuple(ages)) for name in names}

    def gap_job(name: str | None, model: Model) -> _Job:
        if model == contest.model and contest.objective == "lifecycle":
            return asked[name]
        return _Job(name, model, "lifecycle", ())

    models = {contest.model.name: contest.model} | {
        label: model for label, model in others.items() if model != contest.model
    }
    # A policy that counts down one episode has no lifecycle to speak of.
    lasting = [name for name in names if name and not _counts_down(contest.policies[name])]
    for_gaps = [gap_job(name, model) for name in (None, *lasting) for model in models.values()]
    jobs = sorted(dict.fromkeys([*asked.values(), *for_gaps]), key=lambda j: j.policy is not None)
    done: dict[_Job, tuple[ExactCosts, Any]] = {}
    with progress("Exact costs", len(jobs)) as advance:
        for job, outcome in zip(jobs, spread(_work, contest, jobs), strict=True):
            done[job] = outcome
            advance(len(done), "")

    def rows(name: str | None) -> list[dict[str, Any]]:
        costs = done[asked[name]][0]
        fixed = {"policy": name or OPTIMUM, "error_bound": costs.error_bound}
        return [fixed | row for row in costs.rows()]

    def gap(name: str, model: Model) -> float:
        return done[gap_job(name, model)][0].gap_to(done[gap_job(None, model)][0])

    return {
        "optimum": rows(None),
        "optimum_map": done[gap_job(None, contest.model)][1],
        "exact": [row for name in names if name for row in rows(name)],
        "gaps": [
            {"policy": name, "model": label, "gap": gap(name, model)}
            for name in lasting
            for label, model in models.items()
        ],
    }


def _counts_down(policy: Policy) -> bool:
    return isinstance(policy, ActionTable) and policy.clocked


def _work(contest: Contest, job: _Job) -> tuple[ExactCosts, Any]:
    arguments = (contest.scenario, job.model, job.objective, job.ages)
    if job.policy is not None:
        return score(contest.policies[job.policy], *arguments), None
    solution = solve(*arguments)
    if job.objective != "lifecycle" or job.model != contest.model:
        return solution.costs, None
    return solution.costs, action_map(solution.policy, contest.scenario, contest.model)
