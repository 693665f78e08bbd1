from enum import StrEnum
from typing import Annotated

import typer

from sewer_ray.cli import options
from sewer_ray.cli.output import emit, working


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
    preset: Annotated[Preset, typer.Option(help="PPO's hyper-parameters.")] = Preset.fast,
    prognosis: Annotated[
        str | None,
        typer.Option(
            metavar="M", help="The model whose S(age) the agent sees. Default: the first."
        ),
    ] = None,
    seed: options.Seed = 0,
    runners: options.Runners = None,
    learners: options.Learners = None,
    gpus: options.Gpus = None,
    overrides: options.Overrides = None,
    address: options.Address = None,
    as_json: options.Json = False,
) -> None:
    """Train one agent with PPO, and write DIR/policy.npz."""
    from sewer_ray.workflows.experiment.files import from_flags

    flags = {
        "seed": seed,
        "training": {"preset": preset.value, "steps": steps},
        "agents": {"agent": {"model": options.split_models(model), "prognosis": prognosis}},
        "resources": {"runners": runners, "learners": learners, "gpus": gpus},
    }
    setup = from_flags(flags, options.parse_settings(overrides), sections=("training", "resources"))
    from sewer_ray.workflows.train import train_alone

    with working():
        trained = train_alone(setup, out, address)
    emit(
        as_json,
        {key: trained[key] for key in ("policy", "steps", "train_seconds", "steps_per_second")},
        f"Trained for {trained['steps']:,} steps in {trained['train_seconds']:.1f} s "
        f"({trained['steps_per_second']:,.0f} a second).",
        f"Policy: {trained['policy']}",
    )
