"""The decision process, stated once: what each kind of work does to a pipe.

The kernel, the beliefs, the solver, the lookahead and the reports all read `INTERVENTIONS`.
`pipe.prices` says what each costs.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.degradation.model import FAILED, STATES


@dataclass(frozen=True)
class Intervention:
    name: str
    """The paper's word, as results and rules have it."""
    verb: str
    """The engineer's word, as plans have it."""
    cost_part: str | None
    """The heading under which it is paid for."""
    sends: str | None
    """Where it sends a segment in each of the states 12345F. None lays a new pipe."""
    restarts: bool = False
    """The age becomes 0, and the pipe does not degrade in this step."""
    reveals: bool = False
    """It needs the counts, so a pipe that is not in view is surveyed first, at a survey's price."""
    lines: bool = False
    """It takes an unfailed, unlined pipe, whose clock runs faster from then on."""

    @cached_property
    def targets(self) -> np.ndarray:
        """`sends` as indices into `STATES`."""
        return np.array([STATES.index(state) for state in self.sends or STATES])

    def apply(self, amounts: np.ndarray) -> np.ndarray:
        """Counts or chances by state, along the last axis, once it is done. F may be left off."""
        states = amounts.shape[-1]
        return amounts @ np.eye(states, dtype=amounts.dtype)[self.targets[:states]]

    @cached_property
    def by_reading(self) -> np.ndarray:
        """`apply` as a matrix for each reading, for work on the segments that a survey points to.

        A segment that is better than it was read is left no worse.
        """
        states = np.arange(len(STATES))
        moved = np.minimum(states, self.targets[:, None])
        ends = np.where((self.targets != states)[:, None] & (states != FAILED), moved, states)
        return np.eye(len(STATES), dtype=np.int32)[ends[:FAILED]]


WAIT = Intervention("wait", "leave", None, sends="12345F")
REPAIR = Intervention("maintain", "repair", "maintenance", sends="12222F", reveals=True)
REPLACEMENT = Intervention("replace", "replace", "replacement", sends=None, restarts=True)
LINING = Intervention("line", "line", "lining", sends="11111F", restarts=True, lines=True)

INTERVENTIONS = (WAIT, REPAIR, REPLACEMENT, LINING)
"""A kind of work goes by its place here, which stored policies depend on: add only at the end."""


class Action(IntEnum):
    """The paper's three, which every pipe offers. Each is also its own kind of work's number."""

    WAIT = 0
    MAINTAIN = 1
    REPLACE = 2


SURVEY = len(Action)
"""The action that only surveys. Added to an `Action`, it asks for a survey as the step ends."""

# The paper's actions, the same with a survey, then each further kind of work without and with one.
_ACTIONS = [(int(work), surveys) for surveys in (0, 1) for work in Action] + [
    (work, surveys) for work in range(len(Action), len(INTERVENTIONS)) for surveys in (0, 1)
]
WORK_OF, SURVEYS_IN = np.array(_ACTIONS).T.copy()
"""For each action: its kind of work, and whether it asks for a survey."""
ACTION_OF = np.lexsort([SURVEYS_IN, WORK_OF]).reshape(-1, 2)
"""The action for [work, surveys]."""

PIPE_COST_PARTS = ("maintenance", "replacement", "failure", "survey")
"""Those of a scenario's own pipe, which offers the paper's work and no other."""
COST_PARTS = (*PIPE_COST_PARTS, *(str(each.cost_part) for each in INTERVENTIONS[len(Action) :]))
REPLACEMENT_PART, FAILURE_PART, SURVEY_PART = map(COST_PARTS.index, PIPE_COST_PARTS[1:])


class Effects(NamedTuple):
    """`INTERVENTIONS` by column, for compiled and vectorised code."""

    targets: np.ndarray
    renews: np.ndarray
    restarts: np.ndarray
    reveals: np.ndarray
    lines: np.ndarray
    cost_part: np.ndarray


EFFECTS = Effects(
    np.array([each.targets for each in INTERVENTIONS]),
    np.array([each.sends is None for each in INTERVENTIONS]),
    np.array([each.restarts for each in INTERVENTIONS]),
    np.array([each.reveals for each in INTERVENTIONS]),
    np.array([each.lines for each in INTERVENTIONS]),
    np.array([COST_PARTS.index(each.cost_part or "maintenance") for each in INTERVENTIONS]),
)


def surveys_billed(actions: np.ndarray, in_view: ArrayLike) -> np.ndarray:
    """The survey that each action asks for, and the one that its work needs first."""
    return SURVEYS_IN[actions] + (EFFECTS.reveals[WORK_OF[actions]] & ~np.asarray(in_view))
