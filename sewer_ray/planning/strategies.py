"""Ways of spending a budget. Each turns what the owner knows into bids for the allocator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numba import njit

from sewer_ray.pipe.interventions import SURVEY, Action
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.allocation import Bids
from sewer_ray.planning.lookahead import Appraisal, Lookahead
from sewer_ray.planning.view import Assets, View
from sewer_ray.policies.rules import Rule, heuristics

SURVEY_CYCLE_YEARS = 10
OLDEST_FIRST_FROM_YEARS = 50

Bidder = Callable[[View, int, np.ndarray], Bids]
"""Takes the view, the decision's number, and the decision at which each reach last had work."""


class Strategy(Protocol):
    """A small, picklable description; `prepare` builds what it needs for one network."""

    def prepare(self, assets: Assets) -> Bidder | None:
        """`None` plans no work at all."""


@dataclass(frozen=True)
class WorstFirst:
    """A threshold rule for each reach, funded in order of the chance of failing."""

    rule: Rule

    def prepare(self, assets: Assets) -> Bidder | None:
        every = self.rule.maintain_every
        unclocked = self.rule.model_copy(update={"maintain_every": None})

        def bid(view: View, step: int, last_work: np.ndarray) -> Bids:
            actions = unclocked.act(view.observations(assets))
            if every:  # Scheduled work that found no money stays due.
                due = (last_work < step // every * every) & (actions % SURVEY == Action.WAIT)
                actions[due] = Action.MAINTAIN
            return _worst_first(actions, view, assets)

        return bid if self.rule != Rule() else None


@dataclass(frozen=True)
class SurveyCycle:
    """Surveys on a fixed cycle, and repairs once a segment is known or expected at 4 or 5."""

    years: float = SURVEY_CYCLE_YEARS

    def prepare(self, assets: Assets) -> Bidder:
        steps = round(self.years / assets.scenario.step_years)

        def bid(view: View, *_: object) -> Bids:
            poor = view.counts[:, 3] + view.counts[:, 4] >= 1 - 1e-6
            actions = np.where(poor, Action.MAINTAIN, SURVEY * (view.since_seen + 1 >= steps))
            return _worst_first(actions, view, assets)

        return bid


def _worst_first(actions: np.ndarray, view: View, assets: Assets) -> Bids:
    follow_up = view.repair_costs(assets) * (actions == SURVEY) if assets.hidden else None
    return Bids(actions, view.risk, follow_up)


@dataclass(frozen=True)
class OldestFirst:
    """Spends the budget on replacing the oldest reaches, down to `min_age` years."""

    min_age: float = OLDEST_FIRST_FROM_YEARS

    def prepare(self, assets: Assets) -> Bidder:
        youngest = self.min_age / assets.scenario.step_years
        return lambda view, *_: Bids((view.ages >= youngest) * int(Action.REPLACE), view.ages)


@dataclass(frozen=True)
class Valued:
    """Asks for the job with the best value on each reach, funded by saving per euro.

    A job is due when it beats waiting with money at `price`. Money that would otherwise lapse
    brings jobs forward, as long as each euro saves at least `floor`.
    """

    price: float
    floor: float

    def prepare(self, assets: Assets) -> Bidder:
        lookahead, price, floor = Lookahead(assets, self.price), self.price, self.floor

        def bid(view: View, *_: object) -> Bids:
            appraisal = lookahead.appraise(view)
            actions, per_euro = best_jobs(appraisal.gains, appraisal.outlays, price, floor)
            return priced_bids(actions, per_euro, appraisal)

        return bid


def priced_bids(actions: np.ndarray, per_euro: np.ndarray, appraisal: Appraisal) -> Bids:
    return Bids(actions, per_euro, appraisal.follow_ups * (actions == SURVEY), per_euro=True)


@njit(cache=True)
def best_jobs(
    gains: np.ndarray, outlays: np.ndarray, price: float, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each reach's action and its saving per euro.

    Of the jobs that are due, it takes the one that saves most in all, not most per euro: a string
    of cheap repairs must not put off a replacement that is worth more.
    """
    actions, per_euro = np.zeros(gains.shape[1], np.int64), np.zeros(gains.shape[1])
    for reach in range(len(actions)):
        best = floor - price
        for option in range(1, len(gains)):
            gain = gains[option, reach]
            score = gain * max(outlays[option, reach], 1.0) if gain > 0 else gain
            if score > best:
                best, actions[reach], per_euro[reach] = score, option, price + gain
    return actions, per_euro


def baselines(scenario: Scenario) -> dict[str, Strategy]:
    """The untuned rivals. A rule that needs the condition of hidden pipes surveys them."""
    rules = heuristics(scenario.step_years)
    others: dict[str, Strategy] = {"oldest-first": OldestFirst()}
    if scenario.inspection is not None:
        rules["cbm"] = surveying(rules["cbm"], SURVEY_CYCLE_YEARS, scenario)
        others["survey-cycle"] = SurveyCycle()
    return {name: WorstFirst(rule) for name, rule in rules.items()} | others


def surveying(rule: Rule, every_years: float, scenario: Scenario) -> Rule:
    steps = max(1, round(every_years / scenario.step_years))
    return rule.model_copy(update={"survey_every": steps, "step_years": scenario.step_years})
