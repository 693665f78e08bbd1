from typing import Annotated, Literal, Unpack

import typer

from sewer_ray.cli import options
from sewer_ray.cli.output import emit
from sewer_ray.cli.record_options import Inspections, reading_flags
from sewer_ray.errors import InputError
from sewer_ray.records.options import Reading


@reading_flags
def train(
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="M", help=f"{options.MODEL_HELP} Repeat it to aim at the worst gap of several."
        ),
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="A named cohort, such as network-v2.")
    ] = None,
    inventory: Annotated[
        str | None, typer.Option(metavar="FILE", help="A cohort of your own pipes.")
    ] = None,
    inspections: Inspections = None,
    owner: Annotated[
        str | None, typer.Option(metavar="FILE", help="The owner's file of the inventory.")
    ] = None,
    budget: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="The inventory's, for a year.")
    ] = None,
    env: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:NAME", help="A function that makes a Gymnasium environment."),
    ] = None,
    out: options.Out = "runs/train",
    steps: Annotated[int | None, typer.Option(help="Default: 5,000,000 for one pipe.")] = None,
    algorithm: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="ppo is ours. RLlib's are rllib-ppo, dqn, appo, impala and sac, and take their "
            "settings as --set config.lr=0.001.",
        ),
    ] = "ppo",
    preset: Annotated[
        Literal["fast", "paper"], typer.Option(help="PPO's hyper-parameters.")
    ] = "fast",
    prognosis: Annotated[
        str | None,
        typer.Option(
            metavar="M", help="The model whose S(age) the agent sees, or none. Default: the first."
        ),
    ] = None,
    lookahead: Annotated[
        bool, typer.Option(help="Whether a cohort's agent has the lookahead's help.")
    ] = True,
    start_from: Annotated[
        str | None,
        typer.Option(metavar="POLICY", help="A trained agent's file or folder to go on from."),
    ] = None,
    seed: options.Seed = 0,
    runners: options.Runners = None,
    learners: options.Learners = None,
    gpus: options.Gpus = None,
    overrides: options.Overrides = None,
    address: options.Address = None,
    as_json: options.Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Train one agent, and write DIR/policy.npz."""
    from sewer_ray.policies.code import load_named, names_code
    from sewer_ray.workflows import train as workflow

    if env is not None and not names_code(env):
        raise InputError(f"--env {env} names no function. Write path/to/file.py:NAME.")
    trained = workflow.train(
        options.split_models(model) if model else None,
        scenario=scenario,
        inventory=inventory,
        inspections=inspections,
        owner=owner,
        budget=options.parse_budget(budget),
        env=load_named(env) if env else None,
        lookahead=lookahead,
        steps=steps,
        algorithm=algorithm,
        preset=preset,
        prognosis=prognosis,
        start_from=start_from,
        seed=seed,
        runners=runners,
        learners=learners,
        gpus=gpus,
        settings=options.parse_settings(overrides),
        out=out,
        address=address,
        **reading,
    )
    emit(
        as_json,
        trained.to_dict(),
        f"Trained {trained.algorithm} for {trained.steps:,} steps in {trained.train_seconds:.1f} s "
        f"({trained.steps_per_second:,.0f} a second).",
        f"Policy: {trained.policy_file}",
    )
