"""Each policy of a plan as a family of strategies that differ in a few parameters."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, get_args

from sewer_ray.evaluation.descent import Axes, Choice
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.strategies.agent import USUAL_TRUST, AgentStrategy
from sewer_ray.planning.strategies.rules import (
    LookaheadStrategy,
    OldestFirst,
    Renewal,
    Strategy,
    SurveyCycle,
    WorstFirst,
    baselines,
    surveying,
)
from sewer_ray.policies.rules import Condition, Rule
from sewer_ray.policies.shared import CohortAgent

PolicyName = Literal[
    "rm", "oldest-first", "schm", "cbm", "survey-cycle", "tuned-rule", "lookahead", "agent"
]
POLICIES: tuple[PolicyName, ...] = get_args(PolicyName)
"""From the simplest up, which is how a tie is settled."""

PRICES = (1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 11.0, 16.0)
"""The shadow prices that are tried, and that the shared network is trained on."""
POOR_PRICES = (4.0, 6.0, 9.0, 13.0, 20.0, 30.0, 45.0, 70.0, 110.0, 170.0, 260.0)
"""The same for a poor metre-year, in money units."""

_TRUST = (0.0, 0.0005, 0.001, USUAL_TRUST, 0.004, 0.008)
_LEAD_YEARS = (0, 2, 3, 4, 5, 6, 8, 11, 15, 25, 1000)
_SHARES = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, None)
_SURVEY_YEARS = (1, 2, 3, 5, 7, 10, 20)


@dataclass(frozen=True)
class Setting:
    """A strategy's parameters, and the share of each year's budget that it allows itself."""

    choice: Choice = field(default_factory=dict)
    budget_share: float = 1.0
    falls_short: bool = False
    """Whether the target is already known to need more than the budget."""


@dataclass(frozen=True)
class StrategyFamily:
    build: Callable[..., Strategy]
    """Takes a value for each axis. It can be pickled."""
    axes: Axes = field(default_factory=dict)
    starts: Sequence[Choice] = ({},)
    stride: int = 1
    """How many values to either side of the best so far are tried on each axis."""

    def near(self, start: Choice | None) -> Self:
        """The same family, to be searched only around a choice that is known to be good."""
        if not start or any(
            start.get(name, ()) not in values for name, values in self.axes.items()
        ):
            return self
        return replace(self, starts=[{name: start[name] for name in self.axes}], stride=1)


def family_of(
    name: str, problem: NetworkProblem, agent: CohortAgent | None = None
) -> StrategyFamily:
    """The rivals are fixed, except that under a target the simple ones are tuned toward it."""
    if name in ("lookahead", "agent"):
        return _priced_family(problem, agent if name == "agent" else None)
    if problem.target and name in ("oldest-first", "survey-cycle", "tuned-rule"):
        return _rule_toward_target(name, problem)
    if name == "tuned-rule":
        return _rule_family(problem)
    return StrategyFamily(functools.partial(_fixed, name, problem.scenario))


def _fixed(name: str, scenario: Scenario) -> Strategy:
    return baselines(scenario)[name]


def _priced_family(problem: NetworkProblem, agent: CohortAgent | None) -> StrategyFamily:
    build = functools.partial(_priced, agent)
    if problem.target is None:
        axes: Axes = {"price": PRICES, "thrift": (0.0, 0.5, 1.0)}
        trust = {"trust": USUAL_TRUST} if agent else {}
        start = {"price": 2.0, "thrift": 0.5, **trust}
        return StrategyFamily(build, {**axes, **dict.fromkeys(trust, _TRUST)}, [start], stride=2)
    # On the least budget that will do, money is as scarce as can be and none is left to lapse.
    start = {"price": PRICES[-1], "thrift": 0.0, "poor_price": 30.0, "lead_years": 4}
    axes = {"price": PRICES[-1:], "thrift": (0.0,), "poor_price": POOR_PRICES}
    return StrategyFamily(build, {**axes, "lead_years": _LEAD_YEARS}, [start])


def _priced(
    agent: CohortAgent | None,
    price: float,
    thrift: float,
    trust: float = USUAL_TRUST,
    **target: float,
) -> Strategy:
    """`thrift` 0 spends money that would lapse on any job that repays it, and 1 lets it lapse."""
    lookahead = LookaheadStrategy(price, 1 + thrift * (price - 1), **target)
    return lookahead if agent is None else AgentStrategy(agent, lookahead, trust)


def _rule_family(problem: NetworkProblem) -> StrategyFamily:
    """`cbm` with free thresholds, a free survey interval, and lining where it has a price."""
    axes: dict[str, Sequence[Any]] = {
        "replace_age": (40, 50, 60, 70, 85, 100, None),
        "share5": (0.005, 0.02, 0.05, None),
        "share4": (0.02, 0.05, 0.1, None),
        "share3": (0.1, 0.2, None),
    }
    cbm: Choice = {"replace_age": 70, "share5": 0.05, "share4": 0.1, "share3": None}
    early: Choice = {"share5": 0.005, "share4": 0.02, "share3": None}
    starts = [each | {"replace_age": age} for each in (cbm, early) for age in (70, None)]
    if problem.hidden:
        axes["survey_years"] = (2, 5, 10, 20, None)
        starts = [each | {"survey_years": years} for each in starts for years in (10, None)]
    if problem.price_list.line:
        axes["line_share"] = _SHARES
        starts = [each | {"line_share": share} for each in starts for share in (0.1, None)]
    starts.append(dict.fromkeys(axes))  # No work at all, which one change at a time can miss.
    stride = max(map(len, axes.values()))
    return StrategyFamily(functools.partial(_rule, problem.scenario), axes, starts, stride)


def _rule_toward_target(name: str, problem: NetworkProblem) -> StrategyFamily:
    """One bad segment makes a reach poor, so these start out acting on any that they find."""
    free: dict[str, tuple[Sequence[Any], Any]] = {}  # The values of each axis, and its start.
    build: Callable[..., Strategy]
    lining = problem.price_list.line is not None
    if name == "oldest-first":
        build, free["min_age"] = _oldest_first, ((20, 25, 30, 35, 40, 45, 50, 60, 80), 40)
    else:
        build, free["replace_share"] = _survey_cycle, (_SHARES, None if lining else 0.1)
    if name == "tuned-rule":
        build = functools.partial(_rule, problem.scenario, share5=0.005)
        free["replace_age"] = ((40, 50, 60, 80, None), None)
        free["share4"] = ((0.002, 0.005, 0.01, 0.02), 0.01)
    if name != "oldest-first" and problem.hidden:
        free["survey_years"] = (_SURVEY_YEARS, 2)
    if lining:
        free["line_share"] = ((0.0, None), 0.0) if name == "oldest-first" else (_SHARES, 0.05)
    axes, start = ({key: each[part] for key, each in free.items()} for part in (0, 1))
    return StrategyFamily(build, axes, [start])


def _oldest_first(min_age: float, line_share: float | None = None) -> Strategy:
    return OldestFirst(min_age, Renewal(line_share))


def _survey_cycle(survey_years: float, **shares: float | None) -> Strategy:
    return SurveyCycle(survey_years, Renewal(**shares))


def _rule(
    scenario: Scenario,
    replace_age: float | None,
    survey_years: float | None = None,
    line_share: float | None = None,
    replace_share: float | None = None,
    **shares: float | None,
) -> Strategy:
    conditions = [
        Condition(action="maintain", severities=(int(name[-1]),), share=share)
        for name, share in shares.items()
        if share
    ]
    if replace_age:
        conditions.append(Condition(action="replace", min_age=replace_age))
    rule = Rule(conditions=tuple(conditions))
    rule = surveying(rule, survey_years, scenario) if survey_years else rule
    return WorstFirst(rule, Renewal(line_share, replace_share))
