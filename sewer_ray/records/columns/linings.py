"""Which pipes have been lined, and when."""

import re

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column
from sewer_ray.records.columns.ages import is_within_life
from sewer_ray.records.columns.choice import for_shell
from sewer_ray.records.columns.names import is_last_resort, spaced
from sewer_ray.records.columns.reader import Reader
from sewer_ray.wording import counted

_OF_LININGS = re.compile(r"\b(re)?lin(er|ed|ing)|auskleidung|chemisage")
_OF_ANY_WORK = re.compile(r"rehab|renov|sanier")
_NOT_ITS_KIND = re.compile(r"cost|plan|propos|recomm|due|next|need|priorit|project|contract")
_A_LINING = r"(?i)lin(er|ed|ing)|cip|cured|slip|fold|spiral|kous|schlauch|renovier|chemis|gain"
_NO_LINING = r"(?i)^(0+(\.0+)?|n|no|nee|nein|non|f|false|-\d+|9999)$|^(un|not? ?)lin|^(geen|kein)"


def lined_ages(reader: Reader, age: np.ndarray) -> np.ndarray | None:
    """The age at which each row's pipe was lined, or NaN. None if the file dates no lining."""
    laid = reader.options.year - age
    dates = reader.optional("lined")
    column = dates.column if dates else None
    kinds = _kinds(reader, column)
    years, is_dated = np.full(len(age), np.nan), np.zeros(len(age), bool)
    if dates and column:
        counts = _are_linings(reader, column, ~dates.gaps, kinds)
        years, is_dated = np.where(counts, dates.numbers, np.nan), counts
    is_undated = np.zeros(len(age), bool)
    for kind, is_lined in kinds.items():
        rows = is_lined & ~is_dated & ~is_undated & reader.usable
        if rows.any() and "lined" not in reader.options.fill:
            reader.notes.append(
                f"By {kind.name}, {counted(rows.sum(), 'pipe')} had a lining of unknown date, "
                "which does not count. --fill lined=YEAR gives those linings a year."
            )
        is_undated |= rows
    if year := reader.options.fill.get("lined"):
        years[is_undated] = reader.constant(year, "lined")
        if np.isnan(years[is_undated]).any():
            raise InputError(f"--fill lined={year}: give a year, such as 2010.")
        reader.filled["lined"], is_dated = is_undated, is_dated | is_undated
    if not column and not is_dated.any():
        return None

    name, known = column.name if column else "--fill lined", is_within_life(years - laid, age)
    if column:
        reader.columns["lined"] = name
    if count := (known & reader.usable).sum():
        reader.notes.append(
            f"By {name}, {counted(count, 'pipe')} had a lining. Ages still count from the laying "
            "date, and a lining counts only with an owner's file."
        )
    if count := (is_dated & ~known & reader.usable).sum():
        reader.notes.append(
            f"{name} is not used for {counted(count, 'pipe')}: it is no date, or lies before the "
            "pipe was laid or after --as-of."
        )
    return np.where(known, (years - laid).clip(0, age), np.nan)


def _kinds(reader: Reader, dates: Column | None) -> dict[Column, np.ndarray]:
    """The columns that say what was done to a pipe, each with the rows that it calls lined."""
    kinds = {}
    for column in reader.sheet.columns:
        name = spaced(column.name)
        if column is dates or _NOT_ITS_KIND.search(name):
            continue
        if _OF_LININGS.search(name):
            is_lined = ~column.blank(reader.options.missing)
        elif _OF_ANY_WORK.search(name) and column.matching(r"\pL{3}").any():
            is_lined = column.matching(_A_LINING)
        else:
            continue
        kinds[column] = (is_lined & ~column.matching(_NO_LINING))[column.index]
    return kinds


def _are_linings(
    reader: Reader, dates: Column, is_given: np.ndarray, kinds: dict[Column, np.ndarray]
) -> np.ndarray:
    """The rows whose date is a lining's. One of rehabilitation may be that of a repair."""
    if "lined" in reader.options.columns or not _OF_ANY_WORK.search(spaced(dates.name)):
        return is_given
    if not kinds and not is_last_resort(dates.name, "lined"):
        return is_given
    is_lining = is_given & np.any([*kinds.values()], axis=0)
    if count := (is_given & ~is_lining & reader.usable).sum():
        reader.notes.append(
            f"{dates.name} dates work on {counted(count, 'pipe')} that is not known to be a "
            f"lining, so is not used. If all of it is, give --column lined={for_shell(dates.name)}."
        )
    return is_lining
