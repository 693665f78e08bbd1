"""Each pipe's latest inspection, from the inventory's own columns or from a records file."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.degradation.model import SEVERITIES
from sewer_ray.errors import InputError
from sewer_ray.records.cells import counted, quoted
from sewer_ray.records.choice import column_named
from sewer_ray.records.formats import Source, read_sheet
from sewer_ray.records.inspections import (
    WANTED,
    age_between,
    grades_of,
    has_inspection_dates,
    stated_age_role,
)
from sewer_ray.records.options import RECORDS_PREFIX
from sewer_ray.records.reader import Reader


@dataclass(frozen=True, eq=False)
class LastInspections:
    age: np.ndarray
    """NaN for a pipe never inspected."""
    grade: np.ndarray
    """0 for a pipe never inspected, the worst severity from 1, or `FAILED_GRADE`."""

    @classmethod
    def where(cls, known: np.ndarray, age: np.ndarray, grade: np.ndarray) -> "LastInspections":
        return cls(np.where(known, age, np.nan), np.where(known, grade, 0).astype(np.int8))

    @classmethod
    def none(cls, pipes: int) -> "LastInspections":
        return cls(np.full(pipes, np.nan), np.zeros(pipes, np.int8))


def from_inventory(reader: Reader, age: np.ndarray) -> LastInspections:
    """For each row of the inventory. A pipe whose grade cannot be used is still a pipe."""
    options = reader.options
    if options.grades is None and "grade" not in options.columns:
        if column := reader.find("grade"):
            reader.notes.append(
                f"{column.name} may be a condition grade. It is not used until --grades lists "
                "its values from best to worst."
            )
        return LastInspections.none(len(age))
    grade = _severities(reader)
    if "inspected" not in options.columns and reader.find("inspected_age"):
        then = reader.values("inspected_age").numbers
    elif has_inspection_dates(reader):
        then = reader.values("inspected").numbers - (options.year - age)
    elif "age" in reader.columns:
        then = age
        reader.notes.append("The grades have no date, and count as seen at the age given.")
    else:
        raise InputError(
            f"{reader.sheet.source} has grades but no date of inspection. Name its column with "
            "--column inspected=NAME, or give one year for all with --fill inspected=YEAR."
        )
    known = ~np.isnan(grade) & is_within_life(then, age)
    if unused := (~np.isnan(grade) & ~known & reader.usable).sum():
        reader.notes.append(
            f"The grade of {counted(unused, 'pipe')} is not used: its date is missing, before "
            "the pipe was laid, or after --as-of."
        )
    return LastInspections.where(known, then.clip(0, age), grade)


def open_records(source: Source, inventory: Reader) -> Reader:
    """Flags for the inventory's id serve the records too, if they have a column of that name."""
    options = inventory.options.for_joined_records()
    sheet = read_sheet(source, options, WANTED)
    name = inventory.options.columns.get("id")
    if name and column_named(sheet, name):
        options = dataclasses.replace(options, columns={"id": name} | options.columns)
    return Reader(sheet, options, RECORDS_PREFIX)


def from_records(reader: Reader, ids: pa.Array, age: np.ndarray) -> LastInspections:
    """Join records to pipes by id. Of two records of one moment, the worse counts."""
    # Rows that share an id share its records, which are checked against the oldest of them.
    by_age = np.argsort(-age, kind="stable")
    oldest_first = ids.take(by_age)
    pipe = _pipes_of(reader, oldest_first)
    grade = _severities(reader, required=True)
    now = np.where(pipe < 0, np.nan, age[by_age][pipe])
    then, is_dated = _ages_then(reader, now)

    order = np.lexsort((grade, then, pipe))
    order = order[reader.usable[order]]
    latest = order[np.diff(pipe[order], append=-1) != 0]
    record = np.full(len(ids), -1)
    record[pipe[latest]] = latest
    record = record[_index_in(ids, oldest_first)]
    seen_at = then[record] - (now[record] - age if is_dated else 0)
    known = (record >= 0) & is_within_life(seen_at, age)
    if too_young := ((record >= 0) & ~known).sum():
        reader.notes.append(
            f"No record is used for {counted(too_young, 'pipe')}: the latest under that id can "
            "only be of an older pipe that shares it."
        )
    return LastInspections.where(known, seen_at.clip(0, age), grade[record])


def is_within_life(then: np.ndarray, age: np.ndarray) -> np.ndarray:
    """With a year's slack, since either date may be a bare year."""
    return (then > -1) & (then < age + 1)


def _pipes_of(reader: Reader, ids: pa.Array) -> np.ndarray:
    record_ids, _ = reader.ids(unique=False)
    if "id" not in reader.columns:
        raise reader.lacking("id", "the pipe's id")
    pipe = _match(record_ids, ids)
    if (pipe < 0).all():
        raise InputError(
            f"No id in {reader.sheet.source} ({reader.columns['id']}, such as "
            f"{quoted(record_ids[0].as_py())}) is in the inventory (such as "
            f"{quoted(ids[0].as_py())}). Name the columns that match with --column id=NAME and "
            f"--column {RECORDS_PREFIX}id=NAME."
        )
    reader.reject(np.flatnonzero(pipe < 0), "no usable pipe of the inventory has this id")
    return pipe


def _ages_then(reader: Reader, now: np.ndarray) -> tuple[np.ndarray, bool]:
    """The pipe's age at each record, and whether it comes from a date."""
    year, role = reader.options.year, stated_age_role(reader)
    is_dated = role is None and has_inspection_dates(reader)
    if not (is_dated or role or reader.find("age")):
        raise reader.lacking("inspected", "the date of inspection, or the age then")
    role = "inspected" if is_dated else role or "age"
    values = reader.values(role)
    reader.require(values, role)
    then = values.numbers
    if is_dated:
        then = age_between(reader, (year - now).round(6), then)
    late = f"inspected after {year:g} (--as-of)" if is_dated else "older then than the pipe is now"
    reader.reject(np.flatnonzero(then >= now + 1), late)
    return then, is_dated


def _severities(reader: Reader, required: bool = False) -> np.ndarray:
    scale, grades = grades_of(reader)
    if len(scale.labels) != SEVERITIES:
        raise InputError(
            f"--grades {reader.options.grades} has {len(scale.labels)} steps, and a plan needs "
            f"{SEVERITIES}. Merge grades with +, as in 6+5,4,3,2,1, or leave empty the severities "
            "that a shorter scale lacks, as in ,good,fair,,poor."
        )
    if required:
        reader.require(grades, "grade")
    return grades.numbers + 1


def _match(record_ids: pa.Array, ids: pa.Array) -> np.ndarray:
    """Each record's first pipe, or -1. A spreadsheet may have turned 007 into 7 or 7.0."""
    exact = _index_in(record_ids, ids)
    if (exact >= 0).all():
        return exact
    keys = _loosely(ids)
    first = _index_in(keys, keys)
    contested = np.zeros(len(ids), bool)
    contested[first[first != _index_in(ids, ids)]] = True
    loose = _index_in(_loosely(record_ids), keys)
    return np.where(exact >= 0, exact, np.where(contested[loose], -1, loose))


def _loosely(ids: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(pc.utf8_lower(ids), r"^0*(\d+)(\.0+)?$", r"\1")


def _index_in(texts: pa.Array, among: pa.Array) -> np.ndarray:
    return pc.index_in(texts, among).fill_null(-1).to_numpy()
