"""From a file's inspections to what is fitted: the kind of record, the histories, the cohorts."""

import collections
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sewer_ray.calibration.batches import Grouping, Labels, groupings_to_try, joined
from sewer_ray.calibration.chain import Chain
from sewer_ray.calibration.counts import counts_to_fit
from sewer_ray.calibration.histories import (
    CountedPipe,
    Histories,
    History,
    one_for_each_age,
    pipe_histories,
)
from sewer_ray.calibration.layout import MAX_ERRING_RECORDS
from sewer_ray.calibration.prior import LEAST_REFERENCE_AGE
from sewer_ray.calibration.repeats import only_latest, sort_repeats
from sewer_ray.calibration.settings import NO_PRIOR, FitSettings, RecordKind
from sewer_ray.calibration.severities import example, failures_by_grade, guessed, severities_for
from sewer_ray.calibration.traits import Traits, read_covariates, role_or_column
from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.model import FAILED, Model
from sewer_ray.errors import InputError
from sewer_ray.records.surveys.inspections import Inspections
from sewer_ray.storage.stores import without_keys
from sewer_ray.wording import counted

POOLED = "all"
MAX_COHORTS = 50
DEFAULT_FAILURE_SOURCE = "weibull"

REASONS = {
    "no_length": "the pipe has no length, which a worst grade needs",
    "same_age": "the pipe has a record at the same age that is as bad or worse",
    "improved": "the pipe's grade had improved, so its history ends before the improvement",
    "too_many": f"only a pipe's latest {MAX_ERRING_RECORDS} records are used where surveys err",
    "restarted": "the pipe has a later record with a better grade, which stands",
    "failed": "the pipe had failed, and --failure-from fits survivors",
    "superseded": "the pipe has a later record, and only the latest is used",
    "no_positions": "the record does not say where its defects are, which counts need",
}
_FEW_FAILURES = 30
# Sound pipes say nothing of the later steps, so this share of a cohort's least size must be worn.
_WORN_SHARE = 0.25


class Cohort(NamedTuple):
    name: str
    histories: Histories
    history_of: np.ndarray
    """Each pipe's place among the distinct histories, if batches are to be tried."""
    labels: dict[str, Labels]
    """What each pipe has of all that `Study.groupings` name."""

    def batches(self, grouping: Grouping) -> Labels:
        return joined([self.labels[name] for name in grouping])


@dataclass(frozen=True)
class Study:
    cohorts: list[Cohort]
    """The first is all pipes pooled."""
    by: str | None
    """The role or column that names the cohorts."""
    too_small: dict[str, int]
    """The pipes of each cohort that has no model of its own."""
    traits: Traits
    template: Chain
    groupings: list[Grouping]
    """The ways to put pipes into batches that are to be tried."""
    knows_error: bool
    """Whether there are repeat surveys enough to tell how they err, if they do."""
    record_kind: RecordKind
    severities: tuple[int, ...] | None
    failure_from: str | None
    left_out: dict[str, np.ndarray]
    """The records that are not fitted, under the keys of `REASONS`."""
    cautions: list[str]

    @property
    def likely_severities(self) -> tuple[int, ...]:
        """What each grade stands for, with a guess if the scale is not mapped."""
        return self.severities or guessed(self.template.severities)


def set_up(
    inspections: Inspections, settings: FitSettings, by: str | None, opened: Mapping[str, Model]
) -> Study:
    """`opened` holds the model that `settings.failure_from` names, if that is open already."""
    places, cautions = inspections.scale.labels, list[str]()
    labels, severities = [label for label in places if label], severities_for(places)
    if severities is None:
        cautions.append(
            f"The scale has {len(labels)} grades and the simulator five severities. To simulate "
            f"it, fit again with an empty place for each severity it lacks, as in {example(labels)}"
        )
    state_of = np.r_[np.cumsum([bool(label) for label in places]) - 1, FAILED]
    age, grade = inspections.age, state_of[inspections.grade]
    # An id that changes cohort, as when a pipe is relined, is another pipe.
    pipe = inspections.pipe.astype(np.int64) * (len(inspections.cohorts) + 1) + inspections.cohort
    lengths = _lengths(inspections, pipe, settings, cautions)
    segments = (
        np.ones(len(pipe), int)
        if lengths is None
        else settings.pipe.segments_in(lengths) * (lengths > 0)
    )
    kind: RecordKind = "segment" if lengths is None else "worst"
    covariates = read_covariates(inspections, pipe, settings, cautions)

    sized = np.flatnonzero(segments)
    kept, same_age = (sized[at] for at in one_for_each_age(pipe[sized], age[sized], grade[sized]))
    left_out = {"no_length": np.flatnonzero(segments == 0), "same_age": same_age}
    if settings.failure_from:
        left_out["failed"], kept = kept[grade[kept] == FAILED], kept[grade[kept] != FAILED]
    if len(np.unique(grade[kept])) < 2 or not age[kept].any():
        raise InputError(
            f"{inspections.source}: the {len(kept):,} usable records have one grade, or all are at "
            "age 0, so they show no degradation. Check the columns, or give more records."
        )
    if _improves_with_age(age[sized], grade[sized]):
        backwards = ",".join(places[::-1])
        cautions.insert(
            0,
            "Older pipes have better grades, which no degradation model can describe. If the "
            f"scale runs the other way, fit again with --grades {backwards}",
        )
    is_last = np.r_[np.diff(pipe[kept]) != 0, True]
    counts = counts_to_fit(inspections, kept[is_last], settings, cautions)
    # Counts do not say which segment became which, so they make no history.
    if counts is not None or only_latest(pipe[kept], age[kept], grade[kept], settings, cautions):
        left_out["superseded"], kept = kept[~is_last], kept[is_last]
    if counts is not None:
        kind, located = "counts", counts.any(axis=1)
        left_out["no_positions"], kept, counts = kept[~located], kept[located], counts[located]
    repeats = sort_repeats(pipe[kept], grade[kept], settings, cautions)
    left_out |= {key: kept[records] for key, records in repeats.left_out.items()}
    kept = kept[repeats.kept]
    if kind == "worst":
        cautions.append(
            "Worst grades say little about the step from 1 to 2: one segment past the best grade "
            "hides all the others. The split of segments between severities 1 and 2 rests on the "
            "family."
        )
    cautions += _left_out_cautions(left_out, pipe)

    first = kept[np.r_[True, np.diff(pipe[kept]) != 0]]
    as_in_the_paper = settings.length_exponent == 1 and not covariates
    by_record = Traits(lengths if kind == "worst" and not as_in_the_paper else None, covariates)
    traits, rows = by_record.take(first).distinct(len(first))
    pipes = pipe_histories(pipe[kept], age[kept], grade[kept], segments[kept], rows)
    if settings.given_first and not any(len(history.ages) > 1 for history in pipes):
        raise InputError(
            f"{inspections.source}: --given-first needs pipes with two usable records or more, "
            "and there are none. Leave it out, or name the pipes' ids with --column id=NAME."
        )
    failures = sum(history.grades[-1] == FAILED for history in pipes)
    failure_from, failure_source = _failure_source(failures, severities, settings, opened, cautions)
    least_reference = 0.1 if settings.prior == NO_PRIOR else LEAST_REFERENCE_AGE
    template = Chain(
        family=settings.families[0],
        severities=len(labels),
        reference_age=max(least_reference, float(np.quantile(age[kept][age[kept] > 0], 0.9))),
        fits_failures=failures > 0,
        failure_source=failure_source,
        given_first=settings.given_first,
        sound_when_new=settings.sound_when_new,
        misreads="segment" if repeats.errs else None,
    )
    if settings.given_first:
        cautions.append("S⁰ is not fitted with --given-first. New pipes are taken as pristine.")
    members, too_small = _cohorts(pipes, inspections.cohort[first], inspections.cohorts, settings)
    groupings, parts = list[Grouping](), dict[str, Labels]()
    if counts is None:
        if not (settings.given_first and settings.batches == "auto"):
            latest = kept[np.r_[np.diff(pipe[kept]) != 0, True]]
            groupings, parts = groupings_to_try(inspections, latest, settings)
        cohorts = [_cohort(name, pipes, own, parts) for name, own in members]
    else:
        by_state = counts @ np.eye(len(state_of), dtype=int)[state_of.clip(0)]
        each = list(
            map(CountedPipe, age[kept].tolist(), map(tuple, by_state.tolist()), rows.tolist())
        )
        cohorts = [
            Cohort(name, Histories.of_counts(each[at] for at in own), np.empty(0, int), {})
            for name, own in members
        ]
    return Study(
        cohorts,
        by and role_or_column(inspections, by),
        too_small,
        traits,
        template,
        groupings,
        repeats.tell_error,
        kind,
        severities,
        failure_from,
        left_out,
        cautions,
    )


def _cohort(
    name: str, pipes: Sequence[History], own: Sequence[int], parts: Mapping[str, Labels]
) -> Cohort:
    theirs = [pipes[at] for at in own]
    histories = Histories.of(theirs)
    labels = {part: each.take(np.array(own)) for part, each in parts.items()}
    return Cohort(name, histories, histories.places(theirs if parts else []), labels)


def _lengths(
    inspections: Inspections, pipe: np.ndarray, settings: FitSettings, cautions: list[str]
) -> np.ndarray | None:
    """The greatest length given for each record's pipe, or 0. None if grades are of segments."""
    lengths = np.zeros(len(pipe))
    if inspections.length_m is not None:
        _, pipe_of = np.unique(pipe, return_inverse=True)
        np.maximum.at(lengths, pipe_of, np.nan_to_num(inspections.length_m))
        lengths = lengths[pipe_of]
    if "length_m" in settings.pipe.model_fields_set:
        lengths[lengths == 0] = settings.pipe.length_m
    fix = "Name the column with --column length=NAME, or give one with --set pipe.length_m=40."
    if settings.records == "worst" and not lengths.any():
        raise InputError(f"{inspections.source}: --records worst needs the pipes' lengths. {fix}")
    if settings.records is None and not lengths.any():
        cautions.append(
            "No lengths are known, so each grade is read as one segment's. If it is a whole pipe's "
            f"worst defect, this model overstates risk many times over. {fix}"
        )
    if settings.records == "segment" or not lengths.any():
        return None
    return lengths


def _improves_with_age(age: np.ndarray, grade: np.ndarray) -> bool:
    """Whether their correlation is below zero by more than three standard errors."""
    covariance = np.mean((age - age.mean()) * (grade - grade.mean()))
    return bool(covariance < -3 * age.std() * grade.std() / np.sqrt(len(age)))


def _left_out_cautions(left_out: dict[str, np.ndarray], pipe: np.ndarray) -> list[str]:
    return [
        f"Left out: {counted(len(records), 'record')} of "
        f"{counted(len(np.unique(pipe[records])), 'pipe')}, because {REASONS[key]}."
        for key, records in left_out.items()
        if len(records)
    ]


def _failure_source(
    failures: int,
    severities: Sequence[int] | None,
    settings: FitSettings,
    opened: Mapping[str, Model],
    cautions: list[str],
) -> tuple[str | None, Model | None]:
    if failures:
        if failures < _FEW_FAILURES:
            cautions.append(
                f"The failure rates rest on {counted(failures, 'failed pipe')}. If failures are "
                "not all recorded, borrow the rates with --failure-from."
            )
        return None, None
    source = settings.failure_from or DEFAULT_FAILURE_SOURCE
    failure_source = opened.get(source) or load_model(source)
    source = without_keys(source)
    unknown = "No failures are among the fitted records, so failure rates cannot be estimated."
    if severities is None:
        cautions.append(f"{unknown} They are borrowed once the scale is mapped onto severities.")
        return None, None
    cautions.append(
        f"{unknown} The pipes are fitted as survivors, with the failure rates of {source}"
        + (
            "."
            if settings.failure_from
            else " (Breda's), which are high; --failure-from typical gives a usual rate."
        )
    )
    return source, failures_by_grade(failure_source, severities)


def _cohorts(
    pipes: list[History], cohort: np.ndarray, names: Sequence[str], settings: FitSettings
) -> tuple[list[tuple[str, Sequence[int]]], dict[str, int]]:
    """The places in `pipes` of each cohort that gets a model, and the sizes of the others."""
    members = collections.defaultdict(list)
    for place, index in enumerate(cohort.tolist()) if names else ():
        members[names[index]].append(place)
    fitted, too_small = [], {}
    for name, own in sorted(members.items(), key=lambda item: (-len(item[1]), item[0])):
        telling = sum(len(pipes[at].ages) > settings.given_first for at in own)
        worn = sum(pipes[at].ages[-1] > 0 and pipes[at].grades[-1] > 0 for at in own)
        if name and min(telling, worn / _WORN_SHARE) >= settings.min_cohort_pipes:
            fitted.append((name, own))
        else:
            too_small[name or "(blank)"] = len(own)
    if len(fitted) > MAX_COHORTS:
        raise InputError(
            f"--by gives {len(fitted):,} cohorts, past the limit of {MAX_COHORTS}. Choose another "
            "column, or pool more of them with --set min_cohort_pipes=1000."
        )
    return [(POOLED, range(len(pipes))), *fitted], too_small
