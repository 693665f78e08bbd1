"""Does a fit recover the model that made the records?

curves: 25,000 records of each Breda model. The error is the largest in any state at any age.
effects: how often the 95% intervals hold a town's length exponent and five covariates.
few: 80 records of like age, in towns from a third to three times as fast as `typical`.
batches: the spread between batches, and what fitting it gains on held-out pipes.
errors: the rates at which surveys miss and misgrade defects.
"""

import argparse
import collections
import io
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.csv

import sewer_ray
from sewer_ray.calibration import synthetic
from sewer_ray.degradation.files import BREDA, load_model
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import Model, SurveyError
from sewer_ray.pipe.scenario import given_unfailed

RECORDS, TOWN_RECORDS = 25_000, 3_000
TARGET, FEW_TARGET = 0.03, 0.15
PIPE_M = 40
QUICK = {"grades": [1, 2, 3, 4, 5], "failed": 6, "bootstrap": 0}
DATED = {"grades": [1, 2, 3, 4, 5], "bootstrap": 0, "settings": {"held_out": 0}}
BY = ("year", "material")


def grades(model: Model, segments: int) -> np.ndarray:
    steps = round(synthetic.OLDEST_YEARS / synthetic.STEP_YEARS) + 1
    curve = state_probabilities(model, synthetic.STEP_YEARS, steps)
    return np.diff(curve.cumsum(axis=1) ** segments, prepend=0)


def curves(seeds: int) -> None:
    print(f"{RECORDS:,} records, {seeds} seeds")
    print(f"model        records  median  largest  within {TARGET}  same family")
    settings = {"held_out": 0}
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


def held_out_score(model: Model, records: pa.Table) -> float:
    """The log-likelihood per record of pipes that have not failed, by the closed form."""
    steps = 2 * (records["inspected"].to_numpy() - records["installed"].to_numpy())
    curve = given_unfailed(state_probabilities(model, 0.5, steps.max() + 1))[steps].cumsum(axis=1)
    at, weights = np.polynomial.hermite_e.hermegauss(9)
    length_m, sd = records["length_m"].to_numpy(), model.batches.sd if model.batches else 0
    segments = [model.segments_in(length_m, factor=np.exp(sd * each)) for each in at]
    at_most = np.average([curve ** each[:, None] for each in segments], axis=0, weights=weights)
    found = np.diff(at_most, prepend=0)[np.arange(len(steps)), records["grade"].to_numpy() - 1]
    return float(np.log(found.clip(1e-12)).mean())


def few_records(towns: int) -> None:
    print(f"80 records at ages 25 to 45, in {towns} towns: loss per record over ages 1 to 70")
    losses = collections.defaultdict(list)
    for seed, pace in enumerate(np.geomspace(1 / 3, 3, towns)):
        truth = synthetic.faster(load_model("typical"), pace)
        seen = synthetic.laid_town(truth, 80, seed, ages=(25, 45))
        others = synthetic.laid_town(truth, 5000, 1000 + seed)
        for prior in ("typical", "none"):
            model = sewer_ray.fit(seen, prior=prior, **DATED).model
            losses[prior].append(held_out_score(truth, others) - held_out_score(model, others))
    for prior, each in losses.items():
        within = sum(loss < FEW_TARGET for loss in each)
        print(
            f"--prior {prior:8} median {np.median(each):.3f}, largest {max(each):.3f}, "
            f"within {FEW_TARGET} in {within} of {towns}"
        )


def batches(seeds: int) -> None:
    print(f"4,000 pipes in 210 batches, {seeds} seeds")
    print("true sd  fitted, least to most  right grouping  least gain per held-out record")
    given = DATED | {"family": "weibull", "settings": {"starts": 2}}
    for sd in (0.0, 0.4, 0.8, 1.2):
        found, gains, right = [], [], 0
        for seed in range(seeds):
            town = synthetic.laid_town(load_model("typical"), 4000, seed, batch_sd=sd)
            own, plain = (sewer_ray.fit(town, batches=each, **given) for each in (None, "none"))
            found.append(own.fits[0].batch_sd)
            gains.append(own.fits[0].held_out.per_record - plain.fits[0].held_out.per_record)
            right += (own.model.batches and own.model.batches.by) == (BY if sd else None)
        print(f"{sd:7} {min(found):14.2f} to {max(found):.2f} {right:15} {min(gains):12.3f}")


def errors(seeds: int) -> None:
    print(f"4,000 pipes, half of them surveyed twice, {seeds} seeds: the fitted rates")
    for missed, misgraded in ((0.25, 0.2), (0.1, 0.3), (0.0, 0.0)):
        error, found = SurveyError(missed=missed, misgraded=misgraded), []
        for seed in range(seeds):
            town = synthetic.laid_town(load_model("typical"), 4000, seed, twice=0.5, error=error)
            own = sewer_ray.fit(town, **DATED).cohorts[0].best.survey_error
            found.append((own.missed, own.misgraded))
        low, high = np.min(found, axis=0), np.max(found, axis=0)
        print(
            f"missed {missed:.2f}: {low[0]:.3f} to {high[0]:.3f}   "
            f"misgraded {misgraded:.2f}: {low[1]:.3f} to {high[1]:.3f}"
        )


PARTS = {
    "curves": (curves, 3),
    "effects": (effects, 100),
    "few": (few_records, 20),
    "batches": (batches, 3),
    "errors": (errors, 5),
}


def main(parts: Sequence[str] = (), seeds: int | None = None) -> None:
    for name in parts or PARTS:
        run, usual = PARTS[name]
        run(seeds or usual)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"Of {', '.join(PARTS)}. By default all.")
    parser.add_argument("--seeds", type=int, help="In place of each part's own number.")
    main(**vars(parser.parse_args()))
