"""Each pipe's latest inspection, from the inventory's own columns or from a records file."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sewer_ray.errors import InputError
from sewer_ray.records.cells.grades import GradeScale, require_five_steps
from sewer_ray.records.columns.ages import has_inspection_dates, is_within_life
from sewer_ray.records.columns.evidence import holds_quick_ratings
from sewer_ray.records.columns.reader import Reader
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.surveys.defects import Defects
from sewer_ray.records.surveys.findings import Surveys
from sewer_ray.records.surveys.joining import Joined, index_in
from sewer_ray.wording import counted


@dataclass(frozen=True, eq=False)
class LastInspections:
    age: np.ndarray
    """NaN for a pipe never inspected."""
    grade: np.ndarray
    """0 for a pipe never inspected, the worst severity from 1, or `FAILED_GRADE`."""
    scale: GradeScale
    defects: Defects | None = None

    @classmethod
    def where(
        cls, known: np.ndarray, age: np.ndarray, grade: np.ndarray, scale: GradeScale
    ) -> "LastInspections":
        return cls(np.where(known, age, np.nan), np.where(known, grade, 0).astype(np.int8), scale)


def from_inventory(reader: Reader, age: np.ndarray) -> LastInspections:
    """From the inventory's own columns. A pipe whose grade cannot be used is still a pipe."""
    options, keep = reader.options, reader.usable
    surveys = Surveys(reader)
    require_five_steps(surveys.scale, options)
    grade = surveys.grades.numbers[keep] + 1
    if "inspected" not in options.columns and reader.find("inspected_age"):
        then = reader.values("inspected_age").numbers[keep]
    elif has_inspection_dates(reader):
        then = reader.values("inspected").numbers[keep] - (options.year - age)
        if "inspected" in reader.filled:  # A pipe without a grade has no use for a date.
            reader.filled["inspected"] &= surveys.grades.known
    elif "age" in reader.columns:
        then = age
        reader.notes.append("The grades have no date, and count as seen at the age given.")
    else:
        raise InputError(
            f"{reader.sheet.source} has grades but no date of inspection. Name its column with "
            "--column inspected=NAME, or give one year for all with --fill inspected=YEAR."
        )
    known = ~np.isnan(grade) & is_within_life(then, age)
    if unused := (~np.isnan(grade) & ~known).sum():
        reader.notes.append(
            f"The grade of {counted(unused, 'pipe')} is not used: its date is missing, before "
            "the pipe was laid, or after --as-of."
        )
    return LastInspections.where(known, then.clip(0, age), grade, surveys.scale)


def from_records(reader: Reader, joined: Joined, ids: pa.Array, age: np.ndarray) -> LastInspections:
    """Of two records of one moment, the worse counts. Rows that share an id share its records."""
    require_five_steps(joined.surveys.scale, reader.options)
    pipe, then, found = joined.pipe, joined.age, joined.findings
    order = np.lexsort((found.severity, then, pipe))
    order = order[(reader.usable & found.stands)[order]]
    latest = order[np.diff(pipe[order], append=-1) != 0]
    first = index_in(ids, ids)
    record = np.full(len(ids), -1)
    record[first[pipe[latest]]] = latest
    record = record[first]
    seen_at = then[record] - (age[pipe[record]] - age if joined.is_dated else 0)
    known = (record >= 0) & is_within_life(seen_at, age)
    if too_young := ((record >= 0) & ~known).sum():
        reader.notes.append(
            f"No record is used for {counted(too_young, 'pipe')}: the latest under that id can "
            "only be of an older pipe that shares it."
        )
    last = LastInspections.where(
        known, seen_at.clip(0, age), found.severity[record], joined.surveys.scale
    )
    defects = found.defects and found.defects.take(np.where(known, record, -1))
    return dataclasses.replace(last, defects=defects if defects and defects.located.any() else None)


def lacks_a_scale(reader: Reader) -> bool:
    """Whether to pass over grades that nobody asked for, since nothing says which end is best."""
    options, sheet = reader.options, reader.sheet
    if options.grades or sheet.scale or "grade" in options.columns:
        return False
    seen = sheet.observations and Reader(sheet.observations.sheet, ReadOptions())
    try:
        column = (seen and seen.find("grade")) or reader.find("grade")
    except InputError:
        return True
    if column and holds_quick_ratings(column):
        dated = "" if has_inspection_dates(reader) else ", and --fill inspected=YEAR for their date"
        reader.notes.append(
            f"{column.name} holds PACP quick ratings. To use them, give --grades pacp{dated}."
        )
    elif column:
        reader.notes.append(
            f"{column.name} may be a condition grade. It is not used until --grades lists its "
            "values from best to worst."
        )
    return bool(column) or not seen
