"""Records that place each defect, as counts of segments: what the paper fits."""

import math

import numpy as np

from sewer_ray.calibration.settings import FitSettings
from sewer_ray.errors import InputError
from sewer_ray.records.surveys.inspections import Inspections

# Counts are used unasked only if nearly all pipes have them.
_MOST = 0.9
_AGE_BANDS = 5
# Clustering counts once it is both beyond chance and large enough to matter.
_MISFIT, _ERRORS = 0.05, 2


def counts_to_fit(
    inspections: Inspections, latest: np.ndarray, settings: FitSettings, cautions: list[str]
) -> np.ndarray | None:
    """The segments at each severity in the `latest` records, or None if grades are to be fitted."""
    insists = settings.records == "counts"
    if insists and (inspections.defects is None or settings.given_first):
        raise InputError(
            f"{inspections.source}: --records counts needs the distance of each defect along its "
            "pipe, and cannot go with --given-first. Leave it out to fit each pipe's worst grade."
        )
    names_batches = isinstance(settings.batches, tuple)
    if insists and names_batches:
        raise InputError("--batches needs each pipe's worst grade. Leave out --records counts.")
    asks_for_grades = (
        settings.records
        or settings.given_first
        or names_batches
        or settings.length_exponent not in ("auto", 1)
    )
    if inspections.defects is None or (asks_for_grades and not insists):
        return None
    counts = inspections.defects.take(latest).counts(settings.pipe.segment_m)
    located = counts.any(axis=1)
    if not insists and located.mean() < _MOST:
        cautions.append(
            f"Only {located.mean():.0%} of the pipes have the positions of their defects, so each "
            "pipe's worst grade is fitted. --records counts fits those pipes alone."
        )
        return None
    if not located.any():
        raise InputError(
            f"{inspections.source}: no usable record has positions. Give --records worst."
        )
    if sign := _clustering(inspections.age[latest][located], counts[located]):
        outcome = (
            "The model will call too many pipes bad; --records worst allows for clustering."
            if insists
            else "So each pipe's worst grade is fitted, which allows for that; --records counts "
            "fits the counts of defects as the paper does."
        )
        cautions.append(f"Defects cluster: {sign}. {outcome}")
        return counts if insists else None
    return counts


def _clustering(age: np.ndarray, counts: np.ndarray) -> str | None:
    """Independent segments would spread the same defects over more pipes of like age."""
    band = np.searchsorted(np.quantile(age, np.arange(1, _AGE_BANDS) / _AGE_BANDS), age)
    seen = counts.sum(axis=1)
    for severity in (3, 2):
        defects = counts[:, severity - 1 :].sum(axis=1)
        share = np.bincount(band, defects)[band] / np.bincount(band, seen)[band]
        chances = 1 - (1 - share) ** seen
        expected, observed = chances.mean(), (defects > 0).mean()
        error = math.sqrt(chances @ (1 - chances)) / len(age)
        if expected - observed > max(_MISFIT, _ERRORS * error):
            return (
                f"{observed:.0%} of the pipes have one of severity {severity} or worse, where "
                f"independent segments would give {expected:.0%}"
            )
    return None
