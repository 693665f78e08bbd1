"""Make the bundled model `typical` from the German town's inspections.

    python scripts/typical_model.py german-inspections.csv > sewer_ray/degradation/typical.yaml

The records hold no collapse, so Breda's failure rates are scaled until the town's pipes, at the
ages at which they were seen, collapse as often as owners report. The pipes are fitted as survivors
under those rates, so the fit and the scaling take turns until they agree.
"""

import argparse
import sys

import numpy as np

import sewer_ray
from sewer_ray.degradation.files import TYPICAL, dump_model, load_model
from sewer_ray.degradation.hazards import Weibull
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import FAILED, Model
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.surveys.inspections import Inspections, read_inspections

COLLAPSES_PER_1000_KM = 6.0
GRADES = "6+5,4,3,2,1"
DESCRIPTION = (
    "Fitted to the worst grades of {pipes:,} pipes in one German town (Fidaeic/sewer-pred on "
    "GitHub), with new pipes sound. The failure rates are Breda's, scaled to {rate:g} collapses a "
    "year for each 1,000 km of that town."
)
_TURNS = 4


def with_failures_scaled(model: Model, factor: float) -> Model:
    hazards = dict(model.hazards)
    for edge, each in model.hazards.items():
        assert isinstance(each, Weibull)
        if edge.endswith("F") and each.shape < 0.01:  # Such a hazard is shape / age, within 1%.
            hazards[edge] = Weibull(shape=each.shape * factor, scale=each.scale)
        elif edge.endswith("F"):
            hazards[edge] = Weibull(shape=each.shape, scale=each.scale / factor ** (1 / each.shape))
    return model.model_copy(update={"hazards": hazards})


def collapses_per_1000_km(model: Model, records: Inspections) -> float:
    """In the year after each pipe's latest record."""
    assert records.length_m is not None
    latest = np.r_[np.diff(records.pipe) != 0, True] & (records.length_m > 0)
    age, length_m = records.age[latest].astype(int), records.length_m[latest]
    standing = 1 - state_probabilities(model, 1.0, age.max() + 2)[:, FAILED]
    risks = 1 - (standing[age + 1] / standing[age]) ** model.segments_in(length_m)
    return float(risks.sum() / length_m.sum() * 1e6)


def typical_model(file: str) -> Model:
    records, factor = read_inspections(file, ReadOptions.of({"grades": GRADES})), 1.0
    for _ in range(_TURNS):
        found = sewer_ray.fit(
            file,
            grades=GRADES,
            prior="none",
            batches="none",
            family="weibull",
            failure_from=with_failures_scaled(load_model("weibull"), factor),
            bootstrap=0,
            settings={"sound_when_new": True, "held_out": 0, "starts": 2},
        )
        factor *= COLLAPSES_PER_1000_KM / collapses_per_1000_km(found.model, records)
    fitted = found.model
    assert fitted.scaling is not None
    return Model(
        name=TYPICAL,
        description=DESCRIPTION.format(pipes=found.cohorts[0].pipes, rate=COLLAPSES_PER_1000_KM),
        family=fitted.family,
        initial=(1, 0, 0, 0, 0, 0),
        hazards={
            edge: Weibull(**{key: float(f"{value:.3g}") for key, value in each.parameters.items()})
            for edge, each in fitted.hazards.items()
        },
        last_observed_age=fitted.last_observed_age,
        segment_m=fitted.segment_m,
        scaling=fitted.scaling.model_copy(
            update={"length_exponent": round(fitted.scaling.length_exponent, 2)}
        ),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Print the model file of `typical`.")
    parser.add_argument("file", help="The German town's inspections.")
    sys.stdout.buffer.write(dump_model(typical_model(parser.parse_args().file)))
