"""Applying an owner's file to an inventory: first to its pipes, and then to their problem."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.planning.network.problem import ConditionTarget, NetworkProblem
from sewer_ray.planning.network.reaches import Reaches
from sewer_ray.planning.owner.collapses import with_failures
from sewer_ray.planning.owner.columns import notes_of
from sewer_ray.planning.owner.commitments import with_commitments, with_committed_costs
from sewer_ray.planning.owner.consequence import failure_parts
from sewer_ray.planning.owner.file import Owner
from sewer_ray.planning.owner.roadworks import RoadWorks
from sewer_ray.planning.owner.rules import RuleBook
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.side_tables import SideTable, read_side_table
from sewer_ray.wording import counted


class OwnersTerms:
    """It gathers what a plan reports of them as they are applied. `done` is the finished work."""

    def __init__(self, owner: Owner, inventory: Inventory, done: SideTable | None) -> None:
        self._inventory, self._first_year = inventory, int(inventory.as_of)
        if done is not None:  # A past commitment may stay in the file once it is finished.
            ids = set(done.texts("id"))
            left = (j for j in owner.committed if j.year >= self._first_year or j.id not in ids)
            owner = owner.model_copy(update={"committed": tuple(left)})
        self._owner = owner
        self.tables = {name: self._read(name) for name in owner.files}
        self.cautions = [note for table in self.tables.values() for note in notes_of(table)]
        self.failure_parts: dict[str, np.ndarray] = {}
        self.failure_factor: float | None = None

    def on_pipes(self, pipes: Reaches, years: int, usual_failure_cost: float) -> Reaches:
        """For whole pipes, whose reaches then inherit it all."""
        owner, inventory = self._owner, self._inventory
        pipes = replace(pipes, lined_age=inventory.lined_age)
        if owner.rules:
            rules, cautions = RuleBook.of(owner.rules, inventory, owner.source, owner.new_material)
            pipes = replace(pipes, rules=rules)
            self.cautions += cautions
        if owner.roadworks or owner.roadworks_file:
            given = self.tables[owner.roadworks_file] if owner.roadworks_file else owner.roadworks
            works, cautions = RoadWorks.of(given, inventory, owner.source)
            pipes = replace(pipes, roadworks=works)
            self.cautions += cautions
        pipes = with_commitments(pipes, inventory, owner, years)
        if owner.failure_cost is not None:
            parts, cautions = failure_parts(inventory, owner, usual_failure_cost, self.tables)
            pipes = replace(pipes, failure_cost=np.sum(list(parts.values()), axis=0))
            self.failure_parts = parts
            self.cautions += cautions
        return pipes

    def on_problem(self, problem: NetworkProblem, own_budget: bool) -> NetworkProblem:
        """Without `own_budget`, the problem keeps the one that it has."""
        owner = self._owner
        problem = replace(
            self._with_budgets(problem) if own_budget else problem,
            price_list=owner.prices,
            lined_pace=owner.lined_pace,
            survey_first=owner.survey_first,
            carry_over=owner.carry_over,
            has_owner=True,
            target=self._target(problem.years),
        )
        if owner.failures_per_year is not None:
            problem, self.failure_factor = with_failures(problem, owner)
        problem = with_committed_costs(problem)
        self._check_commitments_are_paid_for(problem)
        self.cautions += self._remarks(problem)
        return problem

    def _read(self, name: str) -> SideTable:
        try:
            return read_side_table(self._owner.located(name))
        except InputError as error:
            raise InputError(f"{self._owner.source} names {name}. {error}") from None

    def _with_budgets(self, problem: NetworkProblem) -> NetworkProblem:
        if (budget := self._owner.budget) is None:
            return problem
        if (first := min(budget)) > self._first_year:
            self.cautions.append(
                f"The owner's budget starts in {first} and this plan in {self._first_year}, so its "
                f"first amount is used until then. To start the plan in {first}, give --as-of "
                f"{first}."
            )
        amounts = [(year - self._first_year, budget[year]) for year in sorted(budget)]
        past = [amount for year, amount in amounts if year <= 0] or [amounts[0][1]]
        later = tuple(each for each in amounts if 0 < each[0] < problem.years)
        return replace(problem, budget=past[-1], later_budgets=later)

    def _target(self, years: int) -> ConditionTarget | None:
        if (given := self._owner.target) is None:
            return None
        target = ConditionTarget(given.poor_reaches, given.by - self._first_year)
        if not 0 < target.year <= years:
            fix = f"Give --years {target.year} or more" if target.year > 0 else "Give a later year"
            raise InputError(
                f"{self._owner.source}: target.by is {given.by}, and the plan runs from the start "
                f"of {self._first_year} to that of {self._first_year + years}. {fix}."
            )
        return target

    def _check_commitments_are_paid_for(self, problem: NetworkProblem) -> None:
        budgets, spent = replace(problem, committed_costs=()).budgets, 0.0
        for year, cost in problem.committed_costs:
            has, money = "that year's budget is", budgets[year]
            if problem.carry_over:
                has, money = "the budgets until then leave", budgets[: year + 1].sum() - spent
            if cost > money:
                raise InputError(
                    f"{self._owner.source}: the work committed for {self._first_year + year} costs "
                    f"{math.ceil(cost):,} {self._owner.currency}, and {has} {money:,.0f}. Raise "
                    "the budget, or move some of the work to another year."
                )
            spent += cost

    def _remarks(self, problem: NetworkProblem) -> Iterator[str]:
        owner, diameter_mm = self._owner, self._inventory.diameter_mm
        ranges: dict[tuple[float, float], list[str]] = {}
        for work, price in owner.prices:
            if len(diameters := getattr(price, "per_m", None) or ()) > 1:
                ranges.setdefault((min(diameters), max(diameters)), []).append(work)
        for (low, high), works in ranges.items():
            if beyond := int(((diameter_mm < low) | (diameter_mm > high)).sum()):
                yield (
                    f"The owner's prices to {' and '.join(works)} run from {low:g} to {high:g} mm. "
                    f"For {counted(beyond, 'pipe')} outside that range, the nearest price is used."
                )
        if owner.failures_per_year == 0:
            yield (
                "failures_per_year is 0, so in this plan no pipe ever collapses. If collapses are "
                "only rare, give their long-run average, such as 0.1 for one in ten years."
            )
        if owner.prices.shared.any() and problem.reaches.nodes is None:
            yield (
                "The owner's prices share set-ups between pipes that touch, but the inventory has "
                "neither node ids nor lines, so each reach pays its own. If it has node ids, name "
                "them with --columns from_node=…,to_node=…."
            )
        if owner.excluded and any(rule.then for rule in owner.rules):
            yield "The owner's duties do not apply to excluded pipes."
