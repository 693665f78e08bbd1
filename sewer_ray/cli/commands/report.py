from typing import Annotated

import typer

from sewer_ray.cli import options
from sewer_ray.cli.output import emit


def report(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The --out of an earlier run.")],
    as_json: options.Json = False,
) -> None:
    """Rebuild DIR/report.html from the stored results."""
    from sewer_ray.report.build import write_report
    from sewer_ray.storage.folder import Folder
    from sewer_ray.storage.runs import check_outputs

    check_outputs(Folder(folder))
    written = write_report(Folder(folder))
    emit(as_json, {"report": written}, f"Report: {written}")
