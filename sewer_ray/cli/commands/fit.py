"""`sewer-ray fit`."""

from typing import Annotated, Literal, Unpack

import typer

from sewer_ray.cli.options import Address, Json, Out, Seed, parse_settings
from sewer_ray.cli.output import emit
from sewer_ray.cli.record_options import reading_flags
from sewer_ray.records.options import Reading

File = Annotated[str, typer.Argument(metavar="RECORDS", help="Inspections, one to a row.")]
Families = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="Fit only this hazard family, such as weibull.",
    ),
]
Kind = Annotated[
    Literal["segment", "worst"] | None,
    typer.Option(
        help="A grade is one segment's, or a pipe's worst. Default: worst if lengths are known."
    ),
]
GivenFirst = Annotated[
    bool,
    typer.Option("--given-first", help="Condition on each pipe's first record; do not fit S⁰."),
]
FailureFrom = Annotated[
    str | None,
    typer.Option(
        metavar="M", help="Borrow this model's failure rates. Default: weibull if none is recorded."
    ),
]
By = Annotated[str | None, typer.Option(metavar="COLUMN", help="Fit each cohort, as by material.")]
Bootstrap = Annotated[
    int | None,
    typer.Option(metavar="N", min=0, max=999, help="Bootstrap models to write. Default: 20."),
]
FitOverrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a setting: min_cohort_pipes=300."),
]


@reading_flags
def fit(
    file: File,
    out: Out = "runs/fit",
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
        by=by,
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
