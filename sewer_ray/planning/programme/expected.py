"""Pipes that do only what the owner expects of them, so that a programme rests on no chance."""

import numpy as np

from sewer_ray.degradation.model import SEVERITIES, STATES
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.interventions import (
    ACTION_OF,
    EFFECTS,
    INTERVENTIONS,
    SURVEY_PART,
    SURVEYS_IN,
    WORK_OF,
    surveys_billed,
)


class ExpectedPipes(InspectedPipes):
    """None fails, a repair does and costs what is expected, and a survey finds the median.

    Only the belief counts: after each step, it overwrites whatever the kernel drew.
    """

    def step(self, actions: np.ndarray) -> np.ndarray:
        work = WORK_OF[actions]
        as_found, surveys = EFFECTS.reveals[work], surveys_billed(actions, self.in_view)
        paid = np.flatnonzero(as_found)
        bills = self.prices.of_work(paid, work[paid], self.readings(paid))
        for kind in np.unique(work[as_found]):
            rows, done = np.flatnonzero(work == kind), INTERVENTIONS[kind]
            self.last_read[rows] = done.apply(self.median_counts()[rows, :SEVERITIES])
            self.expect_done(rows, done)
        self.since_seen[as_found] = 0
        costs = super().step(ACTION_OF[np.where(as_found, 0, work), 0])
        costs[paid, EFFECTS.cost_part[work[paid]]] = bills
        costs[:, SURVEY_PART] = surveys * self.prices.survey
        self.counts[:] = self.median_counts()
        surveyed = np.flatnonzero(SURVEYS_IN[actions])
        self.place(self.ages[surveyed], self.counts[surveyed], surveyed)
        return costs

    def readings(self, rows: np.ndarray) -> np.ndarray:
        return self.expected_readings(self.expected()[0])

    def median_counts(self) -> np.ndarray:
        """Whole counts whose worst severity is the median of what the owner believes."""
        within = np.column_stack([self.sound_chances(worst) for worst in range(1, SEVERITIES)])
        worst, rows = (within < 0.5).sum(axis=1), np.arange(len(self))
        reached = np.column_stack([np.ones(len(self)), 1 - within])[rows, worst]
        counts = self.expected()[0] * (np.arange(SEVERITIES) <= worst[:, None])
        counts[rows, worst] = np.maximum(counts[rows, worst] / reached, 1)
        # The worst come first, while there is room, and the rest are sound.
        worse = np.rint(counts[:, :0:-1]).cumsum(axis=1).clip(max=self.segments[:, None])
        whole = np.zeros((len(self), len(STATES)), np.int32)
        whole[:, :SEVERITIES] = np.diff(worse, prepend=0, append=self.segments[:, None])[:, ::-1]
        return whole
