"""What is known of the batch of each pipe of an inventory, from a fit and from later surveys."""

from typing import NamedTuple

import numpy as np

from sewer_ray.calibration.batches import AGE, Labels, joined, labels_of
from sewer_ray.calibration.quadrature import NODES, Normals, grid_for, normalised, summing
from sewer_ray.calibration.readings import read_at_most, reading_matrix, slip_matrix
from sewer_ray.degradation.batches import Batches, KnownBatch
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import FAILED_GRADE, STATES, Model, SurveyError
from sewer_ray.records.inventory import Inventory

POINTS = 3
"""Of the quadrature over what is not known of a batch."""
LAST_SOUND = 3
"""A pipe is poor if its worst defect is past this severity."""

_STEP_YEARS, _LEAST_CHANCE = 0.5, 1e-10


class Surveys(NamedTuple):
    """The last surveys of some pipes of one model."""

    places: np.ndarray
    """Among those pipes."""
    grade: np.ndarray
    """From 1 to 6."""
    segments: np.ndarray
    logs: np.ndarray
    """The log of the chance that a segment was then read as each severity from 0, or better."""
    slipping: np.ndarray

    @classmethod
    def of(
        cls, inventory: Inventory, rows: np.ndarray, model: Model, segments: np.ndarray
    ) -> "Surveys":
        """A survey after a lining saw the lining, so it says nothing of the pipe or its batch."""
        age, grade = inventory.inspected_age[rows], inventory.inspected_grade[rows]
        lined = np.nan if inventory.lined_age is None else inventory.lined_age[rows]
        places = np.flatnonzero((grade > 0) & ~(age > lined))
        survivors = not (grade == FAILED_GRADE).any()
        logs = log_at_most(model, age[places], model.survey_error, survivors)
        return cls(
            places,
            grade[places].astype(int),
            segments[places],
            logs,
            slip_matrix(model.survey_error),
        )

    def poor_chances(self, batches: Normals) -> np.ndarray:
        """Of being read as poor, with `batches` for all the model's pipes."""
        factors, weights = batches.take(self.places).factors(POINTS)
        at_most = np.exp(self.logs * (self.segments * factors)[:, :, None])
        return weights @ (np.diff(at_most) @ self.slipping[:, LAST_SOUND:].sum(axis=1))

    def at_nodes(self, rows: np.ndarray) -> np.ndarray:
        """The log-likelihood of these surveys at `NODES`."""
        total = np.full((len(rows), len(NODES)), -np.inf)
        for true, chances in enumerate(self.slipping[:, self.grade[rows] - 1]):
            own = rows[possible := chances > 0]
            below, at = self.logs[own, true, None], self.logs[own, true + 1, None]
            segments = self.segments[own, None] * np.exp(NODES)
            exactly = (_LEAST_CHANCE - np.expm1(segments * (below - at))) * chances[possible, None]
            total[possible] = np.logaddexp(total[possible], segments * at + np.log(exactly))
        return total


def log_at_most(
    model: Model, age: np.ndarray, error: SurveyError | None = None, survivors: bool = True
) -> np.ndarray:
    """For each age, the log of the chance that a segment is read as at most 0, 1, … 5 and F."""
    steps = np.rint(age.clip(0) / _STEP_YEARS).astype(int)
    curve = state_probabilities(model, _STEP_YEARS, steps.max(initial=0) + 2)
    at_most = read_at_most(curve, reading_matrix(error), survivors)
    return np.log(np.pad(at_most, ((0, 0), (1, 0))).clip(1e-300))[steps]


def batches_in(inventory: Inventory, batches: Batches) -> Labels | str:
    """Each pipe's batch, or else the name of the column that the inventory lacks."""
    parts = []
    for name in batches.by:
        by_age = name == AGE and _gives_ages(inventory)
        years = inventory.age if by_age else inventory.as_of - inventory.age
        if (labels := labels_of(name, years, inventory.column)) is None:
            return name
        parts.append(labels)
    return joined(parts)


def _gives_ages(inventory: Inventory) -> bool:
    return "installed" not in inventory.columns


def learn(
    inventory: Inventory, batches: Batches, labels: Labels, surveys: Surveys
) -> tuple[Normals, Normals]:
    """For each pipe, its batch as the fit knew it, and as it is known with these `surveys` too.

    The fit may have seen the same surveys, and none may count twice. So of a batch's pipes at one
    grade, only as many count as the fit had not found there.
    """
    # A batch that the fit knew by its age cannot be told from a year of laying.
    known = {} if AGE in batches.by and not _gives_ages(inventory) else batches.known
    unseen = KnownBatch(0.0, batches.sd, (0,) * len(STATES))
    mean, sd, fitted = map(
        np.array, zip(*(known.get(n, unseen) for n in labels.names), strict=True)
    )
    before, after = Normals(mean, sd), Normals(mean.copy(), sd.copy())

    batch, found = labels.place[surveys.places], np.zeros(fitted.shape)
    np.add.at(found, (batch, surveys.grade - 1), 1)
    is_new = (1 - fitted / found.clip(1)).clip(0)[batch, surveys.grade - 1]
    if len(rows := np.flatnonzero(is_new)):
        told, place = np.unique(batch[rows], return_inverse=True)
        grid = grid_for((fitted + found)[told].sum(axis=1).max())
        logs = summing(place, is_new[rows], len(told)) @ surveys.at_nodes(rows) @ grid.from_nodes
        logs -= 0.5 * ((grid.points - mean[told, None]) / sd[told, None]) ** 2
        after.mean[told], after.sd[told] = grid.moments(normalised(logs)[1])
    return before.take(labels.place), after.take(labels.place)


def single_factor(
    model: Model, age: np.ndarray, segments: np.ndarray, batches: Normals
) -> np.ndarray:
    """The one factor that gives each pipe the chance of being poor at `age` that its batch does.

    A simulation needs one number of segments for each pipe, and the mean factor would overstate
    the risk of old pipes.
    """
    factors, weights = batches.factors(POINTS)
    if len(weights) == 1:
        return factors[0]
    defects = (-segments * log_at_most(model, age)[:, LAST_SOUND]).clip(1e-6, 20)
    return -normalised((np.log(weights)[:, None] - defects * factors).T)[0] / defects
