"""Rows that stand for no pipe: totals, statistics, and the links of a hydraulic model."""

import re

import numpy as np
import pyarrow.compute as pc

from sewer_ray.records.cells.column import flags
from sewer_ray.records.columns.names import squeezed
from sewer_ray.records.columns.reader import Reader
from sewer_ray.records.files.sheet import Sheet

TOTAL = r"(?i)^\s*((grand |sub|eind)?(totals?|totaal|totale|summe|gesamt\pL*)\b|sum\W*$)"
_STATISTIC = (
    r"(?i)^(min(imum|\.)?|max(imum|\.)?|mean|average|avg\.?|median|mode|count|range|variance"
    r"|st(andard|d)?\.? ?dev(iation|\.)?|gemiddelde?|mediaan|aantal|mittel(wert)?|durchschnitt"
    r"|anzahl|standardabweichung|moyenne|médiane|nombre)( (value|length|of \pL+))?\W*$"
)
_LABELS_WITHIN = 3
"""A row of statistics has its label in one of this many first columns."""


def set_aside_non_pipes(reader: Reader, incomplete: np.ndarray) -> None:
    """A total has a label and is `incomplete`, so a whole pipe called Sum is not one."""
    sheet = reader.sheet
    reader.disown(_fictitious(sheet), "fictitious: it exists only in a hydraulic model")
    reader.disown(_totals(sheet, np.flatnonzero(incomplete)), "a total, not a pipe")
    if not sheet.roles:
        statistics = _statistics(sheet, reader.columns.get("id"))
        reader.disown(statistics, "a row of statistics, not a pipe")


def _totals(sheet: Sheet, rows: np.ndarray) -> np.ndarray:
    is_total = np.zeros(len(rows), bool)
    for column in sheet.columns:
        is_total |= flags(pc.match_substring_regex(column.cells.take(rows), TOTAL))
    return rows[is_total]


def _statistics(sheet: Sheet, id_column: str | None) -> np.ndarray:
    """Rows that begin with a word such as Mean, in place of an id or of the cells of text."""
    found, is_first = np.zeros(len(sheet), bool), np.ones(len(sheet), bool)
    for column in sheet.columns[:_LABELS_WITHIN]:
        is_statistic = column.matching(_STATISTIC)[column.index]
        if column.name == id_column:
            found |= is_statistic
        rows = np.flatnonzero(is_first & (is_statistic | column.matching(TOTAL)[column.index]))
        if len(rows) and (others := [c for c in sheet.columns if c is not column]):
            gaps = np.sum([other.matching("^$")[other.index] for other in others], axis=0)
            found[rows] |= gaps[rows] > np.median(gaps)
        is_first &= column.matching("^$")[column.index]
    return np.flatnonzero(found)


def _fictitious(sheet: Sheet) -> np.ndarray:
    found = np.zeros(len(sheet), bool)
    for column in sheet.columns:
        if re.search("status|lifecycle|type$", squeezed(column.name)):
            found |= column.matching(r"(?i)^(fi[ck]ti|virtu[ae]l|dummy)")[column.index]
    return np.flatnonzero(found)
