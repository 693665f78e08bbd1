"""Training one agent of an experiment, on one model or against the worst of several."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.errors import InputError
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.problem import check_solvable
from sewer_ray.exact.scoring import score
from sewer_ray.policies.agent import Agent
from sewer_ray.policies.files import POLICY_FILE, dump_policy
from sewer_ray.policies.network import Network
from sewer_ray.report.build import write_report
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, read_results, write_results
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.workflows.experiment.files import Setup

STEERING_ROUNDS = 16
_ROUGH_TOLERANCE = 3e-2
_STEERING_GAIN = 1.0
_LEAST_SHARE = 0.1  # Of an even split: a model that is never drawn would be forgotten.

log = logging.getLogger(__name__)


def train_alone(setup: Setup, out: str, address: str | None) -> dict[str, Any]:
    """The `train` command: an experiment of one agent, whose files fill the run folder."""
    (name,) = setup.experiment.agents
    check_agent(setup, name)
    check_address(address)
    with open_run(out, "train", setup.fingerprint("agents"), defaults=setup.defaults) as folder:
        if not folder.exists(RESULTS):
            with connect(address):
                write_results(folder, train_agent(setup, name, folder)[1])
        write_report(folder)
        return read_results(folder) | {"policy": folder.locate(POLICY_FILE)}


def check_agent(setup: Setup, name: str) -> None:
    task = _task(setup, name)
    if task.variants == 1:
        return
    if task.scenario.inspection is not None:
        raise InputError(
            f"{name} has several models and `inspection` is set. A belief follows one model, "
            "which would tell the agent the true one. Train it on one model."
        )
    for model in task.models:  # Gaps need each model's optimum.
        check_solvable(task.scenario, model)


def train_agent(setup: Setup, name: str, folder: Folder) -> tuple[Agent, dict[str, Any]]:
    """Train or resume, write the policy file, and return the agent with its record."""
    from sewer_ray.training.trainer import train

    experiment, task = setup.experiment, _task(setup, name)
    seed = experiment.agents[name].seed
    trained = train(
        task,
        task.training,
        folder,
        seed=experiment.seed if seed is None else seed,
        resources=experiment.resources,
        label=name,
        steer=WorstGap(task) if task.variants > 1 else None,
    )
    agent = task.agent(trained.actor)
    folder.write(POLICY_FILE, dump_policy(agent))
    return agent, {
        "models": [model.name for model in task.models],
        "steps": trained.steps,
        "train_seconds": trained.seconds,
        "steps_per_second": trained.steps / trained.seconds,
        "curve": trained.curve,
    }


class WorstGap:
    """Draws more often the model under which the agent is furthest from that model's optimum.

    The solver only weighs the models. The agent still learns from simulation alone.
    """

    def __init__(self, task: PipeTask) -> None:
        self.task = task
        self._optima: Sequence[Any] = ()

    def __call__(self, actor: Network, mixture: np.ndarray, before: int, after: int) -> np.ndarray:
        task, updates = self.task, self.task.training.updates
        if before * STEERING_ROUNDS // updates == after * STEERING_ROUNDS // updates:
            return mixture
        rough: Any = {"ages": (), "tolerance": _ROUGH_TOLERANCE}
        self._optima = self._optima or [solve(task.scenario, m, **rough).costs for m in task.models]
        agent = task.agent(actor)
        costs = [score(agent, task.scenario, model, **rough) for model in task.models]
        gaps = np.array([cost.gap_to(best) for cost, best in zip(costs, self._optima, strict=True)])
        log.debug("Gaps %s with the mixture %s", gaps.round(4), mixture.round(3))
        weights = mixture * np.exp(_STEERING_GAIN * gaps / max(gaps.max(), 1e-9))
        weights = np.maximum(weights / weights.sum(), _LEAST_SHARE / len(weights))
        return weights / weights.sum()


def _task(setup: Setup, name: str) -> PipeTask:
    agent = setup.experiment.agents[name]
    return PipeTask(
        setup.experiment.scenario,
        tuple(setup.models[model] for model in agent.model),
        setup.models[agent.prognosis or agent.model[0]],
        agent.training,
    )
