from enum import StrEnum
from typing import Annotated

import typer

from sewer_ray.cli import options
from sewer_ray.cli.output import emit


class Preset(StrEnum):
    fast = "fast"
    paper = "paper"


def train(
    model: Annotated[
        list[str],
        typer.Option(
            metavar="M", help=f"{options.MODEL_HELP} Repeat it to aim at the worst gap of several."
        ),
    ],
    out: options.Out = "runs/train",
    steps: Annotated[int | None, typer.Option(help="Default: 5,000,000.")] = None,
    algorithm: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="ppo is ours. RLlib's are rllib-ppo, dqn, appo, impala and sac, and take their "
            "settings as --set config.lr=0.001.",
        ),
    ] = "ppo",
    preset: Annotated[Preset, typer.Option(help="PPO's hyper-parameters.")] = Preset.fast,
    prognosis: Annotated[
        str | None,
        typer.Option(
            metavar="M", help="The model whose S(age) the agent sees, or none. Default: the first."
        ),
    ] = None,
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
) -> None:
    """Train one agent, and write DIR/policy.npz."""
    from sewer_ray.workflows import train as workflow

    trained = workflow.train(
        options.split_models(model),
        steps=steps,
        algorithm=algorithm,
        preset=preset.value,
        prognosis=prognosis,
        start_from=start_from,
        seed=seed,
        runners=runners,
        learners=learners,
        gpus=gpus,
        settings=options.parse_settings(overrides),
        out=out,
        address=address,
    )
    emit(
        as_json,
        trained.to_dict(),
        f"Trained for {trained.steps:,} steps in {trained.train_seconds:.1f} s "
        f"({trained.steps_per_second:,.0f} a second).",
        f"Policy: {trained.policy_file}",
    )
