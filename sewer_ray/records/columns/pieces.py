"""Rows that share an id: the pieces of one pipe, or its several inspections."""

import dataclasses

import numpy as np
import pyarrow as pa

from sewer_ray.records.columns.evidence import leading_numbers
from sewer_ray.records.columns.names import is_last_resort
from sewer_ray.records.columns.reader import Reader
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.surveys.joining import index_in
from sewer_ray.wording import counted


def one_row_per_pipe(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Of a list of surveys, each pipe's latest, in the order in which the pipes first appear."""
    reader = Reader(sheet, options)
    ids, _ = reader.ids(unique=False)
    dates, lengths = (reader.optional(role) for role in ("inspected", "length"))
    keys = [np.nan_to_num(values.numbers) for values in (lengths, dates) if values]
    pipe = index_in(ids, ids)
    order = np.lexsort((*keys, pipe))
    rows = order[np.diff(pipe[order], append=-1) != 0]
    latest = sheet.take(rows)
    if lengths and lengths.column:  # If the latest survey was abandoned, another may know it.
        by_length = np.lexsort((keys[0], pipe))
        longest = by_length[np.diff(pipe[by_length], append=-1) != 0]
        known = lengths.column.take(np.where(lengths.known[rows], rows, longest))
        latest.columns[sheet.columns.index(lengths.column)] = known
    notes = list(sheet.notes)
    if len(latest) < len(sheet):
        notes.append(f"{counted(len(sheet), 'survey')} are of {counted(len(latest), 'pipe')}.")
    return dataclasses.replace(latest, notes=notes)


def shared_lengths(reader: Reader, ids: pa.Array, length_m: np.ndarray) -> np.ndarray:
    """A GIS that cuts a pipe into pieces copies its whole length to each. Let that count once."""
    pipe = index_in(ids, ids)
    pieces = np.bincount(pipe)[pipe]
    drawn_m = _drawn_lengths(reader, length_m, pieces == 1) if (pieces > 1).any() else None
    if drawn_m is None:
        return length_m
    is_copied = (pieces > 1) & (np.bincount(pipe, length_m != length_m[pipe])[pipe] == 0)
    total_m = np.bincount(pipe, drawn_m)[pipe]
    # Two pipes that merely share an id and a length would be drawn twice as long together.
    is_piece = is_copied & (total_m < 1.25 * length_m)
    if not is_piece.any():
        return length_m
    reader.notes.append(
        f"{is_piece.sum():,} rows are pieces of {counted(len(set(pipe[is_piece])), 'pipe')} "
        f"and repeat its whole {reader.columns['length']}. That length is shared among them, in "
        "proportion to their drawn lengths."
    )
    share = np.where(total_m > 0.8 * length_m, length_m / total_m, 1)  # Or some piece is missing.
    return np.where(is_piece, (drawn_m * share).round(3).clip(min=0.01), length_m)


def _drawn_lengths(reader: Reader, length_m: np.ndarray, is_whole: np.ndarray) -> np.ndarray | None:
    """Along the lines, or else from the GIS's own column, in the scale of the whole pipes."""
    if reader.sheet.lines and reader.sheet.lines.crs:
        return reader.sheet.lines.lengths_m
    for column in reader.sheet.columns:
        if is_last_resort(column.name, "length") and column.name != reader.columns.get("length"):
            drawn = leading_numbers(column)[column.index]
            drawn = np.where(drawn > 0, drawn, np.nan)
            ratios = (length_m / drawn)[is_whole]
            ratios = ratios[~np.isnan(ratios)]
            return drawn * (np.median(ratios) if len(ratios) else 1)
    return None
