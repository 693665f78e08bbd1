"""What is known of a pipe besides its grades: its length and its covariates."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.calibration.settings import FitSettings
from sewer_ray.errors import InputError
from sewer_ray.records.columns.names import squeezed
from sewer_ray.records.surveys.inspections import Inspections
from sewer_ray.wording import listed

# What the model already follows, or is there to predict.
_NOT_COVARIATES = {
    "length": "length has its own exponent",
    "age": "age is what the hazards follow",
    "grade": "the grade is what the model predicts",
    "id": "each pipe has its own id",
}
_FEW_CODES = 8


@dataclass(frozen=True)
class Traits:
    length_m: np.ndarray | None
    """None unless grades are a pipe's worst."""
    covariates: dict[str, np.ndarray]

    def take(self, rows: np.ndarray) -> "Traits":
        return Traits(
            None if self.length_m is None else self.length_m[rows],
            {name: values[rows] for name, values in self.covariates.items()},
        )

    def distinct(self, pipes: int) -> tuple["Traits", np.ndarray]:
        """Each combination once, sorted so that the pipes' order cannot matter, and each pipe's."""
        place = np.zeros(pipes, np.int64)
        for values in (self.length_m, *self.covariates.values()):
            if values is not None:
                ranks = pc.rank(pa.array(values), tiebreaker="dense").to_numpy().astype(np.int64)
                place = np.unique(place * (pipes + 1) + ranks, return_inverse=True)[1]
        return self.take(np.unique(place, return_index=True)[1]), place


def read_covariates(
    inspections: Inspections, pipe: np.ndarray, settings: FitSettings, cautions: list[str]
) -> dict[str, np.ndarray]:
    """For each record, the latest value that any record of its `pipe` gives."""
    categories = {squeezed(name) for name in settings.categories}
    _, pipe_of = np.unique(pipe, return_inverse=True)
    found = {}
    for asked in settings.covariates:
        if (role := role_of(inspections, asked)) in _NOT_COVARIATES:
            cautions.append(f"{asked} is not used as a covariate: {_NOT_COVARIATES[role]}.")
            continue
        name = role_or_column(inspections, asked)
        values = inspections.column(name, labels=squeezed(asked) in categories)
        if values is None:
            raise InputError(
                f"--covariates {asked}: {inspections.source} has no such column. Its columns are: "
                f"{listed(inspections.column_names)}."
            )
        known = np.flatnonzero(values != "" if values.dtype == object else ~np.isnan(values))
        latest = np.full(pipe_of.max() + 1, -1)
        np.maximum.at(latest, pipe_of[known], known)
        found[name] = np.where(latest[pipe_of] < 0, values, values[latest[pipe_of]])
        if values.dtype != object and _looks_like_codes(np.unique(values[known])):
            cautions.append(
                f"{asked} is taken as a number, with the same effect for each step. If its values "
                f"are codes, add --set categories=[{asked}]."
            )
    return found


def role_or_column(inspections: Inspections, name: str) -> str:
    """Under its role, a column is found in an inventory that calls it something else."""
    role = role_of(inspections, name)
    return role if role in ("material", "diameter", "street") else name


def role_of(inspections: Inspections, name: str) -> str:
    roles = {squeezed(column): role for role, column in inspections.columns.items()}
    return roles.get(squeezed(name), squeezed(name))


def _looks_like_codes(values: np.ndarray) -> bool:
    return 2 < len(values) <= _FEW_CODES and bool(np.isin(values, np.arange(20)).all())
