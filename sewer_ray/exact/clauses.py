"""Threshold rules in whole segments and years, and their wording."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.rules import Condition, Rule

MAX_CONDITIONS = 5
ACTIONS: tuple[Literal["maintain", "replace"], ...] = ("maintain", "replace")
SEVERITIES = ((5,), (4, 5), (3, 4, 5), (4,), (3,))
"""What a clause may count, with the easiest to say first."""


class Clause(NamedTuple):
    """Act from `age` years on, once at least `segments` are at one of `severities`."""

    action: Literal["maintain", "replace"]
    severities: tuple[int, ...] = ()
    segments: int = 0
    age: int = 0
    before: int = 0
    """The age at which it ends, or 0 if it never does."""


Clauses = tuple[Clause, ...]


def rule_of(clauses: Iterable[Clause], scenario: Scenario) -> Rule:
    conditions = (
        Condition(
            action=clause.action,
            min_age=clause.age,
            severities=clause.severities,
            share=clause.segments / scenario.pipe.segments,
            before_age=clause.before or None,
        )
        for clause in clauses
    )
    return Rule(conditions=tuple(conditions), step_years=scenario.step_years)


def describe(rule: Rule, scenario: Scenario) -> str:
    """The rule in plain words, for the scenario's pipe."""
    parts = []
    if rule.maintain_every:
        parts.append(f"repair every {_years(rule.maintain_every * rule.step_years)}")
    for action, verb in zip(ACTIONS, ("repair", "replace"), strict=True):
        conditions = [each for each in rule.conditions if each.action == action]
        conditions.sort(key=lambda each: (each.min_age, each.share))
        if conditions:
            parts.append(f"{verb} " + ", or ".join(_when(each, scenario) for each in conditions))
    if not parts:
        return "Leave the pipe alone until it fails, then replace it."
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}. Always replace a failed pipe."


def _when(condition: Condition, scenario: Scenario) -> str:
    least = condition.least_segments(scenario.pipe.segments)
    ages = f"from age {condition.min_age:g} " if condition.min_age else ""
    ages += f"before age {condition.before_age:g} " if condition.before_age else ""
    if not least:
        only_old = condition.min_age and not condition.before_age
        return f"at {_years(condition.min_age)}" if only_old else f"{ages}at every decision"
    unit = "metre" if scenario.pipe.segment_m == 1 else "segment"
    subject = f"one {unit}" if least == 1 else f"{least} {unit}s"
    counted = sorted(condition.severities)
    if counted and counted == list(range(counted[0], 6)):
        verb = "reaches" if least == 1 else "reach"
        damage = f"{verb} severity {counted[0]}{' or worse' if len(counted) > 1 else ''}"
    else:
        listed = " or ".join(map(str, counted)) or "none"
        damage = f"{'is' if least == 1 else 'are'} at severity {listed}"
    return f"{ages}as soon as {subject} {damage}"


def _years(years: float) -> str:
    return "1 year" if math.isclose(years, 1) else f"{years:g} years"
