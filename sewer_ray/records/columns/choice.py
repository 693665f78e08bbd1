"""Which of a file's columns plays a role."""

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column
from sewer_ray.records.columns.evidence import (
    count_values,
    follows_lines,
    is_roughly,
    leading_numbers,
    likeness,
    mostly_agree,
    unit_ratio,
)
from sewer_ray.records.columns.names import (
    end_of_pipe,
    hints_at,
    is_about_another_thing,
    is_last_resort,
    is_vague_id,
    names_some_id,
    rank,
    split_name,
    squeezed,
)
from sewer_ray.records.columns.vocabulary import NOUNS
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.options import PLACE_ROLES, ReadOptions
from sewer_ray.wording import counted, listed

_UPSTREAM, _HINTED, _ANY_ID, _UNNAMED = range(96, 100)
"""The ranks of the size at one end, of a name that hints at its role, of one that ends in id, and
of values alone."""
_NEARLY_ALL = 0.9
_MAX_LISTED = 300


def column_named(sheet: Sheet, name: str) -> Column | None:
    """By its exact name, or else without regard to case and punctuation."""
    found = [column for column in sheet.columns if column.name == name.strip() != ""]
    found = found or [c for c in sheet.columns if squeezed(c.name) == squeezed(name) != ""]
    if not _all_alike(found):
        raise InputError(f"{sheet.source} has {len(found)} columns named {name}. Rename one.")
    return found[0] if found else None


def require_column(sheet: Sheet, name: str, flag: str) -> Column:
    if column := column_named(sheet, name):
        return column
    raise InputError(f"{flag}: {sheet.source} has no column {name}. {its_columns(sheet)}")


def its_columns(sheet: Sheet) -> str:
    names = [column.name for column in sheet.columns if column.name]
    return f"Its columns are: {listed(names, _MAX_LISTED)}."


def choose_column(
    sheet: Sheet, role: str, options: ReadOptions, prefix: str = "", unique_ids: bool = False
) -> tuple[Column | None, list[str]]:
    """The column asked for, or the best by its name and values; and notes on the choice."""
    flag = f"--column {prefix}{role.replace('inspected_age', 'age')}"
    if name := options.columns.get(role):
        return require_column(sheet, name, f"{flag}={name}"), []
    if sheet.roles is not None:
        column = column_named(sheet, sheet.roles.get(role, ""))
        return (column if column and not column.blank().all() else None), []
    ranks, counts = _candidates(sheet, role, options, unique_ids)
    if not any(counts.values()):
        return None, []
    # A better name does not make up for a column that is mostly empty, or an id for its gaps.
    full = [column for column in ranks if 2 * counts[column] > max(counts.values())]
    if role == "id" and unique_ids:
        whole = [c for c in full if _is_filled(c, options) and not is_vague_id(c.name)]
        full = whole or full
        full = _without_repeats(sheet, full, ranks, counts)
    top = min(ranks[column] for column in full)
    best = sorted((c for c in full if ranks[c] == top), key=lambda column: -counts[column])
    chosen, notes = _settle(sheet, best, role, options, flag), []
    noun = NOUNS.get(role, role)
    if role == "diameter" and end_of_pipe(chosen.name):
        notes.append(f"Of the sizes at both ends, {chosen.name} was taken; {flag}=NAME names one.")
    elif top >= _HINTED:
        why = "for its values" if top == _UNNAMED else "for its name and values"
        notes.append(f"{chosen.name} was taken as the {noun} {why}; {flag}=NAME names another.")
    what = "distinct value" if role == "id" else "value"
    for other in ranks:
        if ranks[other] < top and (unique_ids or role != "id"):
            notes.append(
                f"{other.name} has {counted(counts[other], f'usable {what}')}, so the {noun} "
                f"is read from {chosen.name}."
            )
        elif counts[other] > counts[chosen] and _may_fill(other, role):
            notes.append(
                f"{other.name} has more values than {chosen.name}; "
                f"--fill {prefix}{role}={for_shell(other.name)} fills the gaps from it."
            )
    return chosen, notes


def _may_fill(column: Column, role: str) -> bool:
    """A column called year may be the year of anything."""
    is_laying_date = role == "installed" and not is_last_resort(column.name, role)
    return is_laying_date or role in ("length", "diameter")


def _without_repeats(
    sheet: Sheet, ids: list[Column], ranks: dict[Column, int], counts: dict[Column, int]
) -> list[Column]:
    """A name that several pipes share, such as one made of two manholes, loses to a key."""
    named = min(ids, key=lambda column: (ranks[column], -counts[column]))
    repeats = {c: (~c.blank()[c.index]).sum() - counts[c] for c in ids}
    keys = [c for c in ids if 10 * repeats[c] < repeats[named] and not _counts_rows(c)]
    lengths = [c for c in sheet.columns if rank(c.name, "length") in (0, 1)]
    if keys and lengths:  # The pieces of one pipe, and its surveys, repeat its length too.
        pairs = named.index.astype(np.int64) * len(sheet) + lengths[0].index
        if 5 * (len(np.unique(pairs)) - len(named.distinct)) < repeats[named]:
            return ids
    return keys or ids


def _counts_rows(column: Column) -> bool:
    """Whether an id is only the number of its row."""
    numbers = leading_numbers(column)
    return is_vague_id(column.name) or (
        numbers.max() - numbers.min() == len(numbers) - 1 and (numbers.min() <= 1)
    )


def _candidates(
    sheet: Sheet, role: str, options: ReadOptions, unique_ids: bool
) -> tuple[dict[Column, int], dict[Column, int]]:
    """The rank of each column that might serve, and how many rows it would serve."""
    taken = {squeezed(name) for name in options.columns.values()}
    free = [column for column in sheet.columns if squeezed(column.name) not in taken]
    ranks = {column: place for column in free if (place := rank(column.name, role)) is not None}
    counts = {column: count_values(column, role, options, unique_ids) for column in ranks}
    most = max(counts.values(), default=0)
    # An id that only hints at its role is still the owner's, and a GIS's row number is not.
    # The same goes for a recorded length and the one that a GIS has drawn.
    has_stand_ins = role == "length" or (role == "id" and unique_ids)
    counters = [c for c in ranks if has_stand_ins and is_last_resort(c.name, role)]
    own = max((counts[column] for column in ranks if column not in counters), default=0)
    if own and (role == "id" or 2 * own > len(sheet)):
        return ranks, counts

    least: float
    ends = {c: end for c in free if role == "diameter" and (end := end_of_pipe(c.name))}
    for column in (column for column in free if column not in ranks):
        if column in ends and (not ends[column][0], ends[column][1]) in ends.values():
            place, least = _UPSTREAM if ends[column][0] else _HINTED, 2 * most
        elif hints_at(column.name, role):
            is_recorded = role == "length" and any(is_roughly(column, c) for c in counters)
            place, least = _HINTED, _NEARLY_ALL * most if role == "id" or is_recorded else 2 * most
        elif role == "id" and unique_ids and names_some_id(column.name):
            place, least = _ANY_ID, _NEARLY_ALL * len(sheet)
        elif role in ("material", "street") and not is_about_another_thing(column.name):
            place, least = _UNNAMED, 2 * most
            if likeness(column, role, options) < 0.6:
                continue
        else:
            continue
        if (count := count_values(column, role, options, unique_ids)) >= max(1, least):
            ranks[column], counts[column] = place, count
    if any(place >= _HINTED for place in ranks.values()):
        for column in counters:
            del ranks[column], counts[column]
    return ranks, counts


def _settle(sheet: Sheet, best: list[Column], role: str, options: ReadOptions, flag: str) -> Column:
    """Of columns with equally good names, the one that the values speak for."""
    if role in ("id", *PLACE_ROLES) or _all_alike(best) or _differ_in_unit(best, role):
        return best[0]
    if role == "length":
        best = [column for column in best if follows_lines(sheet, column)] or best
    elif role in ("material", "diameter"):
        best = [column for column in best if likeness(column, role, options) > 0.5] or best
    if role in ("length", "diameter") and all(unit_ratio(best[0], c) for c in best[1:]):
        return _in_plainest_unit(best, role)
    is_drawn_too = any(is_last_resort(column.name, role) for column in sheet.columns)
    if role == "length" and is_drawn_too and rank(best[0].name, role) is None:
        return best[0]  # Each of them is near the drawn length.
    if not all(mostly_agree(best[0], other, role, options) for other in best[1:]):
        raise InputError(
            f"{sheet.source}: each of {listed([column.name for column in best])} could be the "
            f"{role}, and they differ. Choose one, as in {flag}={for_shell(best[0].name)}."
        )
    return best[0]


def _in_plainest_unit(columns: list[Column], role: str) -> Column:
    """Of one measure in several units: one that names its unit, or else the likeliest in ours."""
    if named := [column for column in columns if split_name(column.name, role).unit]:
        return named[0]
    # Metres are the largest likely unit of a length, and millimetres the smallest of a diameter.
    sign = 1 if role == "length" else -1
    return min(columns, key=lambda column: sign * round(unit_ratio(column, columns[0]) or 1, 3))


def _is_filled(column: Column, options: ReadOptions) -> bool:
    return bool(column.blank(options.missing)[column.index].mean() < 1 - _NEARLY_ALL)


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


def for_shell(name: str) -> str:
    return name if name.replace("_", "").isalnum() else f'"{name}"'
