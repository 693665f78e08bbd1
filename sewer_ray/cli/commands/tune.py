from typing import Annotated

import typer

from sewer_ray.cli import options
from sewer_ray.cli.output import emit


def tune(
    experiment: options.ExperimentFile,
    out: options.Out = "runs/tune",
    trials: Annotated[int | None, typer.Option(help="How many. Default: the file's.")] = None,
    seed: options.OptionalSeed = None,
    overrides: options.Overrides = None,
    address: options.Address = None,
    as_json: options.Json = False,
) -> None:
    """Search PPO's hyper-parameters with Ray Tune, and write DIR/best.yaml."""
    from sewer_ray.workflows import tune as workflow

    found = workflow.tune(
        experiment,
        trials=trials,
        seed=seed,
        settings=options.parse_settings(overrides),
        out=out,
        address=address,
    )
    from sewer_ray.report import search

    emit(
        as_json,
        found.to_dict(),
        search.finalists_table(found),
        search.answer(found),
        f"Train the winner with: sewer-ray run {found.best_file} --out DIR",
        f"Report: {found.report}",
    )
