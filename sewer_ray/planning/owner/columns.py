"""Finding the pipes that the owner's files speak of, by a label or by an id."""

import difflib
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from sewer_ray.errors import InputError
from sewer_ray.records.cells.materials import material_family
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.side_tables import SideTable
from sewer_ray.records.surveys.joining import match_ids
from sewer_ray.settings import suggestion
from sewer_ray.wording import listed

_IDS_NAMED, _LABELS_NAMED = 5, 10
_IDS_SEARCHED = 50_000


def column_of(
    inventory: Inventory, name: str, labels: bool, named: str, others: Iterable[str] = ()
) -> np.ndarray:
    """`named` says who asks, and `others` are further names that they may have meant."""
    if (column := inventory.column(name, labels)) is None:
        names = {each.lower(): each for each in (*inventory.column_names, *others)}
        raise InputError(
            f"{named} names the column {name}, which {inventory.source} lacks."
            + (suggestion(name, names) or f" It has {', '.join(inventory.column_names)[:400]}.")
        )
    return column


def is_labelled(value: str, label: str) -> bool:
    """Case does not matter, and a family of materials, such as brick, stands for all its kinds."""
    return label.casefold() in (value.casefold(), material_family(value))


def has_label(
    inventory: Inventory, name: str, labels: Sequence[str], named: str, others: Iterable[str] = ()
) -> tuple[np.ndarray, list[str]]:
    """Which pipes have one of the labels in a column, and a caution if none has one of them."""
    column = column_of(inventory, name, True, named, others)
    present, index = np.unique(column.astype(str), return_inverse=True)
    keys = np.strings.lower(present)
    families = [material_family(each) for each in present] if is_material(inventory, name) else keys
    fits = [(keys == each.lower()) | (np.array(families) == each.lower()) for each in labels]
    cautions, held = [], present[present != ""].tolist()
    if absent := [label for label, fit in zip(labels, fits, strict=True) if not fit.any()]:
        cautions.append(
            f"{named} names {listed(absent, _LABELS_NAMED)}, which no pipe has in the column "
            f"{name}. It holds {listed(held, _LABELS_NAMED) or 'nothing'}."
        )
    return np.any(fits, axis=0)[index], cautions


def is_material(inventory: Inventory, column: str) -> bool:
    return column.lower() in ("material", inventory.columns.get("material", "").lower())


def notes_of(table: SideTable) -> list[str]:
    """How a table was read, where that may not be as meant."""
    return [f"{table.source}: {note}" for note in table.sheet.notes]


def rows_of(ids: Iterable[str], inventory: Inventory) -> dict[str, list[int]]:
    """The pipes that have each id: none, one, or several if the inventory repeats it."""
    names = list(dict.fromkeys(ids))
    firsts = match_ids(pa.array(names, pa.string()), inventory.ids).tolist()
    own, rows = match_ids(inventory.ids, inventory.ids), dict[int, list[int]]()
    for row in np.flatnonzero(np.isin(own, firsts)).tolist():
        rows.setdefault(own[row], []).append(row)
    return {name: rows.get(first, []) for name, first in zip(names, firsts, strict=True)}


def unknown_ids(rows: dict[str, list[int]], inventory: Inventory, named: str) -> str | None:
    """What to say of the ids that `rows_of` did not find, if there are any."""
    if not (unknown := [name for name in rows if not rows[name]]):
        return None
    more = f" and {len(unknown) - _IDS_NAMED:,} more" if len(unknown) > _IDS_NAMED else ""
    known = {each.lower(): each for each in inventory.ids[:_IDS_SEARCHED].to_pylist()}
    close = difflib.get_close_matches(unknown[0].lower(), known, n=1)
    return (
        f"{named} names {', '.join(unknown[:_IDS_NAMED])}{more}, which is not among the ids of "
        f"the usable pipes in {inventory.source}. Check the spelling, and whether "
        "`sewer-ray inventory` sets the pipe aside."
        + "".join(f" Did you mean {known[each]}?" for each in close)
    )


def known_rows(ids: Iterable[str], inventory: Inventory, named: str) -> dict[str, list[int]]:
    """`rows_of`, for ids that must all be there."""
    rows = rows_of(ids, inventory)
    if message := unknown_ids(rows, inventory, named):
        raise InputError(message)
    return rows
