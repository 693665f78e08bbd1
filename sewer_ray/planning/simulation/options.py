"""The jobs that a plan can list and the headings it spends under, read from `INTERVENTIONS`."""

import numpy as np

from sewer_ray.pipe.interventions import (
    ACTION_OF,
    COST_PARTS,
    EFFECTS,
    INTERVENTIONS,
    SURVEY,
    SURVEY_PART,
    SURVEYS_IN,
    WORK_OF,
    Action,
)

OPTION_ACTIONS = np.flatnonzero((WORK_OF == Action.WAIT) | (SURVEYS_IN == 0))
"""The actions that do one thing: leave, repair, replace, survey, then any further work."""
OPTION_WORK = WORK_OF[OPTION_ACTIONS]
OPTIONS = tuple(
    "survey" if action == SURVEY else INTERVENTIONS[WORK_OF[action]].verb
    for action in OPTION_ACTIONS
)
SURVEY_OPTION, REPLACE_OPTION = map(OPTIONS.index, ("survey", "replace"))
OPTION_OF = np.searchsorted(
    OPTION_ACTIONS, np.where(WORK_OF, ACTION_OF[WORK_OF, 0], ACTION_OF[0, SURVEYS_IN])
)
"""For each action, the option that it is listed as. Work with a survey counts as that work."""

_PLANNED_PARTS = ("survey", *(str(each.cost_part) for each in INTERVENTIONS[1:]))
PLANNED_COLUMNS = np.array([COST_PARTS.index(part) for part in _PLANNED_PARTS])
OPTION_COLUMNS = np.where(OPTION_WORK, EFFECTS.cost_part[OPTION_WORK], SURVEY_PART)
"""For each option, the column of `Pipes.step` in which it is paid for."""
SPENDING = (*("repair" if part == "maintenance" else part for part in _PLANNED_PARTS), "emergency")
"""All but the last draw on the budget. The last is each failure's damage and its replacement."""

POOR = 3
"""The index of severity 4. A reach is poor if a segment is there or beyond."""
