"""A fit's coefficients as an engineer reads them: so many times the defects, with an interval."""

import math
from collections.abc import Iterator

from sewer_ray.calibration.design import LENGTH, Term
from sewer_ray.calibration.estimate import CohortRecords, FamilyEstimate
from sewer_ray.calibration.results import Effect
from sewer_ray.degradation.scaling import MAX_EXPONENT

_Z = 1.96


def _coefficients(
    cohort: CohortRecords, fit: FamilyEstimate
) -> Iterator[tuple[Term, float, float]]:
    return zip(
        cohort.design.terms, cohort.coefficients(fit.point).tolist(), fit.errors, strict=True
    )


def exponent_interval(cohort: CohortRecords, fit: FamilyEstimate) -> tuple[float, float] | None:
    for term, value, error in _coefficients(cohort, fit):
        if term.covariate == LENGTH:
            return max(value - _Z * error, 0), min(value + _Z * error, MAX_EXPONENT)
    return None


def effects(cohort: CohortRecords, fit: FamilyEstimate) -> Iterator[Effect]:
    for term, value, error in _coefficients(cohort, fit):
        if term.covariate == LENGTH or cohort.design.template is None:
            continue
        typical = cohort.design.template.covariates[term.covariate].typical
        factor, low, high = (math.exp(value + side * _Z * error) for side in (0, -1, 1))
        level = term.name.removeprefix(f"{term.covariate} ") if term.levels else None
        if level is None:
            unit = " mm" * (term.covariate == "diameter")
            claim = f"each {term.unit:g}{unit} more: {_figure(factor)} times the defects"
        else:
            versus = typical if isinstance(typical, str) else f"{typical:g}"
            claim = f"{level}: {_figure(factor)} times the defects of {versus}"
        yield Effect(
            covariate=term.covariate,
            level=level,
            step=None if term.levels else term.unit,
            pipes=term.pipes,
            factor=factor,
            ci_low=low,
            ci_high=high,
            text=f"{claim} ({_figure(low)} to {_figure(high)})",
        )


def _figure(factor: float) -> str:
    return f"{factor:.2f}" if 0.095 <= factor < 10 else f"{float(f'{factor:.2g}'):g}"
