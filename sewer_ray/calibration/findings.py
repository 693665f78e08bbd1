"""One cohort's results as they are stored, and what its user must be told about them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sewer_ray.calibration.curves import GradeCurves, rounded
from sewer_ray.calibration.effects import effects, exponent_interval
from sewer_ray.calibration.estimate import CohortRecords, FamilyEstimate
from sewer_ray.calibration.histories import Histories
from sewer_ray.calibration.results import CohortFit, Curves, FamilyFit, LengthBand
from sewer_ray.calibration.validation import CrossValidation, Points
from sewer_ray.degradation.model import STATES, SurveyError

Fits = dict[str, FamilyEstimate]

# A misfit is reported once it is both beyond chance and large enough to matter.
_LENGTH_MISFIT, _LENGTH_ERRORS = 0.05, 3
_BASELINE_MISFIT, _BASELINE_ERRORS = 0.005, 2
_SURVIVOR_GAP, _SURVIVOR_ERRORS = 0.05, 3
_OLD_SHARES = (0.1, 0.2, 0.33)
_MOSTLY_PRIOR = 0.5

LEAST_COMPARED_PIPES = 50
"""With fewer, a lead over the regression says more about the regression than about the model."""


@dataclass(frozen=True)
class Estimates:
    """All that was fitted to one cohort."""

    histories: Histories
    cohort: CohortRecords
    batch_names: Sequence[str]
    fits: Fits
    folds: Mapping[str, Points]
    """For each family."""
    resamples: Points
    """Of the best family."""


def best_family(fits: Fits) -> str:
    return min(fits, key=lambda family: fits[family].loss)


def cohort_fit(name: str, found: Estimates, knows_error: bool) -> CohortFit:
    histories, cohort = found.histories, found.cohort
    curves, best = GradeCurves(histories, cohort), best_family(found.fits)
    held_out = CrossValidation(histories, cohort, curves) if cohort.folds else None
    by_family = {family: curves.curve(family, fit.point) for family, fit in found.fits.items()}
    rows, predicted = {}, {}
    no_error = SurveyError(missed=0.0, misgraded=0.0) if knows_error else None
    for family, fit in found.fits.items():
        model = cohort.model(family, fit.point)
        if held_out:
            predicted[family] = held_out.predict(family, found.folds[family])
        rows[family] = FamilyFit(
            cohort=name,
            family=family,
            best=family == best,
            parameters={edge: model.hazards[edge].parameters for edge in cohort.template.edges},
            initial=list(model.initial),
            length_exponent=model.scaling.length_exponent if model.scaling else 1.0,
            length_exponent_interval=exponent_interval(cohort, fit),
            effects=list(effects(cohort, fit)),
            rmse=curves.rmse(by_family[family]),
            held_out=held_out.score(predicted[family]) if held_out else None,
            batch_sd=cohort.batch_sd(fit.point),
            survey_error=model.survey_error or no_error,
            **fit.model_dump(exclude={"point", "errors", "loss"}),
        )
    point, lengths, evidence, baseline = found.fits[best].point, [], None, None
    if held_out and not cohort.template.given_first:
        evidence, baseline = held_out.evidence(predicted[best]), held_out.baseline()
        lengths = curves.by_length(held_out.risks(predicted[best]))
    elif not cohort.template.given_first:
        lengths = curves.by_length(curves.risks(best, point))
    misfits = list(_misfits(rows[best], lengths)) if histories.pipes >= LEAST_COMPARED_PIPES else []
    return CohortFit(
        cohort=name,
        pipes=histories.pipes,
        records=histories.record_counts.sum(),
        held_out_pipes=histories.pipes if held_out else 0,
        last_observed_age=histories.last_age,
        family=best,
        baseline=baseline,
        fits_badly=bool(misfits),
        cautions=[
            *misfits,
            *_missing_pipes(histories, cohort),
            *_doubts(rows[best], histories, cohort),
        ],
        covariate_notes=cohort.design.cautions,
        by_length=lengths,
        validation=evidence,
        fits=list(rows.values()),
        curves=Curves(
            ages=rounded(curves.ages),
            families={family: rounded(curve) for family, curve in by_family.items()},
            band=rounded(curves.band(best, found.resamples)) if len(found.resamples) > 1 else None,
            turnbull=rounded(curves.turnbull()),
            observed=curves.frequencies(),
            segment=rounded(curves.segment_curve(cohort.model(best, point))),
        ),
    )


def _misfits(fit: FamilyFit, lengths: Sequence[LengthBand]) -> Iterator[str]:
    def is_off(row: LengthBand) -> bool:
        error = math.sqrt(max(0, row.expected * (1 - row.expected)) / row.records)
        return abs(row.observed - row.expected) > max(_LENGTH_MISFIT, _LENGTH_ERRORS * error)

    if any(map(is_off, lengths)):
        short, long = lengths[0], lengths[-1]
        cause = (
            "A power of length describes"
            if fit.length_exponent_interval
            else "Independent segments describe"
        )
        yield (
            f"{cause} these records badly. The model expects "
            f"{short.expected:.0%} of short and {long.expected:.0%} of long pipes in the "
            f"worse grades; the records show {short.observed:.0%} and {long.observed:.0%}."
        )
    score = fit.held_out
    if score is None or score.lead is None or score.lead_error is None:
        return
    if -score.lead > max(_BASELINE_MISFIT, _BASELINE_ERRORS * score.lead_error):
        yield (
            f"A plain ordinal regression {fit.rival} predicts held-out pipes better, by "
            f"{-score.lead:.3f} ± {1.96 * score.lead_error:.3f} in log-likelihood per record."
        )


def _missing_pipes(histories: Histories, cohort: CohortRecords) -> Iterator[str]:
    """No pipe improves with age, so if the oldest look better, the worst of them are gone."""
    _, age, grade = histories.records
    # Each pipe counts once, however many records or segments it has.
    weights = histories.pipes_behind[histories.records.history] * histories.is_latest
    bad, found = grade >= cohort.template.bad_from, []
    for share in _OLD_SHARES:
        shares = [max(1 - 3 * share, 0.3), 1 - share]
        low, cut = np.quantile(age, shares, weights=weights, method="inverted_cdf")
        middle, old = weights * (age >= low) * (age <= cut), weights * (age > cut)
        if old.any():
            before, after = (np.average(bad, weights=each) for each in (middle, old))
            both = np.average(bad, weights=middle + old)
            error = math.sqrt(both * (1 - both) * (1 / middle.sum() + 1 / old.sum()))
            if before - after > max(_SURVIVOR_GAP, _SURVIVOR_ERRORS * error):
                found.append(((before - after) / error, low, cut, before, after))
    if found:
        _, low, cut, before, after = max(found)
        yield (
            f"Old pipes look better than middle-aged ones: {after:.0%} of those over {cut:.0f} "
            f"years are in the worse grades, against {before:.0%} of those from {low:.0f} to "
            f"{cut:.0f}. If the worst old pipes were already replaced, they are missing from the "
            "records, and the model is too hopeful. Add their last surveys if you have them."
        )


def _in_words(parameters: Sequence[str]) -> str:
    """From names such as "1-2 shape" and "initial 3"."""
    parts = dict.fromkeys(name.split()[0] for name in parameters)
    steps = [edge.replace("-", " to ") for edge in parts if edge[-1].isdigit()]
    phrases = [f"how fast defects go from severity {', '.join(steps)}"] if steps else []
    phrases += ["how fast defects lead to failure"] * any(edge.endswith("F") for edge in parts)
    phrases += ["the state of new pipes"] * ("initial" in parts)
    return ", or ".join(phrases)


def _doubts(fit: FamilyFit, histories: Histories, cohort: CohortRecords) -> Iterator[str]:
    worst_seen = histories.records.grade.max()
    if fit.prior_share > _MOSTLY_PRIOR:
        yield (
            f"The records are few, so {fit.prior_share:.0%} of the model is its prior's. Surveys "
            "of pipes of other ages would tell most."
        )
    unseen = [STATES[state] for state in cohort.template.states if state > worst_seen]
    if unseen and cohort.prior is not None:
        yield f"No record reaches state {', '.join(unseen)}, so the prior says when pipes do."
    elif unseen:
        yield (
            f"No record reaches state {', '.join(unseen)}, so the model next to never does. That "
            f"holds up to the oldest record at {histories.last_age:.0f} years, and no further."
        )
    if fit.undetermined:
        yield (
            f"The records cannot determine exactly {_in_words(fit.undetermined)}. That matters "
            "more for pipes older than those inspected."
        )
    if fit.ending == "line_search_failed":
        yield (
            "The fit did not converge: its line search found no step that raised the likelihood, "
            "though the slope there was not zero. Try another --seed, more starts "
            "(--set starts=30) or another --family."
        )
    elif not fit.converged:
        yield "The likelihood was still creeping up when the search ended, so it is a little low."
