"""The table of our policies. Each is a family of strategies that differ in a few parameters."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from sewer_ray.evaluation.descent import Axes, Choice
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.strategies.agent import USUAL_TRUST, AgentStrategy
from sewer_ray.planning.strategies.base import Strategy
from sewer_ray.planning.strategies.lookahead.strategy import USUAL_FORESIGHT, LookaheadStrategy
from sewer_ray.planning.strategies.rules import (
    Neighbours,
    OldestFirst,
    Renewal,
    SurveyCycle,
    WorstFirst,
    baselines,
    surveying,
)
from sewer_ray.policies.rules import Condition, Rule
from sewer_ray.policies.shared import CohortAgent, WholeCohortAgent

NO_WORK, LOOKAHEAD, AGENT = "rm", "lookahead", "agent"

PRICES = (1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 11.0, 16.0)
"""The shadow prices that are tried, and that the shared network is trained on."""
POOR_PRICES = (4.0, 6.0, 9.0, 13.0, 20.0, 30.0, 45.0, 70.0, 110.0, 170.0, 260.0)
"""The same for a poor metre-year, in money units."""

_FORESIGHTS = (USUAL_FORESIGHT, 2 * USUAL_FORESIGHT)
_TRUST = (0.0, 0.0005, 0.001, USUAL_TRUST, 0.004, 0.008)
_FROM_TODAY = 1000
"""Years before the target's. A later start saves a little, by leaving known defects alone."""
_SHARES = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, None)
_SURVEY_YEARS = (1, 2, 3, 5, 7, 10, 20)
_NEIGHBOURS: dict[str, tuple[Sequence, Any]] = {
    "years_early": ((0, 5, 10, 20, 30), 10),
    "defects_times": ((1, 1.5, 2, 4), 2),
}


@dataclass(frozen=True)
class Family:
    build: Callable[..., Strategy]
    """Takes a value for each axis. It can be pickled."""
    axes: Axes = field(default_factory=dict)
    starts: Sequence[Choice] = ({},)
    stride: int = 1
    """How many values to either side of the best so far are tried on each axis."""
    settled: tuple[str, ...] = ()
    """The parameters whose best value no budget changes."""
    home: Choice = field(default_factory=dict)
    """Values that a search `near` any start tries too, such as the price that an agent knows."""

    def near(self, start: Choice | None, keep_settled: bool = False) -> Self:
        """The same family, to be searched only around a choice that is known to be good."""
        if not start or self.axes.keys() - start.keys():
            return self
        start = {name: _nearest(start[name], values) for name, values in self.axes.items()}
        home = {name: _nearest(value, self.axes[name]) for name, value in self.home.items()}
        kept = {name: (start[name],) for name in self.settled if keep_settled}
        return replace(self, axes={**self.axes, **kept}, starts=[start, start | home], stride=1)


def _nearest(wanted: float | None, values: Sequence[Any]) -> Any:
    if wanted in values:
        return wanted
    return min((each for each in values if each is not None), key=lambda x: abs(x - (wanted or 0)))


FamilyOf = Callable[[NetworkProblem, CohortAgent | None], Family]


@dataclass(frozen=True)
class PolicyKind:
    """A row of the table."""

    for_cost: FamilyOf
    for_condition: FamilyOf | None = None
    """Its parameters under a condition target, if they differ."""
    follows: str | None = None
    """The policy whose tuned parameters it starts from."""
    priced: bool = False
    """Whether it takes the lookahead's prices, which a goal can solve for."""
    needs_hidden_pipes: bool = False

    @classmethod
    def of(cls, own: Strategy | CohortAgent) -> Self:
        """A user's policy. Only a trained agent has anything to tune."""
        if not isinstance(own, CohortAgent):
            return cls(lambda *_: Family(functools.partial(_itself, own)))
        return cls(
            lambda problem, _: _agent_for_cost(problem, own),
            lambda problem, _: _agent_for_condition(problem, own),
            follows=LOOKAHEAD,
            priced=True,
        )


def _itself(strategy: Strategy) -> Strategy:
    return strategy


def _fixed(name: str) -> FamilyOf:
    return lambda problem, _: Family(functools.partial(_itself, baselines(problem.scenario)[name]))


def _lookahead_for_cost(problem: NetworkProblem, _: object = None) -> Family:
    start = {"price": 2.0, "thrift": 0.5}
    axes: Axes = {"price": PRICES, "thrift": (0.0, 0.5, 1.0)}
    if problem.shared is not None:  # A job that is brought forward alone pays a whole set-up.
        axes = {**axes, "thrift": (0.5, 0.85, 1.0), "neighbours": _FORESIGHTS}
        start = {"price": 1.4, "thrift": 1.0, "neighbours": USUAL_FORESIGHT}
    return Family(functools.partial(_priced, None), axes, [start], stride=2)


def _agent_for_cost(problem: NetworkProblem, agent: CohortAgent | None) -> Family:
    if isinstance(agent, WholeCohortAgent) and not agent.guided:  # No price changes what it asks.
        return Family(functools.partial(_priced, agent, agent.price or 1.0, 1.0))
    family = _lookahead_for_cost(problem)
    return replace(
        family,
        build=functools.partial(_priced, agent),
        axes={**family.axes, "trust": _TRUST},
        starts=[family.starts[0] | {"trust": USUAL_TRUST}],
        settled=("trust",),
        home={"price": agent.price} if agent and agent.price else {},
    )


def _lookahead_for_condition(*_: object) -> Family:
    # On the least budget that will do, money is as scarce as can be. What would lapse brings
    # work forward, but not so far as to replace sound pipes.
    start = {"price": PRICES[-1], "thrift": 0.4, "poor_price": 30.0, "lead_years": _FROM_TODAY}
    axes = {"price": PRICES[-1:], "thrift": (0.4,), "poor_price": (1.2, 1.8, 2.7, *POOR_PRICES)}
    return Family(functools.partial(_priced, None), {**axes, "lead_years": (_FROM_TODAY,)}, [start])


def _agent_for_condition(_: NetworkProblem, agent: CohortAgent | None) -> Family:
    return replace(_lookahead_for_condition(), build=functools.partial(_priced, agent))


def _priced(
    agent: CohortAgent | None,
    price: float,
    thrift: float,
    trust: float = USUAL_TRUST,
    floor: float | None = None,
    **more: float,
) -> Strategy:
    """`thrift` 0 spends money that would lapse on any job that repays it, and 1 lets it lapse."""
    lookahead = LookaheadStrategy(price, floor or 1 + thrift * (price - 1), **more)
    return lookahead if agent is None else AgentStrategy(agent, lookahead, trust)


def _rule_for_cost(problem: NetworkProblem, _: object) -> Family:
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
    if problem.shared is not None:
        axes |= {name: values for name, (values, _) in _NEIGHBOURS.items()}
        starts = [each | {name: at for name, (_, at) in _NEIGHBOURS.items()} for each in starts]
    # No work at all, which one change at a time can miss.
    starts.append(starts[0] | dict.fromkeys(axes.keys() - _NEIGHBOURS.keys()))
    stride = max(map(len, axes.values()))
    return Family(functools.partial(_rule, problem.scenario), axes, starts, stride)


def _from_starts(build: Callable[..., Strategy], free: dict[str, tuple[Sequence, Any]]) -> Family:
    """`free` has each parameter's values, and the one to start from."""
    axes, start = ({key: each[part] for key, each in free.items()} for part in (0, 1))
    return Family(build, axes, [start])


def _oldest_first_for_condition(problem: NetworkProblem, _: object) -> Family:
    free: dict[str, tuple[Sequence, Any]] = {"min_age": ((20, 25, 30, 35, 40, 45, 50, 60, 80), 40)}
    if problem.price_list.line:
        free["line_share"] = ((0.0, None), 0.0)
    return _from_starts(_oldest_first, free)


def _acting_on_surveys(
    problem: NetworkProblem, build: Callable[..., Strategy], **more: tuple[Sequence, Any]
) -> Family:
    """One bad segment makes a reach poor, so these start out acting on any that they find."""
    lining = problem.price_list.line is not None
    free = {"replace_share": (_SHARES, None if lining else 0.1), **more}
    if problem.hidden:
        free["survey_years"] = (_SURVEY_YEARS, 2)
    if lining:
        free["line_share"] = (_SHARES, 0.05)
    return _from_starts(build, free)


def _cycle_for_condition(problem: NetworkProblem, _: object) -> Family:
    return _acting_on_surveys(problem, _survey_cycle)


def _rule_for_condition(problem: NetworkProblem, _: object) -> Family:
    return _acting_on_surveys(
        problem,
        functools.partial(_rule, problem.scenario, share5=0.005),
        replace_age=((40, 50, 60, 80, None), None),
        share4=((0.002, 0.005, 0.01, 0.02), 0.01),
        **({} if problem.shared is None else _NEIGHBOURS),
    )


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
    years_early: float = 0,
    defects_times: float = 1,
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
    is_alone = (years_early, defects_times) == (0, 1)
    neighbours = None if is_alone else Neighbours(years_early, defects_times)
    return WorstFirst(rule, Renewal(line_share, replace_share), neighbours)


KINDS = {
    NO_WORK: PolicyKind(_fixed(NO_WORK)),
    "oldest-first": PolicyKind(_fixed("oldest-first"), _oldest_first_for_condition),
    "schm": PolicyKind(_fixed("schm")),
    "cbm": PolicyKind(_fixed("cbm")),
    "survey-cycle": PolicyKind(
        _fixed("survey-cycle"), _cycle_for_condition, needs_hidden_pipes=True
    ),
    "tuned-rule": PolicyKind(_rule_for_cost, _rule_for_condition),
    LOOKAHEAD: PolicyKind(_lookahead_for_cost, _lookahead_for_condition, priced=True),
    AGENT: PolicyKind(_agent_for_cost, _agent_for_condition, follows=LOOKAHEAD, priced=True),
}
"""From the simplest up, which is how a tie is settled."""
POLICIES = tuple(KINDS)
