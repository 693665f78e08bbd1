"""What can be read, but may not mean what it says. Each remark becomes a note for the user."""

import calendar
import datetime
import re
from collections.abc import Iterator

import numpy as np

from sewer_ray.records.columns.names import squeezed
from sewer_ray.records.columns.non_pipes import TOTAL
from sewer_ray.records.columns.reader import Reader
from sewer_ray.wording import counted, quoted

_USUAL_DIAMETERS_MM = (75, 5000)
_TIMES_THE_MEDIAN_LENGTH = 200
_PLACEHOLDER_YEARS = (1800, 1900)
_PLACEHOLDER_DATES = (1901, 1970)
"""Ordinary as bare years, and suspect only among full dates."""
_MANY_PIPES, _MANY_DATES = 15, 6
_YEARS_AS_DAY_NUMBERS = (1905.0, 1905.6)
_COLUMNS = (
    (r"^source$", r"^synthetic$", "the data of {} are synthetic."),
    (
        r"status|lifecycle",
        r"(?i)^(aband|aban$|abn|removed|retired|inactive|propos|planned|verval|buiten|stillg|gepla)",
        "{} may be out of service. Every row counts: remove those that should not.",
    ),
    (
        r"type|class|group|categor|function|kind",
        r"(?i)^(sewer |service )?(lateral|house connection|hausanschluss|huisaansluiting)",
        "{} may be laterals. Every row counts as a main: remove those that should not.",
    ),
)
"""A column's name, the cells that matter in it, and what to say of them."""


def on_sizes(reader: Reader, length_m: np.ndarray, diameter_mm: np.ndarray) -> Iterator[str]:
    """A column in mixed units shows as a few pipes of an unlikely size."""
    narrowest, widest = _USUAL_DIAMETERS_MM
    longest = _TIMES_THE_MEDIAN_LENGTH * np.median(length_m[reader.usable])
    for role, unit, values, odd in (
        ("length", "m", length_m, length_m > longest),
        ("diameter", "mm", diameter_mm, (diameter_mm < narrowest) | (diameter_mm > widest)),
    ):
        if len(rows := np.flatnonzero(odd & reader.usable)):
            yield (
                f"The {role} of {counted(len(rows), 'pipe')} is unlikely, such as "
                f"{values[rows[0]]:,g} {unit} in row {reader.sheet.rows[rows[0]]}. It is used as "
                "read. If it is in another unit than the rest, write that unit in the cell."
            )


def on_laying_dates(years: np.ndarray) -> Iterator[str]:
    has_full_dates = 2 * int(np.count_nonzero(years % 1)) > len(years)
    for placeholder in _PLACEHOLDER_YEARS + _PLACEHOLDER_DATES * has_full_dates:
        if count := (years == placeholder).sum():
            yield (
                f"The laying date of {counted(count, 'pipe')} is the start of {placeholder}. "
                f"If that stands for unknown, give --missing {placeholder}-01-01."
            )
    yield from _on_a_default_date(years)
    first, last = _YEARS_AS_DAY_NUMBERS
    if 2 * ((years > first) & (years < last)).sum() > len(years):
        yield (
            "Most laying dates are in the first half of 1905, which is how a spreadsheet shows "
            "years in a column of dates. If so, format it as numbers and save the file again."
        )


def _on_a_default_date(years: np.ndarray) -> Iterator[str]:
    """A date twice as common as any other, if it is early, or five times, if it is not."""
    dates, counts = np.unique(years[~np.isnan(years)], return_counts=True)
    if len(dates) < _MANY_DATES:
        return
    second, first = np.argsort(counts)[-2:]
    date, count = dates[first], counts[first]
    times = 2 if counts[:first].sum() <= len(years) / 4 else 5
    is_many = count >= max(_MANY_PIPES, len(years) / 20, times * counts[second])
    if is_many and date not in _PLACEHOLDER_YEARS:
        day = datetime.date(int(date), 1, 1)
        day += datetime.timedelta(round(date % 1 * (365 + calendar.isleap(day.year))))
        yield (
            f"{counted(count, 'pipe')} ({count / len(years):.0%}) have the laying date "
            f"{day if date % 1 else day.year}, far more than any other. If that stands for "
            f"unknown, give --missing {day}, and --fill installed=median to keep them."
        )


def on_other_columns(reader: Reader) -> Iterator[str]:
    for column in reader.sheet.columns:
        for name, cells, meaning in _COLUMNS:
            if not re.search(name, squeezed(column.name)):
                continue
            if count := (column.matching(cells)[column.index] & reader.usable).sum():
                yield f"By {column.name}, {meaning.format(counted(count, 'pipe'))}"
    if ids := reader.find("id"):
        for row in np.flatnonzero(ids.matching(TOTAL)[ids.index] & reader.usable)[:1]:
            yield (
                f"Row {reader.sheet.rows[row]}, {quoted(ids.text(row))}, has every value and "
                "counts as a pipe. Remove any rows that are totals."
            )
