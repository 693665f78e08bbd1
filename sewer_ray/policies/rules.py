"""Threshold rules, with the paper's three heuristics among them."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from sewer_ray.errors import InputError
from sewer_ray.pipe import observation
from sewer_ray.pipe.interventions import SURVEY, Action
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.base import Policy
from sewer_ray.settings import Settings

# Observations are float32, in which 4 / 40 need not reach 0.1.
_SLACK = 1 - 1e-6


class Condition(Settings):
    """Holds from `min_age` on, when at least `share` of the pipe is at one of `severities`."""

    action: Literal["maintain", "replace"]
    min_age: float = Field(default=0.0, ge=0)
    severities: tuple[Annotated[int, Field(ge=1, le=5)], ...] = ()
    share: float = Field(default=0.0, ge=0, le=1)
    before_age: float | None = Field(default=None, gt=0)
    """When set, it no longer holds from this age on."""

    def least_segments(self, segments: int) -> int:
        """How many of a pipe's segments make up `share`."""
        return math.ceil(self.share * _SLACK * segments)

    def holds(self, observations: np.ndarray) -> np.ndarray:
        shares = observations[:, observation.SHARES]
        share = sum(shares[:, severity - 1] for severity in self.severities)
        ages = observations[:, observation.AGE]
        holds = (ages >= self.min_age * _SLACK) & (share >= self.share * _SLACK)
        return holds if self.before_age is None else holds & (ages < self.before_age * _SLACK)


class Rule(Settings, Policy):
    """Takes the strongest action whose condition holds, and waits if none does."""

    kind: ClassVar[str] = "rule"

    conditions: tuple[Condition, ...] = Field(default=(), max_length=100)
    maintain_every: int | None = Field(default=None, ge=1)
    """In decisions on the episode's clock, which a replacement does not reset."""
    survey_every: int | None = Field(default=None, ge=1)
    """In decisions since the pipe was last seen. Only for pipes that must be surveyed."""
    step_years: float = Field(default=0.5, gt=0)
    """The length of the decisions that the two intervals count."""

    @property
    def clocked(self) -> bool:
        return self.maintain_every is not None

    @property
    def period(self) -> int | None:
        return self.maintain_every

    @property
    def blind(self) -> bool:
        """Whether it goes by age and clock alone, until a segment fails."""
        return not any(condition.severities for condition in self.conditions)

    @property
    def observation_sizes(self) -> tuple[int, ...]:
        if self.survey_every:
            return (observation.INSPECTED_SIZE,)
        return (observation.OBSERVED_SIZE, observation.INSPECTED_SIZE)

    def check(self, scenario: Scenario) -> None:
        super().check(scenario)
        if (self.maintain_every or self.survey_every) and scenario.step_years != self.step_years:
            raise InputError(f"it counts in other steps. Add --set step_years={self.step_years:g}.")

    def _choose(self, observations: np.ndarray, step: int) -> np.ndarray:
        due = self.maintain_every is not None and step > 0 and step % self.maintain_every == 0
        actions = np.full(len(observations), Action.MAINTAIN if due else Action.WAIT)
        for condition in self.conditions:
            action = int(Action[condition.action.upper()])
            np.maximum(actions, action * condition.holds(observations), out=actions)
        if self.survey_every:
            unseen = np.rint(observations[:, observation.SINCE_SEEN] / self.step_years)
            # Work restarts the interval: a repair shows the pipe, and a new one starts at zero.
            worked = (actions != Action.WAIT) | (observations[:, observation.FAILED_SHARE] > 0)
            actions += SURVEY * (np.where(worked, 0, unseen) + 1 >= self.survey_every)
        return actions

    def to_parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return self.model_dump(mode="json"), {}

    @classmethod
    def from_parts(cls, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        return cls.model_validate(header)


def condition_based(replace_age: float = 70, share4: float = 0.1, share5: float = 0.05) -> Rule:
    return Rule(
        conditions=(
            Condition(action="replace", min_age=replace_age),
            Condition(action="maintain", severities=(4,), share=share4),
            Condition(action="maintain", severities=(5,), share=share5),
        )
    )


def scheduled(step_years: float, every_years: float = 10) -> Rule:
    return Rule(maintain_every=max(1, round(every_years / step_years)), step_years=step_years)


def heuristics(step_years: float = 0.5) -> dict[str, Rule]:
    """The paper's heuristics, by the names that commands take."""
    return {"cbm": condition_based(), "schm": scheduled(step_years), "rm": Rule()}
