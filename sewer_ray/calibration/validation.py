"""Scoring models on pipes that their fit did not see."""

import math
from collections.abc import Mapping

import numpy as np

from sewer_ray.calibration.estimate import CohortRecords
from sewer_ray.calibration.histories import Histories, History
from sewer_ray.calibration.layout import lay_out
from sewer_ray.calibration.likelihood import log_likelihoods
from sewer_ray.calibration.ordinal import fit_ordinal
from sewer_ray.calibration.results import HeldOutScore
from sewer_ray.degradation.model import Model


def held_out_scores(
    histories: Histories, cohort: CohortRecords, models: Mapping[str, Model]
) -> dict[str, HeldOutScore]:
    """Score models that have not seen the held-out pipes, and the baseline beside them.

    The baseline knows nothing of histories, so all are also scored on records one at a time.
    """
    records = histories.records
    whole = {
        name: float(cohort.held_out @ log_likelihoods(model, cohort.layout))
        for name, model in models.items()
    }
    if cohort.template.given_first:  # Without S⁰ there is no chance of a grade from age alone.
        return {name: HeldOutScore(log_likelihood=value) for name, value in whole.items()}
    held = cohort.held_out[records.history]
    baseline = fit_ordinal(records.age, records.grade, histories.record_counts - held)
    history, age, grade, segments = (column[held > 0] for column in records)
    weights, plain = held[held > 0], baseline.log_chances(age, grade)
    rows = zip(age.tolist(), grade.tolist(), segments.tolist(), strict=True)
    alone = Histories(tuple(History((t,), (k,), n) for t, k, n in rows), weights)
    layout = lay_out(alone, survivors=cohort.template.failure_source is not None, given_first=False)
    scores = {"baseline": HeldOutScore(per_record=np.average(plain, weights=weights))}
    for name, model in models.items():
        values = log_likelihoods(model, layout)
        # Records of one pipe are not independent, so the error is taken over pipes.
        lead = np.bincount(history, values - plain, len(cohort.held_out))
        mean = np.average(lead, weights=cohort.held_out)
        error = math.sqrt(cohort.held_out @ (lead - mean) ** 2) / weights.sum()
        scores[name] = HeldOutScore(
            log_likelihood=whole[name],
            per_record=np.average(values, weights=weights),
            lead=np.average(values - plain, weights=weights),
            lead_error=error,
        )
    return scores
