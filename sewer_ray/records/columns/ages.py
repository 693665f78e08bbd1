"""How old a pipe was at an inspection."""

import numpy as np

from sewer_ray.records.columns.names import is_last_resort
from sewer_ray.records.columns.reader import Reader


def has_inspection_dates(reader: Reader) -> bool:
    column = reader.find("inspected")
    if column and is_last_resort(column.name, "inspected") and column is reader.find("installed"):
        return False  # One column called "year" is not both dates.
    return column is not None or "inspected" in reader.options.fill


def stated_age_role(reader: Reader) -> str | None:
    """The role that gives the age at inspection outright, if it is to be trusted over dates."""
    asked = reader.options.columns
    if "age" in asked:
        return "age"
    if not asked.keys() & {"installed", "inspected"} and reader.find("inspected_age"):
        return "inspected_age"
    return None


def is_within_life(then: np.ndarray, age: np.ndarray) -> np.ndarray:
    """With a year's slack, since either date may be a bare year."""
    return (then > -1) & (then < age + 1)


def own_ages(reader: Reader) -> tuple[np.ndarray, np.ndarray | None]:
    """From the records alone: each one's age, and its pipe's laying date if the file tells that.

    A column called age may well be today's, so two dates come first.
    """
    role = stated_age_role(reader)
    is_laid = reader.find("installed") or "installed" in reader.options.fill
    if role is None and is_laid and has_inspection_dates(reader):
        installed, inspected = reader.values("installed"), reader.values("inspected")
        reader.require(installed, "installed")
        reader.require(inspected, "inspected")
        _reject_future(reader, inspected.numbers)
        return _age_between(reader, installed.numbers, inspected.numbers), installed.numbers
    if role is None and not reader.find("age"):
        if has_inspection_dates(reader):
            raise reader.lacking(
                "installed",
                "the laying date, or the age at inspection (the role age)",
                "If another file lists the pipes with their laying dates, give --inventory FILE.",
            )
        raise reader.lacking(
            "age", "the age at inspection, nor both dates (the roles installed and inspected)"
        )
    if role is None and has_inspection_dates(reader):
        reader.notes.append(
            "The age is taken to be that at the inspection. If it is today's, the fit is wrong: "
            "add a column with the laying date."
        )
    ages = reader.values(role or "age")
    reader.require(ages, role or "age")
    reader.columns["age"] = reader.columns.pop(role or "age")
    if dates := has_inspection_dates(reader) and reader.optional("inspected"):
        _reject_future(reader, dates.numbers)
        if dates.known[reader.usable].all():
            return ages.numbers, dates.numbers - ages.numbers
    return ages.numbers, None


def _reject_future(reader: Reader, inspected: np.ndarray) -> None:
    year = reader.options.year
    reader.reject(np.flatnonzero(inspected >= year + 1), f"inspected after {year:g} (--as-of)")


def ages_given(reader: Reader, now: np.ndarray) -> tuple[np.ndarray, bool]:
    """From how old each record's pipe is `now`. Also says whether the records have dates."""
    year, role = reader.options.year, stated_age_role(reader)
    is_dated = role is None and has_inspection_dates(reader)
    if not (is_dated or role or reader.find("age")):
        raise reader.lacking("inspected", "the date of inspection, or the age then")
    role = "inspected" if is_dated else role or "age"
    values = reader.values(role)
    reader.require(values, role)
    then = values.numbers
    if is_dated:
        then = _age_between(reader, (year - now).round(6), then)
    late = f"inspected after {year:g} (--as-of)" if is_dated else "older then than the pipe is now"
    reader.reject(np.flatnonzero(then >= now + 1), late)
    return then, is_dated


def _age_between(reader: Reader, installed: np.ndarray, inspected: np.ndarray) -> np.ndarray:
    """An inspection known only by its year may seem to precede the laying within that year."""
    early = np.floor(inspected) < np.floor(installed)
    reader.reject(np.flatnonzero(early), "inspected before it was laid")
    return (inspected - installed).clip(min=0).round(9)
