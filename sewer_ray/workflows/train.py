"""The `train` command: an experiment of one agent, whose files fill the run folder."""

import os
from collections.abc import Sequence
from typing import Literal

import pyarrow as pa
from pydantic import Field

from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.degradation.files import ModelSource
from sewer_ray.policies.base import Policy
from sewer_ray.policies.files import POLICY_FILE, PolicySource, digest_of, load_policy
from sewer_ray.report.build import write_report
from sewer_ray.results import Result
from sewer_ray.settings import given_settings
from sewer_ray.storage.runs import RESULTS, open_run, read_results, write_results
from sewer_ray.training.records import TrainingRecord
from sewer_ray.training.settings import is_no_prognosis
from sewer_ray.workflows.agents import AgentPlan
from sewer_ray.workflows.experiment.files import from_flags, name_models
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
    algorithm: str = "ppo",
    preset: Literal["fast", "paper"] = "fast",
    prognosis: ModelSource | None = None,
    start_from: PolicySource | None = None,
    seed: int = 0,
    runners: int | None = None,
    learners: int | None = None,
    gpus: int | None = None,
    settings: Overrides = None,
    out: Location | None = None,
    address: str | None = None,
) -> TrainedAgent:
    """Train one agent on pipes that follow `model`, for 5 million steps by default.

    `algorithm` is our own `ppo`, or RLlib's `rllib-ppo`, `dqn`, `appo`, `impala` or `sac`, which
    take their settings as `settings={"config": {...}}`.

    Given several models, training aims at the worst gap over them. `prognosis` is the model whose
    S(age) the agent sees, by default the first, or "none". `start_from` is a trained agent to go on
    from. Giving the same `out` again resumes the run.
    """
    models = name_models(model)
    agent: dict[str, object] = {"model": list(models), "algorithm": algorithm}
    settings = given_settings(settings)
    agent["config"] = settings.pop("config", None)
    start = None if isinstance(start_from, str | os.PathLike) else start_from
    if start_from is not None:
        agent["start_from"] = "the given policy" if start else os.fspath(start_from)  # type: ignore[arg-type]
    if is_no_prognosis(prognosis):
        agent["prognosis"] = "none"
    elif prognosis is not None:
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
    plan = AgentPlan(setup, _AGENT, start)
    check_address(address)
    decisive = setup.fingerprint("agents") | {"starts": plan.start and [digest_of(plan.start)]}
    with open_run(out, "train", decisive, defaults=setup.defaults) as folder:
        if not folder.exists(RESULTS):
            from sewer_ray.training.trainer import train_all  # Imports Ray.

            trainee = plan.trainee(_AGENT, setup.experiment.seed, folder)
            with connect(address):
                train_all([trainee], setup.experiment.resources)
                write_results(folder, plan.conclude(trainee)[1].to_dict())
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
