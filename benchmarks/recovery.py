"""Does a fit recover the model that made the records?

For each Breda model and seed, 25,000 records are simulated and fitted with all three families, of
which AIC chooses one. The error is the largest in any state at any observed age. Then towns with
a known length exponent and five covariates show how often the 95% intervals hold the truth.
"""

import argparse
import collections
import io

import numpy as np
import pyarrow.csv

import sewer_ray
from sewer_ray.calibration import synthetic
from sewer_ray.degradation.files import BREDA, load_model
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import Model

RECORDS, TOWN_RECORDS = 25_000, 3_000
TARGET = 0.03
PIPE_M = 40
QUICK = {"grades": [1, 2, 3, 4, 5], "failed": 6, "bootstrap": 0}


def grades(model: Model, segments: int) -> np.ndarray:
    steps = round(synthetic.OLDEST_YEARS / synthetic.STEP_YEARS) + 1
    curve = state_probabilities(model, synthetic.STEP_YEARS, steps)
    return np.diff(curve.cumsum(axis=1) ** segments, prepend=0)


def curves(seeds: int, exponent: float | str) -> None:
    print(f"{RECORDS:,} records, {seeds} seeds, length_exponent={exponent}")
    print(f"model        records  median  largest  within {TARGET}  same family")
    settings = {"held_out": 0, "length_exponent": exponent}
    for name in BREDA:
        truth = load_model(name)
        for kind, length in (("segment", 1), ("worst", PIPE_M)):
            errors, same = [], 0
            for seed in range(seeds):
                text = synthetic.survey(truth, RECORDS, seed, worst=length > 1).to_csv()
                table = pyarrow.csv.read_csv(io.BytesIO(text.encode()))
                model = sewer_ray.fit(
                    table, records=kind, seed=seed, settings=settings, **QUICK
                ).model
                found = grades(model, int(model.segments_in(length)))
                errors.append(abs(found - grades(truth, length)).max())
                same += model.family == name
            print(
                f"{name:12} {kind:8} {np.median(errors):6.3f} {max(errors):8.3f} "
                f"{sum(error < TARGET for error in errors):12} {same:12}",
                flush=True,
            )


def effects(seeds: int) -> None:
    truths = {("length exponent", None): synthetic.TOWN_EXPONENT, **synthetic.TOWN_EFFECTS}
    names = list(dict.fromkeys(name for name, _ in synthetic.TOWN_EFFECTS))
    found = collections.defaultdict(list)
    for seed in range(seeds):
        table = synthetic.town_survey(load_model("exponential"), TOWN_RECORDS, seed)
        settings = {"held_out": 0, "starts": 1}
        (fit,) = sewer_ray.fit(
            table, covariates=names, family="exponential", settings=settings, **QUICK
        ).fits
        found["length exponent", None].append((fit.length_exponent, *fit.length_exponent_interval))
        for each in fit.effects:
            per_unit = np.array([each.factor, each.ci_low, each.ci_high]) ** (1 / (each.step or 1))
            found[each.covariate, each.level].append(per_unit)
    print(
        f"{TOWN_RECORDS:,} records, {seeds} seeds\n{'':20}  truth    mean  95% intervals that cover"
    )
    for key, truth in truths.items():
        value, low, high = np.array(found[key]).T
        covered = np.mean((low <= truth) & (truth <= high))
        print(f"{' '.join(filter(None, key)):20} {truth:6.4f}  {value.mean():6.4f}  {covered:.1%}")


def main(seeds: int = 10, exponent: float | str = "auto", town: int = 200) -> None:
    if seeds:
        curves(seeds, exponent)
    if town:
        effects(town)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="For each Breda model.")
    parser.add_argument("--exponent", default="auto", help="The length exponent to fit them with.")
    parser.add_argument("--town", type=int, default=200, help="Seeds for the town with covariates.")
    main(**vars(parser.parse_args()))
