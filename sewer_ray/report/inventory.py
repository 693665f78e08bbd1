"""What `inventory` prints."""

import numpy as np
import pyarrow as pa

from sewer_ray.degradation.model import SEVERITIES
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.options import PLACE_ROLES
from sewer_ray.report.page import Table
from sewer_ray.wording import counted

_SHOWN = 5
_NOT_JOINED = "No node ids or lines say how the pipes join, so each is planned on its own."


def summary(pipes: Inventory, written: list[str]) -> list[str | Table]:
    aside = len(pipes.set_aside)
    shown: list[str | Table] = [
        f"{pipes.source}: {counted(len(pipes), 'pipe')}, {pipes.total_length_m:,.0f} m; "
        f"{counted(aside, 'row')} set aside.\n",
        Table("What was read from where", ("Role", "Column", "Values"), _roles(pipes), labels=3),
        f"{pipes.topology or _NOT_JOINED}\n",
    ]
    if aside:
        caption = "Set aside" if aside <= _SHOWN else f"The first {_SHOWN} rows set aside"
        advice = "" if written else " (--out DIR writes them all; --fill fills gaps)"
        shown.append(Table(caption + advice, ("Row", "Reason"), _reasons(pipes.set_aside), 2))
    notes = pipes.notes[len(pipes.alerts) :]  # The alerts were logged before all else.
    return [*shown, *(f"Note: {note}" for note in notes), *(f"Wrote {name}" for name in written)]


def _roles(pipes: Inventory) -> list[tuple[str, str, str]]:
    counts = np.bincount(pipes.material_index)
    materials = [
        f"{pipes.materials[place][:40] or 'unknown'} {counts[place] / len(pipes):.0%}"
        for place in np.argsort(-counts, kind="stable")[:_SHOWN]
    ]
    ages = f"{_span(pipes.age, 'years')} in {pipes.as_of:g}"
    values = {
        "id": ", ".join(text[:40] for text in pipes.ids[:3].to_pylist()) + ", …" * (len(pipes) > 3),
        "length": _span(pipes.length_m, "m"),
        "diameter": _span(pipes.diameter_mm, "mm"),
        "installed": f"aged {ages}",
        "age": ages,
        "material": ", ".join(materials) + ", …" * (len(counts) > _SHOWN),
        "grade": f"known for {counted(np.count_nonzero(pipes.inspected_grade), 'pipe')}",
    }
    values["inspections.grade"] = values["inspections.code"] = values["grade"]
    for role in pipes.columns.keys() & PLACE_ROLES:
        if (labels := pipes.column(role, labels=True)) is not None:
            values[role] = counted(len(set(labels) - {""}), role)
    if pipes.defects:
        metres = ", ".join(
            f"{count:,}" for count in pipes.defects.counts().sum(axis=0)[:SEVERITIES]
        )
        values["inspections.distance"] = f"metres at severities 1 to 5: {metres}"
    return [(role, name, values.get(role, "")) for role, name in pipes.columns.items()]


def _span(values: np.ndarray, unit: str) -> str:
    low, middle, high = (f"{round(x, 1):,g}" for x in np.percentile(values, (0, 50, 100)))
    return f"{low} to {high} {unit} (median {middle})"


def _reasons(set_aside: pa.Table) -> list[tuple[str, str]]:
    return [(str(row["row"]), row["reason"]) for row in set_aside.slice(0, _SHOWN).to_pylist()]
