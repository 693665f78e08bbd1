"""All that a strategy is told: the fixed facts of each reach, and what is known of it today."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numba import njit

from sewer_ray.degradation.model import FAILED, Model
from sewer_ray.pipe import observation
from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.prices import Prices
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.network.graph import touching_pairs
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import ByReach
from sewer_ray.planning.simulation.initial_belief import poor_chances
from sewer_ray.planning.simulation.options import OPTION_WORK, POOR, SURVEY_OPTION


@dataclass(frozen=True, eq=False)
class Assets(ByReach):
    scenario: Scenario
    models: tuple[Model, ...]
    paces: tuple[float, ...]
    """How fast the clock runs in a bare reach and, if there can be one, in a lined reach."""
    model_index: np.ndarray
    segments: np.ndarray
    length_m: np.ndarray
    diameter_mm: np.ndarray
    prices: Prices
    budget: float
    """The largest of any year."""
    money_unit: float
    target_step: int
    """The decision from which poor condition counts against the target."""
    has_owner: bool
    runs: int = 1
    """How many copies of the network the reaches are, one after another."""
    nodes: np.ndarray | None = None
    """As `Reaches.nodes`. No two copies have a node in common."""
    shared: np.ndarray | None = None
    """As `NetworkProblem.shared`."""

    @classmethod
    def of(cls, problem: NetworkProblem, pipes: Pipes) -> Self:
        target_step = problem.target.year * problem.steps_per_year if problem.target else 0
        sizes = (pipes.model_index, pipes.segments, pipes.length_m, pipes.diameter_mm, pipes.prices)
        money = (float(problem.budgets.max()), problem.money_unit)
        return cls(
            pipes.scenario,
            pipes.models,
            tuple(pipes.paces),
            *sizes,
            *money,
            target_step,
            problem.has_owner,
            nodes=problem.reaches.nodes,
            shared=problem.shared,
        )

    def take(self, rows: np.ndarray) -> Self:
        return replace(super().take(rows), prices=self.prices.take(rows))

    @cached_property
    def edges(self) -> np.ndarray:
        """The pairs of reaches that touch, in an array of shape (k, 2)."""
        return touching_pairs(self.nodes)

    @property
    def hidden(self) -> bool:
        return self.scenario.inspection is not None

    @property
    def replacement_costs(self) -> np.ndarray:
        return self.prices.fixed[:, Action.REPLACE]

    @cached_property
    def consequence(self) -> np.ndarray:
        """Each reach's failure cost as a share of the highest."""
        highest = self.prices.failure.max()
        return self.prices.failure / highest if highest else np.ones(len(self.segments))

    @property
    def options(self) -> int:
        """How many of `OPTIONS` there are here: up to the last that has a price."""
        offered = np.flatnonzero(self.prices.offered[OPTION_WORK])
        return int(max(offered.max(initial=0), SURVEY_OPTION)) + 1


@dataclass(frozen=True, eq=False)
class View(ByReach):
    """It holds no reference to the simulator, so a strategy cannot read a hidden count."""

    ages: np.ndarray
    """In steps since the reach was laid or lined."""
    counts: np.ndarray
    """Segments at severities 1 to 5; their expectation for a reach that is not in view."""
    risk: np.ndarray
    """The chance of failing within a step if left alone."""
    failed: np.ndarray
    in_view: np.ndarray
    since_seen: np.ndarray
    """In steps."""
    lined: np.ndarray
    needs_survey: np.ndarray
    """Whether the owner allows no work on it until it has been surveyed."""
    poor: np.ndarray | None
    """The chance that it is poor. Only a plan with a target works this out."""
    closed: np.ndarray | None = None
    """Whether it is excluded, or waits for committed work. Only a simulation fills these two."""
    budget_left: np.ndarray | None = None
    """The share of this year's budget that its run has not spent."""

    @classmethod
    def of(cls, pipes: Pipes, needs_survey: np.ndarray | None = None, poor: bool = False) -> Self:
        ages, failed = pipes.ages.copy(), pipes.failed
        barred = np.zeros(len(ages), bool) if needs_survey is None else needs_survey.copy()
        if isinstance(pipes, InspectedPipes):
            counts, risk = pipes.expected()
            sight = (pipes.in_view.copy(), pipes.since_seen.copy())
            chances = poor_chances(pipes) if poor else None
        else:
            counts = pipes.counts[:, :FAILED].astype(float)
            risk = pipes.failure_chances(np.zeros_like(ages))
            sight = (np.ones(len(ages), bool), np.zeros_like(ages))
            chances = (counts[:, POOR] + counts[:, POOR + 1]).clip(max=1) if poor else None
        return cls(ages, counts, risk, failed, *sight, pipes.lined.copy(), barred, chances)

    def observations(self, assets: Assets) -> np.ndarray:
        """The 9 numbers that `SewerInspectedPipe-v0` shows, a row for each reach."""
        seen = np.empty((observation.INSPECTED_SIZE, len(self.ages)), np.float32).T
        self.show(assets, seen[None])
        return seen

    def show(self, assets: Assets, seen: np.ndarray) -> None:
        """Write `observations` into the first columns of an array by run, reach and number."""
        known = (self.ages, self.counts, self.failed, self.since_seen, self.risk)
        _show(*known, assets.segments, assets.scenario.step_years, seen)


@njit(cache=True, error_model="numpy")
def _show(
    ages: np.ndarray,
    counts: np.ndarray,
    failed: np.ndarray,
    since_seen: np.ndarray,
    risk: np.ndarray,
    segments: np.ndarray,
    step_years: float,
    seen: np.ndarray,
) -> None:
    for run in range(seen.shape[0]):
        for row in range(seen.shape[1]):
            reach = run * seen.shape[1] + row
            share = (not failed[reach]) / segments[reach]
            seen[run, row, observation.AGE] = ages[reach] * step_years
            for state in range(FAILED):
                seen[run, row, observation.AGE + 1 + state] = counts[reach, state] * share
            seen[run, row, observation.FAILED_SHARE] = failed[reach]
            seen[run, row, observation.SINCE_SEEN] = since_seen[reach] * step_years
            seen[run, row, observation.FAILURE_CHANCE] = max(risk[reach], failed[reach])
