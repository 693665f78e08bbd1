"""Ways to meet a condition target within a given budget. Each is solved for, and none is searched.

A *level* plan spends evenly until the backlog is gone, and then only what holds the target. A
*steady* plan does all work that is due at one price of poor condition, so it clears the backlog
sooner and has fewer collapses. An *urgent* plan, for a budget that leaves nothing to spare, spends
all of it until the target's year.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from sewer_ray.evaluation.descent import Choice
from sewer_ray.evaluation.spreading import Map
from sewer_ray.planning.goals.budget_search import CLOSELY, NEAR, USUAL_MARGIN, TargetSearch, amount
from sewer_ray.planning.goals.roots import least
from sewer_ray.planning.network.problem import ConditionTarget, NetworkProblem
from sewer_ray.planning.search.outcomes import BudgetNeed
from sewer_ray.planning.search.trials import Tuning

_FIRST_PRICE, _HIGHEST_PRICE = 10.0, 500.0
_HEADROOM = 0.05
"""The aim is this much lower than it need be, so that it is the spending that then binds."""
_SPARE = 0.9
"""A level plan that takes more of the budget than this leaves no room for a steady one."""
_SETTLING_YEARS = 3
_LOWEST_AIM = 0.05
"""Of the target."""
_CONFIRMATIONS = 4
_FLOOR = 1 / 16
"""So low that only the aim ends the list, whichever draw of the model is true."""


def at_price(poor_price: float, target: ConditionTarget) -> Choice:
    """The lookahead that does only what is due, with poor condition priced from today."""
    return {"price": 1.0, "thrift": 1.0, "poor_price": poor_price, "lead_years": target.year}


def solved_price(
    search: TargetSearch,
    problem: NetworkProblem,
    margin: float = USUAL_MARGIN,
    start: float = 0.0,
) -> float | None:
    """The least price of poor condition that meets the target; None if none does."""
    target = problem.target
    assert target is not None

    def excess(price: float) -> float:
        return search.rough(problem, Tuning(at_price(price, target))) + margin

    return least(excess, start or _FIRST_PRICE, _HIGHEST_PRICE, CLOSELY, near=NEAR / 2)


@dataclass
class WithinBudget:
    """Solves for one policy's plans. Without `spread`, no larger trial confirms them."""

    search: TargetSearch
    problem: NetworkProblem
    target: ConditionTarget
    need: BudgetNeed
    poor_price: float | None
    """As `solved_price` gives it with no limit on money, for a policy that takes prices."""
    spread: Map | None
    margin: float = USUAL_MARGIN
    aim: float = 0.0
    """The last that was found, from which the next search starts. So it is with `share`."""
    share: float = 0.0

    def tunings(self) -> list[Tuning]:
        """The first is the one that a plan would usually follow."""
        all_out = dict(self.need.parameters)
        if amount(self.need) > self.problem.budgets.max():
            return [Tuning(all_out, falls_short=True)]
        level = self._settled(self.level)
        found = [level]
        if level is None or level.budget_share > _SPARE:
            found.append(self._settled(self.urgent) or Tuning(all_out))
        elif self.poor_price is not None:
            found.append(self._settled(self.steady))
        return [each for each in found if each is not None]

    def level(self) -> Tuning | None:
        price, budgets = self.poor_price, self.problem.budgets
        choice = self.need.parameters
        if price is not None:
            choice = at_price(price, self.target) | {"floor": _FLOOR}
        held = self._held(choice, self.margin + _HEADROOM)
        if held is None:
            return None
        if not budgets.any():
            return Tuning(held)

        def excess(share: float) -> float:
            return self.search.rough(self.problem, Tuning(held, share)) + self.margin

        start = self.share or min(1.0, 1.1 * amount(self.need) / budgets.mean()) or 0.1
        share = least(excess, start, 1.0, CLOSELY, near=NEAR / 2)
        self.share = 1.0 if share is None else share
        return Tuning(held, self.share)

    def steady(self) -> Tuning | None:
        price = solved_price(self.search, self.problem, self.margin, self.poor_price or 0.0)
        return None if price is None else Tuning(at_price(price, self.target))

    def urgent(self) -> Tuning | None:
        choice = {**self.need.parameters, "hold_from": self.target.year}
        held = self._held(choice, self.margin, _SETTLING_YEARS)
        return None if held is None else Tuning(held)

    def _held(self, choice: Choice, margin: float, after: int = 0) -> Choice | None:
        """With the highest aim that meets the target. The unknown is the target over the aim."""

        def aiming(ratio: float) -> Choice:
            return {**choice, "aim": round(self.target.share / ratio, 5) if ratio else 1.0}

        def excess(ratio: float) -> float:
            return self.search.rough(self.problem, Tuning(aiming(ratio)), after) + margin

        start = self.target.share / self.aim if self.aim else 1.15 * math.exp(margin)
        ratio = least(excess, start, 1 / _LOWEST_AIM, CLOSELY, slope=-0.8, near=NEAR / 2)
        if ratio is None:
            return None
        self.aim = aiming(ratio)["aim"]
        return aiming(ratio)

    def _settled(self, solve: Callable[[], Tuning | None]) -> Tuning | None:
        """Solve with small trials, and move their margin by as much as a larger one is off."""
        passed, tried = None, list[Tuning]()
        for attempt in range(1, _CONFIRMATIONS + 1):
            tuning = solve()
            if tuning is None or self.spread is None or tuning == passed:
                return passed or tuning
            if tuning not in tried:
                tried.append(tuning)
                excess = self.search.confirm(self.problem, tuning, self.spread)
            if excess <= 0 and (attempt > 1 or excess > -2 * NEAR):
                return replace(tuning, confirmed=True)
            if excess > 0 and passed:
                return passed
            passed = replace(tuning, confirmed=True) if excess <= 0 else None
            self.margin += max(excess, -USUAL_MARGIN) + attempt * NEAR / 3
        return passed
