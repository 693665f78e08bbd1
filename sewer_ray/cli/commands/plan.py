from typing import Annotated, Unpack

import typer

from sewer_ray.cli.options import (
    Address,
    Json,
    ModelOption,
    Out,
    Overrides,
    Seed,
    parse_budget,
    parse_settings,
)
from sewer_ray.cli.output import emit
from sewer_ray.cli.record_options import Inspections, reading_flags
from sewer_ray.records.options import Reading


@reading_flags
def plan(
    inventory: Annotated[str, typer.Argument(help="The list of pipes, as `inventory` reads it.")],
    budget: Annotated[
        str | None,
        typer.Option(
            metavar="AMOUNT",
            help="Money a year for surveys and planned work, in euros or the owner's currency.",
        ),
    ] = None,
    owner: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Your prices, collapses, budgets, rules, target and road works."
        ),
    ] = None,
    out: Out = "runs/plan",
    model: ModelOption = "weibull",
    inspections: Inspections = None,
    done: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Finished work: a table of id, work and year."),
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Last year's plan, whose projects keep their years."),
    ] = None,
    years: Annotated[int, typer.Option(min=1, max=1000, help="How far to plan ahead.")] = 50,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DIR|CODE",
            help="An earlier plan, whose training and tuning are reused; or a policy of your own "
            "to compete with ours, as path/to/file.py:NAME or rllib:CHECKPOINT.",
        ),
    ] = None,
    overrides: Overrides = None,
    seed: Seed = 0,
    address: Address = None,
    as_json: Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Plan surveys, repairs and replacements for a whole network under a yearly budget."""
    from sewer_ray.report.plan import summary
    from sewer_ray.workflows import plan as workflow

    result = workflow.plan(
        inventory,
        budget=parse_budget(budget),
        owner=owner,
        model=model,
        inspections=inspections,
        done=done,
        since=since,
        years=years,
        policy=policy,
        settings=parse_settings(overrides),
        seed=seed,
        out=out,
        address=address,
        **reading,
    )
    emit(as_json, result.to_dict(), *summary(result))
