"""The `train` command: an experiment of one agent, whose files fill the run folder."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Unpack

import pyarrow as pa
from pydantic import Field

from sewer_ray import ran_on
from sewer_ray.cluster.connection import check_address, connect
from sewer_ray.degradation.files import ModelSource
from sewer_ray.errors import InputError
from sewer_ray.evaluation.own_environment import MakeEnv
from sewer_ray.policies import shipping
from sewer_ray.policies.base import Policy
from sewer_ray.policies.files import POLICY_FILE, PolicySource, digest_of, load_policy
from sewer_ray.progress import Callback, calling_back
from sewer_ray.ran_on import RanOn
from sewer_ray.records.options import Reading
from sewer_ray.report.build import write_report
from sewer_ray.results import Result
from sewer_ray.settings import given_settings
from sewer_ray.storage.runs import RESULTS, open_run, read_results, write_results
from sewer_ray.training import env_task
from sewer_ray.training.records import TrainingRecord
from sewer_ray.training.settings import is_no_prognosis
from sewer_ray.workflows.agents import plan_agent
from sewer_ray.workflows.experiment.files import Setup, from_flags, name_models
from sewer_ray.workflows.public import Location, Overrides, public

_AGENT = "agent"
_SECTIONS = ("training", "resources")


class TrainedAgent(Result):
    """What `train` returns. It goes wherever a policy file would."""

    policy: Policy = Field(exclude=True, repr=False)
    """The agent, which takes its most likely action."""
    policy_file: str | None = Field(serialization_alias="policy")
    """Where `policy.npz` is, if `out` was given."""
    algorithm: str = "ppo"
    """As `train` was given it."""
    steps: int
    """Decisions learned from, rounded up to whole updates. In a cohort each reach's counts."""
    train_seconds: float
    """Sampling and learning by the wall clock, without starting Ray and the workers."""
    steps_per_second: float
    """`steps` over `train_seconds`."""
    ran_on: RanOn | None = None
    """The nodes, the rollout workers that sampled, and whether it ran as an RLlib algorithm."""
    table: pa.Table = Field(exclude=True, repr=False)
    """The learning curve: `steps`, `seconds`, `cost_per_decision` and the learner's statistics."""


@public
def train(
    model: ModelSource | Sequence[ModelSource] | None = None,
    *,
    scenario: str | None = None,
    inventory: Any = None,
    inspections: Any = None,
    owner: Any = None,
    budget: float | None = None,
    env: MakeEnv | None = None,
    steps: int | None = None,
    algorithm: str = "ppo",
    preset: Literal["fast", "paper"] = "fast",
    prognosis: ModelSource | None = None,
    lookahead: bool = True,
    start_from: PolicySource | None = None,
    seed: int = 0,
    runners: int | None = None,
    learners: int | None = None,
    gpus: int | None = None,
    callback: Callback | None = None,
    settings: Overrides = None,
    out: Location | None = None,
    address: str | None = None,
    **reading: Unpack[Reading],
) -> TrainedAgent:
    """Train one agent: on one pipe, on a cohort, or on an environment of your own.

    Args:
        model: For one pipe, the model that it follows. Given several, training aims at the worst
            gap over them. With `inventory`, the model of its pipes.
        scenario: A named cohort, such as `network-v2`.
        inventory: A cohort of your own, as `plan` takes it, with `inspections`, an `owner`'s file,
            a yearly `budget` and the keywords of `read_inventory`.
        env: A function that makes a Gymnasium environment, scalar or vector, with `Box`
            observations and `Discrete` actions.
        steps: Decisions to learn from. Each kind of problem has its own default.
        algorithm: Our own `ppo`, or RLlib's `rllib-ppo`, `dqn`, `appo`, `impala` or `sac`, which
            take their settings as `settings={"config": {...}}`.
        preset: PPO's settings for one pipe: ours, or the paper's.
        prognosis: The model whose S(age) one pipe's agent sees, by default the first, or "none".
        lookahead: Whether a cohort's agent has the lookahead's help. `settings={"price": …}` sets
            the shadow price that it trains at.
        start_from: A trained agent to go on from.
        seed: It alone decides the agent, whatever runs where.
        runners: Rollout workers, by default as many as pay. 0 trains on one core without RLlib.
        learners: Remote learners, which average their gradients.
        gpus: 1 to learn on a GPU.
        callback: Called in this process with a dictionary of each update's metrics.
        settings: Other settings, as `--set` gives them, such as `{"training.epochs": 4}`.
        out: The run folder. Giving the same one again resumes the run.
        address: The Ray cluster to join. By default a private Ray starts on this machine.
    """
    settings = given_settings(settings)
    agent: dict[str, object] = {"algorithm": algorithm, "config": settings.pop("config", None)}
    start = None if isinstance(start_from, str | os.PathLike) else start_from
    if start_from is not None:
        agent["start_from"] = "the given policy" if start else os.fspath(start_from)  # type: ignore[arg-type]
    flags = {
        "seed": seed,
        "training": {"preset": preset, "steps": steps},
        "agents": {_AGENT: agent},
        "resources": {"runners": runners, "learners": learners, "gpus": gpus},
    }
    sources = {"inventory": inventory, "inspections": inspections, "owner": owner}
    terms = {"budget": budget, **reading}
    if scenario is not None or inventory is not None:
        _refuse("a cohort", env=env, prognosis=prognosis)
        agent |= {"lookahead": lookahead, "price": settings.pop("price", None)}
        setup = _on_a_cohort(flags | {"scenario": scenario}, settings, sources, model, terms)
    else:
        problem = "one pipe" if env is None else "an environment"
        _refuse(problem, **sources, **terms, lookahead=None if lookahead else False)
        if env is None:
            setup = _on_one_pipe(flags, settings, agent, model, prognosis)
        else:
            _refuse(problem, model=model, prognosis=prognosis)
            setup = _on_an_env(flags, settings, agent)
    plan = plan_agent(setup, _AGENT, start, env)
    check_address(address)
    decisive = setup.fingerprint("agents") | {"starts": plan.start and [digest_of(plan.start)]}
    if env is not None and out is not None:
        decisive["env"] = [shipping.digest(env), plan.task.digest]
    inputs = [*setup.inputs, start_from]
    with (
        calling_back(callback),
        open_run(out, "train", decisive, defaults=setup.defaults, inputs=inputs) as folder,
    ):
        if not folder.exists(RESULTS):
            from sewer_ray.training.trainer import train_all  # Imports Ray.

            trainee = plan.trainee(_AGENT, setup.experiment.seed, folder)
            with connect(address):
                train_all([trainee], setup.experiment.resources)
                stored = plan.conclude(trainee)[1].to_dict()
                write_results(folder, stored | {"ran_on": ran_on.so_far().to_dict()})
        if folder.kept:
            write_report(folder)
        stored = read_results(folder)
        record = TrainingRecord.model_validate(stored)
        return TrainedAgent(
            policy=load_policy(folder.locate(POLICY_FILE)),
            policy_file=folder.locate(POLICY_FILE) if folder.kept else None,
            algorithm=algorithm,
            steps=record.steps,
            train_seconds=record.train_seconds,
            steps_per_second=record.steps_per_second,
            ran_on=stored.get("ran_on"),
            table=pa.Table.from_pylist(record.curve),
        )


def _refuse(problem: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} has no part in training on {problem}. Leave it out.")


def _on_one_pipe(
    flags: Mapping[str, Any],
    settings: Overrides,
    agent: dict[str, object],
    model: ModelSource | Sequence[ModelSource] | None,
    prognosis: ModelSource | None,
) -> Setup:
    if model is None:
        raise InputError(
            "There is nothing to train on. Give --model for one pipe, --scenario or --inventory "
            "for a cohort, or --env."
        )
    models = name_models(model)
    agent["model"] = list(models)
    if is_no_prognosis(prognosis):
        agent["prognosis"] = "none"
    elif prognosis is not None:
        ((name, seen),) = name_models(prognosis).items()
        while models.setdefault(name, seen) != seen:
            name += "+"
        agent["prognosis"] = name
    return from_flags(flags, settings, _SECTIONS, models)


def _on_a_cohort(
    flags: Mapping[str, Any],
    settings: Overrides,
    sources: Mapping[str, Any],
    model: Any,
    terms: Mapping[str, Any],
) -> Setup:
    """What was given as an object, such as a table, goes by a name in the experiment."""
    if isinstance(model, list | tuple):
        if len(model) != 1:
            raise InputError("A cohort takes one --model. Its file may have cohorts of its own.")
        model = model[0]
    names, opened = {}, {}
    for key, source in {**sources, "model": model}.items():
        if isinstance(source, str | os.PathLike):
            names[key] = os.fspath(source)
        elif source is not None:
            names[key], opened[key] = f"the given {key}", source
    reading = {key: value for key, value in terms.items() if key != "budget" and value is not None}
    flags = {**flags, **names, "budget": terms["budget"]}
    return from_flags(flags, settings, _SECTIONS, opened | reading)


def _on_an_env(
    flags: Mapping[str, Any], settings: Mapping[str, Any], agent: dict[str, object]
) -> Setup:
    if unused := settings.keys() - {*_SECTIONS, "seed"}:
        raise InputError(
            f"--set {min(unused)}: your environment has its own settings. Leave it out."
        )
    agent["model"] = ["weibull"]  # An experiment's agent names a model, which nothing here reads.
    return from_flags(flags, settings, _SECTIONS, usual_training=env_task.TRAINING)
