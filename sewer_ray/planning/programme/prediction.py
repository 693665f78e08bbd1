"""Each pipe's condition and risk if it is left alone, in closed form."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import Field

from sewer_ray.calibration.assignment import MaterialModel
from sewer_ray.calibration.check import ModelCheck
from sewer_ray.degradation.model import SEVERITIES
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.planning.network.modelling import ModelledNetwork
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.simulation.initial_belief import known_today
from sewer_ray.planning.simulation.options import POOR
from sewer_ray.records.files.export import network_columns, pipe_table
from sewer_ray.results import Result

STEM = "predictions"
RISK_YEARS = 10
GRADE_COLUMNS = tuple(f"severity_{severity}" for severity in range(1, SEVERITIES + 1))


class Prediction(Result):
    """What `predict` returns."""

    source: str
    """The inventory's file."""
    as_of: float
    """The moment at which the pipes' ages were counted."""
    year: float
    """The year that the chances are for."""
    pipes: int
    total_length_m: float
    """Of the usable pipes, as is `pipes`."""
    set_aside: int
    """Rows of the inventory that could not be used."""
    columns: dict[str, str]
    """The column that was read for each role."""
    network: dict[str, Any] | None = None
    """How the pipes join: `joined_by`, `pairs` and `parts`."""
    materials: list[MaterialModel]
    """The model that each material was given."""
    model_check: ModelCheck | None = None
    """Whether the model agrees with the surveys, if there are any."""
    risks_borrowed: bool
    """True unless the failure rates come from the owner's own records or count of collapses."""
    notes: list[str]
    """On how the inventory was read."""
    cautions: list[str]
    """On what the chances rest on."""
    files: list[str] = Field(default_factory=list)
    """What was written, if `out` was given."""
    report: str | None = None
    """Where the page was written."""
    table: pa.Table = Field(exclude=True, repr=False)
    """A row for each pipe, in the file's order."""

    @property
    def grades(self) -> np.ndarray:
        """For each pipe, the five chances of its worst severity, given no failure."""
        return np.column_stack([self.table[name] for name in GRADE_COLUMNS])

    def to_dict(self) -> dict[str, Any]:
        values = {name: self.table[name].to_numpy() for name in ("id", "risk_1y", "risk_10y")}
        rows = zip(
            values["id"],
            self.grades.tolist(),
            values["risk_1y"].tolist(),
            values["risk_10y"].tolist(),
            strict=True,
        )
        return super().to_dict() | {
            "rows": [
                {"id": name, "grades": grades, "risk_1y": soon, "risk_10y": later}
                for name, grades, soon, later in rows
            ]
        }


class ConditionChances(NamedTuple):
    """By pipe, and given no failure until the year in question."""

    at_most: np.ndarray
    """The chance that the worst severity is at most 1, 2, 3, 4 and 5."""
    risk_1y: np.ndarray
    risk_10y: np.ndarray


def condition_after(problem: NetworkProblem, years: float) -> ConditionChances:
    """From the beliefs that a plan starts with. A pipe found failed stays at the worst."""
    pipes, place = _left_for(problem, years)
    at_most = _at_most(problem, pipes, place)
    one_year = pipes.leave(problem.steps_per_year)[0]
    all_years = one_year * pipes.leave((RISK_YEARS - 1) * problem.steps_per_year)[0]
    standing = ~problem.reaches.found_failed
    return ConditionChances(
        at_most, 1 - one_year[place] * standing, 1 - all_years[place] * standing
    )


def _over_batches(network: ModelledNetwork, years: float) -> np.ndarray:
    """`at_most` over all that each pipe's batch may be, where a plan takes one factor for it."""
    problem, reaches, total = network.problem, network.reaches, np.zeros(1)
    for weight, segments in network.assignment.possible_segments:
        # Counted defects are in the plan's segments, and leave the batch little to say.
        segments = np.where(reaches.counted, reaches.pipe_segments, segments)
        own = replace(problem, reaches=replace(reaches, pipe_segments=segments))
        total = total + weight * _at_most(own, *_left_for(own, years))
    return total


def _left_for(problem: NetworkProblem, years: float) -> tuple[InspectedPipes, np.ndarray]:
    """Each distinct belief after `years`, and each pipe's place among those."""
    first, place = _alike(problem)
    pipes = known_today(problem.take(first))
    pipes.leave(round(years * problem.steps_per_year))
    return pipes, place


def _at_most(problem: NetworkProblem, pipes: InspectedPipes, place: np.ndarray) -> np.ndarray:
    at_most = np.ones((len(pipes), SEVERITIES))
    for worst in range(1, SEVERITIES):
        at_most[:, worst - 1] = pipes.sound_chances(worst)
    at_most = np.maximum.accumulate(at_most, axis=1)[place]
    at_most[problem.reaches.found_failed, :-1] = 0
    return at_most


def _alike(problem: NetworkProblem) -> tuple[np.ndarray, np.ndarray]:
    """One pipe for each distinct belief, and each pipe's place among those."""
    reaches, key = problem.reaches, np.zeros(len(problem.reaches), np.int64)
    seen_at = np.nan_to_num(reaches.on_clock(reaches.inspected_age)).clip(0)
    for values in (
        2 * reaches.model_index + reaches.lined,
        reaches.segments,
        problem.in_steps(reaches.on_clock(reaches.age)),
        problem.in_steps(seen_at),
        reaches.grade,
    ):
        key = key * (int(values.max()) + 1) + values
    key = np.where(reaches.counted, -1 - np.arange(len(key)), key)
    _, first, place = np.unique(key, return_index=True, return_inverse=True)
    return first, place


def prediction_table(network: ModelledNetwork, year: float) -> pa.Table:
    inventory, reaches, assigned = network.inventory, network.reaches, network.assignment
    years = year - inventory.as_of
    at_most, risk_1y, risk_10y = condition_after(network.problem, years)
    if len(assigned.possible_segments) > 1:
        at_most = _over_batches(network, years)
    # Rounded before they are differenced, the chances still sum to one.
    grades = np.diff(at_most.round(6), prepend=0).round(6)
    pipes, never = pipe_table(inventory), reaches.grade == 0
    inspected = np.floor(inventory.as_of - np.nan_to_num(reaches.age - reaches.inspected_age))
    columns = {
        "id": pipes["id"],
        "poor_chance": (1 - at_most[:, POOR - 1]).round(6),
        **dict(zip(GRADE_COLUMNS, grades.T, strict=True)),
        "risk_1y": risk_1y.round(8),
        "risk_10y": risk_10y.round(8),
        "inspected": pa.array(inspected.astype(int), mask=never),
        "grade": pa.array(reaches.grade, mask=never),
        **{name: pipes[name] for name in ("length_m", "diameter_mm", "material")},
        "age": (reaches.age + years).round(3),
        "segments": assigned.segments,
        "model": pa.array(assigned.names).take(assigned.model_index),
        "model_remarks": assigned.remarks,
        "source_row": inventory.rows,
    }
    if inventory.filled:
        columns["filled"] = pipes["filled"]
    if reaches.failure_cost is not None:
        columns["failure_cost"] = reaches.failure_cost
    return pa.table(columns | network_columns(inventory))
