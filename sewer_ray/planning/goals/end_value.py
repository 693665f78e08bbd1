"""What the state that a run leaves will cost from then on.

The lookahead's values, summed over the reaches, rank states well, but they count planned money at
a shadow price and poor condition as if it were money. So they are only a *score*. To turn it into
money, a few networks are handed to the lookahead at the end of the plan and simulated on under the
owner's budget: one that was cared for, one that was neglected for the last third of the plan, and
one that was neglected throughout. A line through their costs gives that of any other score.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sewer_ray.evaluation.spreading import Map
from sewer_ray.pipe.interventions import Action
from sewer_ray.pipe.prices import Prices
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.search.tuning import trial_size
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.step import TUNING, NetworkSimulation
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.base import Bidder, Strategy
from sewer_ray.planning.strategies.lookahead.appraisal import Lookahead

_NEGLECTED = (0.0, 1 / 3, 1.0)
"""The shares of the plan's years, counted back from its end."""
_HANDED_OVER_YEARS = 100
"""By then networks that began apart cost much the same. The mean of the last third goes on."""
_APART = 0.02
"""Scores within this share of each other give no slope that sampling error would not swamp."""


@dataclass(frozen=True)
class EndValue:
    """Scores and costs are counted in replacements of the whole network, so they suit a sample."""

    price: float
    poor_price: float
    dearest_job: float
    """That the budget can pay for."""
    score: float = 0.0
    """Of a network that was cared for."""
    cost: float = 0.0
    """Of the same."""
    slope: float = 1.0
    """What a higher score adds to the cost. A lower one saves at most what it says."""

    def prepare(self, assets: Assets) -> Callable[[NetworkSimulation], np.ndarray]:
        """A function that values each run as it stands, in the money of that moment."""
        # The owner's terms are left to `cost`, so that runs without them are valued alike.
        plain = replace(assets, budget=self.dearest_job, rules=None, roadworks=None)
        lookahead = Lookahead(plain, self.price, self.poor_price)
        unit = _worth(assets.prices, assets.money_unit) / assets.runs

        def value(simulation: NetworkSimulation) -> np.ndarray:
            view = View.of(simulation.pipes, simulation.needs_survey, lookahead.targeted)
            values = np.where(view.failed, lookahead.failed_values, lookahead.appraise(view).values)
            worse = simulation.by_run(values).sum(axis=1) / unit - self.score
            slopes = np.where(worse > 0, self.slope, min(self.slope, 1.0))
            return unit * (self.cost + slopes * worse).clip(0)

        return value


def end_value_of(
    problem: NetworkProblem,
    heir: Strategy,
    price: float,
    poor_price: float,
    seed: int,
    effort: int,
    spread: Map,
) -> EndValue:
    """For networks that pass to the strategy `heir`, scored by a lookahead at these prices."""
    scoring = EndValue(price, poor_price, problem.dearest_job)
    trial, runs = trial_size(problem, effort)
    pauses = [range(round(trial.steps * (1 - share)), trial.steps) for share in _NEGLECTED]
    batches = [
        StrategyRuns(_Paused(heir, each), seed, runs, TUNING, end=scoring) for each in pauses
    ]
    (score, cost), *neglected = spread(_handed_over, trial, batches)
    worse, dearer = (np.array(neglected) - [score, cost]).T
    is_told_apart = np.abs(worse).max() > _APART * score
    slope = max(0.0, worse @ dearer / (worse @ worse)) if is_told_apart else 1.0
    return replace(scoring, score=score, cost=cost, slope=float(slope))


def _handed_over(problem: NetworkProblem, batch: StrategyRuns) -> tuple[float, float]:
    """The mean score at the end of the plan, and the mean cost from then on."""
    yearly = problem.scenario.discount**problem.steps_per_year
    longer = replace(problem, years=problem.years + _HANDED_OVER_YEARS)
    planned, whole = simulate(problem, batch), simulate(longer, replace(batch, end=None))
    paid = (whole.spending[..., :-1].sum(axis=-1) + whole.expected[..., 1])[:, problem.years :]
    after = (paid * yearly ** np.arange(_HANDED_OVER_YEARS)).sum(axis=1).mean()
    after += paid[:, -_HANDED_OVER_YEARS // 3 :].mean() * yearly**_HANDED_OVER_YEARS / (1 - yearly)
    # What has failed by the end is paid for at the first decision after it.
    after += planned.expected[:, -1, 1].mean() / problem.steps_per_year
    unit = _worth(problem.prices, problem.money_unit)
    weight = max(yearly**problem.years, math.ulp(0))
    return float(planned.end_value.mean() / weight / unit), float(after / unit)


def _worth(prices: Prices, money_unit: float) -> float:
    return float((prices.fixed[:, Action.REPLACE] + money_unit).sum())


@dataclass(frozen=True)
class _Paused:
    strategy: Strategy
    steps: range

    def prepare(self, assets: Assets) -> Bidder:
        bid = self.strategy.prepare(assets)

        def paused(view: View, step: int, last_work: np.ndarray) -> Bids:
            if bid is None or step in self.steps:
                return Bids(np.zeros(len(view.ages), np.int64), view.risk)
            return bid(view, step, last_work)

        return paused
