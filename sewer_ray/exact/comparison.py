"""The optimum beside each policy's exact cost and gap, as independent jobs for any `map`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sewer_ray.degradation.model import Model
from sewer_ray.evaluation.action_map import action_map
from sewer_ray.evaluation.episodes import Comparison
from sewer_ray.evaluation.scores import ActionMap, Cost, ExactCost, Gap
from sewer_ray.evaluation.spreading import Map
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.problem import ExactCosts, check_solvable
from sewer_ray.exact.scoring import has_lifecycle, score
from sewer_ray.pipe.scenario import Objective, Scenario
from sewer_ray.policies.base import Policy
from sewer_ray.policies.table import ActionTable
from sewer_ray.progress import progress

OPTIMUM = "optimum"

Outcome = tuple[ExactCosts, ActionMap | None]


@dataclass(frozen=True)
class ExactJob:
    policy: str | None
    """None for the optimum."""
    scenario: Scenario
    model: Model
    objective: Objective
    ages: tuple[float, ...]


def work(policies: Mapping[str, Policy], job: ExactJob) -> Outcome:
    arguments = (job.scenario, job.model, job.objective, job.ages)
    if job.policy is not None:
        return score(policies[job.policy], *arguments), None
    solution = solve(*arguments)
    if job.objective != "lifecycle":
        return solution.costs, None
    return solution.costs, action_map(solution.policy, job.scenario, job.model)


@dataclass(frozen=True)
class ExactScores:
    costs: list[ExactCost] = field(default_factory=list)
    optimum: list[ExactCost] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    optimum_map: ActionMap | None = None

    def beside(self, rows: Sequence[Cost], model: str) -> list[Cost]:
        """`rows`, each with its exact cost and its policy's gap under `model`, where known."""
        means = {(row.policy, row.age): row.mean for row in self.costs}
        gaps = {row.policy: row.gap for row in self.gaps if row.model == model}
        return [
            row.model_copy(
                update={"exact": means[row.policy, row.age], "gap": gaps.get(row.policy)}
            )
            if (row.policy, row.age) in means
            else row
            for row in rows
        ]


@dataclass(frozen=True)
class ExactComparison:
    """Costs from `ages` under the comparison's model, and gaps under it and the `others`.

    Hidden pipes get the optimum alone: the fully observed one, as a bound.
    """

    comparison: Comparison
    ages: tuple[float, ...]
    others: Mapping[str, Model] = field(default_factory=dict)

    @property
    def models(self) -> dict[str, Model]:
        own = self.comparison.model
        return {own.name: own} | {name: each for name, each in self.others.items() if each != own}

    def check(self) -> None:
        """Raise `InputError` at once if the pipe is past the limits of exact methods."""
        comparison = self.comparison
        check_solvable(comparison.scenario, comparison.model, comparison.objective, self.ages)
        for model in self.models.values():
            check_solvable(comparison.scenario, model)

    def jobs(self, name: str | None) -> list[ExactJob]:
        """All that one policy needs, or with None the optimum."""
        wanted = [self._costs_job(name), *(self._gap_job(name, m) for m in self.models.values())]
        return list(dict.fromkeys(job for job in wanted if self._can_do(job)))

    def score(self, spread: Map, done: Mapping[ExactJob, Outcome] | None = None) -> ExactScores:
        """Jobs that are already `done` are not done again."""
        names, known = list(self.comparison.policies), dict(done or {})
        jobs = [job for name in (None, *names) for job in self.jobs(name) if job not in known]
        with progress("Exact costs", len(jobs)) as advance:
            outcomes = spread(work, self.comparison.policies, jobs)
            for count, (job, outcome) in enumerate(zip(jobs, outcomes, strict=True), 1):
                known[job] = outcome
                advance(count, "")

        def rows(name: str | None) -> list[ExactCost]:
            job = self._costs_job(name)
            return known[job][0].rows(name or OPTIMUM) if job in known else []

        def gap(name: str, model: Model) -> float:
            return known[self._gap_job(name, model)][0].gap_to(known[self._gap_job(None, model)][0])

        return ExactScores(
            [row for name in names for row in rows(name)],
            rows(None),
            [
                Gap(policy=name, model=label, gap=gap(name, model))
                for name in names
                for label, model in self.models.items()
                if self._gap_job(name, model) in known
                and has_lifecycle(self.comparison.policies[name])
            ],
            known[self._gap_job(None, self.comparison.model)][1],
        )

    def _costs_job(self, name: str | None) -> ExactJob:
        each = self.comparison
        return ExactJob(name, each.scenario, each.model, each.objective, self.ages)

    def _gap_job(self, name: str | None, model: Model) -> ExactJob:
        asked = self._costs_job(name)
        if (asked.model, asked.objective) == (model, "lifecycle"):
            return asked
        return ExactJob(name, asked.scenario, model, "lifecycle", ())

    def _can_do(self, job: ExactJob) -> bool:
        if job.policy is None:
            return True
        policy = self.comparison.policies.get(job.policy)  # One that still trains has no clock.
        if job.scenario.inspection is not None or (policy and policy.remembers):
            return False
        if policy is None or job.objective == "episode" or has_lifecycle(policy):
            return True
        return isinstance(policy, ActionTable) and job == self._costs_job(job.policy)
