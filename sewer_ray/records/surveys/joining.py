"""Inspection records, joined by their ids to the pipes of an inventory."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.errors import InputError
from sewer_ray.records.columns.ages import ages_given
from sewer_ray.records.columns.choice import column_named
from sewer_ray.records.columns.names import is_vague_id, rank
from sewer_ray.records.columns.reader import Reader
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.options import RECORDS_PREFIX, ReadOptions
from sewer_ray.records.surveys.findings import SurveyFindings, Surveys
from sewer_ray.wording import quoted


@dataclass(frozen=True, eq=False)
class Joined:
    """An entry for each row of the records."""

    surveys: Surveys
    pipe: np.ndarray
    """Its pipe, or -1. Of pipes that share an id, the oldest."""
    age: np.ndarray
    """That pipe's age then."""
    is_dated: bool
    findings: SurveyFindings


def records_reader(sheet: Sheet, options: ReadOptions) -> Reader:
    """Flags for the inventory's id serve the records too, if they have a column of that name."""
    own, name = options.for_joined_records(), options.columns.get("id")
    if name and column_named(sheet, name):
        own = dataclasses.replace(own, columns={"id": name} | own.columns)
    return Reader(sheet, own, RECORDS_PREFIX)


def with_matching_id(pipes: Sheet, records: Sheet, options: ReadOptions) -> ReadOptions:
    """An inventory may have several ids. If the records use one of the others, read it by that."""
    if pipes.roles or "id" in options.columns:
        return options
    theirs = records_reader(records, options).find_if_clear("id")
    chosen = Reader(pipes, options).find("id")
    if theirs is None or chosen is None:
        return options
    shares = {
        column: (match_ids(theirs.distinct, column.distinct) >= 0).mean()
        for column in pipes.columns
        if column is chosen
        or (rank(column.name, "id") is not None and not is_vague_id(column.name))
    }
    best = max(shares, key=shares.__getitem__)
    if shares[best] < 0.9 or shares[chosen] > 0.1:
        return options
    return dataclasses.replace(options, columns=options.columns | {"id": best.name})


def join(
    reader: Reader, inventory: Reader, ids: pa.Array, age: np.ndarray, length_m: np.ndarray
) -> Joined:
    """Given the readers of both files, and the id, age and length of each usable pipe."""
    in_feet = inventory.units.get("length") == "ft"
    by_age = np.argsort(-age, kind="stable")
    aside = inventory.ids(unique=False)[0].filter(~inventory.usable)
    place = _places(reader, ids.take(by_age), aside)
    pipe = np.where(place < 0, -1, by_age[place])
    surveys = Surveys(reader)
    reader.require(surveys.grades, "grade")
    then, is_dated = ages_given(reader, np.where(pipe < 0, np.nan, age[pipe]))
    # Nothing says in which order the pieces of one pipe lie, so their defects get no place.
    first = index_in(ids, ids)
    is_alone = (np.bincount(first, minlength=len(ids))[first] == 1)[pipe] & (pipe >= 0)
    findings = surveys.findings(pipe, then, np.where(is_alone, length_m[pipe], np.nan), in_feet)
    return Joined(surveys, pipe, then, is_dated, findings)


def index_in(texts: pa.Array, among: pa.Array) -> np.ndarray:
    return pc.index_in(texts, among).fill_null(-1).to_numpy()


def _places(reader: Reader, ids: pa.Array, aside: pa.Array) -> np.ndarray:
    """Each record's place among the `ids`, or -1. `aside` are the ids of the rows set aside."""
    record_ids, _ = reader.ids(unique=False)
    place = match_ids(record_ids, ids) if "id" in reader.columns else np.full(len(record_ids), -1)
    if (place < 0).all() and "id" not in reader.options.columns:
        place = _by_values(reader, ids)
    if "id" not in reader.columns:
        raise reader.lacking("id", "the pipe's id")
    is_aside = place < 0
    is_aside &= match_ids(record_ids, aside) >= 0 if len(aside) else False
    if (place < 0).all() and not is_aside.any():
        raise InputError(
            f"No id in {reader.sheet.source} ({reader.columns['id']}, such as "
            f"{quoted(record_ids[0].as_py())}) is in the inventory (such as "
            f"{quoted(ids[0].as_py())}). Name the columns that match with --column id=NAME and "
            f"--column {RECORDS_PREFIX}id=NAME."
        )
    advice = f"Check that --column id=NAME and --column {RECORDS_PREFIX}id=NAME name the same ids."
    strays = np.flatnonzero((place < 0) & ~is_aside)
    reader.reject(strays, "no usable pipe of the inventory has this id", advice)
    advice = "They count once their pipes can be used."
    reader.reject(np.flatnonzero(is_aside), "its pipe was set aside in the inventory", advice)
    return place


def _by_values(reader: Reader, ids: pa.Array) -> np.ndarray:
    """The one column that holds the inventory's ids. Plain numbers could match by chance."""
    found = {}
    for column in reader.sheet.columns:
        place = np.where(column.matching(r"\pL.*\d|\d.*\pL"), index_in(column.distinct, ids), -1)
        if (place[column.index] >= 0).mean() > 0.5:
            found[column.name] = place[column.index]
    if len(found) != 1:
        return np.full(len(reader.sheet), -1)
    name, place = found.popitem()
    reader.columns["id"] = name
    reader.notes.append(f"{name} was taken as the id, since it holds the inventory's ids.")
    return place


def match_ids(record_ids: pa.Array, ids: pa.Array) -> np.ndarray:
    """Each record's first pipe, or -1. A spreadsheet may have turned 007 into 7 or 7.0."""
    exact = index_in(record_ids, ids)
    if (exact >= 0).all():
        return exact
    keys = _loosely(ids)
    first = index_in(keys, keys)
    contested = np.zeros(len(ids), bool)
    contested[first[first != index_in(ids, ids)]] = True
    loose = index_in(_loosely(record_ids), keys)
    return np.where(exact >= 0, exact, np.where(contested[loose], -1, loose))


def _loosely(ids: pa.Array) -> pa.Array:
    plain = pc.utf8_lower(pc.utf8_normalize(ids, "NFKD"))
    return pc.replace_substring_regex(plain, r"^0*(\d+)(\.0+)?$", r"\1")
