"""Does a fit recover the model that made the records?

For each Breda model and seed, 25,000 records are simulated and fitted as `fit` does it: all three
families, of which AIC chooses one. The error is the largest in any state at any observed age.
"""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from sewer_ray.calibration.chain import Chain
from sewer_ray.calibration.estimate import prepare, refine, search
from sewer_ray.calibration.findings import best_family
from sewer_ray.calibration.histories import Histories, pipe_histories
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.calibration.synthetic import OLDEST_YEARS, STEP_YEARS, survey
from sewer_ray.degradation.files import BUNDLED, load_model
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import Model
from sewer_ray.pipe.scenario import given_unfailed

RECORDS = 25_000
TARGET = 0.03
PIPE_SEGMENTS = 40


def fitted(truth: Model, seed: int, worst: bool, survivors: bool) -> tuple[Model, float]:
    """The chosen model, and the oldest age in the records."""
    records = survey(truth, RECORDS, seed, worst=worst, failures=not survivors)
    settings = FitSettings(seed=seed, held_out=0)
    template = Chain(
        truth.family, 5, 0.9 * OLDEST_YEARS, not survivors, truth if survivors else None
    )
    sample = prepare(Histories.of(pipe_histories(*records)), template, settings)
    fits = {
        family: refine(sample, family, [search(sample, family, n) for n in range(settings.starts)])
        for family in settings.families
    }
    best = best_family(fits)
    return sample.chain(best).model(np.array(fits[best].point)), records.age.max()


def grades(model: Model, oldest: float, segments: int, survivors: bool) -> np.ndarray:
    curve = state_probabilities(model, STEP_YEARS, round(oldest / STEP_YEARS) + 1)
    curve = given_unfailed(curve) if survivors else curve
    return np.diff(curve.cumsum(axis=1) ** segments, prepend=0)


def main(seeds: int = 10, survivors: bool = False) -> None:
    print(f"{RECORDS:,} records, {seeds} seeds, failures {'hidden' if survivors else 'recorded'}")
    print(f"model        records  median  largest  within {TARGET}  same family  largest in S(t)")
    for name in BUNDLED:
        truth = load_model(name)
        for kind, segments in (("segment", 1), ("worst", PIPE_SEGMENTS)):
            with threadpool_limits(1):
                fits = [fitted(truth, seed, segments > 1, survivors) for seed in range(seeds)]
            errors, per_segment = np.array(
                [
                    [
                        abs(
                            grades(model, age, n, survivors) - grades(truth, age, n, survivors)
                        ).max()
                        for model, age in fits
                    ]
                    for n in (segments, 1)
                ]
            )
            same = sum(model.family == name for model, _ in fits)
            print(
                f"{name:12} {kind:8} {np.median(errors):6.3f} {errors.max():8.3f} "
                f"{(errors < TARGET).sum():12} {same:12} {per_segment.max():16.3f}",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--survivors", action="store_true", help="Leave failed pipes unrecorded.")
    main(**vars(parser.parse_args()))
