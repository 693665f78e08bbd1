"""`fit`: search from several starts, refine, cross-validate, resample, and write the models."""

import contextlib
import dataclasses
import itertools
import logging
from collections.abc import Sequence
from typing import Unpack

from threadpoolctl import threadpool_limits

from sewer_ray.calibration.chain import failure_hazards
from sewer_ray.calibration.design import design_for
from sewer_ray.calibration.estimate import (
    CohortRecords,
    FamilyEstimate,
    Search,
    hold_out,
    prepare,
    refine,
    resample,
    search,
)
from sewer_ray.calibration.findings import Estimates, best_family, cohort_fit
from sewer_ray.calibration.results import CohortFit, Findings
from sewer_ray.calibration.settings import FitSettings, RecordKind
from sewer_ray.calibration.study import Study, set_up
from sewer_ray.cluster.connection import check_address
from sewer_ray.degradation.files import MODEL_FILE, ModelSource
from sewer_ray.degradation.model import STATES
from sewer_ray.records.files.formats import Source
from sewer_ray.records.options import Reading, ReadOptions
from sewer_ray.records.surveys.inspections import Inspections, read_inspections
from sewer_ray.report.build import write_report
from sewer_ray.settings import defaults_of, given_settings, overlay, validate
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, stored_settings, write_results
from sewer_ray.workflows.experiment.files import name_models
from sewer_ray.workflows.fit import outputs
from sewer_ray.workflows.fit.jobs import CHECKPOINT, Job, JobRunner
from sewer_ray.workflows.fit.result import FitResult
from sewer_ray.workflows.public import Location, Overrides, public

_FIRST_EXPONENT = 1.0
"""What a folder has if it is older than the setting."""

log = logging.getLogger(__name__)


@public
def fit(
    inspections: Source,
    *,
    inventory: Source | None = None,
    covariates: str | Sequence[str] | None = None,
    by: str | None = None,
    family: str | Sequence[str] | None = None,
    records: RecordKind | None = None,
    given_first: bool = False,
    failure_from: ModelSource | None = None,
    bootstrap: int | None = None,
    seed: int = 0,
    settings: Overrides = None,
    out: Location | None = None,
    address: str | None = None,
    **reading: Unpack[Reading],
) -> FitResult:
    """Fit degradation models to inspection records, from a file, a table or a frame.

    `grades` lists the file's grades from best to worst. An `inventory` supplies the laying dates,
    lengths and other columns that the records lack. `covariates` are columns, of numbers or
    categories, whose effect on the defects is fitted. `by` names a column whose values divide the
    pipes into cohorts, each with its own model. With `out`, the model files and a report are
    written there, and the same call resumes a fit that was interrupted.
    """
    options, stored = ReadOptions.of(reading), stored_settings(out) or {}
    sources = {} if failure_from is None else name_models(failure_from)
    flags = {
        # A later release may have more families than the one that began the folder.
        "families": [family] if isinstance(family, str) else family or stored.get("families"),
        "length_exponent": _FIRST_EXPONENT if stored and "length_exponent" not in stored else None,
        "covariates": covariates,
        "records": records,
        "given_first": given_first,
        "failure_from": next(iter(sources), None),
        "bootstrap": bootstrap,
        "seed": seed,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    chosen = validate(FitSettings, overlay(given, given_settings(settings)), "The settings")
    read = read_inspections(inspections, options, by, inventory)
    for alert in read.alerts:
        log.warning("%s", alert)
    study = set_up(read, chosen, by, sources)
    cluster, source = check_address(address), study.template.failure_source
    decisive = {
        "records_sha256": read.digest,
        "reading": dataclasses.asdict(options),
        "by": by,
        **chosen.model_dump(mode="json", exclude={"pipe"}),
        "pipe": chosen.pipe.model_dump(exclude_unset=True),
        "failure_hazards": source
        and {edge: each.parameters for edge, each in failure_hazards(source).items()},
    }
    defaults = defaults_of(chosen) | {"pipe": {}, "length_exponent": _FIRST_EXPONENT}
    with open_run(out, "fit", decisive, defaults=defaults) as folder:
        if not folder.exists(RESULTS):
            with threadpool_limits(1):  # The matrices are small, and threads would reorder sums.
                cohorts = [
                    prepare(each, design_for(each, study.traits, chosen), study.template, chosen)
                    for _, each in study.cohorts
                ]
                runner = JobRunner(folder, cohorts, cluster, insist=address is not None)
                with contextlib.closing(runner):
                    estimates = _estimate(runner, cohorts, chosen)
                found = _conclude(folder, read, study, chosen, cohorts, estimates)
            write_results(folder, _findings(read, study, chosen, found).to_dict())
            folder.delete(CHECKPOINT)
        return FitResult.read(folder, write_report(folder) if folder.kept else None)


def _estimate(
    runner: JobRunner, cohorts: Sequence[CohortRecords], settings: FitSettings
) -> list[Estimates]:
    every, families = range(len(cohorts)), settings.families
    pairs = list(itertools.product(every, families))
    jobs: list[Job] = [(search, *pair, start) for start in range(settings.starts) for pair in pairs]
    searches = runner.run("Searching", jobs, Search)

    jobs = [(refine, *pair, searches[at :: len(pairs)]) for at, pair in enumerate(pairs)]
    refined = iter(runner.run("Fitting", jobs, FamilyEstimate))
    fits = [{family: next(refined) for family in families} for _ in every]

    jobs = [
        (hold_out, cohort, family, fits[cohort][family].point, fold)
        for cohort, family in pairs
        for fold in range(len(cohorts[cohort].folds))
    ]
    held = iter(runner.run("Cross-validating", jobs, list[float]))
    folds = [{family: [next(held) for _ in each.folds] for family in families} for each in cohorts]

    best = [(best_family(each), each[best_family(each)].point) for each in fits]
    jobs = [
        (resample, cohort, *best[cohort], number)
        for number in range(settings.bootstrap)
        for cohort in every
    ]
    points = runner.run("Resampling", jobs, list[float])
    return [Estimates(fits[at], folds[at], points[at :: len(cohorts)]) for at in every]


def _conclude(
    folder: Folder,
    inspections: Inspections,
    study: Study,
    settings: FitSettings,
    cohorts: Sequence[CohortRecords],
    estimates: Sequence[Estimates],
) -> list[CohortFit]:
    """Score each cohort and write the files."""
    results, models = [], []
    for named, cohort, own in zip(study.cohorts, cohorts, estimates, strict=True):
        found = cohort_fit(*named, cohort, own)
        about = outputs.provenance(inspections, study, settings, found)
        points = [own.fits[found.family].point, *own.resamples]
        results.append(found)
        models.append(
            [cohort.model(found.family, each).model_copy(update=about) for each in points]
        )
    names = [MODEL_FILE, *map(outputs.bootstrap_name, range(settings.bootstrap))]
    for name, per_cohort in zip(names, zip(*models, strict=True), strict=True):
        outputs.write_models(folder, name, study, per_cohort)
    outputs.write_unused(folder, inspections, study)
    return results


def _findings(
    inspections: Inspections, study: Study, settings: FitSettings, cohorts: list[CohortFit]
) -> Findings:
    labels = filter(None, [*inspections.scale.labels, inspections.scale.failed])
    states = [STATES[state] for state in study.template.states]
    return Findings(
        source=outputs.source_name(inspections),
        columns=inspections.columns,
        record_kind=study.record_kind,
        segment_m=settings.pipe.segment_m,
        grades=dict(zip(states, labels, strict=False)),
        severities=study.severities,
        failure_from=study.failure_from,
        starts=settings.starts,
        resamples=settings.bootstrap,
        set_aside=len(inspections.set_aside),
        left_out={key: len(records) for key, records in study.left_out.items()},
        pooled_cohorts=study.too_small,
        notes=[note for note in inspections.notes if note not in inspections.alerts],
        cautions=[*inspections.alerts, *study.cautions],
        cohorts=cohorts,
    )
