"""A utility's list of pipes."""

import dataclasses
import hashlib
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.errors import InputError
from sewer_ray.records.cells.grades import GradeScale
from sewer_ray.records.columns import remarks
from sewer_ray.records.columns.attributes import Attributes
from sewer_ray.records.columns.linings import lined_ages
from sewer_ray.records.columns.names import is_last_resort, squeezed
from sewer_ray.records.columns.non_pipes import set_aside_non_pipes
from sewer_ray.records.columns.pieces import one_row_per_pipe, shared_lengths
from sewer_ray.records.columns.reader import Reader
from sewer_ray.records.files.delivery import Delivery
from sewer_ray.records.files.formats import Source, read_source
from sewer_ray.records.files.geometry import Lines
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.options import PLACE_ROLES, RECORDS_PREFIX, ReadOptions
from sewer_ray.records.surveys import last_inspection
from sewer_ray.records.surveys.defects import Defects
from sewer_ray.records.surveys.joining import join, records_reader, with_matching_id
from sewer_ray.records.topology.graph import Topology
from sewer_ray.records.topology.reading import read_topology
from sewer_ray.wording import counted

WANTED = ("length", "diameter", "age")
RECORD_ROLES = ("grade", "age", "inspected")


def _no_rows() -> pa.Table:
    return pa.table({"row": pa.array([], pa.int64()), "reason": pa.array([], pa.string())})


@dataclass(frozen=True, eq=False)
class Inventory:
    """The usable pipes, in the file's order, and an account of how they were read."""

    source: str
    """The file, as messages name it."""
    digest: str
    """Of all that was read, so that a run folder can tell when an input has changed."""
    as_of: float
    """The moment at which ages are counted, as a decimal year."""
    ids: pa.Array
    """The owner's own, which may repeat. A pipe without one goes by its row."""
    rows: np.ndarray
    """The number by which a user finds each pipe in the file."""
    length_m: np.ndarray
    diameter_mm: np.ndarray
    age: np.ndarray
    """In years, at `as_of`."""
    materials: tuple[str, ...]
    """Each once; "" is unknown."""
    material_index: np.ndarray
    """Each pipe's place in `materials`."""
    inspected_age: np.ndarray
    """The age at the last inspection, or NaN."""
    inspected_grade: np.ndarray
    """0 if never inspected, the worst severity from 1 to 5, or 6 if failed."""
    defects: Defects | None = None
    """What that inspection saw where, if any record has positions."""
    lined_age: np.ndarray | None = None
    """The age at which each pipe was lined, or NaN. None if the file does not say."""
    lines: Lines | None = None
    """Each pipe's drawn course, if the file has any."""
    attributes: Attributes = field(default_factory=Attributes)
    """The file's other columns. See `column`."""
    filled: dict[str, np.ndarray] = field(default_factory=dict)
    """For each role with gaps that `--fill` filled, which pipes had one."""
    set_aside: pa.Table = field(default_factory=_no_rows)
    """The rows that could not be used: `row`, `reason`, and their cells."""
    inspections_set_aside: pa.Table = field(default_factory=_no_rows)
    """The same for the inspection records."""
    columns: dict[str, str] = field(default_factory=dict)
    """The column that was read for each role."""
    notes: tuple[str, ...] = ()
    """What was assumed or looks doubtful."""
    alerts: tuple[str, ...] = ()
    """The first of the notes, which a reader must not miss."""
    topology: Topology | None = None
    """How the pipes join. None if the file has neither node ids nor lines."""
    scale: GradeScale | None = None
    """The scale on which the surveys were read, if there are any."""
    surveys_source: str | None = None
    """The file of inspections, if one was given beside the inventory."""

    def __len__(self) -> int:
        return len(self.age)

    @property
    def total_length_m(self) -> float:
        return float(self.length_m.sum())

    def column(self, name: str, labels: bool = False) -> np.ndarray | None:
        """Any column of the file, or a role such as `material` or `street`. See `Attributes`."""
        return self.attributes.get(name, labels)

    @property
    def column_names(self) -> list[str]:
        return self.attributes.names


def read_inventory(
    source: Source, options: ReadOptions | None = None, inspections: Source | None = None
) -> Inventory:
    """Read the pipes with their last inspections, from `inspections` or else their own source."""
    options = options or ReadOptions()
    delivery = read_source(source, options, WANTED)
    if inspections is not None:
        records = read_source(inspections, options.for_joined_records(), RECORD_ROLES)
        pipes, reader = read_pipes(delivery, options, records.records)
        pipes = dataclasses.replace(pipes, digest=digest_of(pipes.digest, records.digest))
        return _with_records(pipes, reader, records_reader(records.records, options), is_asked=True)
    pipes, reader = read_pipes(delivery, options, delivery.records)
    if delivery.records is not reader.sheet:
        own = records_reader(delivery.records, options)
        if delivery.records is delivery.pipes:  # What there is to say of the file has been said.
            own.notes, own.alerts = [], []
        if not last_inspection.lacks_a_scale(own):
            return _with_records(pipes, reader, own, is_asked=False)
        return dataclasses.replace(pipes, notes=(*pipes.notes, *own.notes))
    if not last_inspection.lacks_a_scale(reader):
        last = last_inspection.from_inventory(reader, pipes.age)
        pipes = dataclasses.replace(
            pipes, inspected_age=last.age, inspected_grade=last.grade, scale=last.scale
        )
    notes = dict.fromkeys([*pipes.notes, *reader.notes, *reader.fill_notes()])
    return dataclasses.replace(pipes, filled=_filled(reader), notes=tuple(notes))


def read_pipes(
    delivery: Delivery, options: ReadOptions, records: Sheet
) -> tuple[Inventory, Reader]:
    """The pipes without inspections, by the id that `records` use, and their rows' reader."""
    sheet = delivery.pipes
    if records is not sheet:
        options = with_matching_id(sheet, records, options)
    are_surveys = sheet.observations or (
        not sheet.roles
        and Reader(sheet, options).find("survey")
        and Reader(sheet, options).find("id", False)
    )
    reader = Reader(one_row_per_pipe(sheet, options) if are_surveys else sheet, options)
    sheet = reader.sheet
    ids, unnamed = reader.ids(unique=not are_surveys)
    length, diameter, age = _measurements(reader, unnamed)
    length = shared_lengths(reader, ids, length)
    materials, material_index = reader.labels(reader.find("material"), "material")
    set_aside, keep = reader.set_aside(), reader.usable
    topology = read_topology(reader, ids, length)
    ids = ids.filter(keep)
    reader.notes += [*reader.fill_notes(), *_id_notes(reader, ids, unnamed[keep].sum())]
    reader.notes += [*remarks.on_sizes(reader, length, diameter), *remarks.on_other_columns(reader)]
    lined_age = lined_ages(reader, age)

    roles = {"diameter": diameter[keep], "length": length[keep]}
    roles["material"] = np.array(materials, object)[material_index[keep]]
    roles |= place_labels(reader, keep)
    used, material_index = np.unique(material_index[keep], return_inverse=True)
    lines = sheet.lines.select(keep) if sheet.lines else None
    pipes = Inventory(
        source=sheet.source,
        digest=delivery.digest,
        as_of=options.year,
        ids=ids,
        rows=sheet.rows[keep],
        length_m=length[keep],
        diameter_mm=diameter[keep],
        age=age[keep],
        materials=tuple(materials[place] for place in used),
        material_index=material_index.astype(np.int32),
        inspected_age=np.full(len(ids), np.nan),
        inspected_grade=np.zeros(len(ids), np.int8),
        lined_age=None if lined_age is None else lined_age[keep],
        lines=lines if lines and any(lines.shapes) else None,
        attributes=Attributes(sheet, np.flatnonzero(keep), options, roles),
        filled=_filled(reader),
        set_aside=set_aside,
        columns=reader.columns,
        notes=(*reader.alerts, *reader.notes),
        alerts=tuple(reader.alerts),
        topology=topology,
    )
    return pipes, reader


def place_labels(reader: Reader, rows: np.ndarray) -> dict[str, np.ndarray]:
    """The street and district of these rows, unless a column is called just that."""
    found = {}
    for role in PLACE_ROLES:
        if column := reader.find(role):
            labels, index = reader.labels(column, role)
            if squeezed(column.name) != role:
                found[role] = np.array(labels, object)[index[rows]]
    return found


def digest_of(first: str, second: str) -> str:
    """Of two things that were read. Without a second, it is that of the first."""
    return hashlib.sha256((first + second).encode()).hexdigest() if second else first


def _with_records(pipes: Inventory, reader: Reader, records: Reader, is_asked: bool) -> Inventory:
    joined = join(records, reader, pipes.ids, pipes.age, pipes.length_m)
    last = last_inspection.from_records(records, joined, pipes.ids, pipes.age)
    unused = records.set_aside(may_be_all=not is_asked)
    notes = [*records.notes, *records.fill_notes()]
    for first in unused.slice(0, 1).to_pylist():
        notes.append(
            f"{counted(len(unused), 'record')} could not be used (row {first['row']}: "
            f"{first['reason']})."
        )
    whose = f"{records.sheet.source}: " * (is_asked or records.sheet.source != pipes.source)
    alerts = (*pipes.alerts, *(whose + alert for alert in records.alerts))
    return dataclasses.replace(
        pipes,
        digest=digest_of(pipes.digest, joined.surveys.digest),
        inspected_age=last.age,
        inspected_grade=last.grade,
        defects=last.defects,
        scale=last.scale,
        surveys_source=records.sheet.source if is_asked else None,
        inspections_set_aside=unused,
        columns=pipes.columns | {RECORDS_PREFIX + r: name for r, name in records.columns.items()},
        notes=tuple(dict.fromkeys([*alerts, *pipes.notes, *(whose + note for note in notes)])),
        alerts=tuple(dict.fromkeys(alerts)),
    )


def _filled(reader: Reader) -> dict[str, np.ndarray]:
    filled = {role: rows[reader.usable] for role, rows in reader.filled.items()}
    return {role: rows for role, rows in filled.items() if rows.any()}


def _measurements(reader: Reader, unnamed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Length, diameter and age. Rows that lack one are set aside."""
    dating = _dating_role(reader)
    found = {role: reader.values(role) for role in ("diameter", "length", dating)}
    for role, values in found.items():
        if values.column is None and not values.known.any():
            what = "a laying date, a year or an age (the role age)" if role == dating else None
            advice = "If another file lists the pipes, give that, and this one as --inspections."
            raise reader.lacking(role, what or f"the {role}", advice * bool(reader.sheet.tally))
    absent = {role: ~v.known | reader.filled.get(role, False) for role, v in found.items()}
    set_aside_non_pipes(reader, absent["diameter"] | absent[dating])
    if reader.filled:
        bare = unnamed & absent["diameter"] & absent[dating] & reader.usable
        reader.reject(np.flatnonzero(bare), "no id, diameter or age: too little to fill")
    for role in ("length", "diameter", dating):
        reader.require(found[role], role)

    age = found[dating].numbers
    if dating == "installed":
        year = reader.options.year
        reader.notes += remarks.on_laying_dates(age[reader.usable])
        reader.reject(np.flatnonzero(age >= year + 1), f"laid after {year:g} (--as-of)")
        age = (year - age).clip(min=0).round(9)
    return found["length"].numbers, found["diameter"].numbers, age


def _dating_role(reader: Reader) -> str:
    """A date stays true while an age goes stale, so the date comes first."""
    options = reader.options
    for role in ("installed", "age"):
        if role in options.columns:
            break
    else:
        installed, age = reader.find("installed"), reader.find("age")
        is_vague = installed is None or is_last_resort(installed.name, "installed")
        role = (
            "age"
            if is_vague and (age or ("age" in options.fill and not installed))
            else "installed"
        )
    other = "age" if role == "installed" else "installed"
    if other in options.fill:
        raise InputError(
            f"--fill {other}: {reader.sheet.source} dates its pipes by the role {role}. "
            f"Give --fill {role}=… instead."
        )
    return role


def _id_notes(reader: Reader, ids: pa.Array, unnamed: int) -> list[str]:
    notes = []
    if unnamed:
        notes.append(f"The row's number stands in for the id of {counted(unnamed, 'pipe')}.")
    if repeats := len(ids) - pc.count_distinct(ids).as_py():
        notes.append(
            f"{reader.columns['id']} repeats an earlier id in {counted(repeats, 'row')}. Each row "
            "counts as a pipe of its own; remove any that are the same pipe twice."
        )
    return notes
