"""The `train` command, and the training of each agent of an experiment."""

from collections.abc import Sequence
from typing import Literal

import pyarrow as pa
from pydantic import Field

from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.degradation.files import ModelSource
from sewer_ray.errors import InputError
from sewer_ray.exact.problem import check_solvable
from sewer_ray.policies.agent import Agent
from sewer_ray.policies.base import Policy
from sewer_ray.policies.files import POLICY_FILE, dump_policy, load_policy
from sewer_ray.report.build import write_report
from sewer_ray.results import Result
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, read_results, write_results
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.records import TrainingRecord
from sewer_ray.training.worst_gap import WorstGap
from sewer_ray.workflows.experiment.files import Setup, from_flags, name_models
from sewer_ray.workflows.public import Location, Overrides, public

_AGENT = "agent"


class TrainedAgent(Result):
    """What `train` returns. It goes wherever a policy file would."""

    policy: Policy = Field(exclude=True, repr=False)
    policy_file: str | None = Field(serialization_alias="policy")
    """Where `policy.npz` is, if `out` was given."""
    steps: int
    """Decisions learned from: those asked for, rounded up to whole updates."""
    train_seconds: float
    """Sampling and learning by the wall clock, without starting Ray and the workers."""
    steps_per_second: float
    table: pa.Table = Field(exclude=True, repr=False)
    """The learning curve: `steps`, `seconds`, `cost_per_decision` and the learner's statistics."""


@public
def train(
    model: ModelSource | Sequence[ModelSource],
    *,
    steps: int | None = None,
    preset: Literal["fast", "paper"] = "fast",
    prognosis: ModelSource | None = None,
    seed: int = 0,
    runners: int | None = None,
    learners: int | None = None,
    gpus: int | None = None,
    settings: Overrides = None,
    out: Location | None = None,
    address: str | None = None,
) -> TrainedAgent:
    """Train one agent with PPO on pipes that follow `model`, for 5 million steps by default.

    Given several models, training aims at the worst gap over them. `prognosis` is the model whose
    S(age) the agent sees, by default the first. Giving the same `out` again resumes the run.
    """
    models = name_models(model)
    agent: dict[str, object] = {"model": list(models)}
    if prognosis is not None:
        ((name, seen),) = name_models(prognosis).items()
        while models.setdefault(name, seen) != seen:
            name += "+"
        agent["prognosis"] = name
    flags = {
        "seed": seed,
        "training": {"preset": preset, "steps": steps},
        "agents": {_AGENT: agent},
        "resources": {"runners": runners, "learners": learners, "gpus": gpus},
    }
    setup = from_flags(flags, settings, ("training", "resources"), models)
    check_agent(setup, _AGENT)
    check_address(address)
    with open_run(out, "train", setup.fingerprint("agents"), defaults=setup.defaults) as folder:
        if not folder.exists(RESULTS):
            with connect(address):
                write_results(folder, train_agent(setup, _AGENT, folder)[1].to_dict())
        if folder.kept:
            write_report(folder)
        record = TrainingRecord.model_validate(read_results(folder))
        return TrainedAgent(
            policy=load_policy(folder.locate(POLICY_FILE)),
            policy_file=folder.locate(POLICY_FILE) if folder.kept else None,
            steps=record.steps,
            train_seconds=record.train_seconds,
            steps_per_second=record.steps_per_second,
            table=pa.Table.from_pylist(record.curve),
        )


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


def train_agent(setup: Setup, name: str, folder: Folder) -> tuple[Agent, TrainingRecord]:
    """Train or resume, write the policy file, and return the agent with its record."""
    from sewer_ray.training import trainer

    experiment, task = setup.experiment, _task(setup, name)
    seed = experiment.agents[name].seed
    trained = trainer.train(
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
    return agent, TrainingRecord(
        models=[model.name for model in task.models],
        steps=trained.steps,
        train_seconds=trained.seconds,
        steps_per_second=trained.steps / trained.seconds,
        curve=trained.curve,
    )


def _task(setup: Setup, name: str) -> PipeTask:
    agent = setup.experiment.agents[name]
    return PipeTask(
        setup.experiment.scenario,
        tuple(setup.models[model] for model in agent.model),
        setup.models[agent.prognosis or agent.model[0]],
        agent.training,
    )
