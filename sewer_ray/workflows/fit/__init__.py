"""`fit`: search from several starts, refine, resample, score, and write the model files."""

import contextlib
import dataclasses
import itertools
from collections.abc import Sequence
from typing import Literal, Unpack

import numpy as np
from threadpoolctl import threadpool_limits

from sewer_ray.calibration.chain import failure_hazards
from sewer_ray.calibration.estimate import (
    CohortRecords,
    FamilyEstimate,
    Search,
    prepare,
    refine,
    resample,
    search,
)
from sewer_ray.calibration.findings import Fits, best_family, cohort_fit
from sewer_ray.calibration.results import CohortFit, Findings
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.calibration.study import Study, set_up
from sewer_ray.cluster.connection import check_address
from sewer_ray.degradation.files import MODEL_FILE, ModelSource
from sewer_ray.degradation.model import STATES
from sewer_ray.records.formats import Source
from sewer_ray.records.inspections import Inspections, read_inspections
from sewer_ray.records.options import Reading, ReadOptions
from sewer_ray.report.build import write_report
from sewer_ray.settings import defaults_of, given_settings, overlay, validate
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, stored_settings, write_results
from sewer_ray.workflows.experiment.files import name_models
from sewer_ray.workflows.fit import outputs
from sewer_ray.workflows.fit.jobs import CHECKPOINT, Job, JobRunner
from sewer_ray.workflows.fit.result import FitResult
from sewer_ray.workflows.public import Location, Overrides, public


@public
def fit(
    inspections: Source,
    *,
    by: str | None = None,
    family: str | Sequence[str] | None = None,
    records: Literal["segment", "worst"] | None = None,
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

    `grades` lists the file's grades from best to worst. `by` names a column whose values divide
    the pipes into cohorts, each with its own model. With `out`, the model files and a report are
    written there, and the same call resumes a fit that was interrupted.
    """
    options, stored = ReadOptions.of(reading), stored_settings(out) or {}
    sources = {} if failure_from is None else name_models(failure_from)
    flags = {
        # A later release may have more families than the one that began the folder.
        "families": [family] if isinstance(family, str) else family or stored.get("families"),
        "records": records,
        "given_first": given_first,
        "failure_from": next(iter(sources), None),
        "bootstrap": bootstrap,
        "seed": seed,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    chosen = validate(FitSettings, overlay(given, given_settings(settings)), "The settings")
    read = read_inspections(inspections, options, by)
    study = set_up(read, chosen, sources)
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
    with open_run(out, "fit", decisive, defaults=defaults_of(chosen) | {"pipe": {}}) as folder:
        if not folder.exists(RESULTS):
            with threadpool_limits(1):  # The matrices are small, and threads would reorder sums.
                cohorts = [prepare(each, study.template, chosen) for _, each in study.cohorts]
                runner = JobRunner(folder, cohorts, cluster, insist=address is not None)
                with contextlib.closing(runner):
                    fits, resamples = _estimate(runner, len(cohorts), chosen)
                found = _conclude(folder, read, study, chosen, cohorts, fits, resamples)
            write_results(folder, _findings(read, study, chosen, found).to_dict())
            folder.delete(CHECKPOINT)
        return FitResult.read(folder, write_report(folder) if folder.kept else None)


def _estimate(
    runner: JobRunner, cohorts: int, settings: FitSettings
) -> tuple[list[Fits], list[list[list[float]]]]:
    """For each cohort: its fits, and the points of its best family's bootstrap samples."""
    pairs = list(itertools.product(range(cohorts), settings.families))
    jobs: list[Job] = [(search, *pair, start) for start in range(settings.starts) for pair in pairs]
    searches = runner.run("Searching", jobs, Search)
    jobs = [(refine, *pair, searches[at :: len(pairs)]) for at, pair in enumerate(pairs)]
    refined = iter(runner.run("Fitting", jobs, FamilyEstimate))
    fits: list[Fits] = [{each: next(refined) for each in settings.families} for _ in range(cohorts)]
    chosen = [(best_family(each), each[best_family(each)].point) for each in fits]
    jobs = [
        (resample, cohort, *chosen[cohort], number)
        for number in range(settings.bootstrap)
        for cohort in range(cohorts)
    ]
    points = runner.run("Resampling", jobs, list[float])
    return fits, [points[cohort::cohorts] for cohort in range(cohorts)]


def _conclude(
    folder: Folder,
    inspections: Inspections,
    study: Study,
    settings: FitSettings,
    cohorts: Sequence[CohortRecords],
    fits: Sequence[Fits],
    resamples: Sequence[list[list[float]]],
) -> list[CohortFit]:
    """Score each cohort and write the files."""
    results, models = [], []
    for named, cohort, own, points in zip(study.cohorts, cohorts, fits, resamples, strict=True):
        found = cohort_fit(*named, cohort, own, points)
        chain = cohort.chain(found.family)
        about = outputs.provenance(inspections, study, settings, found)
        points = [own[chain.family].point, *points]
        results.append(found)
        models.append([chain.model(np.array(each)).model_copy(update=about) for each in points])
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
        record_kind="worst" if study.worst else "segment",
        segment_m=settings.pipe.segment_m,
        grades=dict(zip(states, labels, strict=False)),
        severities=study.severities,
        failure_from=study.failure_from,
        starts=settings.starts,
        resamples=settings.bootstrap,
        set_aside=len(inspections.set_aside),
        left_out={key: len(records) for key, records in study.left_out.items()},
        pooled_cohorts=study.too_small,
        notes=list(inspections.notes),
        cautions=study.cautions,
        cohorts=cohorts,
    )
