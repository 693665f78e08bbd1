"""The optimal policy and its cost, by dynamic programming over age and counts."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from sewer_ray.degradation.model import Model
from sewer_ray.exact.backward import escape_chance, mean_value
from sewer_ray.exact.induction import Countdown, Endless, Layers
from sewer_ray.exact.problem import TAIL_PER_TOLERANCE, TOLERANCE, ExactCosts, ExactProblem
from sewer_ray.exact.space import Space
from sewer_ray.pipe.scenario import Objective, Scenario
from sewer_ray.policies.table import ActionTable

_ROUGH_TAILS = (1e-2, 1e-4)


@dataclass(frozen=True)
class Solution:
    costs: ExactCosts
    states: int
    """How many pairs of age and counts the boxes hold."""
    greatest_age: float
    """In years: where age is cut off. The error bound covers the cut."""
    _tabulate: Callable[[], ActionTable]

    @functools.cached_property
    def policy(self) -> ActionTable:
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
    problem = ExactProblem(scenario, model, objective, ages)
    method = _lifecycle if problem.endless else _episode

    def solve_on(space: Space) -> Solution:
        with ThreadPoolExecutor(1) as second_core:
            return method(problem, space, second_core.submit(escape_chance, space))

    solutions = map(solve_on, problem.finer_spaces(tolerance * TAIL_PER_TOLERANCE))
    return next(solution for solution in solutions if solution.costs.within(tolerance))


def _lifecycle(problem: ExactProblem, space: Space, escape: Future[float]) -> Solution:
    means = np.zeros(problem.oldest + 1)

    def average(age: int, values: np.ndarray, failed: float) -> None:
        if age < len(means):
            means[age] = mean_value(space, age, space.starts[age], values, failed, stay=True)

    rough = None
    for tail in _ROUGH_TAILS:
        rough = Endless(problem.space(tail), rough=rough) if tail > space.tail else rough
    best = Endless(space, average, rough=rough)
    bound = _error_bound(space, escape.result(), best.new, means.max(), 1 / (1 - space.discount))
    costs = ExactCosts(
        {age: float(means[step]) for age, step in problem.start_steps.items()},
        float(means[: space.scenario.start_ages].mean()),
        bound + best.error,
    )
    return _solution(space, costs, lambda: best.layers, None)


def _episode(problem: ExactProblem, space: Space, escape: Future[float]) -> Solution:
    decisions = problem.scenario.decisions
    best = Countdown(space, np.ones((decisions, 2)), replace_at_end=False)
    by_age = {age: best.start(step) for age, step in problem.start_steps.items()}

    def every_start() -> Layers:
        missing = [age for age in range(problem.oldest + 1) if (0, age) not in best.layers]
        with ThreadPoolExecutor(2) as cores:
            list(cores.map(best.start, missing))
        return best.layers

    dearest = max(by_age.values(), default=0)
    bound = _error_bound(space, escape.result(), best.new.max(), dearest, decisions)
    return _solution(space, ExactCosts(by_age, None, bound), every_start, decisions)


def _error_bound(
    space: Space, per_life: float, new: float, dearest_start: float, decisions: float
) -> float:
    """How far the boxes can move an optimal cost.

    The boxed and the true pipe agree until the first escape, and from there neither costs more
    than a failure and a replacement. Every life but the first is paid for, which limits how many
    chances of escape an optimal policy has.
    """
    replacement = space.scenario.replacement_cost
    paid_lives = max(new, dearest_start) / replacement if replacement else decisions
    escape = per_life * (1 + min(paid_lives, decisions))
    at_stake = space.scenario.costs.failure + replacement + new
    return float(at_stake * escape / max(1 - escape, 1e-9))


def _solution(
    space: Space,
    costs: ExactCosts,
    layers: Callable[[], Layers],
    decisions: int | None,
) -> Solution:
    step_years = space.scenario.step_years
    return Solution(
        costs,
        int(space.sizes.sum()),
        (len(space) - 1) * step_years,
        lambda: ActionTable.from_layers(
            space.segments, step_years, decisions, space.boxes, layers()
        ),
    )
