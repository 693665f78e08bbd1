"""One cohort's results as they are stored, and what its user must be told about them."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sewer_ray.calibration.curves import GradeCurves, listed
from sewer_ray.calibration.estimate import CohortRecords, FamilyEstimate
from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.results import CohortFit, Curves, FamilyFit, LengthBand
from sewer_ray.calibration.validation import held_out_scores
from sewer_ray.degradation.model import STATES

Fits = Mapping[str, FamilyEstimate]

# A misfit is reported once it is both beyond chance and large enough to matter.
_LENGTH_MISFIT, _LENGTH_ERRORS = 0.05, 3
_BASELINE_MISFIT, _BASELINE_ERRORS = 0.005, 2


def best_family(fits: Fits) -> str:
    return min(fits, key=lambda family: fits[family].aic)


def cohort_fit(
    name: str,
    histories: Histories,
    cohort: CohortRecords,
    fits: Fits,
    resamples: Sequence[list[float]],
) -> CohortFit:
    """`resamples` are points of the best family."""
    curves, best = GradeCurves(histories, cohort), best_family(fits)
    models = {
        family: cohort.chain(family).model(np.array(fit.point)) for family, fit in fits.items()
    }
    trained = {
        family: cohort.chain(family).model(np.array(fit.training_point))
        for family, fit in fits.items()
        if fit.training_point is not None
    }
    scores = held_out_scores(histories, cohort, trained) if trained else {}
    others = [cohort.chain(best).model(np.array(point)) for point in resamples]
    rows = {
        family: FamilyFit(
            cohort=name,
            family=family,
            best=family == best,
            parameters={
                edge: models[family].hazards[edge].parameters for edge in cohort.template.edges
            },
            initial=list(models[family].initial),
            rmse=curves.rmse(models[family]),
            held_out=scores.get(family),
            **fit.model_dump(exclude={"point", "training_point"}),
        )
        for family, fit in fits.items()
    }
    lengths = [] if cohort.template.given_first else curves.by_length(models[best])
    misfits = list(_misfits(rows[best], lengths))
    return CohortFit(
        cohort=name,
        pipes=histories.pipes,
        records=histories.record_counts.sum(),
        held_out_pipes=cohort.held_out.sum(),
        last_observed_age=histories.last_age,
        family=best,
        baseline=scores.get("baseline"),
        fits_badly=bool(misfits),
        cautions=[*misfits, *_doubts(rows[best], histories, cohort)],
        by_length=lengths,
        fits=list(rows.values()),
        curves=Curves(
            ages=listed(curves.ages),
            families={family: listed(curves.curve(each)) for family, each in models.items()},
            band=listed(curves.band(others)) if len(others) > 1 else None,
            turnbull=listed(curves.turnbull()),
            observed=curves.frequencies(),
            segment=listed(curves.segment_curve(models[best])),
        ),
    )


def _misfits(fit: FamilyFit, lengths: Sequence[LengthBand]) -> Iterator[str]:
    def is_off(row: LengthBand) -> bool:
        error = math.sqrt(row.expected * (1 - row.expected) / row.records)
        return abs(row.observed - row.expected) > max(_LENGTH_MISFIT, _LENGTH_ERRORS * error)

    if any(map(is_off, lengths)):
        short, long = lengths[0], lengths[-1]
        yield (
            "Independent segments describe these records badly. The model expects "
            f"{short.expected:.0%} of short and {long.expected:.0%} of long pipes in the "
            f"worse grades; the records show {short.observed:.0%} and {long.observed:.0%}."
        )
    score = fit.held_out
    if (
        score
        and score.lead
        and score.lead_error
        and -score.lead > max(_BASELINE_MISFIT, _BASELINE_ERRORS * score.lead_error)
    ):
        yield (
            "A plain ordinal regression on age predicts held-out pipes better, by "
            f"{-score.lead:.3f} ± {1.96 * score.lead_error:.3f} in log-likelihood per record."
        )


def _doubts(fit: FamilyFit, histories: Histories, cohort: CohortRecords) -> Iterator[str]:
    worst_seen = histories.records.grade.max()
    if unseen := [STATES[state] for state in cohort.template.states if state > worst_seen]:
        yield (
            f"No record reaches state {', '.join(unseen)}, so the model next to never does. That "
            f"holds up to the oldest record at {histories.last_age:.0f} years, and no further."
        )
    if fit.undetermined:
        yield f"The records cannot determine: {', '.join(fit.undetermined)}."
    if not fit.converged:
        yield "The likelihood was still creeping up when the search ended, so it is a little low."
