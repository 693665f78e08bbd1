"""`fit`: read the records, estimate, and write the models with their evidence."""

import dataclasses
import hashlib
import logging
import os
from collections.abc import Sequence
from typing import Unpack

from threadpoolctl import threadpool_limits

from sewer_ray.calibration.chain import failure_hazards
from sewer_ray.calibration.findings import Estimates, cohort_fit
from sewer_ray.calibration.results import CohortFit, Findings, GroupingTrial
from sewer_ray.calibration.settings import NO_PRIOR, FitSettings, RecordKind
from sewer_ray.calibration.study import Study, set_up
from sewer_ray.cluster.workers import Workers
from sewer_ray.degradation.files import MODEL_FILE, ModelFile, ModelSource, load_model_file
from sewer_ray.degradation.model import STATES
from sewer_ray.records.files.formats import Source
from sewer_ray.records.options import Reading, ReadOptions
from sewer_ray.records.surveys.inspections import Inspections, read_inspections
from sewer_ray.report.build import write_report
from sewer_ray.settings import defaults_of, given_settings, overlay, validate
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, folder_defaults, open_run, write_results
from sewer_ray.storage.stages import Stages
from sewer_ray.storage.stores import without_keys
from sewer_ray.version import __version__
from sewer_ray.workflows.experiment.files import name_models
from sewer_ray.workflows.fit import outputs
from sewer_ray.workflows.fit.result import FitResult
from sewer_ray.workflows.fit.steps import Steps
from sewer_ray.workflows.public import Location, Overrides, public

log = logging.getLogger(__name__)


@public
def fit(
    inspections: Source,
    *,
    inventory: Source | None = None,
    covariates: str | Sequence[str] | None = None,
    by: str | None = None,
    prior: ModelSource | None = None,
    batches: str | Sequence[str] | None = None,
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
    """Fit degradation models to inspection records.

    Args:
        inspections: The records, as a file, a table or a frame.
        inventory: The list of pipes, for the laying dates, lengths and columns that they lack.
        covariates: Columns, of numbers or categories, whose effect on the defects is fitted.
        by: A column whose values divide the pipes into cohorts, each with its own model.
        prior: The model to lean on where the records say little. By default it is "typical", and
            "none" gives plain maximum likelihood.
        batches: The columns or roles that pipes laid together share, or "none". By default they
            are chosen on held-out pipes.
        family: The hazard families to try. By default, all.
        records: What one record is: the grade of a "segment", a pipe's "worst", or "counts".
        given_first: Fit only the changes after each pipe's first record.
        failure_from: The model that lends its failure rates, in place of any recorded failures.
        bootstrap: How many further models to draw, which show what the records leave open (20).
        seed: For the starts, the folds and those draws.
        settings: Further settings, as for `--set`.
        out: A folder for the model files and a report. The same call resumes a fit there.
        address: A Ray cluster to work on. By default Ray starts only for a long fit.
        **reading: How to read the files, as for `read_inventory`. `grades` lists the records'
            grades from best to worst.

    Returns:
        The models and the evidence for them. It goes wherever a model is asked for.
    """
    options, earlier = ReadOptions.of(reading), folder_defaults(out, "fit")
    sources = {} if failure_from is None else name_models(failure_from)
    priors = {} if prior is None else {_name_of(prior): prior}
    flags = {
        "families": [family] if isinstance(family, str) else family or None,
        "covariates": covariates,
        "prior": next(iter(priors), None),
        "batches": batches,
        "records": records,
        "given_first": given_first,
        "failure_from": next(iter(sources), None),
        "bootstrap": bootstrap,
        "seed": seed,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    chosen = validate(
        FitSettings, overlay(earlier | given, given_settings(settings)), "The settings"
    )
    leant_on = None
    if chosen.prior != NO_PRIOR:
        leant_on = load_model_file(priors.get(chosen.prior, chosen.prior))
    read = read_inspections(inspections, options, by, inventory)
    for alert in read.alerts:
        log.warning("%s", alert)
    study = set_up(read, chosen, by, sources)
    workers, source = Workers(address), study.template.failure_source
    decisive = {
        "records_sha256": read.digest,
        "reading": dataclasses.asdict(options),
        "by": by,
        **chosen.model_dump(mode="json", exclude={"pipe"}),
        "pipe": chosen.pipe.model_dump(exclude_unset=True),
        "failure_hazards": source
        and {edge: each.parameters for edge, each in failure_hazards(source).items()},
        "prior": without_keys(chosen.prior),
        "prior_sha256": leant_on and _digest(leant_on),
    }
    defaults = {**defaults_of(chosen), "pipe": {}, **earlier}
    inputs = [inspections, inventory, prior, failure_from]
    with open_run(out, "fit", decisive, defaults=defaults, inputs=inputs) as folder:
        if not folder.exists(RESULTS):
            with workers, threadpool_limits(1):  # Threads would reorder sums.
                steps = Steps(study, chosen, workers, Stages(folder, __version__))
                estimates, groupings = steps.run(leant_on)
                found = _conclude(folder, read, study, chosen, estimates)
            write_results(folder, _findings(read, study, chosen, found, groupings).to_dict())
        return FitResult.read(folder, write_report(folder) if folder.kept else None)


def _name_of(prior: ModelSource) -> str:
    if isinstance(prior, str | os.PathLike):
        return os.fspath(prior)
    return f"the model {load_model_file(prior).name}"


def _digest(model: ModelFile) -> str:
    return hashlib.sha256(model.model_dump_json(exclude_defaults=True).encode()).hexdigest()


def _conclude(
    folder: Folder,
    inspections: Inspections,
    study: Study,
    settings: FitSettings,
    estimates: Sequence[Estimates],
) -> list[CohortFit]:
    """Score each cohort and write the files."""
    results, models = [], []
    for cohort, own in zip(study.cohorts, estimates, strict=True):
        found = cohort_fit(cohort.name, own, study.knows_error)
        about = outputs.provenance(inspections, study, settings, found)
        best, *draws = (
            own.cohort.model(found.family, point).model_copy(update=about)
            for point in (own.fits[found.family].point, *own.resamples)
        )
        results.append(found)
        models.append([outputs.with_known_batches(best, study, own), *draws])
    names = [MODEL_FILE, *map(outputs.bootstrap_name, range(settings.bootstrap))]
    for name, per_cohort in zip(names, zip(*models, strict=True), strict=True):
        outputs.write_models(folder, name, study, per_cohort)
    outputs.write_unused(folder, inspections, study)
    return results


def _findings(
    inspections: Inspections,
    study: Study,
    settings: FitSettings,
    cohorts: list[CohortFit],
    groupings: list[GroupingTrial],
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
        prior=None if settings.prior == NO_PRIOR else without_keys(settings.prior),
        groupings=groupings,
        starts=settings.starts,
        resamples=settings.bootstrap,
        set_aside=len(inspections.set_aside),
        left_out={key: len(records) for key, records in study.left_out.items()},
        pooled_cohorts=study.too_small,
        notes=[note for note in inspections.notes if note not in inspections.alerts],
        cautions=[*inspections.alerts, *study.cautions],
        cohorts=cohorts,
    )
