"""Tables with a row for each thing that a camera saw, sorted into surveys."""

import dataclasses

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.degradation.model import SEVERITIES
from sewer_ray.records.cells.column import Column
from sewer_ray.records.cells.grades import GradeScale
from sewer_ray.records.columns.choice import choose_column, column_named
from sewer_ray.records.columns.names import is_last_resort, rank, roles_named, split_name, squeezed
from sewer_ray.records.columns.reader import Reader
from sewer_ray.records.files.sheet import Observations, Sheet
from sewer_ray.records.options import OBSERVATION_ROLES, ReadOptions
from sewer_ray.records.surveys.codes import ABANDONED, CodeTable
from sewer_ray.wording import counted

_OF_ONE_SURVEY = ("id", "survey", "inspected", "inspected_age", "age", "direction")


def lists_observations(sheet: Sheet, options: ReadOptions) -> bool:
    """Whether the rows are defects, and not whole pipes or whole inspections."""
    options = _applicable(sheet, options)
    if options.columns.keys() & {"distance", "code"}:
        return True
    roles = roles_named([column.name for column in sheet.columns]) | options.columns.keys()
    if not roles & {"distance", "code"}:
        return False
    code, distance = (_column(sheet, role, options) for role in ("code", "distance"))
    is_named = code and (distance or not is_last_resort(code.name, "code"))
    if code and is_named and CodeTable.bundled().knows_most(code):
        return True
    if not distance or not (code or "grade" in roles) or not (keys := _keys(sheet, options)):
        return False
    return "diameter" not in roles or len(_groups(keys)[0]) < len(sheet)


def gather_surveys(sheet: Sheet, options: ReadOptions) -> Sheet:
    """A row for each survey, with its observations. Any other table comes back as it is."""
    options = _applicable(sheet, options)
    if sheet.roles or not lists_observations(sheet, options) or not _column(sheet, "id", options):
        return sheet
    if (
        options.grades
        and len(GradeScale.parse(options.grades, options.failed).labels) != SEVERITIES
    ):
        return sheet  # Such a scale can still be fitted, with each row as a record.
    first, survey = _groups(_keys(sheet, options))
    seen = _observation_sheet(sheet, options)
    surveys = sheet.take(first)
    surveys.columns = [
        taken
        for taken, c in zip(surveys.columns, sheet.columns, strict=True)
        if c not in seen.columns
    ]
    surveys.overflow = {int(survey[row]): cells for row, cells in sheet.overflow.items()}
    surveys.observations, surveys.scale = Observations(seen, survey), _implied_scale(seen)
    _forget_cut_lengths(surveys, options)
    surveys.notes.append(
        f"Each row is read as an observation: {len(sheet):,} in {counted(len(first), 'survey')}."
    )
    return surveys


def attach(inspections: Sheet, details: list[Sheet], options: ReadOptions) -> Sheet:
    """Give a table of inspections the observations and ratings that other tables hold for it."""
    whole = dataclasses.replace(inspections, columns=list(inspections.columns))
    numbers = _survey_numbers(inspections, options)
    for sheet in details:
        own = _survey_numbers(sheet, options)
        if lists_observations(sheet, options):
            survey = pc.index_in(own, numbers).fill_null(-1).to_numpy()
            lost = (survey < 0) | np.isin(np.arange(len(sheet)), list(sheet.overflow))
            seen = _observation_sheet(
                sheet.take(np.flatnonzero(~lost)), _applicable(sheet, options)
            )
            whole.observations = Observations(seen, survey[~lost])
            whole.scale = _implied_scale(seen)
            if lost.any():
                whole.alerts.append(
                    f"{counted(lost.sum(), 'observation')} of {sheet.source} could not be used, "
                    f"from row {sheet.rows[lost.argmax()]}: the inspection is not listed in "
                    f"{inspections.source}, or the row has more cells than the header."
                )
        else:
            row, known = pc.index_in(numbers, own), {column.name for column in whole.columns}
            whole.columns += [
                Column(column.name, column.cells.take(row).fill_null(""))
                for column in sheet.columns
                if column.name not in known
            ]
    _forget_cut_lengths(whole, options)
    return whole


def on_abandoned(count: int) -> list[str]:
    """The note on surveys that would have given their pipe its length, had they got through."""
    if not count:
        return []
    return [f"How far {counted(count, 'abandoned survey')} went is not taken as the pipe's length."]


def _forget_cut_lengths(surveys: Sheet, options: ReadOptions) -> None:
    """Where the only length is the one surveyed, an abandoned survey leaves it unknown."""
    options, seen = _applicable(surveys, options), surveys.observations
    run = Reader(surveys, options).find_if_clear("length")
    code = seen and column_named(seen.sheet, (seen.sheet.roles or {}).get("code", ""))
    if not (seen and code and run) or rank(run.name, "surveyed") is None:
        return
    table, texts = CodeTable.at(options.codes), code.distinct.to_pylist()
    is_cut = np.zeros(len(surveys), bool)
    is_cut[seen.survey[table.meanings(texts, code.index, np.zeros(1)) == ABANDONED]] = True
    kept = dataclasses.replace(run, cells=pc.if_else(is_cut, "", run.cells))
    surveys.columns = [kept if column is run else column for column in surveys.columns]
    surveys.notes += on_abandoned(int(is_cut.sum()))


def _applicable(sheet: Sheet, options: ReadOptions) -> ReadOptions:
    """A flag may be meant for the other file of a pair."""
    columns = {role: name for role, name in options.columns.items() if column_named(sheet, name)}
    return dataclasses.replace(options, columns=columns)


def _column(sheet: Sheet, role: str, options: ReadOptions) -> Column | None:
    column = choose_column(sheet, role, options)[0]
    if not column or not role.startswith("distance") or role in options.columns:
        return column
    # Without a unit, "from" and "to" are more likely manholes.
    is_vague = is_last_resort(column.name, role) and not split_name(column.name, role).unit
    return None if is_vague else column


def _keys(sheet: Sheet, options: ReadOptions) -> list[Column]:
    keys = {role: _column(sheet, role, options) for role in _OF_ONE_SURVEY}
    return [key for key in keys.values() if key] if keys["id"] or keys["survey"] else []


def _groups(keys: list[Column]) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each combination of values, in the file's order, and each row's place."""
    group = np.zeros(len(keys[0].cells), np.int64)
    for key in keys:
        combined = pa.array(group * len(key.distinct) + key.index)
        group = combined.dictionary_encode().indices.to_numpy().astype(np.int64)
    return np.unique(group, return_index=True)[1], group


def _observation_sheet(sheet: Sheet, options: ReadOptions) -> Sheet:
    found = {role: _column(sheet, role, options) for role in OBSERVATION_ROLES}
    roles = {role: column.name for role, column in found.items() if column}
    columns = list(dict.fromkeys(filter(None, found.values())))
    return Sheet(sheet.source, columns, sheet.rows, decimal=sheet.decimal, roles=roles)


def _survey_numbers(sheet: Sheet, options: ReadOptions) -> pa.Array:
    column = _column(sheet, "survey", _applicable(sheet, options))
    return column.distinct.take(column.index) if column else pa.repeat("", len(sheet))


def _implied_scale(seen: Sheet) -> str | None:
    return "pacp" if any("pacp" in squeezed(column.name) for column in seen.columns) else None
