"""`read_inventory`: a list of pipes, read and checked, with an account of how."""

from typing import Any, Unpack

import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.degradation.model import SEVERITIES
from sewer_ray.records.files.export import csv_files, pipe_table, set_aside_tables, write_new
from sewer_ray.records.files.formats import Source
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.opening import open_inventory
from sewer_ray.records.options import Reading
from sewer_ray.records.topology.graph import network_facts
from sewer_ray.results import Result
from sewer_ray.workflows.public import Location, public


class InventoryResult(Result):
    """The pipes as read. Give it to `plan` or `predict` in place of the file."""

    inventory: Inventory
    """The pipes as arrays, the columns they came from, and the notes on the reading."""
    files: list[str]
    """What was written, if `out` was given."""

    @property
    def table(self) -> pa.Table:
        """A row for each usable pipe, in the file's order.

        Always `id`, `length_m`, `diameter_mm`, `age` and `material`. Where any pipe has them:
        `inspected_age`, `inspected_grade` (1 to 5, or 6 if failed), `counts` (the metres at each
        severity), `lined_age`, `filled` (the roles that `fill` supplied), `from_node`, `to_node`,
        `street`, `district`, and `upstream_m` (the length that drains through the pipe).
        """
        return pipe_table(self.inventory)

    @property
    def set_aside(self) -> pa.Table:
        """The rows that could not be used, each with the reason and its cells."""
        return self.inventory.set_aside

    @property
    def network(self) -> dict[str, Any]:
        """`joined_by` (nodes, lines or None), the `pairs` of pipes that touch, and the `parts`."""
        return network_facts(self.inventory.topology)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or looks doubtful."""
        return self.inventory.notes

    def __len__(self) -> int:
        return len(self.inventory)

    def __repr_args__(self) -> list[tuple[str, object]]:
        source = self.inventory.source
        return [("source", source), ("pipes", len(self)), ("set_aside", len(self.set_aside))]

    def to_dict(self) -> dict[str, Any]:
        # Built from the arrays on demand: a model for each of a million rows would be slow.
        pipes = self.inventory
        return {
            "pipes": len(pipes),
            "total_length_m": round(pipes.total_length_m, 6),
            "set_aside": len(pipes.set_aside),
            "as_of": pipes.as_of,
            "columns": dict(pipes.columns),
            "network": self.network,
            "notes": list(pipes.notes),
            "set_aside_rows": pipes.set_aside.select(["row", "reason"]).to_pylist(),
            "rows": self.table.to_pylist(),
        }


InventorySource = Source | InventoryResult | Inventory
"""What a function that needs an inventory takes."""


@public
def read_inventory(
    inventory: InventorySource,
    *,
    inspections: Source | None = None,
    out: Location | None = None,
    **reading: Unpack[Reading],
) -> InventoryResult:
    """Read a list of pipes, check it, and work out how the pipes join.

    Args:
        inventory: A file, folder, zip or URI, a `pyarrow.Table`, or a pandas or GeoPandas frame.
        inspections: Surveys in any of those forms, joined by the pipes' ids.
        out: A folder for `pipes.csv` and `set-aside.csv`. No other content is overwritten.
        **reading: What the file does not say itself, as in `as_of=2027, column={"length": "LEN"},
            unit={"length": "ft"}, grades=[1, 2, 3, 4, 5]`. `Reading` describes each keyword.

    Returns:
        The usable pipes, the rows set aside, and notes on what was assumed.

    Raises:
        InputError: If the file cannot be read, or can be read in two ways. It names the fix.
    """
    pipes = open_inventory(inventory, inspections, reading)
    return InventoryResult(inventory=pipes, files=_write(pipes, str(out)) if out else [])


def _write(pipes: Inventory, out: str) -> list[str]:
    table = pipe_table(pipes)
    if pipes.defects:  # A cell of a CSV file holds no list.
        for place in range(SEVERITIES):
            segments = pc.list_element(table["counts"], place)
            table = table.append_column(f"segments_at_{place + 1}", segments)
        table = table.drop_columns("counts")
    return write_new(out, csv_files({"pipes.csv": table, **set_aside_tables(pipes)}))
