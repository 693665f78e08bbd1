"""All that a strategy is told: the fixed facts of each reach, and what is known of it today."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sewer_ray.degradation.model import FAILED, Model
from sewer_ray.pipe import observation
from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.reaches import ByReach


@dataclass(frozen=True, eq=False)
class Assets(ByReach):
    scenario: Scenario
    models: tuple[Model, ...]
    model_index: np.ndarray
    segments: np.ndarray
    replacement_costs: np.ndarray
    survey_costs: np.ndarray
    """Zero when pipes are always in view."""
    budget: float

    @classmethod
    def of(cls, pipes: Pipes, budget: float) -> Self:
        sizes = (pipes.model_index, pipes.segments, pipes.prices.fixed[:, 2], pipes.prices.survey)
        return cls(pipes.scenario, pipes.models, *sizes, budget)

    @property
    def hidden(self) -> bool:
        return self.scenario.inspection is not None


@dataclass(frozen=True, eq=False)
class View(ByReach):
    """It holds no reference to the simulator, so a strategy cannot read a hidden count."""

    ages: np.ndarray
    """In steps, as is `since_seen`."""
    counts: np.ndarray
    """Segments at severities 1 to 5; their expectation for a reach that is not in view."""
    risk: np.ndarray
    """The chance of failing within a step if left alone."""
    failed: np.ndarray
    in_view: np.ndarray
    since_seen: np.ndarray

    @classmethod
    def of(cls, pipes: Pipes) -> Self:
        ages, failed = pipes.ages.copy(), pipes.failed
        if isinstance(pipes, InspectedPipes):
            counts, risk = pipes.expected()
            return cls(ages, counts, risk, failed, pipes.in_view.copy(), pipes.since_seen.copy())
        counts = pipes.counts[:, :FAILED].astype(float)
        risk = pipes.failure_chances(np.zeros_like(ages))
        return cls(ages, counts, risk, failed, np.ones(len(ages), bool), np.zeros_like(ages))

    def repair_costs(self, assets: Assets) -> np.ndarray:
        """The expected price of a repair, without its survey."""
        return (
            assets.scenario.costs.maintenance_fixed
            + self.counts[:, 2:] @ assets.scenario.costs.maintenance_per_segment
        )

    def observations(self, assets: Assets) -> np.ndarray:
        """The 9 numbers that `SewerInspectedPipe-v0` shows, a row for each reach."""
        step_years = assets.scenario.step_years
        seen = np.empty((observation.INSPECTED_SIZE, len(self.ages)), np.float32)
        seen[observation.AGE] = self.ages * step_years
        seen[observation.SHARES][:FAILED] = self.counts.T * (~self.failed / assets.segments)
        seen[observation.FAILED_SHARE] = self.failed
        seen[observation.SINCE_SEEN] = self.since_seen * step_years
        seen[observation.FAILURE_CHANCE] = np.maximum(self.risk, self.failed)
        return seen.T
