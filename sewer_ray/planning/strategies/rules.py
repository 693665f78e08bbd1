"""The simple strategies: rules that an owner could follow by hand."""

from dataclasses import dataclass, replace

import numpy as np

from sewer_ray.pipe import observation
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
from sewer_ray.planning.simulation.options import OPTION_OF, POOR
from sewer_ray.planning.simulation.projects import bill
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.base import Bidder, Strategy
from sewer_ray.policies.rules import Rule, heuristics

SURVEY_CYCLE_YEARS = 10
OLDEST_FIRST_FROM_YEARS = 50

_LINE = INTERVENTIONS.index(LINING)
_IS_MENDED = (REPAIR.targets != range(len(REPAIR.targets)))[:-1].astype(float)


@dataclass(frozen=True)
class Renewal:
    """When a simple rule renews a reach, by the share of its segments that a repair would mend."""

    line_share: float | None = None
    """From this share on, a bare reach is lined instead of repaired. When it is set, a bare reach
    is also lined instead of replaced."""
    replace_share: float | None = None
    """From this share on, a reach that cannot be lined is replaced instead of repaired."""

    def applied(self, actions: np.ndarray, view: View, assets: Assets) -> np.ndarray:
        """A banned repair also becomes a lining if it can, and else a replacement."""
        if self.line_share is None and self.replace_share is None and view.banned is None:
            return actions
        rows = np.flatnonzero(WORK_OF[actions])
        work = WORK_OF[actions[rows]]
        share = view.counts[rows] @ _IS_MENDED / view.segments[rows]
        can_line = ~view.lined[rows] & np.isfinite(assets.prices.fixed[rows, _LINE])
        if view.banned is not None:
            can_line &= ~view.banned[rows, OPTION_OF[ACTION_OF[_LINE, 0]]]
            unrepairable = view.banned[rows, Action.MAINTAIN] & (work == Action.MAINTAIN)
            work[unrepairable] = np.where(can_line[unrepairable], _LINE, Action.REPLACE)
        bare = can_line & (self.line_share is not None)
        if self.replace_share is not None:
            work[~bare & (share >= self.replace_share)] = Action.REPLACE
        if self.line_share is not None:
            work[bare & ((work == Action.REPLACE) | (share >= self.line_share))] = _LINE
        actions[rows] = ACTION_OF[work, SURVEYS_IN[actions[rows]]]
        return actions


@dataclass(frozen=True)
class Neighbours:
    """When a simple rule takes a reach along with a due one, if it is nearly due for the same work.

    Reaches that are nearly due pass this on, so a project may run down a whole street.
    """

    years_early: float = 0.0
    """It is judged as if it were this much older,"""
    defects_times: float = 1.0
    """and had this many times its defects."""

    def as_judged(self, observations: np.ndarray) -> np.ndarray:
        judged = observations.copy()
        judged[:, observation.AGE] += self.years_early
        judged[:, observation.SHARES][:, :-1] *= np.where(_IS_MENDED, self.defects_times, 1)
        return judged


def _with_neighbours(
    due: np.ndarray, nearly: np.ndarray, assets: Assets
) -> tuple[np.ndarray, np.ndarray]:
    """The actions `due`, and those `nearly` due that join them; and each one's project."""
    assert assets.nodes is not None
    assert assets.shared is not None
    rows = np.flatnonzero(WORK_OF[nearly])
    options, nothing = OPTION_OF[nearly[rows]], np.zeros(len(rows))
    project = bill(assets.nodes[rows], options, nothing, nothing)[0]
    has_cause = np.bincount(project, WORK_OF[due[rows]] == WORK_OF[nearly[rows]]) > 0
    joins = has_cause[project] & (assets.shared[rows, options] > 0)
    actions, labels = due.copy(), np.arange(len(due))
    actions[rows[joins]], labels[rows[joins]] = nearly[rows[joins]], len(due) + project[joins]
    return actions, labels


@dataclass(frozen=True)
class WorstFirst:
    """A threshold rule for each reach, funded in order of the expected damage from failing."""

    rule: Rule
    renewal: Renewal = Renewal()
    neighbours: Neighbours | None = None
    """With these, and set-ups to share, it asks for projects."""

    def prepare(self, assets: Assets) -> Bidder | None:
        every = self.rule.maintain_every
        unclocked = self.rule.model_copy(update={"maintain_every": None})

        neighbours = None if assets.shared is None else self.neighbours

        def bid(view: View, step: int, last_work: np.ndarray) -> Bids:
            def wanted(observations: np.ndarray) -> np.ndarray:
                actions = unclocked.act(observations)
                if every:  # Scheduled work that found no money stays due.
                    due = (last_work < step // every * every) & (WORK_OF[actions] == Action.WAIT)
                    actions[due] = Action.MAINTAIN
                return self.renewal.applied(actions, view, assets)

            observations = view.observations(assets)
            if neighbours is None:
                return _worst_first(wanted(observations), view, assets)
            nearly = wanted(neighbours.as_judged(observations)) * ~view.failed
            actions, project = _with_neighbours(wanted(observations), nearly, assets)
            return replace(_worst_first(actions, view, assets), project=project)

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
    follow_up[rows] = assets.prices.quote(rows, Action.MAINTAIN, view.readings)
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
