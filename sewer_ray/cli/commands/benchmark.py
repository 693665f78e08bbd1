from typing import Annotated

import typer

import sewer_ray
from sewer_ray.cli import options
from sewer_ray.cli.output import emit


def benchmark(
    scenario: Annotated[
        str, typer.Argument(help="street-v2, district-v2, town-v2, network-v2, noisy-v2, or a -v1.")
    ],
    policies: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[POLICY]…",
            help="Your own: a trained agent's folder, file.py:NAME, package.module:NAME or "
            "rllib:CHECKPOINT.",
        ),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(help="For each policy. Default: the scenario's.")
    ] = None,
    trace: Annotated[
        int, typer.Option(help="Write every step of each policy's first N runs to trace.parquet.")
    ] = 0,
    bound_from: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="An earlier benchmark, whose bound is used again."),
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
        trace=trace,
        bound_from=bound_from,
        out=out,
        address=address,
    )
    report = [f"Report: {found.report}"] if found.report else []
    emit(as_json, found.to_dict(), table(found), answer(found), *report)
