import json
from typing import Annotated, Literal

import typer

from sewer_ray.cli import options
from sewer_ray.cli.output import emit


def tune(
    experiment: options.ExperimentFile,
    out: options.Out = "runs/tune",
    trials: Annotated[
        int | None, typer.Option(help="How many trials to run. Default: the file's number.")
    ] = None,
    searcher: Annotated[
        Literal["random", "tpe"] | None,
        typer.Option(
            help="Draw each trial at random, or let TPE learn from earlier trials. "
            "Default: the file's choice."
        ),
    ] = None,
    seed: options.OptionalSeed = None,
    overrides: options.Overrides = None,
    trust_code: options.TrustCode = False,
    address: options.Address = None,
    as_json: options.Json = False,
) -> None:
    """Search PPO's hyper-parameters with Ray Tune, and write the winner to DIR/best.yaml."""
    from sewer_ray.workflows import tune as workflow

    found = workflow.tune(
        experiment,
        trials=trials,
        searcher=searcher,
        seed=seed,
        settings=options.parse_settings(overrides),
        trust_code=trust_code,
        out=out,
        address=address,
    )
    from sewer_ray.report import search
    from sewer_ray.settings import read_yaml

    again = f"run {found.best_file} --out DIR"
    if "agents" not in read_yaml(str(found.best_file)):  # The quick agent of a plan.
        again = f"benchmark {found.scenario} --set 'training={json.dumps(found.best)}'"
    emit(
        as_json,
        found.to_dict(),
        search.finalists_table(found),
        search.answer(found),
        f"Train the winner with: sewer-ray {again}",
        f"Report: {found.report}",
    )
