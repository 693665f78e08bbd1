"""Ways to meet a condition target within a given budget. Each is solved for, and none is searched.

A *level* plan spends evenly until the backlog is gone, and then only what holds the target. A
*steady* plan does all work that is due at one price of poor condition, so it clears the backlog
sooner and has fewer collapses. An *urgent* plan, for where a level one falls short, spends all that
the target needs until its year.
"""

import math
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
_CONFIRMATIONS = 3
_HOLDING_RESPONSE = 0.7
"""How much of a stricter aim and a larger share shows in the poor share, on logarithms."""
_ABOVE_THE_NEED = 1.1
"""The least that a level plan allows itself, since the need itself leaves nothing to hold back."""
_FLOOR = 0.5
"""Low enough that the aim ends the list under any draw, and high enough to spare sound pipes."""


def at_price(poor_price: float, target: ConditionTarget) -> Choice:
    """The lookahead that does only what is due, with poor condition priced from today."""
    return {"price": 1.0, "thrift": 1.0, "poor_price": poor_price, "lead_years": target.year}


def is_steady(choice: Choice) -> bool:
    return "aim" not in choice and choice.get("thrift") == 1


def solved_price(
    search: TargetSearch, problem: NetworkProblem, start: float | None = None
) -> float | None:
    """The least price of poor condition that meets the target; None if none does."""
    target = problem.target
    assert target is not None

    def excess(price: float) -> float:
        return search.rough(problem, Tuning(at_price(price, target))) + USUAL_MARGIN

    return least(excess, start or _FIRST_PRICE, _HIGHEST_PRICE, CLOSELY, near=NEAR / 2)


@dataclass(frozen=True)
class WithinBudget:
    """Solves for one policy's plans by small trials. Given `spread`, larger ones confirm them."""

    search: TargetSearch
    problem: NetworkProblem
    target: ConditionTarget
    need: BudgetNeed
    poor_price: float | None
    """As `solved_price` gives it with no limit on money, for a policy that takes prices."""
    spread: Map | None

    def tunings(self) -> list[Tuning]:
        """The first is the one that a plan would usually follow.

        A steady plan is seldom followed, so it is left to be `confirmed` once it contends.
        """
        if amount(self.need) > self.problem.budgets.max():
            return [self.usual()]
        level = self.confirmed(self.level())
        found = [level]
        if level is None or level.budget_share > _SPARE:
            found.append(self.confirmed(self.urgent()) or self._all_out())
        elif self.poor_price is not None:
            found.append(self.steady())
        return [each for each in found if each is not None]

    def usual(self) -> Tuning:
        """The first of `tunings`, for less work and unconfirmed."""
        if amount(self.need) > self.problem.budgets.max():
            return Tuning(dict(self.need.parameters), falls_short=True)
        return self.level() or self.urgent() or self._all_out()

    def level(self) -> Tuning | None:
        choice, budgets = self.need.parameters, self.problem.budgets
        if self.poor_price is not None:
            choice = at_price(self.poor_price, self.target) | {"floor": _FLOOR}
        held = self._held(choice, USUAL_MARGIN + _HEADROOM)
        if held is None or not budgets.any():
            return None if held is None else Tuning(held)
        lowest = _ABOVE_THE_NEED * amount(self.need) / budgets.max()

        def excess(share: float) -> float:
            return self.search.rough(self.problem, Tuning(held, share)) + USUAL_MARGIN

        if lowest >= 1 or excess(lowest) <= 0:
            return Tuning(held, min(1.0, round(lowest, 3)))
        share = least(excess, 1.2 * lowest or 0.1, 1.0, CLOSELY)
        return Tuning(held, 1.0 if share is None else share)

    def steady(self) -> Tuning | None:
        price = solved_price(self.search, self.problem, self.poor_price)
        return None if price is None else Tuning(at_price(price, self.target))

    def urgent(self) -> Tuning | None:
        choice = {**self.need.parameters, "hold_from": self.target.year}
        held = self._held(choice, USUAL_MARGIN, _SETTLING_YEARS, self._needed_share)
        return None if held is None else Tuning(held, self._needed_share)

    def confirmed(self, tuning: Tuning | None) -> Tuning | None:
        """Made stricter until the whole network meets the target, if a few tries get there."""
        if tuning is None or self.spread is None:
            return tuning
        for attempt in range(1, _CONFIRMATIONS + 1):
            excess = self.search.confirm(self.problem, tuning, self.spread)
            if excess <= 0:
                return replace(tuning, confirmed=True)
            tuning = _stricter(tuning, attempt * (excess + NEAR / 2))
        return None

    def _all_out(self) -> Tuning:
        """The last resort: what the need was found with, never held back."""
        return Tuning(dict(self.need.parameters), self._needed_share)

    @property
    def _needed_share(self) -> float:
        """A plan that spends all that it allows itself must not allow itself an ample budget."""
        wanted, leanest = _ABOVE_THE_NEED * amount(self.need), float(self.problem.budgets.min())
        return round(wanted / leanest, 3) if wanted < leanest else 1.0

    def _held(
        self, choice: Choice, margin: float, after: int = 0, share: float = 1.0
    ) -> Choice | None:
        """With the highest aim that meets the target. The unknown is the target over the aim."""

        def aiming(ratio: float) -> Choice:
            return {**choice, "aim": round(self.target.share / ratio, 5) if ratio else 1.0}

        def excess(ratio: float) -> float:
            return self.search.rough(self.problem, Tuning(aiming(ratio), share), after) + margin

        start = 1.15 * math.exp(margin)
        ratio = least(excess, start, 1 / _LOWEST_AIM, CLOSELY, slope=-0.8, near=NEAR / 2)
        return None if ratio is None else aiming(ratio)


def _stricter(tuning: Tuning, by: float) -> Tuning:
    """For a poor share whose logarithm is lower by about this much."""
    choice = tuning.choice
    if "aim" not in choice:
        return Tuning(choice | {"poor_price": round(choice["poor_price"] * math.exp(by), 3)})
    factor = math.exp(by / _HOLDING_RESPONSE)
    share = min(1.0, round(tuning.budget_share * math.sqrt(factor), 3))
    by_aim = factor * tuning.budget_share / share if share else factor
    return Tuning(choice | {"aim": round(choice["aim"] / by_aim, 5)}, share)
