"""A policy that looks its action up by age and counts: the form that the optimum takes."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from sewer_ray.errors import InputError
from sewer_ray.pipe import observation
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.scenario import MAX_SEGMENTS, Scenario
from sewer_ray.policies.base import Policy
from sewer_ray.settings import Settings

Runs = tuple[np.ndarray, np.ndarray]
"""Where each run of equal actions starts, and its action."""

_MAX_BOX_SIDE = 1_000
_MAX_AGES = 100_000


def runs_of(actions: np.ndarray) -> Runs:
    flat = actions.ravel()
    starts = np.concatenate([[0], np.flatnonzero(flat[1:] != flat[:-1]) + 1])
    return starts, flat[starts]


class _Grid(Settings):
    segments: int = Field(ge=1, le=MAX_SEGMENTS)
    step_years: float = Field(gt=0)
    decisions: int | None = Field(ge=1, le=100_000)
    """The length of the episode that it counts down, or None if it has no clock."""


class ActionTable(Policy):
    """One action for each cell of a box of count vectors per age, and per decision if clocked.

    `boxes` has a row per age: the least count at severity 1, then how many counts there are of
    severities 1, 3, 4 and 5. Cells are numbered by decision, age, n₅, n₄, n₃ and n₁, and actions
    are kept as runs over those numbers. A state outside takes the nearest cell's action, and a
    clock past the end of the episode starts again.
    """

    kind: ClassVar[str] = "table"

    def __init__(self, grid: _Grid, boxes: np.ndarray, oldest: int, runs: Runs) -> None:
        self._grid, self._boxes, self._oldest = grid, boxes, oldest
        self._starts, self._actions = runs
        self._offsets = _offsets(boxes)

    @classmethod
    def from_layers(
        cls,
        segments: int,
        step_years: float,
        decisions: int | None,
        boxes: np.ndarray,
        layers: Mapping[tuple[int, int], Runs],
    ) -> Self:
        """Join the runs of each (decision, age). Without a clock every decision is 0."""
        offsets, keys = _offsets(boxes), sorted(layers)
        starts = [layers[step, age][0] + step * offsets[-1] + offsets[age] for step, age in keys]
        changes, actions = runs_of(np.concatenate([layers[key][1] for key in keys]))
        grid = _Grid(segments=segments, step_years=step_years, decisions=decisions)
        oldest = max(age for step, age in keys if step == 0)
        return cls(grid, boxes, oldest, (np.concatenate(starts)[changes], actions))

    @property
    def clocked(self) -> bool:
        return self._grid.decisions is not None

    @property
    def period(self) -> int | None:
        return self._grid.decisions

    def check(self, scenario: Scenario) -> None:
        super().check(scenario)
        if scenario.pipe.segments != self._grid.segments:
            raise InputError(
                f"it was solved for {self._grid.segments} segments, and this pipe has "
                f"{scenario.pipe.segments}. Set pipe.length_m to match, or solve for this pipe."
            )
        if scenario.step_years != self._grid.step_years:
            raise InputError(
                f"it was solved for other steps. Add --set step_years={self._grid.step_years:g}."
            )

    def replaces_failed(self, step: int) -> bool:
        return self.period is None or (step + 1) % self.period != 0

    def _choose(self, observations: np.ndarray, step: int) -> np.ndarray:
        step %= self.period or 1
        oldest = min(self._oldest + step, len(self._boxes) - 1)
        ages = _nearest(observations[:, observation.AGE] / self._grid.step_years, oldest)
        counts = observations[:, observation.SHARES].T * self._grid.segments
        least, *sides = self._boxes[ages].T
        cells = np.zeros(len(ages), np.int64)
        for count, side in zip((*counts[4:1:-1], counts[0] - least), sides[::-1], strict=True):
            cells = cells * side + _nearest(count, side - 1)
        cells += step * self._offsets[-1] + self._offsets[ages]
        actions = self._actions[np.searchsorted(self._starts, cells, side="right") - 1]
        return np.where(observations[:, observation.FAILED_SHARE] > 0, Action.WAIT, actions)

    def to_parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        # Differences repeat, so they compress far better than the positions.
        arrays = {"boxes": self._boxes, "gaps": np.diff(self._starts), "actions": self._actions}
        return {**self._grid.model_dump(), "oldest": self._oldest}, arrays

    @classmethod
    def from_parts(cls, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        grid = _Grid.model_validate({key: header[key] for key in _Grid.model_fields})
        boxes, gaps, actions = (
            arrays[name].astype(np.int64, casting="safe") for name in ("boxes", "gaps", "actions")
        )
        if not (
            boxes.shape[1:] == (5,)
            and 0 <= header["oldest"] < len(boxes) <= _MAX_AGES
            and ((boxes >= (0, 1, 1, 1, 1)) & (boxes <= _MAX_BOX_SIDE)).all()
            and gaps.ndim == 1
            and actions.shape == (len(gaps) + 1,)
            and (gaps > 0).all()
            and np.isin(actions, list(Action)).all()
        ):
            raise ValueError("its boxes and actions do not fit together")
        starts = np.concatenate([[0], gaps.cumsum()])
        return cls(grid, boxes, int(header["oldest"]), (starts, actions.astype(np.int8)))


def _offsets(boxes: np.ndarray) -> np.ndarray:
    """The number of each age's first cell, and last the number of cells."""
    return np.concatenate([[0], boxes[:, 1:].prod(axis=1).cumsum()])


def _nearest(values: np.ndarray, greatest: Any) -> np.ndarray:
    return np.fmin(np.fmax(np.rint(values), 0), greatest).astype(np.int64)
