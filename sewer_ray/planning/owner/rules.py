"""The owner's rules: duties with deadlines, and bans. Each holds on the reaches that fit `when`.

A new duty is a row of `DUTIES`. A new condition is a field of `When`, with a row of `FACTS` and a
column of `facts_of`. `simulation.duties` enforces whatever is stated here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numba import njit
from pydantic import Field, model_serializer, model_validator

from sewer_ray.degradation.model import SEVERITIES
from sewer_ray.pipe.interventions import EFFECTS, INTERVENTIONS
from sewer_ray.planning.network.reaches import ByReach
from sewer_ray.planning.owner.columns import has_label, is_labelled, is_material
from sewer_ray.planning.owner.values import (
    ONE_OR_MORE,
    Label,
    Number,
    OwnerSection,
    Share,
    Years,
    key_name,
    one_of,
)
from sewer_ray.planning.simulation.options import OPTION_WORK, OPTIONS
from sewer_ray.records.inventory import Inventory
from sewer_ray.wording import counted

MAX_RULES = 50
_FIRST_DEFECT = 2
"""The index of severity 3."""


class Fact(NamedTuple):
    """Something about a reach that changes. A condition on it means "at least"."""

    words: Callable[[float], str]
    is_found: bool
    """Whether a survey tells it, so that a later survey can bring the same duty back."""


FACTS = {
    "grade": Fact(lambda least: f"the last survey found severity {least:g} or worse", True),
    "age": Fact(lambda least: f"it is at least {least:g} years old", False),
    "repairs": Fact(lambda least: f"it has had at least {counted(int(least), 'repair')}", False),
    "defect_share": Fact(
        lambda least: f"at least {100 * least:g}% of it was found defective", True
    ),
}


@njit(cache=True, nogil=True, error_model="numpy")
def facts_of(
    found: np.ndarray, segments: np.ndarray, years: np.ndarray, repairs: np.ndarray
) -> np.ndarray:
    """A row for each reach and a column for each of `FACTS`. `found` is as `Pipes.found`."""
    facts = np.empty((len(found), 4))
    for reach in range(len(found)):
        grade = defects = 0
        for state in range(SEVERITIES):
            if found[reach, state]:
                grade = state + 1
                if state >= _FIRST_DEFECT:
                    defects += found[reach, state]
        facts[reach, 0], facts[reach, 1] = grade, years[reach]
        facts[reach, 2], facts[reach, 3] = repairs[reach], defects / segments[reach]
    return facts


def _mends(when: "When") -> np.ndarray:
    """Work that leaves no segment as bad as the grade that the rule is about."""
    worst_left = EFFECTS.targets[OPTION_WORK, :SEVERITIES].max(axis=1) + 1
    return EFFECTS.restarts[OPTION_WORK] | (worst_left < (when.grade or SEVERITIES))


DUTIES: dict[str, Callable[["When"], np.ndarray]] = {
    "survey": lambda _: np.arange(len(OPTIONS)) > 0,  # Any work shows what state a reach is in.
    "mend": _mends,
    "renew": lambda _: EFFECTS.restarts[OPTION_WORK],
}
"""For each, which of `OPTIONS` meet it."""
BANS = tuple(each.verb for each in INTERVENTIONS[1:])


class When(OwnerSection):
    """All of its entries must hold. A key that is not in `FACTS` is a column of the inventory."""

    grade: int | None = Field(default=None, ge=1, le=SEVERITIES)
    age: Number | None = Field(default=None, ge=0)
    repairs: int | None = Field(default=None, ge=0)
    defect_share: Share | None = Field(default=None, ge=0, le=1)
    labels: dict[Label, Annotated[tuple[Label, ...], ONE_OR_MORE, Field(min_length=1)]] = Field(
        default_factory=dict
    )

    @model_validator(mode="before")
    @classmethod
    def _other_keys_are_columns(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or isinstance(given.get("labels"), Mapping):
            return given
        labels = {key: each for key, each in given.items() if key_name(key) not in FACTS}
        return {key: each for key, each in given.items() if key not in labels} | {"labels": labels}

    @model_serializer
    def _as_typed(self) -> dict[str, Any]:
        return self.least | {column: list(labels) for column, labels in self.labels.items()}

    @property
    def least(self) -> dict[str, float]:
        return {fact: least for fact in FACTS if (least := getattr(self, fact)) is not None}


class Rule(OwnerSection):
    when: When = When()
    then: Annotated[Label, one_of(DUTIES)] | None = None
    within: Years | None = Field(default=None, ge=1, le=1000)
    """In years. 2 is the year in which the rule first holds, or the next. For a survey, it is the
    longest time unseen."""
    never: Annotated[Label, one_of(BANS)] | None = None

    @model_validator(mode="after")
    def _is_a_duty_or_a_ban(self) -> Self:
        if (self.then is None) == (self.never is None):
            raise ValueError("a rule is a duty or a ban; give it either `then` or `never`")
        if self.then is not None and self.within is None:
            raise ValueError(f"say how soon to {self.then}, as in `within: 2` for two years")
        if self.never is not None and self.within is not None:
            raise ValueError("a ban has no deadline; leave out `within`")
        return self

    @property
    def options(self) -> np.ndarray:
        """Which of `OPTIONS` meet the duty, or are banned."""
        return DUTIES[self.then](self.when) if self.then else np.array(OPTIONS) == self.never

    @property
    def words(self) -> str:
        conditions = [f"{name} is {' or '.join(each)}" for name, each in self.when.labels.items()]
        conditions += [FACTS[fact].words(least) for fact, least in self.when.least.items()]
        where = f" if {' and '.join(conditions)}" if conditions else ""
        if self.then is None:
            return f"Never {self.never} a reach{where}."
        years = counted(self.within or 0, "year")
        if self.then == "survey":
            return f"Leave no reach unseen for more than {years}{where}."
        return f"{self.then.capitalize()} a reach within {years}{where}."


class RuleTable(NamedTuple):
    """The rules by column, for compiled code."""

    least: np.ndarray
    """By rule and fact."""
    options: np.ndarray
    """By rule and option."""
    within: np.ndarray
    """In years."""
    is_ban: np.ndarray
    recurs: np.ndarray
    """Whether its time runs from when the reach was last seen."""
    on_findings: np.ndarray


@dataclass(frozen=True, eq=False)
class RuleBook(ByReach):
    """The rules, and the reaches that each is about."""

    rules: tuple[Rule, ...]
    applies: np.ndarray
    """By reach and rule: whether the reach has the labels that the rule asks for."""
    applies_once_replaced: np.ndarray
    """The same for a new pipe in its place, which may be of another material."""

    @classmethod
    def of(
        cls, rules: tuple[Rule, ...], inventory: Inventory, source: str, new_material: str | None
    ) -> tuple[Self, list[str]]:
        """For the whole pipes of an inventory, with a caution for each label that none has."""
        applies = np.ones((len(inventory), len(rules)), bool)
        replaced, cautions = applies.copy(), []
        for place, rule in enumerate(rules):
            for column, labels in rule.when.labels.items():
                named = f"{source}: rule {place + 1}"
                has, remarks = has_label(inventory, column, labels, named, tuple(FACTS))
                applies[:, place] &= has
                if is_material(inventory, column):
                    has[:] = any(is_labelled(new_material or "", label) for label in labels)
                replaced[:, place] &= has
                cautions += remarks
        return cls(rules, applies, replaced), cautions

    def __len__(self) -> int:
        return len(self.rules)

    @property
    def words(self) -> list[str]:
        """A sentence for each rule."""
        return [rule.words for rule in self.rules]

    @cached_property
    def table(self) -> RuleTable:
        rules = self.rules
        return RuleTable(
            np.array([[rule.when.least.get(fact, 0) for fact in FACTS] for rule in rules], float),
            np.array([rule.options for rule in rules]),
            np.array([rule.within or 0 for rule in rules]),
            np.array([rule.never is not None for rule in rules]),
            np.array([rule.then == "survey" for rule in rules]),
            np.array([any(FACTS[fact].is_found for fact in rule.when.least) for rule in rules]),
        )

    def ban_from(self, option: int, fact: str) -> np.ndarray:
        """By reach, the value of a fact from which an option is banned, whatever the other facts.

        It is 0 where the option is always banned, and infinite where this fact never bans it.
        """
        return self._from([rule.never == OPTIONS[option] for rule in self.rules], fact)

    def duty_from(self, duty: str, fact: str) -> np.ndarray:
        """As `ban_from`, for one of `DUTIES`."""
        return self._from([rule.then == duty for rule in self.rules], fact)

    def _from(self, chosen: list[bool], fact: str) -> np.ndarray:
        least, column = self.table.least, list(FACTS).index(fact)
        alone = ~np.delete(least, column, axis=1).any(axis=1)
        return np.where(self.applies & alone & chosen, least[:, column], np.inf).min(axis=1)
