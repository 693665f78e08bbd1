"""`compare`: stored plans side by side, with no simulation."""

import os
from collections.abc import Sequence
from typing import Any

from sewer_ray.errors import InputError
from sewer_ray.planning.programme.changes import changes
from sewer_ray.planning.programme.comparison import ComparedPlan, Comparison
from sewer_ray.planning.programme.results import Plan, finished_plan
from sewer_ray.report.build import write_report
from sewer_ray.storage.runs import open_run, write_results
from sewer_ray.storage.tables import write_csv
from sewer_ray.workflows.plan.manifest import digest
from sewer_ray.workflows.public import Location, public

MAX_PLANS = 20
_CHANGES_FILE = "changes.csv"


@public
def compare(
    *plans: Location | Plan | Sequence[Location | Plan], out: Location | None = None
) -> Comparison:
    """Set plans side by side, and say how the second one's programme differs from the first's.

    Args:
        plans: Two or more, or one list of them. Each is the folder of a finished plan, or what
            `plan` returned.
        out: A folder for `changes.csv`, `results.json` and `report.html`.

    Returns:
        `plans`, with each one's main figures, and `changes`, with an entry for each pipe whose
        named work differs between the first two.
    """
    given: list[Any] = [
        one for each in plans for one in (each if isinstance(each, list | tuple) else [each])
    ]
    if not 2 <= len(given) <= MAX_PLANS:
        raise InputError(f"Give from 2 to {MAX_PLANS} plans to compare, not {len(given)}.")
    read = [finished_plan(each) for each in given]
    names = [
        os.fspath(each) if isinstance(each, str | os.PathLike) else f"plan {number}"
        for number, each in enumerate(given, 1)
    ]
    found = Comparison(
        plans=[ComparedPlan.of(*each, read[0]) for each in zip(names, read, strict=True)],
        changes=changes(read[0], read[1]),
        files=[_CHANGES_FILE] if out else [],
    )
    if out is None:
        return found
    with open_run(out, "compare", {"plans": digest([found.model_dump_json()])}) as folder:
        write_csv(folder, _CHANGES_FILE, found.table)
        write_results(folder, found.to_dict())
        files = [folder.locate(_CHANGES_FILE), write_report(folder)]
    return found.model_copy(update={"files": files})
