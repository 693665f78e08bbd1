from typing import Annotated

import typer

from sewer_ray.cli.options import Json
from sewer_ray.cli.output import emit


def compare(
    plans: Annotated[
        list[str], typer.Argument(metavar="DIR DIR...", help="The folders of finished plans.")
    ],
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Where to write a report and changes.csv.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Set stored plans side by side, and show what changed from the first to the second."""
    from sewer_ray.report.compare import summary
    from sewer_ray.workflows import compare as workflow

    result = workflow.compare(plans, out=out)
    emit(as_json, result.to_dict(), *summary(result))
