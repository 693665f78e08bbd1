"""Inspection records: one grade for one pipe at one age."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.errors import InputError
from sewer_ray.records.cells.grades import GradeScale
from sewer_ray.records.columns.ages import own_ages
from sewer_ray.records.columns.attributes import Attributes, read_labels
from sewer_ray.records.columns.choice import require_column
from sewer_ray.records.columns.non_pipes import set_aside_non_pipes
from sewer_ray.records.columns.reader import Reader
from sewer_ray.records.files.delivery import Delivery
from sewer_ray.records.files.formats import Source, read_source
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.inventory import RECORD_ROLES, WANTED, digest_of, place_labels, read_pipes
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.surveys.defects import Defects
from sewer_ray.records.surveys.findings import SurveyFindings, Surveys
from sewer_ray.records.surveys.joining import index_in, join, records_reader
from sewer_ray.wording import counted, listed

_UNUSED = ("id", "from_node", "to_node")
"""The roles of an inventory that say nothing about its records."""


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
    """Of the pipe, or of the part of it that the survey saw."""
    cohorts: tuple[str, ...]
    cohort: np.ndarray
    set_aside: pa.Table
    columns: dict[str, str]
    notes: tuple[str, ...]
    alerts: tuple[str, ...] = ()
    """The first of the notes, which a reader must not miss."""
    attributes: Attributes = field(default_factory=Attributes)
    defects: Defects | None = None
    """What each record saw where, if any has positions. Its "pipes" are the records."""
    laid: np.ndarray | None = None
    """When each record's pipe was laid, as a decimal year. None if the records give only ages."""

    def __len__(self) -> int:
        return len(self.age)

    def column(self, name: str, labels: bool = False) -> np.ndarray | None:
        """Any column of the file, or the role `diameter` or `material`. See `Attributes.get`."""
        return self.attributes.get(name, labels)

    @property
    def column_names(self) -> list[str]:
        return self.attributes.names


def read_inspections(
    source: Source,
    options: ReadOptions | None = None,
    by: str | None = None,
    inventory: Source | None = None,
) -> Inspections:
    """`by` is `material`, or the name of any column whose values divide the pipes into cohorts.

    With an `inventory`, or with one in the same folder or file, the pipes' ages, lengths and
    other columns come from there.
    """
    options = options or ReadOptions()
    own = options if inventory is None else options.for_joined_records()
    delivery = read_source(source, own, RECORD_ROLES)
    if inventory is not None:
        rows = _beside(delivery, read_source(inventory, options, WANTED), options, by)
    elif delivery.pipes is not delivery.records and not _stands_alone(delivery.records, options):
        rows = _beside(delivery, delivery, options, by)
    else:
        rows = _alone(delivery, options, by)
    reader, found, unnamed = rows.reader, rows.findings, rows.unnamed
    set_aside = reader.set_aside()
    length = rows.length_m
    if found.seen_m is not None:
        length = np.where(np.isnan(found.seen_m), length, found.seen_m)

    keys = {"named": ~unnamed, "id": pc.if_else(unnamed, "", rows.ids), "age": rows.age}
    keys |= {"grade": found.severity, "length": length, "cohort": rows.cohort}
    order = pc.sort_indices(pa.table(keys), [(key, "ascending") for key in keys]).to_numpy()
    order = order[(reader.usable & found.stands)[order]].astype(int)
    # A record without an id is a pipe of its own, named by its place in the sorted order.
    stand_ins = pa.array([f"record {place + 1}" for place in range(unnamed[order].sum())], "string")
    named = rows.ids.take(order[len(stand_ins) :])
    pipes = pa.concat_arrays([stand_ins, named]).dictionary_encode()
    if len(stand_ins):
        reader.notes.append(
            f"Without an id, each of {counted(len(stand_ins), 'record')} counts as a pipe of its "
            "own; --column id=NAME names the pipes."
        )
    used, cohort = np.unique(rows.cohort[order], return_inverse=True)
    defects = found.defects and found.defects.take(order)
    return Inspections(
        source=reader.sheet.source,
        digest=digest_of(rows.digest, rows.surveys.digest),
        pipe=pipes.indices.to_numpy(),
        ids=pipes.dictionary,
        age=rows.age[order],
        grade=(found.severity[order] - 1).astype(np.int8),
        scale=rows.surveys.scale,
        length_m=None if np.isnan(length).all() else length[order],
        cohorts=tuple(rows.cohorts[place] for place in used) if by else (),
        cohort=cohort.astype(np.int32),
        set_aside=set_aside,
        columns=reader.columns,
        notes=(*reader.alerts, *reader.notes, *reader.fill_notes()),
        alerts=tuple(reader.alerts),
        attributes=rows.attributes.take(order),
        laid=None if rows.laid is None else rows.laid[order],
        defects=defects if defects and defects.located.any() else None,
    )


@dataclass(frozen=True, eq=False)
class _Rows:
    """An entry for each row of the records, usable or not."""

    reader: Reader
    digest: str
    surveys: Surveys
    findings: SurveyFindings
    ids: pa.Array
    unnamed: np.ndarray
    age: np.ndarray
    length_m: np.ndarray
    cohorts: tuple[str, ...]
    cohort: np.ndarray
    attributes: Attributes
    laid: np.ndarray | None


def _stands_alone(records: Sheet, options: ReadOptions) -> bool:
    reader = Reader(records, options)
    return not records.roles and all(reader.find(role) for role in ("installed", "length"))


def _alone(delivery: Delivery, options: ReadOptions, by: str | None) -> _Rows:
    reader = Reader(delivery.records, options)
    ids, unnamed = reader.ids(unique=False)
    surveys = Surveys(reader)
    set_aside_non_pipes(reader, ~surveys.grades.known)
    age, laid = own_ages(reader)
    reader.require(surveys.grades, "grade")
    roles = _roles(reader)  # First, since diameters in inches put a bare length in doubt.
    length = _lengths(reader)
    cohorts = _cohorts(reader, by)
    found = surveys.findings(index_in(ids, ids), age, length, reader.units.get("length") == "ft")
    attributes = Attributes(reader.sheet, np.arange(len(ids)), options, roles)
    return _Rows(
        reader,
        delivery.digest,
        surveys,
        found,
        ids,
        unnamed,
        age,
        length,
        *cohorts,
        attributes,
        laid,
    )


def _beside(records: Delivery, network: Delivery, options: ReadOptions, by: str | None) -> _Rows:
    pipes, own = read_pipes(network, options, records.records)
    reader = records_reader(records.records, options)
    joined = join(reader, own, pipes.ids, pipes.age, pipes.length_m)
    reader.alerts += [f"{pipes.source}: {alert}" for alert in pipes.alerts]
    reader.notes += [f"{pipes.source}: {note}" for note in pipes.notes[len(pipes.alerts) :]]
    reader.columns |= {role: name for role, name in pipes.columns.items() if role not in _UNUSED}
    pipe, rows = joined.pipe.clip(min=0), np.arange(len(joined.pipe))
    theirs = pipes.attributes.take(pipe)
    attributes = Attributes(reader.sheet, rows, options, theirs.roles, theirs)
    labels = attributes.get(by, labels=True) if by else np.full(len(rows), "")
    if labels is None:
        raise InputError(
            f"--by {by}: neither file has this column. They have: {listed(attributes.names)}."
        )
    cohorts, cohort = np.unique(labels.astype(str), return_inverse=True)
    first = index_in(pipes.ids, pipes.ids)
    return _Rows(
        reader,
        digest_of(records.digest, "" if network is records else network.digest),
        joined.surveys,
        joined.findings,
        pipes.ids.take(pipe),
        np.zeros(len(rows), bool),
        joined.age,
        np.bincount(first, pipes.length_m)[first[pipe]],  # A pipe may be listed in pieces.
        tuple(cohorts.tolist()),
        cohort,
        attributes,
        (pipes.as_of - pipes.age[pipe]).round(6),
    )


def _roles(reader: Reader) -> dict[str, np.ndarray]:
    """The roles that only a covariate would ask for."""
    roles = place_labels(reader, np.arange(len(reader.sheet)))
    if diameter := reader.optional("diameter"):
        roles["diameter"] = diameter.numbers
    if column := reader.find_if_clear("material"):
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
