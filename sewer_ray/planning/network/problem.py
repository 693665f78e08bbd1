"""All that defines the planning of one network: its reaches, prices, budgets and rules."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np

from sewer_ray.calibration.assignment import ModelDraw
from sewer_ray.errors import InputError
from sewer_ray.pipe.batch import LINED_PACE, Pipes
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.prices import Prices
from sewer_ray.pipe.readings import recount
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.network.graph import copied_nodes, touching_pairs
from sewer_ray.planning.network.reaches import Reaches
from sewer_ray.planning.owner.file import PriceList
from sewer_ray.planning.owner.rules import RuleBook
from sewer_ray.planning.simulation.options import OPTION_WORK

PipesType = TypeVar("PipesType", bound=Pipes)

SAVING_YEARS = 5
"""With `carry_over`, no job is saved for that costs more than so many yearly budgets."""


class ConditionTarget(NamedTuple):
    share: float
    """Of the length, at most, in poor reaches."""
    year: int
    """From this many years after the start."""


@dataclass(frozen=True, eq=False)
class NetworkProblem:
    reaches: Reaches
    scenario: Scenario
    budget: float
    """For a year's planned work, until `later_budgets` say otherwise. It may be infinite."""
    years: int
    later_budgets: tuple[tuple[int, float], ...] = ()
    """In order: a year from the start, and the budget from then on."""
    committed_costs: tuple[tuple[int, float], ...] = ()
    """The years with committed work, and what it is expected to cost."""
    price_list: PriceList = field(default_factory=PriceList)
    lined_pace: float = LINED_PACE
    survey_first: bool = False
    has_owner: bool = False
    """Whether an owner's file set its terms."""
    target: ConditionTarget | None = None
    draws: tuple[ModelDraw, ...] = ()
    """If there are any, runs take them in turn. Strategies still value work by the best fit."""
    ties_by_risk: bool = False
    """Whether, of two bids with one priority, the reach with the greater expected damage is funded
    first. Any tie that is left goes by `Reaches.rank`."""
    frozen: bool = False
    """Whether it is a -v1 scenario, whose published results hold the lookahead to one method."""
    carry_over: bool = False
    """Whether what is not spent in a year is kept for later ones."""
    budget_share: float = 1.0
    """Bids may take a year's spending up to this share of its budget. Committed work and duties
    may use all of it."""

    def __post_init__(self) -> None:
        if not math.isclose(self.steps_per_year * self.scenario.step_years, 1, rel_tol=1e-3):
            raise InputError(
                f"step_years is {self.scenario.step_years:g}, and a yearly budget needs a whole "
                "number of steps in a year. Give 1, 0.5 or 0.25."
            )

    @property
    def steps_per_year(self) -> int:
        return round(1 / self.scenario.step_years)

    @property
    def steps(self) -> int:
        return self.years * self.steps_per_year

    @property
    def hidden(self) -> bool:
        return self.scenario.inspection is not None

    def in_steps(self, years: np.ndarray) -> np.ndarray:
        return np.rint(years / self.scenario.step_years).astype(np.int32)

    @cached_property
    def budgets(self) -> np.ndarray:
        """The money that each year brings.

        A budget that is tried for comparison still pays for committed work. With `carry_over`, the
        years before such work put by what it lacks.
        """
        budgets = np.full(self.years, self.budget, float)
        for year, amount in self.later_budgets:
            budgets[year:] = amount
        spare = budgets.copy()
        for year, cost in self.committed_costs:
            needed = cost * (1 + 1e-12)  # Whatever the rounding.
            lacking, spare[year] = needed - budgets[year], max(0.0, budgets[year] - needed)
            budgets[year] = max(budgets[year], needed)
            for earlier in reversed(range(year if self.carry_over else 0)):
                put_by = min(spare[earlier], max(lacking, 0.0))
                budgets[earlier] -= put_by
                spare[earlier] -= put_by
                lacking -= put_by
        return budgets

    @property
    def dearest_job(self) -> float:
        """The most that a job can cost and still be paid for some day."""
        return float(self.budgets.max()) * (SAVING_YEARS if self.carry_over else 1)

    @property
    def rules(self) -> RuleBook | None:
        return self.reaches.rules

    def budget_in(self, year: int) -> float:
        return float(self.budgets[min(year, self.years - 1)])

    @cached_property
    def prices(self) -> Prices:
        reaches = self.reaches
        sizes = (reaches.length_m, reaches.diameter_mm, reaches.segments)
        prices = self.price_list.for_reaches(self.scenario, *sizes)
        if reaches.failure_cost is None:
            return prices
        return prices._replace(failure=reaches.failure_cost)

    @cached_property
    def edges(self) -> np.ndarray:
        """The pairs of reaches that touch, in an array of shape (k, 2)."""
        return touching_pairs(self.reaches.nodes)

    @cached_property
    def in_rank_order(self) -> bool:
        """Whether the reaches, or each copy of them, are sorted by `Reaches.rank` already."""
        rank = self.reaches.rank
        return bool(((np.diff(rank) > 0) | (rank[1:] == rank[0])).all())

    @cached_property
    def shared(self) -> np.ndarray | None:
        """By reach and by each of `OPTIONS`, the part of the price that a project pays only once.

        None if nothing is shared, or nothing says how the reaches join.
        """
        shared = self.price_list.shared * np.where(OPTION_WORK, True, self.hidden)
        if self.reaches.nodes is None or not shared.any():
            return None
        return np.tile(shared, (len(self.reaches), 1))

    @cached_property
    def money_unit(self) -> float:
        """What replacing the paper's pipe costs here, against the paper's price.

        Whatever needs a scale for money takes it from this, so the currency changes no decision.
        """
        paper = Scenario()
        sizes = np.array([[paper.pipe.length_m], [paper.pipe.diameter_mm], [paper.pipe.segments]])
        here = self.price_list.for_reaches(self.scenario, *sizes).fixed[0, Action.REPLACE]
        return float(here / paper.replacement_cost) or 1.0

    def with_budget(self, budget: float) -> Self:
        """The same amount in every year."""
        return replace(self, budget=budget, later_budgets=())

    def scaled(self, factor: float) -> Self:
        """With a multiple of each year's budget."""
        later = tuple((year, factor * amount) for year, amount in self.later_budgets)
        return replace(self, budget=factor * self.budget, later_budgets=later)

    def fully_observed(self) -> Self:
        return replace(self, scenario=self.scenario.model_copy(update={"inspection": None}))

    def without_obligations(self) -> Self:
        """Without committed work and the owner's rules, so that no work is done unasked."""
        reaches = replace(self.reaches, committed=None, rules=None)
        return replace(self, reaches=reaches, committed_costs=())

    def without_coordination(self) -> Self:
        """No trench is shared with road works. New roads still may not be dug up."""
        if (works := self.reaches.roadworks) is None:
            return self
        works = replace(works, saving=np.zeros_like(works.saving))
        return replace(self, reaches=replace(self.reaches, roadworks=works))

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, reaches=self.reaches.take(rows))

    def copies(self, count: int) -> Self:
        """So many copies of the reaches, one after another. No copy touches another."""
        reaches = self.reaches.take(np.tile(np.arange(len(self.reaches)), count))
        if self.reaches.nodes is not None:
            reaches = replace(reaches, nodes=copied_nodes(self.reaches.nodes, count))
        return replace(self, reaches=reaches)

    def under(self, draws: Iterable[ModelDraw]) -> Self:
        """One copy of the reaches for each draw, one after another, under that draw's models."""
        draws, reaches = list(draws), self.reaches
        copy = np.repeat(np.arange(len(draws), dtype=np.int32), len(reaches))
        copies = self.copies(len(draws)).reaches
        offset = copy * len(reaches.models)
        copies = replace(
            copies,
            models=tuple(model for draw in draws for model in draw.models),
            model_index=copies.model_index + offset,
            pipe_segments=np.concatenate([draw.segments[reaches.pipe] for draw in draws]),
        )
        if copies.renewed_model is not None:
            each = [d.segments if d.renewed_segments is None else d.renewed_segments for d in draws]
            copies = replace(
                copies,
                renewed_model=copies.renewed_model + offset,
                renewed_pipe_segments=np.concatenate([own[reaches.pipe] for own in each]),
            ).as_renewed()
        if copies.counts is not None:  # They were counted in the segments of the best fit.
            had = np.tile(reaches.segments, len(draws))
            copies = replace(copies, counts=recount(copies.counts, had, copies.segments))
        return replace(self, reaches=copies, draws=())

    def open(self, kind: type[PipesType], streams: np.ndarray | None = None) -> PipesType:
        """The reaches in the pipe simulator, not yet reset."""
        reaches = self.reaches
        can_be_lined = reaches.lined.any() or self.price_list.line is not None
        pipes = kind(
            self.scenario,
            reaches.models,
            np.zeros(len(reaches)) if streams is None else streams,
            length_m=reaches.length_m,
            diameter_mm=reaches.diameter_mm,
            segments=reaches.segments,
            model_index=reaches.model_index,
            prices=self.prices,
            lined_pace=self.lined_pace if can_be_lined else None,
            renewed=reaches.renewed_wear,
        )
        pipes.lined[:] = reaches.lined
        return pipes
