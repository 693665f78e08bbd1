"""All that a strategy is told: the fixed facts of each reach, and what is known of it today."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sewer_ray.degradation.model import FAILED, Model
from sewer_ray.pipe import belief, observation
from sewer_ray.pipe.batch import Pipes, Wear
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.prices import Prices
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.network.graph import touching_pairs
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import ByReach
from sewer_ray.planning.owner.roadworks import RoadWorks
from sewer_ray.planning.owner.rules import RuleBook
from sewer_ray.planning.simulation.initial_belief import poor_chances
from sewer_ray.planning.simulation.options import OPTION_WORK, POOR, SURVEY_OPTION


@dataclass(frozen=True, eq=False)
class Assets(ByReach):
    """Its models and segments are the best fit's, whichever draw of the model a run is under."""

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
    """The most that one job can cost, as `NetworkProblem.dearest_job`."""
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
    renewed: Wear | None = None
    """What each reach wears like once it is replaced or lined, if that differs."""
    rules: RuleBook | None = None
    roadworks: RoadWorks | None = None
    frozen: bool = False
    """As `NetworkProblem.frozen`."""

    @classmethod
    def of(cls, problem: NetworkProblem, pipes: Pipes) -> Self:
        reaches = problem.reaches
        return cls(
            scenario=problem.scenario,
            models=reaches.models,
            paces=tuple(pipes.paces),
            model_index=reaches.model_index,
            segments=reaches.segments,
            length_m=reaches.length_m,
            diameter_mm=reaches.diameter_mm,
            prices=problem.prices,
            budget=problem.dearest_job,
            money_unit=problem.money_unit,
            target_step=problem.target.year * problem.steps_per_year if problem.target else 0,
            has_owner=problem.has_owner,
            nodes=reaches.nodes,
            shared=problem.shared,
            renewed=reaches.renewed_wear,
            rules=reaches.rules,
            roadworks=reaches.roadworks,
            frozen=problem.frozen,
        )

    def take(self, rows: np.ndarray) -> Self:
        renewed = self.renewed and Wear(*(each[rows] for each in self.renewed))
        return replace(super().take(rows), prices=self.prices.take(rows), renewed=renewed)

    @cached_property
    def most_shared(self) -> float:
        """The most that a job can save by sharing. One that joins two projects saves twice."""
        return 0.0 if self.shared is None else 2 * float(self.shared.max())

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
    segments: np.ndarray
    """How many there are in `counts`. It changes with renewal, and with the draw of the model."""
    renewed: np.ndarray
    """Whether it has taken on `Assets.renewed`."""
    readings: np.ndarray
    """As `counts`, but as a survey has read them or is expected to. A repair is billed by these."""
    if_repaired: np.ndarray | None = None
    """Where surveys err, the expected `counts` just after a repair."""

    # Only a simulation fills the rest.
    closed: np.ndarray | None = None
    """Whether it is excluded, or waits for committed work."""
    budget_left: np.ndarray | None = None
    """The share of a year's budget that its run has not spent, up to 1."""
    banned: np.ndarray | None = None
    """By option, what the owner's rules and the no-dig years forbid now."""
    owed: np.ndarray | None = None
    """By option, the work that would meet its open duties. It gets the cheapest of these, unless a
    bid for another wins the money that it costs more."""
    urgent: np.ndarray | None = None
    """Whether it has a duty that must be met by the end of next year."""
    facts: np.ndarray | None = None
    """By each of `owner.rules.FACTS`, if there are rules."""
    road_saving: np.ndarray | None = None
    """The share that road works take off its replacement now."""

    @classmethod
    def of(cls, pipes: Pipes, needs_survey: np.ndarray | None = None, poor: bool = False) -> Self:
        ages, if_repaired = pipes.ages.copy(), None
        if isinstance(pipes, InspectedPipes):
            counts, risk = pipes.expected()
            in_view, since_seen = pipes.in_view.copy(), pipes.since_seen.copy()
            chances = poor_chances(pipes) if poor else None
            if_repaired = pipes.expected_if_repaired() if pipes.errs else None
        else:
            counts = pipes.counts[:, :FAILED].astype(float)
            risk = pipes.failure_chances(np.zeros_like(ages))
            in_view, since_seen = np.ones(len(ages), bool), np.zeros_like(ages)
            chances = (counts[:, POOR] + counts[:, POOR + 1]).clip(max=1) if poor else None
        return cls(
            ages=ages,
            counts=counts,
            risk=risk,
            failed=pipes.failed,
            in_view=in_view,
            since_seen=since_seen,
            lined=pipes.lined.copy(),
            needs_survey=np.zeros(len(ages), bool) if needs_survey is None else needs_survey.copy(),
            poor=chances,
            segments=pipes.segments,
            renewed=pipes.renewed.copy(),
            readings=pipes.expected_readings(counts),
            if_repaired=if_repaired,
        )

    def observations(self, assets: Assets) -> np.ndarray:
        """The 9 numbers that `SewerInspectedPipe-v0` shows, a row for each reach."""
        seen = np.empty((observation.INSPECTED_SIZE, len(self.ages)), np.float32).T
        self.show(assets, seen[None])
        return seen

    def show(self, assets: Assets, seen: np.ndarray) -> None:
        """Write `observations` into the first columns of an array by run, reach and number."""
        known = (self.ages, self.counts, self.failed, self.since_seen, self.risk)
        belief.show(*known, self.segments, assets.scenario.step_years, seen)
