from typing import Annotated, Unpack

import typer

from sewer_ray.cli.options import Json
from sewer_ray.cli.output import emit
from sewer_ray.cli.record_options import Inspections, reading_flags
from sewer_ray.records.options import Reading


@reading_flags
def inventory(
    file: Annotated[
        str,
        typer.Argument(help="A table, a GIS layer, an exchange file, or a folder or zip."),
    ],
    inspections: Inspections = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write pipes.csv and set-aside.csv here.")
    ] = None,
    as_json: Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Show how a list of pipes is read: from which columns, and what is set aside."""
    from sewer_ray.report.inventory import summary
    from sewer_ray.workflows.inventory import read_inventory

    result = read_inventory(file, inspections=inspections, out=out, **reading)
    emit(as_json, result.to_dict() if as_json else {}, *summary(result.inventory, result.files))
