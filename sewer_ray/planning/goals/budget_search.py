"""Meeting a condition target: the least budget that will do, and the cheapest way within one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sewer_ray.evaluation.descent import Choice
from sewer_ray.evaluation.spreading import Map
from sewer_ray.pipe.interventions import Action
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.search.outcomes import BudgetNeed
from sewer_ray.planning.search.trials import Tuning
from sewer_ray.planning.search.tuning import trial_size, tune
from sewer_ray.planning.simulation.forecast import Forecast, StrategyRuns, simulate
from sewer_ray.planning.simulation.step import SELECTION, TUNING
from sewer_ray.planning.strategies.table import POOR_PRICES, Family

_STANDARD_ERRORS = 2.5
_USUAL_RENEWAL = 0.015
"""Of the network's replacement cost a year: where the search for a budget starts."""
_ROUNDS, _TRIES = 2, 16
_ROUGHLY, _CLOSELY, _CONTENDS_WITHIN = 0.1, 0.04, 1.25
_RETUNE_BEYOND, _REUSE_WITHIN = 1.12, 1.5
_LONGEST_STRIDE = math.log(4)

Excess = Callable[[NetworkProblem, Choice], float]
"""By how much a strategy misses the target, as a logarithm."""


def worst_poor(problem: NetworkProblem, forecast: Forecast) -> float:
    """The highest mean share of poor length, from the target's year on."""
    assert problem.target is not None
    return float(forecast.poor[:, problem.target.year :].mean(axis=0).max())


@dataclass(frozen=True, eq=False)
class TargetSearch:
    """Searches one family. Small trials find the way, and a larger one confirms the answer."""

    name: str
    family: Family
    seed: int
    effort: int
    """How many reaches, over all its runs, a small trial has."""
    runs: int
    """Of a confirming trial."""
    reported_runs: int
    earlier: BudgetNeed | None = None
    """For another target. Its parameters are kept unless the budget turns out far from its own."""

    def least_budget(self, problem: NetworkProblem) -> BudgetNeed:
        """From small trials: tune for the best condition and find the budget for it, in turn."""
        whole = _replacement_cost(problem)
        family, budget, tuned_at, drift = self.family, _USUAL_RENEWAL * whole, 0.0, _RETUNE_BEYOND
        if self.earlier is not None and self.earlier.budget_needed != 0:
            family, drift = family.near(self.earlier.parameters), _REUSE_WITHIN
            budget = tuned_at = self.earlier.budget_needed or whole
        need = BudgetNeed(policy=self.name, budget_needed=budget, parameters=family.starts[0])
        need = _refined(need, problem, self._rough_excess, _ROUGHLY)
        for _ in range(_ROUNDS if family.axes else 0):
            budget = whole if need.budget_needed is None else need.budget_needed
            if budget == 0 or tuned_at / drift <= budget <= tuned_at * drift:
                break
            short, tuned_at = problem.with_budget(budget / (1 + _ROUGHLY)), budget
            choice = tune(family, short, self.seed, self.effort, loss=worst_poor)
            if choice == need.parameters:
                break
            family = family.near(choice)
            need = BudgetNeed(policy=self.name, budget_needed=budget, parameters=choice)
            need = _refined(need, problem, self._rough_excess, _ROUGHLY)
        return need

    def confirmed(self, problem: NetworkProblem, need: BudgetNeed) -> BudgetNeed:
        """From more runs of the whole network, with a margin so that fresh runs meet the target."""
        rough, found = need.budget_needed, _refined(need, problem, self.excess, _CLOSELY)
        if not rough or _amount(found) <= rough * _RETUNE_BEYOND:
            return found
        # The margin took much more money, so money is not what holds these parameters back.
        more = problem.with_budget(rough * _RETUNE_BEYOND)
        choice = tune(
            self.family.near(need.parameters), more, self.seed, self.effort, loss=worst_poor
        )
        if choice == need.parameters:
            return found
        retuned = need.model_copy(update={"parameters": choice})
        return min(found, _refined(retuned, problem, self.excess, _CLOSELY), key=_amount)

    def within_budget(self, problem: NetworkProblem, need: BudgetNeed) -> list[Tuning]:
        """Ways to meet the target that spend no more than they must, or else to come closest."""
        choice, budgets = dict(need.parameters), problem.budgets
        if need.budget_needed is None or need.budget_needed > budgets.max():
            return [Tuning(choice, falls_short=True)]
        share: float | None = need.budget_needed / problem.budget if problem.budget else 1.0
        if problem.later_budgets and need.budget_needed:
            start = min(1.0, need.budget_needed / budgets.mean())
            share = least(
                lambda part: self.excess(problem.scaled(part), choice), start, 1, _CLOSELY
            )
        found = [Tuning(choice, 1.0 if share is None else min(1.0, share))]
        if "poor_price" in choice and found[0].budget_share < 1:
            found += self._priced_to_fit(problem, found[0])
        return found

    def _priced_to_fit(self, problem: NetworkProblem, level: Tuning) -> list[Tuning]:
        """With money to spare, do only work that is due at face value, and raise the price of poor
        condition until the target is met. It has that price from today: a plan that does nothing
        for years and then everything at once costs less on paper, but no owner could deliver it."""
        assert problem.target is not None
        unhurried = level.choice | {"price": 1.0, "thrift": 1.0, "lead_years": problem.target.year}

        def price_for(excess: Excess, start: float, tolerance: float) -> float | None:
            def at(price: float) -> float:
                return excess(problem, unhurried | {"poor_price": price})

            return least(at, start or POOR_PRICES[0], POOR_PRICES[-1], tolerance)

        if self._rough_excess(problem, unhurried | {"poor_price": POOR_PRICES[-1]}) > 0:
            return []
        price = price_for(self._rough_excess, level.choice["poor_price"], _ROUGHLY)
        price = None if price is None else price_for(self.excess, price, _ROUGHLY)
        return [] if price is None else [Tuning(unhurried | {"poor_price": price})]

    def excess(self, problem: NetworkProblem, choice: Choice) -> float:
        batch = StrategyRuns(self.family.build(**choice), self.seed, range(self.runs), SELECTION)
        return excess_over_target(problem, simulate(problem, batch), self.reported_runs)

    def _rough_excess(self, problem: NetworkProblem, choice: Choice) -> float:
        trial, runs = trial_size(problem, self.effort)
        batch = StrategyRuns(self.family.build(**choice), self.seed, runs, TUNING)
        return _log_ratio(worst_poor(trial, simulate(trial, batch)), problem)


def least_budgets(
    searches: Sequence[TargetSearch], problem: NetworkProblem, spread: Map
) -> list[BudgetNeed]:
    """From the least up. Only those that may be the least are worth confirming."""
    needs = dict(zip(searches, spread(_least_budget, problem, searches), strict=True))
    unsure = list(searches)

    def amount(search: TargetSearch) -> float:
        return _amount(needs[search])

    while True:
        limit = min(map(amount, searches)) * _CONTENDS_WITHIN
        close = [each for each in unsure if amount(each) <= limit < math.inf]
        if not close:
            return [needs[each] for each in sorted(searches, key=amount)]
        confirmed = spread(_confirmed, problem, [(each, needs[each]) for each in close])
        needs |= zip(close, confirmed, strict=True)
        unsure = [each for each in unsure if each not in close]


def _amount(need: BudgetNeed) -> float:
    return math.inf if need.budget_needed is None else need.budget_needed


def _least_budget(problem: NetworkProblem, search: TargetSearch) -> BudgetNeed:
    return search.least_budget(problem)


def _confirmed(problem: NetworkProblem, job: tuple[TargetSearch, BudgetNeed]) -> BudgetNeed:
    return job[0].confirmed(problem, job[1])


def _refined(
    need: BudgetNeed,
    problem: NetworkProblem,
    excess: Excess,
    tolerance: float,
) -> BudgetNeed:
    whole = _replacement_cost(problem)
    found = least(
        lambda amount: excess(problem.with_budget(amount), need.parameters),
        need.budget_needed or _USUAL_RENEWAL * whole,
        whole,
        tolerance,
    )
    if found is not None:
        found = max(found, _rounded_up(max(dict(problem.committed_costs).values(), default=0)))
    return need.model_copy(update={"budget_needed": found})


def _replacement_cost(problem: NetworkProblem) -> float:
    """Of the whole network. No yearly budget beyond that can do more."""
    return float(problem.prices.fixed[:, Action.REPLACE].sum()) or problem.money_unit


def excess_over_target(problem: NetworkProblem, forecast: Forecast, fresh_runs: int) -> float:
    """The log of the poor share over the target, with a margin so that `fresh_runs` meet it too."""
    assert problem.target is not None
    variance = forecast.poor[:, problem.target.year :].var(axis=0, ddof=1).mean()
    share, lengths = worst_poor(problem, forecast), problem.reaches.length_m
    if problem.draws and len(forecast.poor) == fresh_runs:
        # Fresh runs draw the same models, so only chance differs: at most a coin for each reach.
        variance = min(variance, share * (1 - share) * (lengths**2).sum() / lengths.sum() ** 2)
    margin = _STANDARD_ERRORS * np.sqrt(variance * (1 / len(forecast.poor) + 1 / fresh_runs))
    return _log_ratio(share + margin, problem)


def _log_ratio(share: float, problem: NetworkProblem) -> float:
    assert problem.target is not None
    return math.log(max(share, 1e-6) / problem.target.share)


def least(
    excess: Callable[[float], float], start: float, most: float, tolerance: float
) -> float | None:
    """The least amount whose `excess` is not above zero, or None if even `most` will not do.

    The answer has three significant digits and was itself tried, as was an amount within
    `tolerance` below it that fell short. An estimate of the root would not do: the excess has both
    cliffs and plateaus. Elsewhere it is about linear in the log of the amount, and secants serve.
    """
    short, enough, amount, slope = 0.0, math.inf, start, -1.5
    last: tuple[float, float] | None = None
    may_be_free = True
    for _ in range(_TRIES):
        amount = _rounded_up(min(amount, most))
        over = excess(amount)
        short, enough = (amount, enough) if over > 0 else (short, amount)
        if short >= most or enough <= short * (1 + tolerance):
            break
        if last is not None and last[0] != amount:
            slope = min(-1e-3, (over - last[1]) / math.log(amount / last[0]))
        stride = min(_LONGEST_STRIDE, max(-_LONGEST_STRIDE, -over / slope))
        if may_be_free and short == 0 and stride == -_LONGEST_STRIDE and last is not None:
            if excess(0.0) <= 0:
                return 0.0
            may_be_free = False
        last, amount = (amount, over), amount * math.exp(stride)
        if not short < amount < enough and 0 < short < enough < math.inf:
            amount = math.sqrt(short * enough)
        # Keep clear of both ends, so that the next try can close the gap. Rounding adds up to 1%.
        amount = min(max(amount, short * (0.99 + tolerance)), enough / (1 + tolerance))
    return enough if math.isfinite(enough) else None


def _rounded_up(amount: float) -> float:
    if amount <= 0:
        return 0.0
    unit = math.floor(math.log10(amount)) - 2
    return float(f"{math.ceil(amount / 10.0**unit - 1e-9)}e{unit}")
