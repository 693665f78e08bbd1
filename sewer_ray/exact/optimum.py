"""The optimal policy and its cost, by dynamic programming over age and counts.

A replacement forgets the past, so lives are solved one at a time, each by backward induction over
age. All that a life needs from the others is what a new pipe costs.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sewer_ray.degradation.model import Model
from sewer_ray.exact.backward import decide, escape_chance, mean_value
from sewer_ray.exact.problem import TAIL_PER_TOLERANCE, TOLERANCE, ExactCosts, Problem
from sewer_ray.exact.renewal import find_renewal
from sewer_ray.exact.space import Space
from sewer_ray.pipe.scenario import Objective, Scenario
from sewer_ray.policies.table import Runs, Table, runs_of

_ROUGH_TAIL = 1e-3


@dataclass(frozen=True)
class Solution:
    costs: ExactCosts
    states: int
    """How many pairs of age and counts the boxes hold."""
    greatest_age: float
    """In years: where age is cut off. The error bound covers the cut."""
    _tabulate: Callable[[], Table]

    @functools.cached_property
    def policy(self) -> Table:
        """Under `episode` this takes longer than the costs did: it must serve every start age."""
        return self._tabulate()


def solve(
    scenario: Scenario,
    model: Model,
    objective: Objective = "lifecycle",
    ages: Sequence[float] = (0, 25, 50),
    *,
    tolerance: float = TOLERANCE,
) -> Solution:
    """The best that any policy can do, with an error bound of at most `tolerance` of the cost.

    The pipe is taken to be in full view, so with `inspection` set this is a lower bound.
    """
    problem = Problem(scenario, model, objective, ages)
    method = _Lifecycle(problem).solve if problem.endless else functools.partial(_episode, problem)
    solutions = map(method, problem.finer_spaces(tolerance * TAIL_PER_TOLERANCE))
    return next(solution for solution in solutions if solution.costs.within(tolerance))


class _Lifecycle:
    """The cost of a new pipe is the fixed point of one life, and rough boxes come close to it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.guess = (0.0, 0.5)
        self.layers: dict[tuple[int, int], Runs] = {}
        self.by_age = np.zeros(problem.oldest + 1)

    def solve(self, space: Space) -> Solution:
        for each in (self.problem.space(_ROUGH_TAIL), space):
            life = functools.partial(self._live, each)
            new, slope, error = find_renewal(life, *self.guess, space.discount, space.tail * 100)
            self.guess = (new, slope)
        costs = ExactCosts(
            {age: float(self.by_age[step]) for age, step in self.problem.start_steps.items()},
            float(self.by_age[: space.scenario.start_ages].mean()),
            _error_bound(space, new, self.by_age.max(), 1 / (1 - space.discount)) + error,
        )
        return _solution(space, costs, lambda: self.layers, None)

    def _live(self, space: Space, new: float) -> float:
        replacing = space.scenario.replacement_cost + space.discount * new
        failed = space.scenario.costs.failure + replacing
        self.layers, values = {}, None
        for age in reversed(range(len(space))):
            values, actions = decide(space, age, values, replacing=replacing, failing=failed)
            self.layers[0, age] = runs_of(actions)
            if age < len(self.by_age):
                self.by_age[age] = mean_value(space.draw(age, space.starts[age]), values, failed)
        return mean_value(space.draw(0, space.new), np.asarray(values), failed)


def _episode(problem: Problem, space: Space) -> Solution:
    scenario, decisions = problem.scenario, problem.scenario.decisions
    layers: dict[tuple[int, int], Runs] = {}
    new, failed = np.zeros((2, decisions + 1))
    failed[decisions - 1] = scenario.costs.failure  # Nothing follows, so it is left as it is.

    def live(first_step: int, first_age: int, segment: np.ndarray) -> float:
        values = None
        for elapsed in reversed(range(min(decisions - first_step, len(space) - first_age))):
            step, age = first_step + elapsed, first_age + elapsed
            replacing = scenario.replacement_cost + new[step + 1]
            values, actions = decide(
                space, age, values, replacing=replacing, failing=failed[step + 1]
            )
            layers[step, age] = runs_of(actions)
        return mean_value(space.draw(first_age, segment), np.asarray(values), failed[first_step])

    def every_start() -> dict[tuple[int, int], Runs]:
        for age in range(problem.oldest + 1):
            if (0, age) not in layers:
                live(0, age, space.starts[age])
        return layers

    for step in reversed(range(1, decisions)):
        new[step] = live(step, 0, space.new)
        failed[step - 1] = scenario.costs.failure + scenario.replacement_cost + new[step]
    by_age = {age: live(0, at, space.starts[at]) for age, at in problem.start_steps.items()}
    bound = _error_bound(space, new.max(), max(by_age.values(), default=0), decisions)
    return _solution(space, ExactCosts(by_age, None, bound), every_start, decisions)


def _error_bound(space: Space, new: float, dearest_start: float, decisions: float) -> float:
    """How far the boxes can move an optimal cost.

    The boxed and the true pipe agree until the first escape, and from there neither costs more
    than a failure and a replacement. Every life but the first is paid for, which limits how many
    chances of escape an optimal policy has.
    """
    replacement = space.scenario.replacement_cost
    paid_lives = max(new, dearest_start) / replacement if replacement else decisions
    escape = escape_chance(space) * (1 + min(paid_lives, decisions))
    at_stake = space.scenario.costs.failure + replacement + new
    return float(at_stake * escape / max(1 - escape, 1e-9))


def _solution(
    space: Space,
    costs: ExactCosts,
    layers: Callable[[], dict[tuple[int, int], Runs]],
    decisions: int | None,
) -> Solution:
    step_years = space.scenario.step_years
    return Solution(
        costs,
        int(space.sizes.sum()),
        (len(space) - 1) * step_years,
        lambda: Table.from_layers(space.segments, step_years, decisions, space.boxes, layers()),
    )
