"""What to make of a pipe's repeated surveys, which may be copied, or disagree.

The records are sorted by pipe and age.
"""

from typing import NamedTuple

import numpy as np

from sewer_ray.calibration.layout import MAX_ERRING_RECORDS
from sewer_ray.calibration.ordinal import fit_ordinal
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.degradation.model import FAILED
from sewer_ray.wording import counted

LEAST_REPEATED_PIPES = 50
"""With fewer, the rates at which surveys err cannot be told."""
# Repeated grades look copied if at least this many must have changed, and under this share did.
_COPIED_EVIDENCE, _COPIED_SHARE = 30, 0.25


class Repeats(NamedTuple):
    """The arrays are masks of the records."""

    kept: np.ndarray
    left_out: dict[str, np.ndarray]
    tell_error: bool
    errs: bool
    """Whether any grade that is kept improves. If none does, the likeliest rates are zero."""


def sort_repeats(
    pipe: np.ndarray, grade: np.ndarray, settings: FitSettings, cautions: list[str]
) -> Repeats:
    """Keep the grades that improve, if the error of surveys can be fitted to explain them.

    Ending a history before an improvement keeps the surveys that erred on the bad side and drops
    those that erred on the good side, so it is done only on request, and after a failure.
    """
    follows = np.r_[False, np.diff(pipe) == 0]
    first = np.maximum.accumulate(np.where(follows, 0, np.arange(len(pipe))))
    last = np.searchsorted(pipe, pipe, side="right") - 1
    improves = follows & np.r_[False, np.diff(grade) < 0]
    may_err = settings.survey_error == "auto"
    ends = np.cumsum(improves & (np.roll(grade, 1) == FAILED) if may_err else improves)
    left_out = {"improved": ends > ends[first]}
    improves &= ~left_out["improved"]

    tell_error = may_err and len(np.unique(pipe[follows])) >= LEAST_REPEATED_PIPES
    if improves.any() and tell_error:
        left_out["too_many"] = _later(~left_out["improved"], last) >= MAX_ERRING_RECORDS
    elif improves.any():
        left_out["restarted"] = _later(improves, last) > 0
        cautions.append(
            f"The grade of {counted(len(np.unique(pipe[improves])), 'pipe')} improves, by repair "
            f"or by error. To tell how surveys err takes {LEAST_REPEATED_PIPES} pipes with repeats."
        )
    kept = ~np.any(list(left_out.values()), axis=0)
    return Repeats(kept, left_out, tell_error, tell_error and bool(improves.any()))


def _later(marked: np.ndarray, last: np.ndarray) -> np.ndarray:
    """How many of the later records of each record's pipe are marked."""
    so_far = np.cumsum(marked)
    return so_far[last] - so_far


def only_latest(
    pipe: np.ndarray, age: np.ndarray, grade: np.ndarray, settings: FitSettings, cautions: list[str]
) -> bool:
    """Some exports write a pipe's present grade beside each of its past inspections.

    Then grades change far less between inspections than they differ between young and old pipes.
    Under any model, the chance of a change is at least the greatest shift in P(grade ≤ k).
    """
    again = np.flatnonzero(np.diff(pipe) == 0)
    if settings.repeats != "auto" or len(again) < _COPIED_EVIDENCE:
        return settings.repeats == "latest"
    latest = np.r_[np.diff(pipe) != 0, True]
    by_age = fit_ordinal(age[latest, None], grade[latest], np.ones(latest.sum())).cumulative
    least = (by_age(age[again, None]) - by_age(age[again + 1, None])).max(axis=1).sum()
    changes = int((grade[again + 1] != grade[again]).sum())
    if least < _COPIED_EVIDENCE or changes >= _COPIED_SHARE * least:
        return False
    outcome = (
        "The rates may be far too low; leave out --given-first to use each pipe's latest record."
        if settings.given_first
        else "Only each pipe's latest record is used; --set repeats=history uses all."
    )
    cautions.append(
        f"Repeated grades look copied: {changes:,} of {len(again):,} repeat inspections show a "
        f"change, where the grades of young and old pipes imply at least {least:,.0f}. {outcome}"
    )
    return not settings.given_first
