from typing import Annotated

import typer

import sewer_ray
from sewer_ray.cli import options
from sewer_ray.cli.output import emit


def benchmark(
    scenario: Annotated[str, typer.Argument(help="street-v1, district-v1 or town-v1.")],
    policies: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[POLICY]…",
            help="Your own, as path/to/file.py:NAME, package.module:NAME or rllib:CHECKPOINT.",
        ),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(help="For each policy. Default: the scenario's.")
    ] = None,
    out: options.OptionalOut = None,
    seed: options.Seed = 0,
    evaluators: options.Evaluators = None,
    overrides: options.Overrides = None,
    address: options.Address = None,
    as_json: options.Json = False,
) -> None:
    """Score policies for many pipes under a budget, beside our baselines and a lower bound."""
    from sewer_ray.report.benchmark import answer, table

    found = sewer_ray.benchmark(
        scenario,
        policies or (),
        runs=runs,
        seed=seed,
        evaluators=evaluators,
        settings=options.parse_settings(overrides),
        out=out,
        address=address,
    )
    report = [f"Report: {found.report}"] if found.report else []
    emit(as_json, found.to_dict(), table(found), answer(found), *report)
