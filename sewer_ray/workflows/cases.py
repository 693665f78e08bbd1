"""Finishing the cases of an experiment, with all that is independent under way at once."""

from collections.abc import Sequence
from typing import Any

from sewer_ray.cluster.early_tasks import EarlyTasks
from sewer_ray.cluster.workers import Workers
from sewer_ray.errors import InputError
from sewer_ray.evaluation.spreading import Map
from sewer_ray.exact.comparison import ExactJob, work
from sewer_ray.policies.base import Policy
from sewer_ray.policies.rules import heuristics
from sewer_ray.progress import progress
from sewer_ray.storage.folder import Folder
from sewer_ray.training.records import TrainingRecord
from sewer_ray.training.results import ExperimentScores
from sewer_ray.training.settings import Resources
from sewer_ray.training.trainer import train_all
from sewer_ray.workflows import baselines
from sewer_ray.workflows.agents import AgentPlan
from sewer_ray.workflows.evaluate import compare, exact_comparison, store
from sewer_ray.workflows.experiment.files import Setup

Key = tuple["Case | None", ExactJob | str]
"""An exact job or the name of a rule to tune, with its case. Cases share the optimum's jobs."""


class Case:
    """One comparison of agents and baselines. An experiment without `cases` is one with no name."""

    def __init__(self, name: str, setup: Setup, plans: Sequence[AgentPlan], folder: Folder) -> None:
        self.setup, self.folder, prefix = setup, folder, f"{name}/" if name else ""
        by_agent, runs = {plan.name: plan for plan in plans}, setup.experiment.runs
        self._plans = {run.label: by_agent[run.agent] for run in runs}
        self.trainees = {
            run.label: by_agent[run.agent].trainee(
                prefix + run.label, run.seed, folder / run.folder
            )
            for run in runs
        }
        self._agents: dict[str, Policy] = {}
        self._records: dict[str, TrainingRecord] = {}
        self._untuned = baselines.searches(setup, folder / "baselines")
        self._unscored: list[str | None] = [None, *heuristics(setup.experiment.step_years)]

    def store_finished(self) -> None:
        for name, trainee in self.trainees.items():
            if trainee.finished and name not in self._agents:
                self._agents[name], self._records[name] = self._plans[name].conclude(trainee)
                self._unscored.append(name)

    def get_ahead(self, ahead: EarlyTasks[Key]) -> None:
        """Begin the exact work that has become possible."""
        experiment, names, self._unscored = self.setup.experiment, self._unscored, []
        if not names or experiment.resources.evaluators:  # That is a limit on scoring at once.
            return
        for rule, search in self._untuned.items():
            ahead.begin((self, rule), search)
        fixed = heuristics(experiment.step_years)
        policies = {n: fixed[n] for n in experiment.baselines if n in fixed} | self._agents
        exact = exact_comparison(self.setup, policies)
        try:
            exact.check()
        except InputError:
            return  # `compare` says why.
        if not experiment.evaluation.exact:
            return
        for name in names:
            if name is None:
                for job in exact.jobs(None):
                    ahead.begin((None, job), work, {}, job)
            elif name in policies:
                for job in exact.jobs(name):
                    ahead.begin((self, job), work, {name: policies[name]}, job)

    def finish(self, done: dict[Key, Any], spread: Map) -> None:
        own = {job: outcome for (case, job), outcome in done.items() if case in (self, None)}
        exact = {job: outcome for job, outcome in own.items() if isinstance(job, ExactJob)}
        others, wording = baselines.build_baselines(self.setup, self.folder / "baselines", spread)
        agents = {name: self._agents[name] for name in self.trainees}
        scores = compare(self.setup, agents | others, self.folder, spread, exact)
        training = {name: self._records[name] for name in self.trainees}
        added = {"title": self.setup.experiment.title, "training": training, "rules": wording}
        seeds = [(run.agent, run.seed) for run in self.setup.experiment.runs if run.among_seeds]
        store(
            self.folder, ExperimentScores.model_validate(scores.stored() | added).with_seeds(seeds)
        )


def finish_all(cases: Sequence[Case], resources: Resources) -> None:
    """Train every case's agents side by side, score exactly as cores fall free, and compare."""
    done: dict[Key, Any] = {}
    with EarlyTasks[Key]() as ahead:

        def catch_up(cores_to_spare: bool) -> None:
            for case in cases:
                case.store_finished()
                if cores_to_spare:
                    case.get_ahead(ahead)

        train_all([each for case in cases for each in case.trainees.values()], resources, catch_up)
        catch_up(cores_to_spare=True)
        if len(ahead):
            with progress("Exact work", len(ahead)) as advance:
                for (case, job), outcome in ahead.outcomes():
                    done[case, job] = outcome
                    if case and isinstance(job, str):
                        baselines.keep_rule(case.setup, case.folder / "baselines", job, outcome)
                    advance(len(done), "")
    with Workers(evaluators=resources.evaluators, always_on_pool=True) as workers:
        for case in cases:
            case.finish(done, workers.map)
