"""Ways of spending a budget. Each turns what the owner knows into bids for the allocator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numba import njit

from sewer_ray.pipe.interventions import (
    ACTION_OF,
    INTERVENTIONS,
    LINING,
    REPAIR,
    SURVEY,
    SURVEYS_IN,
    WORK_OF,
    Action,
)
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.options import OPTION_ACTIONS, POOR, SURVEY_OPTION
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.lookahead.appraisal import Appraisal, Lookahead
from sewer_ray.policies.rules import Rule, heuristics

SURVEY_CYCLE_YEARS = 10
OLDEST_FIRST_FROM_YEARS = 50

_LINE = INTERVENTIONS.index(LINING)
_IS_MENDED = (REPAIR.targets != range(len(REPAIR.targets)))[:-1].astype(float)

Bidder = Callable[[View, int, np.ndarray], Bids]
"""Takes the view, the decision's number, and the decision at which each reach last had work."""


class Strategy(Protocol):
    """A small, picklable description; `prepare` builds what it needs for one network."""

    def prepare(self, assets: Assets) -> Bidder | None:
        """`None` plans no work at all."""


@dataclass(frozen=True)
class Renewal:
    """When a simple rule renews a reach, by the share of its segments that a repair would mend."""

    line_share: float | None = None
    """From this share on, a bare reach is lined instead of repaired. When it is set, a bare reach
    is also lined instead of replaced."""
    replace_share: float | None = None
    """From this share on, a reach that cannot be lined is replaced instead of repaired."""

    def applied(self, actions: np.ndarray, view: View, assets: Assets) -> np.ndarray:
        if self.line_share is None and self.replace_share is None:
            return actions
        rows = np.flatnonzero(WORK_OF[actions])
        work = WORK_OF[actions[rows]]
        share = view.counts[rows] @ _IS_MENDED / assets.segments[rows]
        bare = ~view.lined[rows] & (self.line_share is not None)
        if self.replace_share is not None:
            work[~bare & (share >= self.replace_share)] = Action.REPLACE
        if self.line_share is not None:
            work[bare & ((work == Action.REPLACE) | (share >= self.line_share))] = _LINE
        actions[rows] = ACTION_OF[work, SURVEYS_IN[actions[rows]]]
        return actions


@dataclass(frozen=True)
class WorstFirst:
    """A threshold rule for each reach, funded in order of the expected damage from failing."""

    rule: Rule
    renewal: Renewal = Renewal()

    def prepare(self, assets: Assets) -> Bidder | None:
        every = self.rule.maintain_every
        unclocked = self.rule.model_copy(update={"maintain_every": None})

        def bid(view: View, step: int, last_work: np.ndarray) -> Bids:
            actions = unclocked.act(view.observations(assets))
            if every:  # Scheduled work that found no money stays due.
                due = (last_work < step // every * every) & (WORK_OF[actions] == Action.WAIT)
                actions[due] = Action.MAINTAIN
            return _worst_first(self.renewal.applied(actions, view, assets), view, assets)

        return bid if self.rule != Rule() else None


@dataclass(frozen=True)
class SurveyCycle:
    """Surveys on a fixed cycle, and repairs once a segment is known or expected at 4 or 5."""

    years: float = SURVEY_CYCLE_YEARS
    renewal: Renewal = Renewal()

    def prepare(self, assets: Assets) -> Bidder:
        steps = round(self.years / assets.scenario.step_years)

        def bid(view: View, *_: object) -> Bids:
            poor = view.counts[:, POOR] + view.counts[:, POOR + 1] >= 1 - 1e-6
            actions = np.where(poor, Action.MAINTAIN, SURVEY * (view.since_seen + 1 >= steps))
            return _worst_first(self.renewal.applied(actions, view, assets), view, assets)

        return bid


def _worst_first(actions: np.ndarray, view: View, assets: Assets) -> Bids:
    follow_up, rows = np.zeros(len(actions)), np.flatnonzero(actions == SURVEY)
    follow_up[rows] = assets.prices.quote(rows, Action.MAINTAIN, view.counts)
    return Bids(actions, view.risk * assets.consequence, follow_up)


@dataclass(frozen=True)
class OldestFirst:
    """Spends the budget on replacing the oldest reaches, down to `min_age` years."""

    min_age: float = OLDEST_FIRST_FROM_YEARS
    renewal: Renewal = Renewal()

    def prepare(self, assets: Assets) -> Bidder:
        youngest = self.min_age / assets.scenario.step_years

        def bid(view: View, *_: object) -> Bids:
            actions = (view.ages >= youngest) * int(Action.REPLACE)
            return Bids(self.renewal.applied(actions, view, assets), view.ages)

        return bid


@dataclass(frozen=True)
class LookaheadStrategy:
    """Asks for the job with the best value on each reach, funded by saving per euro.

    A job is due when it beats waiting with money at the shadow `price`. Money that would otherwise
    lapse brings jobs forward, as long as each euro saves at least `floor`.
    """

    price: float
    floor: float
    poor_price: float = 0.0
    """As `Lookahead` takes it."""
    lead_years: float = 0.0
    """How long before the target's year poor condition starts to have that price."""

    def prepare(self, assets: Assets) -> Bidder:
        appraise = self.appraiser(assets)
        return lambda view, step=0, *_: self.bids(appraise(view, step))

    def bids(self, appraisal: Appraisal) -> Bids:
        options, per_euro = best_jobs(appraisal.gains, appraisal.outlays, self.price, self.floor)
        return priced_bids(options, per_euro, appraisal)

    def priced_from(self, assets: Assets) -> int:
        """The first decision at which poor condition has its price."""
        return assets.target_step - round(self.lead_years / assets.scenario.step_years)

    def appraiser(self, assets: Assets) -> Callable[[View, int], Appraisal]:
        lookahead = Lookahead(assets, self.price, self.poor_price)
        priced_from = self.priced_from(assets)
        return lambda view, step: lookahead.appraise(view, priced_from - step, to_bid=True)


def priced_bids(options: np.ndarray, per_euro: np.ndarray, appraisal: Appraisal) -> Bids:
    follow_ups = appraisal.follow_ups * (options == SURVEY_OPTION)
    return Bids(OPTION_ACTIONS[options], per_euro, follow_ups, per_euro=True)


@njit(cache=True)
def best_jobs(
    gains: np.ndarray, outlays: np.ndarray, price: float, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each reach's option and its saving per euro.

    Of the jobs that are due, it takes the one that saves most in all, not most per euro: a string
    of cheap repairs must not put off a replacement that is worth more.
    """
    options, per_euro = np.zeros(gains.shape[1], np.int64), np.zeros(gains.shape[1])
    for reach in range(len(options)):
        best = floor - price
        for option in range(1, len(gains)):
            gain = gains[option, reach]
            score = gain * max(outlays[option, reach], 1.0) if gain > 0 else gain
            if score > best:
                best, options[reach], per_euro[reach] = score, option, price + gain
    return options, per_euro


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
