"""`sewer-ray fit`."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from sewer_ray.cli import record_options as reading
from sewer_ray.cli.options import Address, Json, Out, Seed


class FamilyName(StrEnum):
    exponential = "exponential"
    gompertz = "gompertz"
    weibull = "weibull"


class RecordKind(StrEnum):
    segment = "segment"
    worst = "worst"


File = Annotated[str, typer.Argument(metavar="RECORDS", help="Inspections, one to a row.")]
Families = Annotated[
    list[FamilyName] | None, typer.Option("--family", help="Fit only this. Default: all three.")
]
Kind = Annotated[
    RecordKind | None,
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


def fit(
    file: File,
    out: Out = "runs/fit",
    grades: reading.Grades = None,
    failed: reading.Failed = None,
    family: Families = None,
    records: Kind = None,
    given_first: GivenFirst = False,
    failure_from: FailureFrom = None,
    by: By = None,
    bootstrap: Bootstrap = None,
    column: reading.Columns = None,
    unit: reading.Units = None,
    as_of: reading.AsOf = None,
    fill: reading.Fill = None,
    missing: reading.Missing = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    decimal: reading.Decimal = None,
    date_order: reading.DateOrder = None,
    century_from: reading.CenturyFrom = None,
    overrides: FitOverrides = None,
    seed: Seed = 0,
    address: Address = None,
    as_json: Json = False,
) -> None:
    """Fit degradation models to inspection records, and write DIR/model.yaml."""
    options = reading.read_options(locals())
    from sewer_ray.calibration.settings import FitSettings
    from sewer_ray.cli.output import emit, working
    from sewer_ray.report.fit import summary
    from sewer_ray.settings import apply_overrides, validate
    from sewer_ray.workflows.fit.run import fit_records

    flags = {
        "families": [name.value for name in FamilyName if name in (family or FamilyName)],
        "records": records and records.value,
        "given_first": given_first,
        "failure_from": failure_from,
        "bootstrap": bootstrap,
        "seed": seed,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    settings = validate(FitSettings, apply_overrides(given, overrides or []), "--set")
    with working():
        results = fit_records(file, options, by, settings, out, address)
    where = f"Model: {results['model']}\nReport: {results['report']}"
    emit(as_json, _document(results), *summary(results), where)


def _document(results: dict[str, Any]) -> dict[str, Any]:
    """The results with all fits in one list. The curves stay in results.json."""
    cohorts = results["cohorts"]
    return {
        "fits": [fit for cohort in cohorts for fit in cohort["fits"]],
        **results,
        "cohorts": [
            {key: value for key, value in cohort.items() if key not in ("fits", "curves")}
            for cohort in cohorts
        ],
    }
