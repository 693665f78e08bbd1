"""The expected cost of any policy, without sampling error.

Each life is followed forward until the pipe fails or is replaced. A linear system then joins the
lives: its unknowns are the costs of a new and of a failed pipe at each reading of the clock.
"""

from collections.abc import Sequence

import numpy as np

from sewer_ray.degradation.model import Model
from sewer_ray.errors import InputError
from sewer_ray.exact.blind import blind_lives
from sewer_ray.exact.forward import Life, counts_of, follow
from sewer_ray.exact.problem import MAX_DECISIONS, ExactCosts, Problem
from sewer_ray.exact.space import Space
from sewer_ray.pipe import kernel, observation
from sewer_ray.pipe.batch import prognosis_curve
from sewer_ray.pipe.scenario import Action, Objective, Scenario
from sewer_ray.policies.base import Policy
from sewer_ray.policies.rules import Rule
from sewer_ray.policies.table import Table

TOLERANCE = 1e-3
_TAIL_PER_TOLERANCE = 1e-6
_FLOOR_PER_TAIL = 2e-3
_UNASKED = -1


def score(
    policy: Policy,
    scenario: Scenario,
    model: Model,
    objective: Objective = "lifecycle",
    ages: Sequence[float] = (0, 25, 50),
    *,
    tolerance: float = TOLERANCE,
) -> ExactCosts:
    """A policy's costs, with an error bound of at most `tolerance` of the cost.

    The bound charges each path that was not followed the dearest decision for ever, so the real
    error is hundreds of times smaller. Each of `ages` takes a pass; a gap needs none of them.
    """
    check_scorable(scenario)
    policy.check(scenario)
    problem = Problem(scenario, model, objective, ages)
    spaces = problem.finer_spaces(tolerance * _TAIL_PER_TOLERANCE)
    scores = (score_on(space, policy, problem) for space in spaces)
    return next(costs for costs in scores if costs.within(tolerance))


def check_scorable(scenario: Scenario) -> None:
    if scenario.inspection is not None:
        raise InputError(
            "With `inspection` set a policy acts on its whole history, so it has no exact score. "
            "Leave that setting out, or use `sewer-ray evaluate` without --exact."
        )


def score_on(space: Space, policy: Policy, problem: Problem) -> ExactCosts:
    """The costs that one space gives, however large their error bound."""
    scenario, clock = problem.scenario, _Clock(policy, problem)
    asked = list(problem.start_steps.values())
    everyone = range(scenario.start_ages if problem.endless else 0)
    # Without a clock it does not matter when a pipe reaches an age, so all starts share a pass.
    groups = [[age] for age in everyone] if policy.clocked else [everyone] * problem.endless
    starts = [{age: space.starts[age] for age in group} for group in [*zip(asked), *groups]]
    births = clock.steps if policy.clocked else clock.steps[:1]
    entries = [(step, {0: space.new}) for step in births] + [(0, start) for start in starts]
    lives = _lives(space, policy, entries, None if problem.endless else scenario.decisions)

    # Rows 0… are new pipes and the rest failed ones. The last columns are euros and lost mass.
    system = np.array(
        [clock.terms(lives[step if policy.clocked else 0], step) for step in clock.steps]
        + [clock.failed_terms(policy, step) for step in clock.steps]
    )
    values = np.linalg.solve(np.eye(len(system)) - system[:, :-2], system[:, -2:])
    terms = np.array([clock.terms(life, 0) for life in lives[len(births) :]])
    costs, lost = (terms[:, :-2] @ values + terms[:, -2:]).T
    overall = float(costs[len(asked) :].mean()) if problem.endless else None
    most_lost = max([*lost[: len(asked)], *([lost[len(asked) :].mean()] if groups else [])])
    by_age = dict(zip(problem.start_steps, costs.tolist(), strict=False))
    return ExactCosts(by_age, overall, float(most_lost * _dearest_future(problem)))


def _dearest_future(problem: Problem) -> float:
    scenario = problem.scenario
    repair = max(scenario.costs.maintenance_per_segment) * scenario.pipe.segments
    work = max(scenario.replacement_cost, scenario.costs.maintenance_fixed + repair)
    decisions = 1 / (1 - scenario.discount) if problem.endless else scenario.decisions
    return (scenario.costs.failure + work) * decisions


class _Clock:
    """The decisions that differ for a policy. Later ones repeat them, or lie past the end."""

    def __init__(self, policy: Policy, problem: Problem) -> None:
        self.scenario, self.endless = problem.scenario, problem.endless
        self.discount = self.scenario.horizon(problem.objective)[1]
        self.period = _period(policy) if self.endless and policy.clocked else 0
        self.steps = range(self.period + 1 if self.endless else self.scenario.decisions)

    def terms(self, life: Life, first_step: int) -> np.ndarray:
        """A life's weight on each unknown, then its own cost and the mass that it lost."""
        steps = first_step + np.arange(len(life.lost))
        counted = self.endless | (steps < len(self.steps))
        spent = life.repairs + self.scenario.replacement_cost * life.replaced
        renewed = self._gather(steps + 1, self.discount * life.replaced)
        own = spent[counted].sum(), life.lost[counted].sum()
        return np.concatenate([renewed, self._gather(steps, life.failed), own])

    def failed_terms(self, policy: Policy, step: int) -> np.ndarray:
        seen = np.zeros(observation.OBSERVED_SIZE)
        seen[observation.FAILED_SHARE] = 1
        life = Life(*np.zeros((4, 2)))
        if policy.act(seen, step) == Action.REPLACE:
            life.replaced[0] = 1
        else:
            life.failed[1] = self.discount
        terms = self.terms(life, step)
        terms[-2] += self.scenario.costs.failure
        return terms

    def _gather(self, steps: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if self.period:
            steps = np.where(steps > 0, (steps - 1) % self.period + 1, 0)
        elif self.endless:
            steps = np.zeros_like(steps)
        return np.bincount(steps, weights, len(self.steps))[: len(self.steps)]


def _period(policy: Policy) -> int:
    """After how many decisions a clocked policy repeats itself, from the second on."""
    period = policy.period if isinstance(policy, Rule | Table) else None
    if period is None or period > MAX_DECISIONS:
        raise InputError(
            f"This policy's clock does not repeat within {MAX_DECISIONS:,} decisions, so it has no "
            "exact lifecycle cost. Use --objective episode, or leave out --exact."
        )
    return period


def _lives(
    space: Space,
    policy: Policy,
    entries: list[tuple[int, dict[int, np.ndarray]]],
    end: int | None,
) -> list[Life]:
    """One life for each first decision and its arrivals."""
    if isinstance(policy, Rule) and policy.clocked and policy.blind:
        flat = [(step, *arrival) for step, arrivals in entries for arrival in arrivals.items()]
        return blind_lives(space, policy, *map(np.array, zip(*flat, strict=True)))
    step_years = space.scenario.step_years
    prognosis = prognosis_curve(space.model, step_years)
    known: dict[int, np.ndarray] = {}

    def ask(age: int, cells: np.ndarray, step: int) -> np.ndarray:
        counts = counts_of(cells, space.boxes[age], space.segments)
        ages, segments = (np.full(len(cells), each, np.int32) for each in (age, space.segments))
        seen = kernel.observe(ages, counts, segments, step_years, prognosis)
        return policy.act(seen, step).astype(np.int8)

    def recall(age: int, cells: np.ndarray) -> np.ndarray:
        if age not in known:
            known[age] = np.full(space.sizes[age], _UNASKED, np.int8)
        unasked = cells[known[age][cells] == _UNASKED]
        if len(unasked):
            known[age][unasked] = ask(age, unasked, 0)
        return known[age][cells]

    def live(step: int, arrivals: dict[int, np.ndarray]) -> Life:
        offset = step - min(arrivals)
        choose = (lambda age, cells: ask(age, cells, age + offset)) if policy.clocked else recall
        return follow(space, choose, arrivals, space.tail * _FLOOR_PER_TAIL, end and end - step)

    return [live(*entry) for entry in entries]
