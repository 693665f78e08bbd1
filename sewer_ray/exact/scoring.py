"""The expected cost of any policy, without sampling error.

Each life is followed forward until the pipe fails or is replaced. A linear system then joins the
lives: its unknowns are the costs of a new and of a failed pipe at each reading of the clock.
"""

from collections.abc import Sequence

import numpy as np

from sewer_ray.degradation.model import Model
from sewer_ray.errors import InputError
from sewer_ray.exact.blind import blind_lives
from sewer_ray.exact.forward import Distribution, Life, actions_of, drawn, follow, starting
from sewer_ray.exact.problem import MAX_DECISIONS, ExactCosts, ExactProblem
from sewer_ray.exact.space import Space
from sewer_ray.pipe.scenario import Objective, Scenario
from sewer_ray.policies.base import Policy
from sewer_ray.policies.rules import Rule
from sewer_ray.policies.table import ActionTable

TOLERANCE = 1e-3
_TAIL_PER_TOLERANCE = 1e-6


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
    check_scorable(scenario, policy, objective)
    policy.check(scenario)
    problem = ExactProblem(scenario, model, objective, ages)
    spaces = problem.finer_spaces(tolerance * _TAIL_PER_TOLERANCE)
    scores = (score_on(space, policy, problem) for space in spaces)
    return next(costs for costs in scores if costs.within(tolerance))


def has_lifecycle(policy: Policy) -> bool:
    """Whether it has an exact cost without end. The optimum of one episode has none to speak of."""
    return not policy.clocked or (_repeats(policy) and not isinstance(policy, ActionTable))


def check_scorable(
    scenario: Scenario, policy: Policy | None = None, objective: Objective = "episode"
) -> None:
    if policy and policy.remembers:
        raise InputError(
            "A policy with memory acts on its whole history, so it has no exact score. Use "
            "`sewer-ray evaluate` without --exact."
        )
    if policy and policy.clocked and objective == "lifecycle" and not _repeats(policy):
        raise InputError(
            f"A policy's clock must repeat within {MAX_DECISIONS:,} decisions for it to have an "
            "exact lifecycle cost. If yours does, give the function an attribute `period` that "
            "says after how many. If not, use --objective episode, or leave out --exact."
        )
    if scenario.inspection is not None:
        raise InputError(
            "With `inspection` set a policy acts on its whole history, so it has no exact score. "
            "Leave that setting out, or use `sewer-ray evaluate` without --exact."
        )


def score_on(space: Space, policy: Policy, problem: ExactProblem) -> ExactCosts:
    """The costs that one space gives, however large their error bound."""
    scenario, clock = problem.scenario, _Clock(policy, problem)
    asked = list(problem.start_steps.values())
    everyone = range(scenario.start_ages if problem.endless else 0)
    groups = [range(age, age + 1) for age in [*asked, *(everyone if policy.clocked else ())]]
    if everyone and not policy.clocked:
        groups.append(everyone)  # It does not matter when a pipe reaches an age: one pass will do.
    births = clock.steps if policy.clocked else clock.steps[:1]
    lives = _lives(space, policy, births, groups, None if problem.endless else scenario.decisions)

    # Rows 0… are new pipes and the rest failed ones. The last columns are euros and lost mass.
    system = np.array(
        [clock.terms(lives[step if policy.clocked else 0], step) for step in clock.steps]
        + [clock.failed_terms(policy, step) for step in clock.steps]
    )
    values = np.linalg.solve(np.eye(len(system)) - system[:, :-2], system[:, -2:])
    terms = np.array([clock.terms(life, 0) for life in lives[len(births) :]])
    terms = terms.reshape(-1, len(system) + 2)
    costs, lost = (terms[:, :-2] @ values + terms[:, -2:]).T
    overall = float(costs[len(asked) :].mean()) if problem.endless else None
    most_lost = max([0.0, *lost[: len(asked)], *([lost[len(asked) :].mean()] if everyone else [])])
    by_age = dict(zip(problem.start_steps, costs.tolist(), strict=False))
    return ExactCosts(by_age, overall, float(most_lost * _dearest_future(space, problem)))


def _dearest_future(space: Space, problem: ExactProblem) -> float:
    scenario, repair = problem.scenario, space.repair
    work = max(scenario.replacement_cost, repair.fixed + repair.per_defect.max() * space.segments)
    decisions = 1 / (1 - scenario.discount) if problem.endless else scenario.decisions
    return (scenario.costs.failure + work) * decisions


class _Clock:
    """The decisions that differ for a policy. Later ones repeat them, or lie past the end."""

    def __init__(self, policy: Policy, problem: ExactProblem) -> None:
        self.scenario, self.endless = problem.scenario, problem.endless
        self.discount = self.scenario.horizon(problem.objective)[1]
        self.period = policy.period or 0 if self.endless and policy.clocked else 0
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
        life = Life(*np.zeros((4, 2)))
        if policy.replaces_failed(step):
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


def _repeats(policy: Policy) -> bool:
    return policy.period is not None and policy.period <= MAX_DECISIONS


def _lives(
    space: Space, policy: Policy, births: range, starts: list[range], end: int | None
) -> list[Life]:
    """The life of a new pipe at each of `births`, then of pipes starting at each range of ages."""
    if isinstance(policy, Rule) and policy.clocked and policy.blind:
        ages = [each.start for each in starts]
        segments = np.vstack([*[space.new] * len(births), space.starts[ages]])
        first_steps, first_ages = [*births, *[0] * len(ages)], [0] * len(births) + ages
        return blind_lives(space, policy, np.array(first_steps), np.array(first_ages), segments)
    known: dict[int, np.ndarray] = {}

    def live(step: int, arrivals: dict[int, Distribution]) -> Life:
        def choose(age: int, cells: np.ndarray, _mass: np.ndarray) -> np.ndarray:
            if policy.clocked:
                return actions_of(policy, space, age, cells, step + age - min(arrivals))
            if age not in known:  # Each action plus one: pages of zeros take no memory.
                known[age] = np.zeros(space.sizes[age], np.int8)
            unasked = cells[known[age][cells] == 0]
            if len(unasked):
                known[age][unasked] = actions_of(policy, space, age, unasked, 0) + 1
            return known[age][cells] - 1

        return follow(space, choose, arrivals, end and end - step)[0]

    new = {0: drawn(space, 0, space.new)}
    return [live(step, new) for step in births] + [
        live(0, starting(space, each)) for each in starts
    ]
