"""The later times at which the lookahead tries a job, and what one segment comes to by then."""

import functools
import math

import numpy as np

from sewer_ray.degradation.kolmogorov import step_matrices
from sewer_ray.degradation.model import FAILED, Model
from sewer_ray.pipe.interventions import INTERVENTIONS, REPAIR
from sewer_ray.pipe.scenario import Scenario, given_unfailed
from sewer_ray.planning.simulation.options import POOR

TABLE_YEARS = 200
"""Older reaches are valued as if this old."""
MENDED_TO = REPAIR.targets[:FAILED]
IS_DEFECT = range(FAILED) != MENDED_TO
"""By severity, whether a repair mends a segment that is read at it."""

_HARM_AGE, _HARM_YEARS, _GREATEST_HARM = 50, 10, 5.0

HORIZON = np.dtype(
    [
        ("steps", int),  # From now.
        ("discount", float),
        ("failure_discount", float),  # For a failure since the horizon before.
        ("priced_steps", float),  # Since then, discounted, in which being poor has a price.
    ]
)
"""A later time at which a job is tried."""

OUTCOME = np.dtype(
    [
        ("hazard", np.float32, FAILED),  # −log of the chance that it stands.
        ("failing", np.float32, FAILED),  # The chance that it does not.
        # The rest are given that it stands.
        ("defects", np.float32, FAILED),  # The chance that a survey reads it as one to mend.
        ("mending", np.float32, FAILED),  # The expected price of that, in money units.
        ("missed", np.float32, FAILED),  # The `harms` of a defect that the survey does not read.
        ("worn", np.float32, FAILED),  # The chance that it is past severity 1, even if mended.
        ("turns_poor", np.float32, FAILED),  # The chance that it has become poor.
        ("severe", np.float32, FAILED),  # The chance that it is read at severity 5.
    ]
)
"""What one segment comes to by a horizon, for each severity that it may have today."""


@functools.lru_cache(maxsize=1024)
def horizons(scenario: Scenario, growth: float, unpriced: int = 0) -> np.ndarray:
    """Each `HORIZON` is `growth` times as far off as the last, until discounting leaves nothing.

    Being poor has no price in the first `unpriced` steps.
    """
    steps, last, discount = [0, 1], scenario.horizon("lifecycle")[0], scenario.discount
    while steps[-1] < last:
        steps.append(math.ceil(steps[-1] * growth))
    starts, ends = np.array(steps[:-1]), np.array(steps[1:])
    table = np.empty(len(ends), HORIZON)
    table["steps"], table["discount"] = ends, discount**ends
    table["failure_discount"] = discount ** ((starts + 1 + ends) / 2)
    priced = discount ** np.maximum(starts, unpriced) - discount**ends
    table["priced_steps"] = priced.clip(0) / (1 - discount)
    return table


@functools.lru_cache(maxsize=64)
def segment_tables(
    model: Model,
    scenario: Scenario,
    growth: float,
    pace: float | None,
    per_defect: tuple[float, ...],
) -> tuple[np.ndarray, np.ndarray]:
    """The `OUTCOME` by age and horizon, and a typical reach's shares by age, repaired and not.

    With a `pace` they are a lined reach's.
    """
    ages = round(TABLE_YEARS / scenario.step_years)
    matrices = step_matrices(model, scenario.step_years * (pace or 1.0), ages)
    ahead = horizons(scenario, growth)["steps"]
    table = np.empty((ages, len(ahead)), OUTCOME)
    read = scenario.inspection.error_matrix if scenario.inspection else np.eye(FAILED)
    missed = (1 - read @ IS_DEFECT) * harms(model, scenario.step_years)
    moved, passed = np.tile(np.eye(FAILED), (ages, 1, 1)), 0
    for index, horizon in enumerate(ahead):
        if passed >= ages:  # Only the last matrix is left.
            moved = moved @ np.linalg.matrix_power(matrices[-1, :FAILED, :FAILED], horizon - passed)
        else:
            for step in range(passed, horizon):
                rows = np.minimum(np.arange(ages) + step, ages - 1)
                moved = moved @ matrices[rows, :FAILED, :FAILED]
        passed = horizon
        outcome, survival = table[:, index], moved.sum(axis=-1).clip(1e-30, 1)
        outcome["hazard"] = -np.log(survival)
        outcome["failing"] = 1 - survival
        outcome["defects"] = moved @ (read @ IS_DEFECT) / survival
        outcome["mending"] = moved @ (read @ per_defect) / survival
        outcome["worn"] = moved[..., 1:].sum(axis=-1) / survival
        outcome["missed"] = moved @ missed / survival
        outcome["severe"] = moved @ read[:, -1] / survival
        outcome["turns_poor"] = moved[..., POOR:].sum(axis=-1) / survival
    table["turns_poor"][..., POOR:] = 0

    curve = [np.eye(FAILED + 1)[0] if pace else model.new_segment]
    for matrix in matrices[:-1]:
        curve.append(curve[-1] @ matrix)
    shares = given_unfailed(np.array(curve))[:, :FAILED]
    return table, np.array([REPAIR.apply(shares), shares])


@functools.lru_cache(maxsize=64)
def harms(model: Model, step_years: float) -> np.ndarray:
    """What a segment at each severity adds to the risk of a mended one, with severity 4 as 1."""
    first, last = round(_HARM_AGE / step_years), round((_HARM_AGE + _HARM_YEARS) / step_years)
    risk = functools.reduce(np.matmul, step_matrices(model, step_years, last)[first:])[:FAILED, -1]
    added = (risk - risk[MENDED_TO]).clip(0)
    return (added / max(added[POOR], added.max() / _GREATEST_HARM, 1e-30)) * IS_DEFECT


def fresh_shares(model: Model, scenario: Scenario) -> np.ndarray:
    """For each kind of work that restarts a reach, the chance of each state just after it."""
    new, standing = scenario.new_segment(model.new_segment), given_unfailed(model.new_segment)
    return np.array([each.apply(standing) if each.sends else new for each in INTERVENTIONS])
