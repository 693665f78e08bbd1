"""Finishing an experiment on a cohort: train the agents, tune every policy, and compare them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sewer_ray import ran_on
from sewer_ray.cluster.workers import Workers
from sewer_ray.evaluation.spreading import Map
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.planning.search.outcomes import estimate
from sewer_ray.planning.search.planner import Outcome, Planner
from sewer_ray.planning.search.trials import Effort
from sewer_ray.planning.strategies.user import own_strategies
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import write_results
from sewer_ray.storage.stages import Stages
from sewer_ray.storage.tables import write_csv, write_parquet
from sewer_ray.training.cohort_results import CohortCost, CohortScores, differences
from sewer_ray.training.settings import Resources
from sewer_ray.training.trainer import train_all
from sewer_ray.workflows.agents import AgentPlan
from sewer_ray.workflows.experiment.cohort import CohortExperiment
from sewer_ray.workflows.experiment.files import Setup

_REACH_RUNS, _RUNS = 200_000, (10, 100)


class CohortCase:
    def __init__(self, name: str, setup: Setup, plans: Sequence[AgentPlan], folder: Folder) -> None:
        assert isinstance(setup.experiment, CohortExperiment)
        self.setup, self.experiment, self.folder = setup, setup.experiment, folder
        self._plans, prefix = {plan.name: plan for plan in plans}, f"{name}/" if name else ""
        self.trainees = {
            run: self._plans[run.agent].trainee(prefix + run.label, run.seed, folder / run.folder)
            for run in self.experiment.runs
        }

    def finish(self, spread: Map) -> None:
        experiment, problem = self.experiment, self.setup.cohort
        trained = {r: self._plans[r.agent].conclude(each) for r, each in self.trainees.items()}
        rivals: dict[str, Any] = {run.label: agent for run, (agent, _) in trained.items()}
        names = [*experiment.baselines, *rivals]
        rivals |= own_strategies(self.setup.code, problem)
        planner = Planner(
            Stages(self.folder),
            problem,
            names,
            self._effort,
            experiment.seed,
            spread,
            rivals=rivals,
        )
        outcomes = planner.compare(planner.tuned_policies())

        baselines = {name: outcomes[name].forecast.cost for name in experiment.baselines}
        rows = [_row(outcomes[name], name, None) for name in baselines]
        agents: dict[str, list[np.ndarray]] = {}
        for run in trained:
            rows.append(_row(outcomes[run.label], run.agent, run.seed if run.among_seeds else None))
            agents.setdefault(run.agent, []).append(outcomes[run.label].forecast.cost)
        seeds = list(dict.fromkeys(row.seed for row in rows[len(baselines) :])) or [None]
        about = {"name": self.setup.cohort_name, "reaches": len(problem.reaches)}
        about |= {"budget": problem.budget, "years": problem.years}
        scores = CohortScores(
            title=experiment.title,
            scenario=about | problem.scenario.model_dump(mode="json"),
            results=rows,
            **differences({k: np.array(v) for k, v in agents.items()}, baselines, seeds),
            training={run.label: record for run, (_, record) in trained.items()},
        )
        store(self.folder, scores)

    @property
    def _effort(self) -> Effort:
        named, evaluation = self.experiment.named, self.experiment.evaluation
        usual = np.clip(math.ceil(_REACH_RUNS / len(self.setup.cohort.reaches)), *_RUNS)
        runs = evaluation.runs or (load_scenario(named).runs if named else int(usual))
        return Effort(runs, runs, runs, evaluation.tuning_reaches)


def finish_all(cases: Sequence[CohortCase], resources: Resources) -> None:
    """Train every case's agents side by side, then score them on the evaluator pool."""
    train_all([each for case in cases for each in case.trainees.values()], resources)
    with Workers(None, resources.evaluators, always_on_pool=True) as workers:
        for case in cases:
            case.finish(workers.map)


def store(folder: Folder, scores: CohortScores) -> None:
    write_parquet(folder, "results.parquet", scores.table)
    write_csv(folder, "results.csv", scores.table)
    write_results(folder, scores.model_copy(update={"ran_on": ran_on.so_far()}).stored())


def _row(outcome: Outcome, policy: str, seed: int | None) -> CohortCost:
    forecast = outcome.forecast
    return CohortCost(
        policy=policy,
        seed=seed,
        **dict(estimate(forecast.cost)),
        runs=len(forecast.cost),
        final_mean_age=forecast.mean_age.mean(),
        parameters=outcome.tuning.choice,
    )
