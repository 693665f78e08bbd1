"""From a camera's list of observations to the stretches that it saw, and those with damage."""

import re
from typing import NamedTuple

import numpy as np

from sewer_ray.records.cells.column import Column
from sewer_ray.records.surveys import codes
from sewer_ray.records.surveys.defects import SOUND
from sewer_ray.wording import counted

_MARK = re.compile(r"(?i)(start|finish|end|[ABCSFE])\W?0*(\d*)")


class Stretches(NamedTuple):
    """Parts of surveys, in metres as the camera counted."""

    survey: np.ndarray
    start: np.ndarray
    end: np.ndarray
    level: np.ndarray


def observed(
    listed: Stretches, code: np.ndarray, marks: Column | None, far_m: np.ndarray, notes: list[str]
) -> Stretches:
    """Every observation, with continuous ones from start to end. Surveys go to `far_m`."""
    survey, level = listed.survey, listed.level.copy()
    start, end = np.fmin(listed.start, listed.end), np.fmax(listed.start, listed.end)
    found = Stretches(survey, start, end, level)
    if marks is None:
        return found
    if unclosed := _pair_marks(found, code, marks):
        end[unclosed] = far_m[survey[unclosed]]
        if count := (level[unclosed] > SOUND).sum():
            notes.append(
                f"{counted(count, 'continuous defect')} with a start and no end ran to the "
                "end of the survey."
            )
    is_whole = marks.matching(r"(?i)^G\d*$")[marks.index]  # ISYBAU's mark for the whole length.
    start[is_whole], end[is_whole] = 0, far_m[survey[is_whole]]
    return found


def passed(found: Stretches, reached: np.ndarray, run: np.ndarray, notes: list[str]) -> Stretches:
    """What each camera saw: from its start to where it `reached`, less where it was blind."""
    blind = np.flatnonzero((found.level == codes.UNSEEN) & ~np.isnan(found.start))
    if len(blind):
        notes.append(
            f"In {counted(len(set(found.survey[blind])), 'survey')} the camera lost its vision "
            "(a code such as BDG or MCU). The metres that it did not see stay unknown."
        )
    pieces, start = [], np.zeros(len(run))
    for row in blind[np.argsort(found.start[blind])]:
        own, first, last = found.survey[row], found.start[row], found.end[row]
        if first == last:
            first, last = first - 0.5, last + 0.5
        if first > start[own]:
            pieces.append((own, start[own], first))
        start[own] = np.inf if last >= run[own] else max(start[own], last)
    own = np.flatnonzero(np.isfinite(start))
    rest = np.column_stack([own, start[own], reached[own]])
    survey, start, end = np.vstack([rest, np.reshape(pieces, (-1, 3))]).T
    return Stretches(survey.astype(int), start, end, np.full(len(survey), SOUND))


def damaged(found: Stretches, of_survey: np.ndarray, notes: list[str]) -> Stretches:
    """The defects, given each survey's own class or NaN."""
    survey, start, end, level = found
    rows = np.flatnonzero(level > SOUND)
    survey, level = survey[rows], level[rows]
    # The class of a whole survey has the last word: its worst defect is made to match.
    stated = of_survey[survey]
    order = np.lexsort((end[rows] - start[rows], -level, survey))
    worst = order[np.diff(survey[order], prepend=-1) != 0]
    if count := (np.abs(stated - level)[worst] > 0).sum():
        notes.append(
            f"In {counted(count, 'survey')} the class of the whole pipe is not that of its "
            "worst defect, which was given the pipe's class."
        )
    level = np.fmin(level, stated)
    level[worst] = np.fmax(level, stated)[worst]
    return Stretches(survey, start[rows], end[rows], level)


def _pair_marks(found: Stretches, codes_of: np.ndarray, column: Column) -> list[int]:
    """Let each continuous defect run from its start to its end. Returns those left open.

    A1 or S01 starts one, C1 changes it, and B1 or F01 ends it.
    """
    survey, start, end, level = found
    marks = [_MARK.fullmatch(text[:20]) for text in column.distinct.to_pylist()]
    rows = np.flatnonzero(np.array([bool(mark) for mark in marks])[column.index])
    opened: dict[tuple[int, str], dict[int, int]] = {}
    is_start = np.array([bool(mark and mark[1][0] in "AaSs") for mark in marks])[column.index]
    # By distance, and where one ends as the next with its number starts, the end first.
    for row in rows[np.lexsort((is_start[rows], start[rows]))].tolist():
        mark, code = marks[column.index[row]], codes_of[row]
        assert mark
        rivals = opened.setdefault((survey[row], mark[2]), {})
        if rivals and not is_start[row]:
            own = code if code in rivals else next(iter(rivals))
            began = rivals.pop(own)
            end[began] = start[row]
            if mark[1].upper() == "C":
                level[row] = level[row] if level[row] > 0 else level[began]
            elif own == code:
                level[began], level[row] = max(level[began], level[row]), codes.NONE
        if is_start[row] or mark[1].upper() == "C":
            if code in rivals:
                end[rivals[code]] = start[row]
            rivals[code] = row
    return [row for rivals in opened.values() for row in rivals.values()]
