"""Inspection records: one grade for one pipe at one age."""

import contextlib
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.errors import InputError
from sewer_ray.records.attributes import Attributes, read_labels
from sewer_ray.records.cells import Values, counted
from sewer_ray.records.choice import choose_column, require_column
from sewer_ray.records.defects import Defects
from sewer_ray.records.formats import Source, read_sheet
from sewer_ray.records.grades import GradeScale, read_grades
from sewer_ray.records.names import is_last_resort
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.reader import Reader

WANTED = ("grade", "age", "inspected")


@dataclass(frozen=True, eq=False)
class Inspections:
    """Records sorted by pipe and age, so that the order of the file's rows cannot matter."""

    source: str
    digest: str
    pipe: np.ndarray
    """Each record's place in `ids`."""
    ids: pa.Array
    age: np.ndarray
    grade: np.ndarray
    """From 0, the best. `len(scale.labels)` is a failure."""
    scale: GradeScale
    length_m: np.ndarray | None
    cohorts: tuple[str, ...]
    cohort: np.ndarray
    set_aside: pa.Table
    columns: dict[str, str]
    notes: tuple[str, ...]
    attributes: Attributes = field(default_factory=Attributes)
    defects: Defects | None = None
    """What each record saw where, if any has positions. Its "pipes" are the records."""

    def __len__(self) -> int:
        return len(self.age)

    def column(self, name: str, labels: bool = False) -> np.ndarray | None:
        """Any column of the file, or the role `diameter` or `material`. See `Attributes.get`."""
        return self.attributes.get(name, labels)

    @property
    def column_names(self) -> list[str]:
        return self.attributes.names


def read_inspections(
    source: Source, options: ReadOptions | None = None, by: str | None = None
) -> Inspections:
    """`by` is `material`, or the name of any column whose values divide the pipes into cohorts."""
    options = options or ReadOptions()
    reader = Reader(read_sheet(source, options, WANTED), options)
    ids, unnamed = reader.ids(unique=False)
    scale, grades = grades_of(reader)
    reader.reject_totals(~grades.known)
    age = _ages(reader)
    reader.require(grades, "grade")
    roles = _roles(reader)  # First, since diameters in inches put a bare length in doubt.
    length = _lengths(reader)
    cohorts, cohort = _cohorts(reader, by)
    set_aside = reader.set_aside()

    keys = {"named": ~unnamed, "id": pc.if_else(unnamed, "", ids), "age": age}
    keys |= {"grade": grades.numbers, "length": length, "cohort": cohort}
    order = pc.sort_indices(pa.table(keys), [(key, "ascending") for key in keys]).to_numpy()
    order = order[reader.usable[order]]
    # A record without an id is a pipe of its own, named by its place in the sorted order.
    stand_ins = pa.array([f"record {place + 1}" for place in range(unnamed[order].sum())], "string")
    pipes = pa.concat_arrays([stand_ins, ids.take(order[len(stand_ins) :])]).dictionary_encode()
    if len(stand_ins):
        reader.notes.append(
            f"Without an id, each of {counted(len(stand_ins), 'record')} counts as a pipe of its "
            "own; --column id=NAME names the pipes."
        )
    used, cohort = np.unique(cohort[order], return_inverse=True)
    return Inspections(
        source=reader.sheet.source,
        digest=reader.sheet.digest,
        pipe=pipes.indices.to_numpy(),
        ids=pipes.dictionary,
        age=age[order],
        grade=grades.numbers[order].astype(np.int8),
        scale=scale,
        length_m=None if np.isnan(length).all() else length[order],
        cohorts=tuple(cohorts[place] for place in used) if by else (),
        cohort=cohort.astype(np.int32),
        set_aside=set_aside,
        columns=reader.columns,
        notes=(*reader.notes, *reader.fill_notes()),
        attributes=Attributes(reader.sheet, np.arange(len(ids)), options, roles).take(order),
    )


def grades_of(reader: Reader) -> tuple[GradeScale, Values]:
    column = reader.find("grade")
    if column is None:
        raise reader.lacking("grade", "a condition grade")
    scale, grades = read_grades(reader.sheet, column, reader.options)
    reader.columns["grade"] = column.name
    reader.notes += grades.notes
    return scale, grades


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


def _ages(reader: Reader) -> np.ndarray:
    """Beside two dates, a column called age may well be today's, so the dates come first."""
    role = stated_age_role(reader)
    if role is None and reader.find("installed") and has_inspection_dates(reader):
        installed, inspected = reader.values("installed"), reader.values("inspected")
        reader.require(installed, "installed")
        reader.require(inspected, "inspected")
        return age_between(reader, installed.numbers, inspected.numbers)
    if role is None and not reader.find("age"):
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
    return ages.numbers


def age_between(reader: Reader, installed: np.ndarray, inspected: np.ndarray) -> np.ndarray:
    """An inspection known only by its year may seem to precede the laying within that year."""
    early = np.floor(inspected) < np.floor(installed)
    reader.reject(np.flatnonzero(early), "inspected before it was laid")
    return (inspected - installed).clip(min=0).round(9)


def _roles(reader: Reader) -> dict[str, np.ndarray]:
    """The roles that only a covariate would ask for."""
    roles = {}
    if diameter := reader.optional("diameter"):
        roles["diameter"] = diameter.numbers
    with contextlib.suppress(InputError):
        if column := choose_column(reader.sheet, "material", reader.options, "", False)[0]:
            stand_in = reader.options.fill.get("material", "")
            labels, index = read_labels(column, reader.options.missing, stand_in)
            roles["material"] = np.array(labels, object)[index]
    return roles


def _lengths(reader: Reader) -> np.ndarray:
    lengths = reader.values("length")
    if lengths.column and (unknown := (~lengths.known & reader.usable).sum()):
        reader.notes.append(f"{lengths.column.name} has no length for {counted(unknown, 'row')}.")
    return lengths.numbers


def _cohorts(reader: Reader, by: str | None) -> tuple[tuple[str, ...], np.ndarray]:
    if by is None:
        return (), np.zeros(len(reader.sheet), np.int32)
    if by.casefold() == "material" and (column := reader.find("material")):
        return reader.labels(column, "material")
    column = reader.find("diameter") if by.casefold() == "diameter" else None
    return reader.labels(column or require_column(reader.sheet, by, f"--by {by}"), "by")
