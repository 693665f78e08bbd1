"""The later times at which the lookahead tries a job, and what one segment comes to by then."""

import functools
import math

import numpy as np

from sewer_ray.degradation.kolmogorov import step_matrices
from sewer_ray.degradation.model import FAILED, Model
from sewer_ray.pipe.interventions import INTERVENTIONS
from sewer_ray.pipe.interventions import REPAIR as REPAIR_WORK
from sewer_ray.pipe.scenario import Scenario, given_unfailed
from sewer_ray.planning.simulation.options import POOR

TABLE_YEARS = 200
"""Older reaches are valued as if this old."""
MENDED_TO = REPAIR_WORK.targets[:FAILED]

# What one segment at each severity is expected to come to after h steps.
HAZARD, FAILING, DEFECTS, REPAIR, TURNS_POOR = range(5)


@functools.lru_cache(maxsize=8)
def horizons(scenario: Scenario, growth: float) -> np.ndarray:
    """Steps ahead at which a job is tried, out to where discounting leaves nothing."""
    steps, last = [1], scenario.horizon("lifecycle")[0]
    while steps[-1] < last:
        steps.append(math.ceil(steps[-1] * growth))
    return np.array(steps)


@functools.lru_cache(maxsize=64)
def segment_tables(
    model: Model,
    scenario: Scenario,
    growth: float,
    pace: float | None,
    per_defect: tuple[float, ...],
) -> tuple[np.ndarray, np.ndarray]:
    """Outcomes by age, horizon, quantity and severity; and typical shares, repaired and not.

    With a `pace` they are a lined reach's.
    """
    ages = round(TABLE_YEARS / scenario.step_years)
    matrices = step_matrices(model, scenario.step_years * (pace or 1.0), ages)
    table = np.empty((ages, len(horizons(scenario, growth)), TURNS_POOR + 1, FAILED), np.float32)
    moved, passed = np.tile(np.eye(FAILED), (ages, 1, 1)), 0
    for index, horizon in enumerate(horizons(scenario, growth)):
        if passed >= ages:  # Only the last matrix is left.
            moved = moved @ np.linalg.matrix_power(matrices[-1, :FAILED, :FAILED], horizon - passed)
        else:
            for step in range(passed, horizon):
                rows = np.minimum(np.arange(ages) + step, ages - 1)
                moved = moved @ matrices[rows, :FAILED, :FAILED]
        passed = horizon
        survival = moved.sum(axis=-1).clip(1e-30, 1)
        table[:, index, HAZARD] = -np.log(survival)
        table[:, index, FAILING] = 1 - survival
        table[:, index, DEFECTS] = moved[..., range(FAILED) != MENDED_TO].sum(axis=-1) / survival
        table[:, index, REPAIR] = moved @ per_defect / survival
        table[:, index, TURNS_POOR] = moved[..., POOR:].sum(axis=-1) / survival
    table[:, :, TURNS_POOR, POOR:] = 0

    curve = [np.eye(FAILED + 1)[0] if pace else model.new_segment]
    for matrix in matrices[:-1]:
        curve.append(curve[-1] @ matrix)
    shares = given_unfailed(np.array(curve))[:, :FAILED]
    return table, np.array([REPAIR_WORK.apply(shares), shares])


def fresh_shares(model: Model, scenario: Scenario) -> np.ndarray:
    """For each kind of work that restarts a reach, the chance of each state just after it."""
    new, standing = scenario.new_segment(model.new_segment), given_unfailed(model.new_segment)
    return np.array([each.apply(standing) if each.sends else new for each in INTERVENTIONS])


@functools.lru_cache(maxsize=1024)
def discounts(scenario: Scenario, growth: float, unpriced: int = 0) -> np.ndarray:
    """For each horizon: the discount there, that for a failure since the horizon before, and the
    discounted steps since then in which being poor has a price. The first `unpriced` have none."""
    ends, discount = horizons(scenario, growth), scenario.discount
    starts = np.concatenate([[0], ends[:-1]])
    steps = (discount ** np.maximum(starts, unpriced) - discount**ends).clip(0) / (1 - discount)
    return np.column_stack([discount**ends, discount ** ((starts + 1 + ends) / 2), steps])
