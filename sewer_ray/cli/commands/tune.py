from typing import Annotated

import typer

from sewer_ray.cli import options
from sewer_ray.cli.output import emit, working

_PRINTED = ("best", "best_trial", "trials", "errors", "diverged", "seconds", "best_file", "report")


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
    from sewer_ray.workflows import tune as tuning
    from sewer_ray.workflows.experiment.files import open_experiment

    setup = open_experiment(
        experiment, {"seed": seed, "tune": {"trials": trials}}, options.parse_settings(overrides)
    )
    with working():
        found = tuning.tune(setup, out, address)
    from sewer_ray.report import search

    emit(
        as_json,
        {key: found[key] for key in _PRINTED},
        search.finalists_table(found),
        search.answer(found),
        f"Train the winner with: sewer-ray run {found['best_file']} --out DIR",
        f"Report: {found['report']}",
    )
