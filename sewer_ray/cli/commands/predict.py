"""`sewer-ray predict`."""

from typing import Annotated, Unpack

import typer

from sewer_ray.cli.options import Json
from sewer_ray.cli.output import emit
from sewer_ray.cli.record_options import Inspections, reading_flags
from sewer_ray.records.options import Reading


@reading_flags
def predict(
    inventory: Annotated[str, typer.Argument(help="The list of pipes, as `inventory` reads it.")],
    model: Annotated[
        str,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="The folder or model file of a fit, or a bundled model.",
        ),
    ],
    inspections: Inspections = None,
    year: Annotated[
        float | None,
        typer.Option(
            "--year", metavar="YEAR", help="The year to predict. By default that of --as-of."
        ),
    ] = None,
    owner: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="An owner's file, for your own rate of collapses and for lined pipes.",
        ),
    ] = None,
    done: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Finished work: a table of id, work and year."),
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Write the table, GIS layers and a report here."),
    ] = None,
    as_json: Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Give each pipe's chance of each grade, and of collapse, if it is left alone."""
    from sewer_ray.report.predict import summary
    from sewer_ray.workflows import predict as workflow

    result = workflow.predict(
        inventory,
        model=model,
        inspections=inspections,
        year=year,
        owner=owner,
        done=done,
        out=out,
        **reading,
    )
    emit(as_json, result.to_dict() if as_json else {}, *summary(result), indent=None)
