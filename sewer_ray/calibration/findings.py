"""One cohort's results as they are stored, and what its user must be told about them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sewer_ray.calibration.estimate import Sample
from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.judge import Judge
from sewer_ray.degradation.hazards import Family
from sewer_ray.degradation.model import STATES

Fits = Mapping[Family, Mapping[str, Any]]

# A misfit is reported once it is both beyond chance and large enough to matter.
_LENGTH_MISFIT, _LENGTH_ERRORS = 0.05, 3
_BASELINE_MISFIT, _BASELINE_ERRORS = 0.005, 2


def best_family(fits: Fits) -> Family:
    return min(fits, key=lambda family: fits[family]["aic"])


def findings(
    name: str, histories: Histories, sample: Sample, fits: Fits, resamples: Sequence[list[float]]
) -> dict[str, Any]:
    """`fits` come from `estimate.refine`, and `resamples` are points of the best family."""
    judge, best, given_first = (
        Judge(histories, sample),
        best_family(fits),
        sample.template.given_first,
    )
    models, trained = (
        {
            family: sample.chain(family).model(np.array(fit[key]))
            for family, fit in fits.items()
            if fit[key] is not None
        }
        for key in ("point", "training_point")
    )
    scores = judge.held_out({str(key): each for key, each in trained.items()}) if trained else {}
    others = [sample.chain(best).model(np.array(point)) for point in resamples]
    rows = {
        family: {
            "cohort": name,
            "family": family,
            "best": family == best,
            "log_likelihood": fit["log_likelihood"],
            "aic": fit["aic"],
            "parameters": {
                edge: models[family].hazards[edge].model_dump() for edge in sample.template.edges
            },
            "initial": list(models[family].initial),
            **{key: fit[key] for key in ("undetermined", "converged", "starts_agreeing")},
            "rmse": judge.rmse(models[family]),
            "held_out": scores.get(family),
        }
        for family, fit in fits.items()
    }
    lengths = [] if given_first else judge.by_length(models[best])
    misfits = list(_misfits(rows[best], lengths))
    return {
        "cohort": name,
        "pipes": histories.pipes,
        "records": int(histories.record_counts.sum()),
        "held_out_pipes": int(sample.held_out.sum()),
        "last_observed_age": histories.last_age,
        "family": best,
        "baseline": scores.get("baseline"),
        "fits_badly": bool(misfits),
        "cautions": [*misfits, *_doubts(rows[best], histories, sample)],
        "by_length": lengths,
        "fits": list(rows.values()),
        "curves": {
            "ages": _listed(judge.ages),
            "families": {family: _listed(judge.curve(each)) for family, each in models.items()},
            "band": _listed(judge.band(others)) if len(others) > 1 else None,
            "turnbull": _listed(judge.turnbull()),
            "observed": {key: _listed(each) for key, each in judge.frequencies().items()},
            "segment": _listed(judge.segment_curve(models[best])),
        },
    }


def _misfits(fit: Mapping[str, Any], lengths: Sequence[Mapping[str, float]]) -> Iterator[str]:
    def is_off(row: Mapping[str, float]) -> bool:
        error = math.sqrt(row["expected"] * (1 - row["expected"]) / row["records"])
        return abs(row["observed"] - row["expected"]) > max(_LENGTH_MISFIT, _LENGTH_ERRORS * error)

    if any(map(is_off, lengths)):
        short, long = lengths[0], lengths[-1]
        yield (
            "Independent segments describe these records badly. The model expects "
            f"{short['expected']:.0%} of short and {long['expected']:.0%} of long pipes in the "
            f"worse grades; the records show {short['observed']:.0%} and {long['observed']:.0%}."
        )
    score = fit["held_out"] or {}
    if "lead" in score and -score["lead"] > max(
        _BASELINE_MISFIT, _BASELINE_ERRORS * score["lead_error"]
    ):
        yield (
            "A plain ordinal regression on age predicts held-out pipes better, by "
            f"{-score['lead']:.3f} ± {1.96 * score['lead_error']:.3f} in log-likelihood per record."
        )


def _doubts(fit: Mapping[str, Any], histories: Histories, sample: Sample) -> Iterator[str]:
    worst_seen = histories.records.grade.max()
    if unseen := [STATES[state] for state in sample.template.states if state > worst_seen]:
        yield (
            f"No record reaches state {', '.join(unseen)}, so the model next to never does. That "
            f"holds up to the oldest record at {histories.last_age:.0f} years, and no further."
        )
    if fit["undetermined"]:
        yield f"The records cannot determine: {', '.join(fit['undetermined'])}."
    if not fit["converged"]:
        yield "The likelihood was still creeping up when the search ended, so it is a little low."


def _listed(values: np.ndarray) -> Any:
    return values.round(5).tolist()
