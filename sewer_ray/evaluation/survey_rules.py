"""Tuning the baselines for hidden pipes: survey at a fixed interval, or never, then follow a rule.

There is no exact score for them, so the search runs on simulated costs with common random numbers.
"""

import itertools
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace

import numpy as np

from sewer_ray.evaluation.descent import Choice, descend
from sewer_ray.evaluation.episodes import Block, Comparison, Purpose
from sewer_ray.evaluation.spreading import Map
from sewer_ray.pipe.interventions import FAILURE_PART
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.rules import Condition, Rule

_EPISODES = 1000


@dataclass(frozen=True)
class Thresholds:
    """Counts are expected numbers of segments, so fractions of one make sense. None is never."""

    survey_years: float | None
    replace_age: float | None = None
    severity5: float | None = None
    severity4: float | None = None
    severity3: float | None = None
    repair_from_age: float = 0

    def rule(self, scenario: Scenario) -> Rule:
        limits = {(5,): self.severity5, (4, 5): self.severity4, (3, 4, 5): self.severity3}
        conditions = [
            Condition(
                action="maintain",
                min_age=self.repair_from_age,
                severities=severities,
                share=min(1.0, count / scenario.pipe.segments),
            )
            for severities, count in limits.items()
            if count is not None
        ]
        if self.replace_age is not None:
            conditions.append(Condition(action="replace", min_age=self.replace_age))
        every = (
            max(1, round(self.survey_years / scenario.step_years)) if self.survey_years else None
        )
        return Rule(
            conditions=tuple(conditions), survey_every=every, step_years=scenario.step_years
        )

    def __str__(self) -> str:
        limits = {"5": self.severity5, "4 or 5": self.severity4, "3 to 5": self.severity3}
        when = ", or ".join(f"{n:g} at severity {s}" for s, n in limits.items() if n is not None)
        start = f"From {self.repair_from_age:g} years, repair" if self.repair_from_age else "Repair"
        sentences = [
            f"Survey every {self.survey_years:g} years." if self.survey_years else "Never survey.",
            f"{start} when the expected count of segments reaches {when}." if when else "",
            f"Replace at {self.replace_age:g} years." if self.replace_age else "",
        ]
        return " ".join(filter(None, sentences))


# Expected segments at severity 5, at 4 or 5, and at 3 to 5.
_SEEN_TRIGGERS = ((0.5, None, None), (None, 1, None), (None, None, 2))
_BLIND_TRIGGERS = ((None, None, None), (0.07, None, None), (None, 0.5, None), (None, None, 3))
_GRID: dict[str, list[float | None]] = {
    "survey_years": [0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50],
    "severity5": [0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35, 0.5, 1, 2, None],
    "severity4": [0.2, 0.35, 0.5, 1, 2, 3, 5, None],
    "replace_age": [40, 50, 60, 65, 70, 75, 80, 85, 90, 95, 100, 110, 130, 160, None],
    "repair_from_age": [0, 10, 20, 30, 40, 50, 60, 70, 80],
    "severity3": [1, 2, 3, 5, 8, 12, None],
}


def tune_survey_rule(comparison: Comparison, surveys: bool, spread: Map) -> Thresholds:
    comparison = replace(comparison, policies={}, purpose=Purpose.TUNING_RULES)

    def kind(intervals: Iterable[float | None], triggers: Iterable[tuple]) -> list[Choice]:
        grid = itertools.product(intervals, (65, 90), triggers)
        return [asdict(Thresholds(years, age, *trigger)) for years, age, trigger in grid]

    # A rule may wait for a survey to show damage, or repair on the belief between surveys.
    if surveys:
        axes, starts = _GRID, [kind((2, 7, 20), _SEEN_TRIGGERS), kind((7, 50), _BLIND_TRIGGERS)]
    else:
        axes, starts = _GRID | {"survey_years": [None]}, [kind((None,), _BLIND_TRIGGERS)]
    return Thresholds(
        **descend(axes, starts, 2, lambda choices: spread(_cost, comparison, choices))
    )


def _cost(comparison: Comparison, choice: Choice) -> float:
    """The lifecycle cost with failures charged by their chance, which is far less noisy."""
    scenario, rule = comparison.scenario, Thresholds(**choice).rule(comparison.scenario)
    pipes, total = comparison.start(Block("all", 0, _EPISODES)), 0.0
    decisions, discount = scenario.horizon("lifecycle")
    for step in range(decisions // 2):  # The other half has 3% of the weight.
        actions = rule.act(pipes.observe(np.empty(0)))
        chance = pipes.failure_chances(actions).sum()
        costs = pipes.step(actions).sum(axis=0)
        costs[FAILURE_PART] = discount * scenario.costs.failure * chance
        total += discount**step * costs.sum()
    return total / _EPISODES
