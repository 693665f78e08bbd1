"""Taking pipes in any form that a caller has them: a file, a table, or already read."""

import logging
from typing import Any

from sewer_ray.errors import InputError
from sewer_ray.records.files.formats import Source
from sewer_ray.records.inventory import Inventory, read_inventory
from sewer_ray.records.options import Reading, ReadOptions
from sewer_ray.results import Result

log = logging.getLogger(__name__)


def open_inventory(pipes: Any, inspections: Source | None, reading: Reading) -> Inventory:
    """Read the pipes, unless they are an `Inventory` or a result that holds one."""
    options = ReadOptions.of(reading)
    if isinstance(pipes, Result):
        pipes = getattr(pipes, "inventory", pipes)
    if not isinstance(pipes, Inventory):
        pipes = read_inventory(pipes, options, inspections)
        for alert in pipes.alerts:
            log.warning("%s", alert)
        return pipes
    if inspections is not None or options not in (ReadOptions(), ReadOptions(as_of=pipes.as_of)):
        raise InputError(
            f"The pipes of {pipes.source} have been read already. Give the inspections, and the "
            "keywords that say how to read them, to `read_inventory`."
        )
    return pipes
