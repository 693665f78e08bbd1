"""The steps of a fit: search from several starts, refine, resample, judge, write."""

import contextlib
import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sewer_ray.calibration.chain import failure_hazards
from sewer_ray.calibration.estimate import Sample, prepare, refine, resample, search
from sewer_ray.calibration.findings import Fits, best_family, findings
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.calibration.study import Study, set_up
from sewer_ray.cluster.connection import check_address
from sewer_ray.degradation.files import MODEL_FILE
from sewer_ray.degradation.model import STATES
from sewer_ray.records.inspections import Inspections, read_inspections
from sewer_ray.records.options import ReadOptions
from sewer_ray.report.build import write_report
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, open_run, read_results, write_results
from sewer_ray.workflows.fit import outputs
from sewer_ray.workflows.fit.stages import CHECKPOINT, Stages


def fit_records(
    location: str,
    options: ReadOptions,
    by: str | None,
    settings: FitSettings,
    out: str,
    address: str | None = None,
) -> dict[str, Any]:
    """Fit, or resume or reopen an earlier fit. Returns the results and where its files are."""
    inspections = read_inspections(location, options, by)
    study = set_up(inspections, settings)
    cluster = check_address(address)
    lender = study.template.lender
    decisive = {
        "records_sha256": inspections.digest,
        "reading": dataclasses.asdict(options),
        "by": by,
        **settings.model_dump(mode="json", exclude={"pipe"}),
        "pipe": settings.pipe.model_dump(exclude_unset=True),
        "failure_hazards": lender and {k: dict(v) for k, v in failure_hazards(lender).items()},
    }
    with open_run(out, "fit", decisive) as folder:
        if not folder.exists(RESULTS):
            with threadpool_limits(1):  # The matrices are small, and threads would reorder sums.
                samples = [prepare(each, study.template, settings) for _, each in study.cohorts]
                stages = Stages(folder, samples, cluster, insist=address is not None)
                with contextlib.closing(stages):
                    fits, resamples = _estimate(stages, len(samples), settings)
                cohorts = _conclude(folder, inspections, study, settings, samples, fits, resamples)
            write_results(folder, _overview(inspections, study, settings) | {"cohorts": cohorts})
            folder.delete(CHECKPOINT)
        report = write_report(folder)
        return read_results(folder) | {
            "model": folder.locate(MODEL_FILE),
            "bootstrap": [
                folder.locate(outputs.bootstrap_name(number))
                for number in range(settings.bootstrap)
            ],
            "report": report,
        }


def _estimate(
    stages: Stages, cohorts: int, settings: FitSettings
) -> tuple[list[Fits], list[list[list[float]]]]:
    """For each cohort: its fits, and the points of its best family's bootstrap samples."""
    pairs = list(itertools.product(range(cohorts), settings.families))
    jobs = [(search, *pair, start) for start in range(settings.starts) for pair in pairs]
    searches = stages.run("Searching", jobs)
    refined = iter(
        stages.run(
            "Fitting",
            [(refine, *pair, searches[at :: len(pairs)]) for at, pair in enumerate(pairs)],
        )
    )
    fits: list[Fits] = [{each: next(refined) for each in settings.families} for _ in range(cohorts)]
    chosen = [(best_family(each), each[best_family(each)]["point"]) for each in fits]
    points = stages.run(
        "Resampling",
        [
            (resample, cohort, *chosen[cohort], number)
            for number in range(settings.bootstrap)
            for cohort in range(cohorts)
        ],
    )
    return fits, [points[cohort::cohorts] for cohort in range(cohorts)]


def _conclude(
    folder: Folder,
    inspections: Inspections,
    study: Study,
    settings: FitSettings,
    samples: Sequence[Sample],
    fits: Sequence[Fits],
    resamples: Sequence[list[list[float]]],
) -> list[dict[str, Any]]:
    """Judge each cohort and write the files. Returns the cohorts' findings."""
    cohorts, models = [], []
    for cohort, sample, fit, points in zip(study.cohorts, samples, fits, resamples, strict=True):
        found = findings(*cohort, sample, fit, points)
        chain = sample.chain(found["family"])
        about = outputs.provenance(inspections, study, settings, found)
        points = [fit[chain.family]["point"], *points]
        cohorts.append(found)
        models.append([chain.model(np.array(each)).model_copy(update=about) for each in points])
    names = [MODEL_FILE, *map(outputs.bootstrap_name, range(settings.bootstrap))]
    for name, per_cohort in zip(names, zip(*models, strict=True), strict=True):
        outputs.write_models(folder, name, study, per_cohort)
    outputs.write_unused(folder, inspections, study)
    return cohorts


def _overview(inspections: Inspections, study: Study, settings: FitSettings) -> dict[str, Any]:
    labels = [*filter(None, inspections.scale.labels), inspections.scale.failed]
    states = [STATES[state] for state in study.template.states]
    return {
        "source": outputs.source_name(inspections),
        "columns": inspections.columns,
        "record_kind": "worst" if study.worst else "segment",
        "segment_m": settings.pipe.segment_m,
        "grades": dict(zip(states, labels, strict=False)),
        "severities": study.severities,
        "failure_from": study.failure_from,
        "starts": settings.starts,
        "resamples": settings.bootstrap,
        "set_aside": len(inspections.set_aside),
        "left_out": {key: len(records) for key, records in study.left_out.items()},
        "pooled_cohorts": study.too_small,
        "notes": list(inspections.notes),
        "cautions": study.cautions,
    }
