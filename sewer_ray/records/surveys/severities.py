"""The severity of each observation: the grade that the file gives it, or else that of its code."""

import collections
import dataclasses
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.degradation.model import FAILED_GRADE, SEVERITIES
from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column
from sewer_ray.records.cells.grades import (
    GradeScale,
    includes_upkeep,
    read_grades,
    require_five_steps,
)
from sewer_ray.records.cells.materials import is_flexible
from sewer_ray.records.columns.evidence import leading_numbers
from sewer_ray.records.columns.reader import Reader
from sewer_ray.records.surveys import codes
from sewer_ray.wording import counted, listed

_OWN_SCALE = GradeScale(tuple(str(severity) for severity in range(1, SEVERITIES + 1)))
_NOT_OBSERVED = r"(?i)^B[AB][A-Z]\W*YY"
_ENOUGH_TO_COMPARE = 20
_CODE_ROLES = ("code", "characterisation", "characterisation2")


@dataclass(frozen=True, eq=False)
class Severities:
    scale: GradeScale
    of_survey: np.ndarray
    """The class that the file gives each survey as a whole, from 1, or NaN."""
    meaning: np.ndarray
    """For each observation a severity, or one of the other meanings in `codes`."""
    code: np.ndarray
    """A number for each observation's main code."""
    digest: str


def read_severities(surveys: Reader, seen: Reader, survey: np.ndarray) -> Severities:
    """Notes go to `surveys`, whose rows the observations in `seen` belong to by `survey`."""
    scale, (of_survey, graded) = _grades(surveys, seen)
    table = codes.CodeTable.at(surveys.options.codes)
    code, amount = _full_codes(seen), seen.find("quantification")
    quantity = leading_numbers(amount)[amount.index] if amount else np.zeros(1)
    texts = code.distinct.to_pylist()
    meaning = table.meanings(texts, code.index, quantity)
    if table.for_flexible and (rows := _flexible(surveys)[survey]).any():
        meaning[rows] = table.for_flexible.meanings(texts, code.index, quantity)[rows]
    if (unobserved := code.matching(_NOT_OBSERVED)[code.index]).any():
        meaning[unobserved], graded[unobserved] = codes.NONE, np.nan
        surveys.notes.append(
            f"The characterisation YY says of {counted(unobserved.sum(), 'observation')} that "
            "the defect could not be observed. They count as no defect."
        )

    is_graded = ~np.isnan(graded)
    if surveys.sheet.scale == "isybau":  # Its reader has kept only the structural classes.
        surveys.notes += _on_agreement(meaning, graded)
    else:
        if upkeep := (is_graded & (meaning == codes.SERVICE)).sum():
            surveys.notes.append(
                f"The grades of {counted(upkeep, 'observation')} are for maintenance, such as "
                "roots and deposits, and do not count towards the structural condition."
            )
        is_graded &= meaning != codes.SERVICE
        of_survey[_graded_for_upkeep(of_survey, meaning, graded, survey)] = np.nan
    # In a survey that was classified defect by defect, what has no class is no defect.
    is_classified = ~np.isnan(of_survey)[survey] & is_graded.any()
    is_mapped = ~is_graded & ~is_classified & (meaning > 0)
    is_unknown = ~is_graded & (meaning == codes.UNKNOWN)
    meaning[is_classified & (meaning > 0)] = codes.NONE
    is_graded &= (meaning > codes.START) | ((graded > 1) & (meaning != codes.UNSEEN))
    meaning[is_graded] = graded[is_graded]

    if is_mapped.any():
        surveys.notes.append(_on_the_table(surveys, is_mapped.sum()))
    if is_unknown.any():
        _report_unknown(surveys, texts, code.index[is_unknown], everything=is_unknown.all())
    if scale.failed is None and (meaning == FAILED_GRADE).any():
        scale = dataclasses.replace(scale, failed="failed")
    if main := seen.find("code"):
        surveys.columns["code"] = main.name
    digest = table.digest if surveys.options.codes else ""
    return Severities(scale, of_survey, meaning, main.index if main else code.index, digest)


def _grades(surveys: Reader, seen: Reader) -> tuple[GradeScale, list[np.ndarray]]:
    scale, found = _OWN_SCALE, []
    for reader in (surveys, seen):
        found.append(np.full(len(reader.sheet), np.nan))
        column = reader.find("grade")
        if column and reader is surveys and seen.find("code") and includes_upkeep(column.name):
            surveys.notes.append(
                f"{column.name} counts maintenance too, so the observations are used in its place."
            )
        elif column:
            scale, grades = read_grades(surveys.sheet.scale, reader.sheet, column, reader.options)
            require_five_steps(scale, reader.options)
            surveys.columns["grade"] = column.name
            surveys.notes += grades.notes
            found[-1] = grades.numbers + 1
    # Where a camera finds nothing the pipe is sound, also if the scale has no word for that.
    return dataclasses.replace(scale, labels=(scale.labels[0] or "sound", *scale.labels[1:])), found


def _flexible(surveys: Reader) -> np.ndarray:
    """The surveys that say that their pipe is of a flexible material."""
    if (column := surveys.find_if_clear("material")) is None:
        return np.zeros(len(surveys.sheet), bool)
    return np.array([is_flexible(text[:60]) for text in column.distinct.to_pylist()])[column.index]


def _graded_for_upkeep(
    of_survey: np.ndarray, meaning: np.ndarray, graded: np.ndarray, survey: np.ndarray
) -> np.ndarray:
    """The surveys whose own grade is that of their roots or silt, and of no structural defect."""
    is_upkeep = meaning == codes.SERVICE
    upkeep, damage = np.zeros((2, len(of_survey)))
    np.fmax.at(upkeep, survey[is_upkeep], graded[is_upkeep])
    np.fmax.at(damage, survey[~is_upkeep], graded[~is_upkeep])
    return (upkeep == of_survey) & (upkeep > damage)


def _on_agreement(by_table: np.ndarray, graded: np.ndarray) -> list[str]:
    """A file with both codes and classes tests the table that other files rely on."""
    both = (by_table > 0) & ~np.isnan(graded)
    if both.sum() < _ENOUGH_TO_COMPARE:
        return []
    return [
        f"The file's own classes for tightness and stability are used. The table of codes gives "
        f"the same severity to {(by_table == graded)[both].mean():.0%} of its {both.sum():,} "
        "structural defects."
    ]


def _full_codes(seen: Reader) -> Column:
    """The main code with its characterisations: BAB B A."""
    main, *details = (seen.find(role) for role in _CODE_ROLES)
    if main is None:
        return Column("", pa.repeat("", len(seen.sheet)))
    known = pc.if_else(main.blank(seen.options.missing), "", main.distinct).take(main.index)
    parts = [
        pc.if_else(each.blank(), "_", each.distinct).take(each.index) if each else "_"
        for each in details
    ]
    return Column(main.name, pc.utf8_rtrim(pc.binary_join_element_wise(known, *parts, " "), "_ "))


def _on_the_table(surveys: Reader, count: int) -> str:
    start = f"The severity of {counted(count, 'defect')} comes from its code, by"
    if surveys.options.codes:
        return f"{start} the table {surveys.options.codes}."
    return (
        f"{start} sewer-ray's own table, which is an assumption and part of no standard. "
        f"`sewer-ray example` writes it as {codes.BUNDLED.name}, and --codes FILE takes yours."
    )


def _report_unknown(surveys: Reader, texts: list[str], index: np.ndarray, everything: bool) -> None:
    counts = collections.Counter[str]()
    for text, count in zip(texts, np.bincount(index, minlength=len(texts)), strict=True):
        counts[text] += int(count)
    shown = listed([f"{text[:40]} ({count:,})" for text, count in (+counts).most_common()], 20)
    if everything:
        raise InputError(
            f"{surveys.sheet.source} has no grades, and none of its codes is known: {shown}. Give "
            "their severities with --codes FILE, a CSV file with the columns code and severity."
        )
    surveys.alerts.append(
        f"The codes of {counted(len(index), 'observation')} are not known, and count as no "
        f"defect: {shown}. Give their severities with --codes FILE."
    )
