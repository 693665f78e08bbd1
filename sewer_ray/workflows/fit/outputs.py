"""The files that a fit leaves for people and for other commands."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa

from sewer_ray.calibration.findings import Estimates
from sewer_ray.calibration.results import RECORD_NOUNS, CohortFit
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.calibration.severities import by_severity
from sewer_ray.calibration.study import REASONS, Study
from sewer_ray.degradation.batches import KnownBatch
from sewer_ray.degradation.files import BOOTSTRAP_FOLDER, dump_model
from sewer_ray.degradation.model import STATES, Model
from sewer_ray.records.surveys.inspections import Inspections
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.tables import write_csv

# A model file may have a megabyte, and a batch takes about so many bytes besides its name.
_BYTES_FOR_BATCHES, _BYTES_A_BATCH = 700_000, 45


def bootstrap_name(number: int) -> str:
    return f"{BOOTSTRAP_FOLDER}/{number + 1:03}.yaml"


def source_name(inspections: Inspections) -> str:
    return PurePath(inspections.source).name


def provenance(
    inspections: Inspections, study: Study, settings: FitSettings, cohort: CohortFit
) -> dict[str, Any]:
    """The fields of a `Model` that say what its fit rests on."""
    return {
        "name": f"{cohort.cohort[:150]} ({cohort.family})",
        "description": (
            f"Fitted to {cohort.records:,} {RECORD_NOUNS[study.record_kind]} of "
            f"{cohort.pipes:,} pipes in {source_name(inspections)}, on the scale "
            f"{','.join(inspections.scale.labels)} from best to worst."
        ),
        "last_observed_age": cohort.last_observed_age,
        "failure_from": study.failure_from,
        "segment_m": settings.pipe.segment_m if study.record_kind != "segment" else None,
        "grades": inspections.scale.labels,
        "cautions": tuple(cohort.cautions),
    }


def with_known_batches(model: Model, study: Study, found: Estimates) -> Model:
    """Add what the records say of each batch: of the largest, if a file cannot hold them all."""
    histories, cohort, batch = found.histories, found.cohort, found.cohort.design.batch
    if model.batches is None or batch is None:
        return model
    given = cohort.batches_given(model.family, found.fits[model.family].point, cohort.pipes)
    mean, sd = given.take(np.unique(batch, return_index=True)[1])
    severities = study.likely_severities
    state_of = np.full(len(STATES), len(STATES) - 1)
    state_of[: len(severities)] = np.array(severities) - 1
    counts = np.zeros((len(mean), len(STATES)), int)
    np.add.at(counts, (batch, state_of[histories.records.grade[histories.is_latest]]), cohort.pipes)

    names, largest = found.batch_names, np.argsort(-counts.sum(axis=1), kind="stable")
    room = (
        _BYTES_FOR_BATCHES * histories.pipes / sum(each.histories.pipes for each in study.cohorts)
    )
    fits = np.cumsum([len(names[at].encode()) + _BYTES_A_BATCH for at in largest]) <= room
    known = {
        names[at]: KnownBatch(mean[at], sd[at], tuple(counts[at].tolist()))
        for at in sorted(largest[fits])
    }
    return model.model_copy(update={"batches": model.batches.model_copy(update={"known": known})})


def write_models(folder: Folder, name: str, study: Study, models: Sequence[Model]) -> None:
    """`models` are over grades, one for each of the study's cohorts."""
    if study.severities is not None:
        models = [by_severity(model, study.severities) for model in models]
    cohorts = {
        cohort.name: model for cohort, model in zip(study.cohorts[1:], models[1:], strict=True)
    }
    unmapped = study.template.severities if study.severities is None else None
    folder.write(name, dump_model(models[0], cohorts, by=study.by, unmapped_grades=unmapped))


def write_unused(folder: Folder, inspections: Inspections, study: Study) -> None:
    """The rows that could not be read, and the records that were read but not fitted."""
    if len(inspections.set_aside):
        write_csv(folder, "set-aside.csv", inspections.set_aside)
    records = np.concatenate(list(study.left_out.values()))
    if len(records):
        labels = [*inspections.scale.labels, inspections.scale.failed]
        table = {
            "id": inspections.ids.take(inspections.pipe[records]),
            "age": inspections.age[records],
            "grade": [labels[grade] for grade in inspections.grade[records]],
            "reason": [REASONS[key] for key, each in study.left_out.items() for _ in each],
        }
        write_csv(folder, "left-out.csv", pa.table(table))
