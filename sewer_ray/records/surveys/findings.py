"""From a file's surveys to what was found: each one's grade, and its defects by position."""

from dataclasses import dataclass

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Values
from sewer_ray.records.cells.grades import read_grades
from sewer_ray.records.cells.units import METRES
from sewer_ray.records.columns.names import words
from sewer_ray.records.columns.reader import Reader
from sewer_ray.records.columns.sizes import flagged_unit
from sewer_ray.records.surveys import codes, stretches
from sewer_ray.records.surveys.defects import SOUND, Defects
from sewer_ray.records.surveys.severities import read_severities
from sewer_ray.wording import counted, quoted

_SLACK_M = 1.0
"""Cameras count from the manhole's wall, and registers from its centre."""
_LEAST_SHARE = 0.8
"""A survey that found its last manhole before this share of the length saw only a part."""
_VISIT_YEARS = 0.25
"""A crew that gets stuck comes back within this time, and tries from the other end."""
_AGAINST = {"u", "b", "up", "us", "upstream", "against", "reverse", "gegen", "tegen", "amont"}
_AGAINST |= {"stroomopwaarts"}
_WITH = {"d", "o", "a", "down", "ds", "downstream", "with", "forward", "in", "mit", "mee", "aval"}
_WITH |= {"stroomafwaarts"}


@dataclass(frozen=True, eq=False)
class SurveyFindings:
    """An entry for each row of the file."""

    severity: np.ndarray
    """The worst found, from 1, or NaN."""
    stands: np.ndarray
    """False for a survey that has been merged into another of the same visit."""
    defects: Defects | None = None
    seen_m: np.ndarray | None = None
    """How much of its pipe a survey saw, where that is not all of it. Otherwise NaN."""


class Surveys:
    """Rows that each hold a grade, or that each have a list of observations."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self.digest = reader, ""
        sheet = reader.sheet
        if sheet.observations is None:
            if sheet.tally:
                raise InputError(
                    f"{sheet.source} lists a network and holds no inspections. Give the file with "
                    "those too, or put both in one folder."
                )
            if (column := reader.find("grade")) is None:
                raise reader.lacking("grade", "a condition grade")
            self.scale, self.grades = read_grades(sheet.scale, sheet, column, reader.options)
            reader.columns["grade"] = column.name
            reader.notes += self.grades.notes
            return
        self._survey = sheet.observations.survey
        self._seen = reader.for_observations(sheet.observations.sheet)
        self._found = found = read_severities(reader, self._seen, self._survey)
        self.scale, self.digest = found.scale, found.digest
        worst = self._most(np.where(found.meaning > 0, found.meaning, np.nan))
        worst = np.where(np.isnan(found.of_survey), np.fmax(worst, SOUND), found.of_survey)
        self.grades = Values(worst - 1, np.zeros(len(sheet), bool))
        reader.reject(np.flatnonzero(reader.ids(unique=False)[1]), "no id of a pipe")
        if "not_surveyed" in (sheet.roles or ()) and (why := reader.find("not_surveyed")):
            for row in np.flatnonzero(~why.blank()[why.index]).tolist():
                reader.reject([row], f"not surveyed: {why.text(row)}", "Nothing is known of them.")

    def findings(
        self, pipe: np.ndarray, age: np.ndarray, length_m: np.ndarray, in_feet: bool
    ) -> SurveyFindings:
        """Given for each row its pipe, that pipe's age then, and its length or NaN."""
        reader, severity = self._reader, self.grades.numbers + 1
        if reader.sheet.observations is None:
            return SurveyFindings(severity, np.ones(len(severity), bool))
        start, end, stated = self._distances(length_m, in_feet)
        run, is_whole = self._runs(np.fmax(start, end), stated, length_m)
        listed = stretches.Stretches(self._survey, start, end, self._found.meaning)
        marks = self._seen.find("continuous")
        far_m = np.fmax(run, np.where(is_whole, length_m, np.nan))
        found = stretches.observed(listed, self._found.code, marks, far_m, reader.notes)
        passed = stretches.passed(found, np.where(is_whole, np.inf, run), run, reader.notes)
        is_blind = np.bincount(passed.survey, minlength=len(run)) == 0
        is_blind = (is_blind | (~is_whole & ~(run >= 0.5))) & (severity == SOUND)
        reader.reject(np.flatnonzero(is_blind), "the camera saw none of the pipe")
        visit = _visits(pipe, age, is_whole, reader.usable)
        worst = severity.copy()
        np.fmax.at(worst, visit, severity)
        stands = visit == np.arange(len(visit))
        if merged := (~stands).sum():
            reader.notes.append(
                "Surveys of one pipe in one visit, as from its two ends, count as one. That "
                f"merged {counted(merged, 'survey')} into another."
            )
        if self._seen.find("distance") is None:
            return SurveyFindings(worst, stands)

        survey, start, end, level = stretches.damaged(found, self._found.of_survey, reader.notes)
        # A grade that no place is known for must not be lost, so such a visit has no positions.
        placed = np.full(len(visit), float(SOUND))
        np.maximum.at(placed, survey, level)
        is_vague = np.zeros(len(visit), bool)
        is_vague[visit[survey[np.isnan(start)]]] = True
        is_vague[visit[(placed < severity) | np.isnan(length_m)]] = True
        if vague := (is_vague & stands & reader.usable).sum():
            reader.notes.append(
                f"Only the worst grade is used of {counted(vague, 'survey')}, for lack of the "
                "pipe's length or of a defect's distance."
            )
        survey, start, end, level = map(np.append, passed, (survey, start, end, level))
        keep = np.flatnonzero((reader.usable & ~is_vague[visit])[survey] & ~np.isnan(end))
        keep = keep[np.argsort(visit[survey[keep]], kind="stable")]
        survey, level = survey[keep], level[keep].astype(np.int8)

        # A survey that ran further than the pipe is long is fitted into it.
        length = length_m[visit]
        squeeze = np.where(run > length + _SLACK_M, length / run.clip(min=_SLACK_M), 1)[survey]
        length, against = length[survey], self._is_against()[survey]
        start, end = ((each[keep] * squeeze).clip(0, length) for each in (start, end))
        start, end = np.where(against, length - end, start), np.where(against, length - start, end)
        defects = Defects(length_m, visit[survey], start, end, level)
        # Of a pipe whose length is not known, a survey that stopped early still saw so much.
        seen_m = np.where(np.isnan(length_m) & ~is_whole & (run > 0), run, self._seen_m(defects))
        return SurveyFindings(worst, stands, defects, seen_m)

    def _most(self, values: np.ndarray) -> np.ndarray:
        """For each survey, the greatest of its observations' values, or NaN."""
        most = np.full(len(self._reader.sheet), np.nan)
        np.fmax.at(most, self._survey, values)
        return most

    def _distances(self, length_m: np.ndarray, in_feet: bool) -> list[np.ndarray]:
        """Where each observation starts and ends, and each survey's stated run, in metres."""
        reader, seen = self._reader, self._seen
        found = [seen.values("distance"), seen.values("distance_to"), reader.values("surveyed")]
        numbers = [values.numbers.clip(min=0) for values in found]
        reader.notes += seen.notes
        if not (column := found[0].column):
            return numbers
        reader.columns["distance"] = column.name
        if seen.units.get("distance", "m") is not None:
            return numbers
        ratios = self._most(numbers[0]) / length_m
        far, near = ((ratios > 2) & (ratios < 3.5)).sum(), (np.abs(ratios - 1) < 0.05).sum()
        is_flagged = bool(flagged_unit(reader.sheet, "distance"))
        is_feet = is_flagged or (far > near and 4 * far >= (ratios > 0).sum())
        is_feet |= in_feet and 2 * near <= len(ratios)
        if not is_flagged and (is_feet or not near):
            unit, other = ("feet", "m") if is_feet else ("metres", "ft")
            reader.notes.append(
                f"{column.name} names no unit and was read as {unit}, to suit the pipes' lengths; "
                f"--unit distance={other} says otherwise."
            )
        scale = METRES["ft"] if is_feet else 1
        is_bare = reader.units.get("distance", "m") is None
        return [numbers[0] * scale, numbers[1] * scale, numbers[2] * (scale if is_bare else 1)]

    def _runs(
        self, distance: np.ndarray, stated: np.ndarray, length_m: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """How far each camera went, and whether it saw the whole pipe."""
        reader, meaning = self._reader, self._found.meaning
        last, first = self._most(distance), -self._most(-distance)
        is_end = (meaning == codes.END) | (
            (meaning == codes.NODE) & (distance > first[self._survey])
        )
        ended, stopped = (
            self._most(np.where(rows, np.nan_to_num(distance), np.nan))
            for rows in (is_end, meaning == codes.ABANDONED)
        )
        is_abandoned = ~np.isnan(stopped) & ~(ended > stopped)
        has_ended = ~np.isnan(ended) & ~is_abandoned
        run = np.where(is_abandoned | (ended > 0), last, np.fmax(last, stated))
        has_rows = np.bincount(self._survey, minlength=len(run)) > 0
        # A list of defects alone says nothing of where a survey ended, so it went all the way.
        is_unmarked = np.isnan(stated) & (~is_end.any() | (np.isnan(last) & has_rows))
        is_unmarked |= np.isnan(run) & ~np.isnan(self._found.of_survey)
        is_whole = ~is_abandoned & (is_unmarked | (run >= length_m - _SLACK_M))
        is_short = has_ended & (ended > 0) & (run < _LEAST_SHARE * length_m - _SLACK_M)
        is_whole |= has_ended & ~is_short
        is_odd = (is_short | (_LEAST_SHARE * run > length_m + _SLACK_M)) & reader.usable
        for row in np.flatnonzero(is_odd)[:1]:
            reader.notes.append(
                f"The length of {counted(is_odd.sum(), 'survey')} is far from the pipe's, such as "
                f"{run[row]:g} m against {length_m[row]:g} m in row {reader.sheet.rows[row]}. A "
                "longer one is scaled to the pipe, and a shorter one leaves the rest unseen."
            )
        return run, is_whole

    def _is_against(self) -> np.ndarray:
        """Which surveys ran against the flow."""
        reader = self._reader
        if (column := reader.find("direction")) is None:
            return np.zeros(len(reader.sheet), bool)
        reader.columns["direction"] = column.name
        ways = []
        for text in column.distinct.to_pylist():
            parts = words(text[:60]) or [""]
            ways.append(parts[-1] if "to" in parts else parts[0])  # "Upstream to downstream"
        is_unknown = ~np.isin(ways, [*_AGAINST, *_WITH])[column.index] & reader.usable
        for row in np.flatnonzero(is_unknown)[:1]:
            reader.notes.append(
                f"{column.name} gives no direction for {counted(is_unknown.sum(), 'survey')}, as "
                f"with {quoted(column.text(row))}. Each is taken to run with the flow."
            )
        return np.isin(ways, list(_AGAINST))[column.index]

    def _seen_m(self, defects: Defects) -> np.ndarray:
        seen_m = defects.counts().sum(axis=1)
        is_part = defects.located & (seen_m < defects.length_m - 0.5)
        if is_part.any():
            unseen_m = (defects.length_m - seen_m)[is_part].sum()
            self._reader.notes.append(
                f"{counted(is_part.sum(), 'survey')} stopped early or missed a part. The "
                f"{unseen_m:,.0f} m that the camera did not see stay unknown."
            )
        return np.where(is_part, seen_m, np.nan)


def _visits(
    pipe: np.ndarray, age: np.ndarray, is_whole: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    """For each survey, the last one of its visit. A whole survey on a later day is a new visit."""
    order = np.lexsort((age, pipe))
    order = order[usable[order]]
    gap = np.diff(age[order])
    is_same = (np.diff(pipe[order]) == 0) & (
        (gap == 0) | ((gap <= _VISIT_YEARS) & ~is_whole[order[1:]])
    )
    last = np.flatnonzero(np.r_[~is_same, True][: len(order)])
    visit = np.arange(len(pipe))
    visit[order] = order[last[np.searchsorted(last, np.arange(len(order)))]]
    return visit
