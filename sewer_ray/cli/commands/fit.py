"""`sewer-ray fit`."""

from typing import Annotated, Literal, Unpack

import typer

from sewer_ray.cli.options import Address, Json, Out, Seed, parse_settings
from sewer_ray.cli.output import emit
from sewer_ray.cli.record_options import reading_flags
from sewer_ray.records.options import Reading

File = Annotated[
    str,
    typer.Argument(
        metavar="RECORDS", help="A table of inspections, or the files of a camera survey."
    ),
]
Inventory = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="A list of pipes with the laying dates and lengths that the records lack.",
    ),
]
Families = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="Fit only this hazard family, such as weibull.",
    ),
]
Kind = Annotated[
    Literal["segment", "worst", "counts"] | None,
    typer.Option(
        help="What to fit: the grade of one segment, the worst grade of a pipe, or the counts of "
        "its defects. By default counts if defects have positions and do not cluster, or else "
        "worst grades if lengths are known."
    ),
]
GivenFirst = Annotated[
    bool,
    typer.Option(
        "--given-first",
        help="Fit only the changes after each pipe's first record, and take new pipes as pristine.",
    ),
]
FailureFrom = Annotated[
    str | None,
    typer.Option(
        metavar="MODEL",
        help="Borrow this model's failure rates. By default weibull, if no failure is recorded.",
    ),
]
Covariates = Annotated[
    str | None,
    typer.Option(
        metavar="A,B,…", help="Also fit the effect of these columns, such as material,diameter."
    ),
]
By = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="Fit a separate model for each value of this column."),
]
Prior = Annotated[
    str | None,
    typer.Option(
        metavar="MODEL",
        help="Lean on this model where the records say little (typical). With none, the fit is "
        "plain maximum likelihood.",
    ),
]
Batches = Annotated[
    str | None,
    typer.Option(
        metavar="A,B,…",
        help="What pipes laid together share, such as year,material,size or street, or none. By "
        "default it is chosen on held-out pipes.",
    ),
]
Bootstrap = Annotated[
    int | None,
    typer.Option(metavar="N", min=0, max=999, help="How many bootstrap models to write (20)."),
]
FitOverrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, such as length_exponent=1."),
]


@reading_flags
def fit(
    file: File,
    out: Out = "runs/fit",
    inventory: Inventory = None,
    covariates: Covariates = None,
    prior: Prior = None,
    batches: Batches = None,
    family: Families = None,
    records: Kind = None,
    given_first: GivenFirst = False,
    failure_from: FailureFrom = None,
    by: By = None,
    bootstrap: Bootstrap = None,
    overrides: FitOverrides = None,
    seed: Seed = 0,
    address: Address = None,
    as_json: Json = False,
    **reading: Unpack[Reading],
) -> None:
    """Fit degradation models to inspection records, and write DIR/model.yaml."""
    from sewer_ray.report.fit import summary
    from sewer_ray.workflows import fit as workflow

    result = workflow.fit(
        file,
        inventory=inventory,
        covariates=covariates,
        by=by,
        prior=prior,
        batches=batches,
        family=family,
        records=records,
        given_first=given_first,
        failure_from=failure_from,
        bootstrap=bootstrap,
        seed=seed,
        settings=parse_settings(overrides),
        out=out,
        address=address,
        **reading,
    )
    where = f"Model: {result.model_file}\nReport: {result.report}"
    emit(as_json, result.to_dict(), *summary(result), where)
