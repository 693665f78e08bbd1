from typing import Annotated

import typer

from sewer_ray.cli import record_options as ro
from sewer_ray.cli.options import Address, Json, ModelOption, Out, Overrides, Seed, parse_budget
from sewer_ray.cli.output import emit, working


def plan(
    inventory: Annotated[str, typer.Argument(help="The list of pipes, as `inventory` reads it.")],
    budget: Annotated[
        str, typer.Option(metavar="EUR", help="Euros a year for surveys and planned work.")
    ],
    out: Out = "runs/plan",
    model: ModelOption = "weibull",
    inspections: Annotated[
        str | None, typer.Option(metavar="RECORDS", help="Inspections to join by the pipes' ids.")
    ] = None,
    years: Annotated[int, typer.Option(min=1, max=1000, help="How far to plan ahead.")] = 50,
    policy: Annotated[
        str | None, typer.Option(metavar="DIR", help="Use an earlier plan's trained network.")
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
    overrides: Overrides = None,
    seed: Seed = 0,
    address: Address = None,
    as_json: Json = False,
) -> None:
    """Plan surveys, repairs and replacements for a whole network under a yearly budget."""
    options, euros = ro.read_options(locals()), parse_budget(budget)
    from sewer_ray.records.inventory import read_inventory
    from sewer_ray.report.plan import summary
    from sewer_ray.workflows.plan.command import Request, make_plan
    from sewer_ray.workflows.plan.settings import plan_settings

    settings = plan_settings(overrides or ())
    with working():
        pipes = read_inventory(inventory, options, inspections)
        request = Request(pipes, euros, years, model, settings, seed, policy)
        results = make_plan(request, out, address)
    emit(as_json, results, *summary(results))
