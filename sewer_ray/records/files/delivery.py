"""From the sheets of a file, folder or zip to one table of pipes and one of inspections."""

import collections
import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column
from sewer_ray.records.columns.choice import column_named
from sewer_ray.records.columns.names import names_other_assets, roles_named, squeezed
from sewer_ray.records.files.geometry import Lines
from sewer_ray.records.files.sheet import Observations, Sheet, check_size
from sewer_ray.records.options import PLACE_ROLES, ReadOptions
from sewer_ray.records.surveys.observations import attach, gather_surveys, lists_observations
from sewer_ray.wording import counted, listed

_KINDS = ("main", "lateral", "manhole", "other structure")
_OF_OTHER_ASSETS = ("LACP_Code", "MACP_Code", "Lateral_Segment_Reference", "Manhole_Number")
_PAGE_SIZES = (1000, 2000)


@dataclass(frozen=True)
class Delivery:
    """Where there is only one table, it is both."""

    pipes: Sheet
    records: Sheet
    digest: str


def assemble(source: str, digest: str, sheets: list[Sheet], options: ReadOptions) -> Delivery:
    others = [sheet for sheet in sheets if _is_of_other_assets(sheet)]
    others = others if len(others) < len(sheets) else []
    sheets = [sheet for sheet in sheets if not _among(sheet, others)]
    sheets = _linked([gather_surveys(sheet, options) for sheet in sheets], options)
    records = [sheet for sheet in sheets if sheet.observations]
    if not records and len(sheets) > 1:
        records = [sheet for sheet in sheets if _are_records(sheet)]
    pipes = _likeliest_pipes([sheet for sheet in sheets if not _among(sheet, records)], records)
    unused = [sheet.source for sheet in sheets if not _among(sheet, pipes + records)]
    first, *second = (_joined(source, part) for part in (pipes, records) if part)
    if others:
        names = listed([Path(sheet.source).name for sheet in others], 10)
        first.notes.append(f"Only mains are read, and not the laterals or manholes of {names}.")
    if unused:
        first.notes.append(f"Not read: {listed(unused, 10)}. --sheet NAME reads one file alone.")
    return Delivery(first, second[0] if second else first, digest)


def _among(sheet: Sheet, sheets: list[Sheet]) -> bool:
    return any(sheet is each for each in sheets)


def _is_of_other_assets(sheet: Sheet) -> bool:
    """By its file's name, or by the columns that only tables of laterals and manholes fill."""
    own = (column_named(sheet, name) for name in _OF_OTHER_ASSETS)
    is_marked = any(column and not column.blank()[column.index].any() for column in own)
    return not sheet.roles and (is_marked or names_other_assets(Path(sheet.source).name))


def _roles(sheet: Sheet) -> set[str]:
    names = [column.name for column in sheet.columns]
    return set(sheet.roles or roles_named(names)) | ({"length"} if sheet.lines else set())


def _are_records(sheet: Sheet) -> bool:
    roles = _roles(sheet)
    return not sheet.roles and "grade" in roles and bool(roles & {"inspected", "inspected_age"})


def _linked(sheets: list[Sheet], options: ReadOptions) -> list[Sheet]:
    """A PACP export has tables of inspections, conditions and ratings, which share an id."""
    numbered = [sheet for sheet in sheets if not sheet.roles and "survey" in _roles(sheet)]
    headers = [s for s in numbered if "id" in _roles(s) and not s.observations]
    details = [s for s in numbered if "id" not in _roles(s) and _roles(s) & {"distance", "grade"}]
    if details and not headers and any(lists_observations(s, options) for s in details):
        raise InputError(
            f"{details[0].source} names inspections but not their pipes. Put it in one folder, zip "
            "or workbook with the table of inspections and give that, or name the pipes' column "
            "with --column id=NAME."
        )
    if not headers or not details:
        return sheets
    if len(headers) > 1:
        raise InputError(
            f"Each of {listed([sheet.source for sheet in headers], 5)} lists inspections, and "
            "their numbers may clash. Merge the exports, or give one."
        )
    whole = attach(headers[0], details, options)
    return [whole, *(sheet for sheet in sheets if not _among(sheet, headers + details))]


def _likeliest_pipes(sheets: list[Sheet], records: list[Sheet]) -> list[Sheet]:
    def merit(sheet: Sheet) -> tuple[int, bool]:
        roles = _roles(sheet)
        needed = len(roles & {"length", "diameter"}) + bool(roles & {"installed", "age"})
        return needed if len(sheet) else 0, sheet.lines is not None and not sheet.roles

    most = max(map(merit, sheets), default=(0, False))
    if records and most[0] < 2:
        return []
    best = [sheet for sheet in sheets if merit(sheet) == most]
    if any(sheet.roles for sheet in best):
        return [sheet for sheet in sheets if sheet.roles]
    if len(best) > 1 and not any(sheet.total for sheet in best):
        raise InputError(
            f"Several files could be the list of pipes: {listed([s.source for s in best], 10)}. "
            "Give one of them, or choose it with --sheet NAME."
        )
    return best


def _joined(source: str, sheets: list[Sheet]) -> Sheet:
    """One table, with what a reader must know of the files as a whole."""
    sheet = sheets[0] if len(sheets) == 1 else _stacked(source, sheets)
    if sheet.tally:
        tally = [counted(sheet.tally[kind], kind) for kind in _KINDS if sheet.tally[kind]]
        what = f"{'inspections of ' * bool(sheet.observations)}{listed(tally)}"
        if not len(sheet):
            raise InputError(f"{source} holds only {what}, and only mains are planned.")
        left = "Only the mains are read." if len(tally) > 1 else "It has no laterals or manholes."
        sheet.notes.insert(
            0, f"The {'file' if len(sheets) == 1 else 'delivery'} holds {what}. {left}"
        )
    if sheet.total and sheet.total > len(sheet):
        of = f"of {sheet.total:,.0f} " if math.isfinite(sheet.total) else ""
        sheet.alerts.append(
            f"{source} is only a part of the layer: the server cut this download short at "
            f"{len(sheet):,} {of}features. Download the other pages too, and give their folder."
        )
    elif sheet.lines and len(sheet) in _PAGE_SIZES:
        sheet.notes.append(
            f"Exactly {len(sheet):,} rows is where many servers cut a download short. Check that "
            "this is the whole network."
        )
    return sheet


def _stacked(source: str, sheets: list[Sheet]) -> Sheet:
    """The rows of several files, one below the other."""
    unlike = [sheet for sheet in sheets if _layout(sheet) != _layout(sheets[0])]
    if unlike:
        raise InputError(
            f"{sheets[0].source} and {unlike[0].source} have different columns, and cannot be "
            "read as one table. Give them the same columns, or choose one with --sheet NAME."
        )
    roles = {r: name for sheet in sheets[::-1] for r, name in (sheet.roles or {}).items()}
    sheets = [_renamed(sheet, roles) for sheet in sheets]
    names = {c.name.casefold(): c for sheet in sheets for c in sheet.columns if c.name}
    sizes = [len(sheet) for sheet in sheets]
    check_size(source, sum(sizes), len(names))
    own = [{column.name.casefold(): column for column in sheet.columns} for sheet in sheets]
    columns = [_column(like, [each.get(key) for each in own], sizes) for key, like in names.items()]
    files = pa.array([sheet.source for sheet in sheets]).take(np.repeat(range(len(sizes)), sizes))
    starts = np.cumsum([0, *sizes])
    overflow = {
        int(start + row): cells
        for sheet, start in zip(sheets, starts, strict=False)
        for row, cells in sheet.overflow.items()
    }
    totals = [sheet.total or 0 for sheet in sheets]
    stacked = Sheet(
        source,
        [*columns, Column("from file", files)],
        np.concatenate([sheet.rows for sheet in sheets]),
        _all_lines(sheets),
        overflow,
        sheets[0].decimal,
        list(dict.fromkeys(note for sheet in sheets for note in sheet.notes)),
        alerts=list(dict.fromkeys(alert for sheet in sheets for alert in sheet.alerts)),
        roles=roles or None,
        scale=next((sheet.scale for sheet in sheets if sheet.scale), None),
        # The last page of an answer of unknown size is the one that announces no more.
        total=max(t for t in totals if math.isfinite(t)) if min(totals) < math.inf else math.inf,
        tally=sum((sheet.tally for sheet in sheets), collections.Counter[str]()),
    )
    if seen := [sheet.observations for sheet in sheets if sheet.observations]:
        survey = np.concatenate([each.survey + at for each, at in zip(seen, starts, strict=False)])
        stacked.observations = Observations(_stacked(source, [each.sheet for each in seen]), survey)
    return stacked


def _layout(sheet: Sheet) -> set[str] | None:
    """Exchange files always go together. Tables do if they name their roles alike."""
    if sheet.roles:
        return None
    return {squeezed(c.name) for c in sheet.columns if roles_named([c.name]) - set(PLACE_ROLES)}


def _renamed(sheet: Sheet, roles: dict[str, str]) -> Sheet:
    """The standards have different names for one thing, and one name may serve two roles."""
    own = {role: column_named(sheet, name) for role, name in (sheet.roles or {}).items()}
    moved = [
        dataclasses.replace(column, name=roles[role]) for role, column in own.items() if column
    ]
    others = [column for column in sheet.columns if column not in own.values()]
    return dataclasses.replace(sheet, columns=[*others, *moved]) if own else sheet


def _column(like: Column, parts: list[Column | None], sizes: list[int]) -> Column:
    filled = [
        part or Column("", pa.repeat("", size)) for part, size in zip(parts, sizes, strict=True)
    ]
    numeric = [np.zeros(len(c.cells), bool) if c.numeric is None else c.numeric for c in filled]
    return Column(
        like.name, pa.concat_arrays([c.cells for c in filled]), np.concatenate(numeric), like.unit
    )


def _all_lines(sheets: list[Sheet]) -> Lines | None:
    drawn = [sheet.lines for sheet in sheets if sheet.lines]
    if not drawn or any(lines.crs != drawn[0].crs for lines in drawn):
        return None
    shapes = [sheet.lines.shapes if sheet.lines else np.full(len(sheet), None) for sheet in sheets]
    return Lines(np.concatenate(shapes), drawn[0].crs)
