from typing import Annotated

import typer

from sewer_ray.cli import record_options as ro
from sewer_ray.cli.options import Json
from sewer_ray.cli.output import emit, working


def inventory(
    file: Annotated[
        str, typer.Argument(help="CSV, Excel, Parquet, GeoJSON, a GeoPackage or a shapefile.")
    ],
    inspections: Annotated[
        str | None, typer.Option(metavar="RECORDS", help="Inspections to join by the pipes' ids.")
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write pipes.csv and set-aside.csv here.")
    ] = None,
    as_of: ro.AsOf = None,
    column: ro.Columns = None,
    unit: ro.Units = None,
    fill: ro.Fill = None,
    missing: ro.Missing = None,
    grades: ro.Grades = None,
    failed: ro.Failed = None,
    sheet: ro.Sheet = None,
    encoding: ro.Encoding = None,
    decimal: ro.Decimal = None,
    date_order: ro.DateOrder = None,
    century_from: ro.CenturyFrom = None,
    as_json: Json = False,
) -> None:
    """Show how a list of pipes is read: from which columns, and what is set aside."""
    options = ro.read_options(locals())
    from sewer_ray.cli import inventory_view
    from sewer_ray.records.inventory import read_inventory

    with working():
        pipes = read_inventory(file, options, inspections)
        written = inventory_view.write(pipes, out) if out else []
    document = inventory_view.document(pipes) if as_json else {}
    emit(as_json, document, *inventory_view.blocks(pipes, written))
