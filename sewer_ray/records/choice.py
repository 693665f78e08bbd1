"""Which of a file's columns plays a role."""

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.records.cells import Column, counted, listed
from sewer_ray.records.names import (
    hints_at,
    is_last_resort,
    is_vague_id,
    rank,
    split_name,
    squeezed,
)
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.sheet import Sheet

_MAX_GRADES = 30
_HINTED = 99
"""The rank of a name that only hints at its role."""
_PLACEHOLDER = r"^(0+([.,]0*)?|-(1|9+)([.,]0*)?|9{4,}([.,]0*)?)$"
_DATE = r"\b(1[789]|20)\d\d\b|^-?\d{8,}"


def column_named(sheet: Sheet, name: str) -> Column | None:
    """By its exact name, or else without regard to case and punctuation."""
    found = [column for column in sheet.columns if column.name == name.strip()]
    found = found or [c for c in sheet.columns if squeezed(c.name) == squeezed(name) != ""]
    if not _all_alike(found):
        raise InputError(f"{sheet.source} has {len(found)} columns named {name}. Rename one.")
    return found[0] if found else None


def require_column(sheet: Sheet, name: str, flag: str) -> Column:
    if column := column_named(sheet, name):
        return column
    names = listed([column.name for column in sheet.columns if column.name])
    raise InputError(f"{flag}: {sheet.source} has no column {name}. Its columns are: {names}.")


def choose_column(
    sheet: Sheet, role: str, options: ReadOptions, prefix: str, unique_ids: bool
) -> tuple[Column | None, list[str]]:
    """The column asked for, or the best-named one that has values; and notes on the choice."""
    flag = f"--column {prefix}{role.replace('inspected_age', 'age')}"
    if name := options.columns.get(role):
        return require_column(sheet, name, f"{flag}={name}"), []
    taken = {squeezed(name) for name in options.columns.values()}
    free = [column for column in sheet.columns if squeezed(column.name) not in taken]
    ranks = {column: place for column in free if (place := rank(column.name, role)) is not None}
    counts = {column: _count_values(column, role, options, unique_ids) for column in ranks}
    candidates = [column for column in ranks if counts[column]]
    # An id that only hints at its role is still the owner's, and a GIS's row number is not.
    is_id = role == "id" and unique_ids
    if not candidates or (is_id and all(is_last_resort(c.name, role) for c in candidates)):
        least = max((counts[column] for column in candidates), default=1)
        hinted = [c for c in free if c not in ranks and hints_at(c.name, role)]
        counts |= {column: _count_values(column, role, options, unique_ids) for column in hinted}
        if hinted := [column for column in hinted if counts[column] >= least]:
            ranks = {column: ranks[column] for column in ranks if column not in candidates}
            candidates, ranks = hinted, ranks | dict.fromkeys(hinted, _HINTED)
    if not candidates:
        return None, []
    # A better name does not make up for a column that is mostly empty.
    full = [column for column in candidates if 2 * counts[column] > max(counts.values())]
    top = min(ranks[column] for column in full)
    best = sorted((c for c in full if ranks[c] == top), key=lambda column: -counts[column])
    if role != "id" and not _all_alike(best) and not _differ_in_unit(best, role):
        raise InputError(
            f"{sheet.source}: each of {listed([column.name for column in best])} could be the "
            f"{role}, and they differ. Choose one, as in {flag}={_for_shell(best[0].name)}."
        )
    chosen, notes = best[0], []
    if top == _HINTED:
        notes.append(f"{chosen.name} was taken for the role {role}; {flag}=NAME names another.")
    what = "distinct value" if role == "id" else "value"
    for other in ranks:
        if ranks[other] < top and (unique_ids or role != "id"):
            notes.append(
                f"{other.name} has {counted(counts[other], f'usable {what}')}, so the {role} "
                f"is read from {chosen.name}."
            )
        elif role in ("length", "diameter", "installed") and counts[other] > counts[chosen]:
            notes.append(
                f"{other.name} has more values than {chosen.name}; "
                f"--fill {prefix}{role}={_for_shell(other.name)} fills the gaps from it."
            )
    return chosen, notes


def _count_values(column: Column, role: str, options: ReadOptions, unique_ids: bool) -> int:
    """How many rows have a value that could serve. A name alone can mislead."""
    known = ~column.blank(options.missing)
    if role == "id":
        if unique_ids:
            return int(known.sum())
        return 0 if is_vague_id(column.name) else int(known[column.index].sum())
    if role in ("length", "diameter", "installed", "inspected", "lined"):
        known &= ~column.matching(_PLACEHOLDER) & column.matching(r"\pN")
    if role == "lined" or (role == "installed" and rank(column.name, role) is None):
        known &= column.matching(_DATE)
    if role == "grade":  # To a surveyor, a grade is a slope.
        is_slope = column.matching(r"^-?0?[.,]\d*[1-9]")[column.index].mean() > 0.2
        known &= not is_slope and known.sum() <= _MAX_GRADES
    count = int(known[column.index].sum())
    if role == "inspected" and (rank(column.name, role) or 0) > 1:  # It may be a serial number.
        dates = (known & column.matching(_DATE))[column.index].sum()
        is_plain_date = squeezed(column.name) in ("date", "datum")
        return count if dates > 0.9 * count or is_plain_date else 0
    return count


def _all_alike(columns: list[Column]) -> bool:
    return all(
        column.distinct.equals(columns[0].distinct)
        and np.array_equal(column.index, columns[0].index)
        for column in columns[1:]
    )


def _differ_in_unit(columns: list[Column], role: str) -> bool:
    """`length_m` beside `length_ft` is one measurement."""
    names = [split_name(column.name, role) for column in columns]
    units = {name.unit for name in names} - {None}
    return len({name.stem for name in names}) == 1 and len(units) == len(columns)


def _for_shell(name: str) -> str:
    return name if name.replace("_", "").isalnum() else f'"{name}"'
