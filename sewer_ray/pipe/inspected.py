"""Pipes whose counts stay hidden until a survey or a repair reveals them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.degradation.model import FAILED, SEVERITIES, Model
from sewer_ray.pipe import belief, observation
from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.interventions import (
    INTERVENTIONS,
    SURVEY_PART,
    SURVEYS_IN,
    WORK_OF,
    Action,
    Intervention,
    surveys_billed,
)
from sewer_ray.pipe.scenario import Scenario, given_unfailed


class InspectedPipes(Pipes):
    """`Pipes` with the owner's belief beside the truth.

    An action may ask for a survey at the end of the step. Policies get `observe` or `expected`,
    which use the belief and whether a pipe has failed, never `counts`.
    """

    _STATE = (*Pipes._STATE, "groups", "rows", "at_grade", "since_seen", "in_view")
    _LEAST_COST_PARTS = SURVEY_PART + 1

    def __init__(
        self, scenario: Scenario, models: Sequence[Model], streams: np.ndarray, **sizes: Any
    ) -> None:
        super().__init__(scenario, models, streams, **sizes)
        self.groups = np.zeros((len(self), SEVERITIES), np.int32)
        self.rows = np.zeros((len(self), SEVERITIES, SEVERITIES))
        self.at_grade = np.zeros(len(self))
        self.since_seen = np.zeros(len(self), np.int32)
        """In steps; the age, for a pipe that was never seen."""
        self.in_view = np.zeros(len(self), bool)
        """Surveyed at the end of the last step, so a repair needs no survey of its own."""
        self._new_belief = given_unfailed(self.new_segment)

    def reset(self, ages: ArrayLike | None = None, rows: np.ndarray | None = None) -> None:
        """Start pipes that are known by their age alone."""
        rows = np.arange(len(self)) if rows is None else rows
        super().reset(ages, rows)
        self._know_only(rows, given_unfailed(self.start_chances(rows)))

    def place(self, ages: ArrayLike, counts: ArrayLike, rows: np.ndarray | None = None) -> None:
        """Put pipes in a given state, as if just surveyed."""
        rows = np.arange(len(self)) if rows is None else rows
        super().place(ages, counts, rows)
        self._see(rows, self.counts)

    def restore(self, rows: np.ndarray) -> None:
        super().restore(rows)
        self._see(rows, self.counts)

    def recall(self, pipes: np.ndarray, seen_at: np.ndarray, worst_grades: np.ndarray) -> None:
        """After `reset`, condition the listed pipes on a worst grade, 1 to 5, seen at an age.

        `seen_at` is in steps and no later than the pipe's age. Follow with `redraw`.
        """
        if len(pipes) == 0:
            return
        # A grade that the model rules out was seen all the same.
        chances = self._curves[self.dynamics[pipes], seen_at, :SEVERITIES].clip(1e-12)
        severity = np.arange(1, SEVERITIES + 1)
        at, below = severity == worst_grades[:, None], chances * (severity < worst_grades[:, None])
        at_chance, below_chance = chances[at], below.sum(axis=1)
        self.rows[pipes, 0] = below / below_chance.clip(1e-300)[:, None]
        self.rows[pipes, 1] = at
        self.at_grade[pipes] = at_chance / (at_chance + below_chance)
        self._carry_to_today(pipes, seen_at)

    def recall_counts(self, pipes: np.ndarray, seen_at: np.ndarray, counts: np.ndarray) -> None:
        """As `recall`, for segments counted at severities 1 to 5. Any others were not seen."""
        unseen = self.segments[pipes] - counts.sum(axis=1)
        usual = given_unfailed(self._curves[self.dynamics[pipes], seen_at])[:, :SEVERITIES]
        self.groups[pipes], self.rows[pipes], self.at_grade[pipes] = counts, np.eye(SEVERITIES), 0
        # The unseen take an empty group, or in the rare pipe that has none join severity 1.
        group = (counts == 0).argmax(axis=1)
        self.groups[pipes, group] += unseen
        share = (unseen / self.groups[pipes, group].clip(1))[:, None]
        self.rows[pipes, group] = (1 - share) * self.rows[pipes, group] + share * usual
        self._carry_to_today(pipes, seen_at)

    def redraw(self) -> None:
        """Draw all hidden counts from the beliefs: one of the networks that the owner may have."""
        belief.draw(*self._belief, self.counts, self.streams)

    def step(self, actions: np.ndarray) -> np.ndarray:
        surveys = surveys_billed(actions, self.in_view)
        work, surveyed = WORK_OF[actions], SURVEYS_IN[actions] > 0
        ageing, dynamics = ~surveyed, self.dynamics
        restarted, worked = [], np.flatnonzero(work)
        for kind in set(work[worked].tolist()):
            rows, done = worked[work[worked] == kind], INTERVENTIONS[kind]
            self._believe_done(rows, done)
            if done.restarts:
                ageing[rows] = False
                restarted.append(rows)
        belief.advance(np.flatnonzero(ageing), self.ages, dynamics, self.matrices, *self._belief)
        self.since_seen += 1
        self.in_view[:] = False

        costs = super().step(actions)

        for rows in restarted:
            self.since_seen[rows] = 0
        self._see(np.flatnonzero(surveyed), self.counts)
        costs[:, SURVEY_PART] = surveys * self.prices.survey
        return costs

    def failure_chances(self, actions: np.ndarray) -> np.ndarray:
        """Given what the owner knows once the action is taken, which is the least noisy form."""
        unseen = (WORK_OF[actions] == Action.WAIT) & ~self.failed
        return np.where(unseen, self.expected()[1], super().failure_chances(actions))

    def expected(self) -> tuple[np.ndarray, np.ndarray]:
        """Believed counts at severities 1 to 5, and the chance of failing if left for a step."""
        return belief.summarise(self.ages, self.dynamics, self.matrices, *self._belief)

    def observe(self, prognosis: np.ndarray | None = None) -> np.ndarray:
        """The 9 numbers per pipe. A failed pipe shows as all F, and nothing more."""
        counts, failure_chance = self.expected()
        failed = self.failed
        seen = np.empty((len(self), observation.INSPECTED_SIZE), np.float32)
        seen[:, observation.AGE] = self.ages * self.scenario.step_years
        shares = seen[:, observation.SHARES]
        shares[:, :FAILED] = counts * (~failed / self.segments)[:, None]
        shares[:, FAILED] = failed
        seen[:, observation.SINCE_SEEN] = self.since_seen * self.scenario.step_years
        seen[:, observation.FAILURE_CHANCE] = np.maximum(failure_chance, failed)
        return seen

    @property
    def _belief(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.groups, self.rows, self.at_grade

    def _believe_done(self, rows: np.ndarray, done: Intervention) -> None:
        if done.sends is None:
            self._know_only(rows, self._new_belief[self.model_index[rows]])
        elif done.reveals:
            self._see(rows, self.counts)
            self.groups[rows] = done.apply(self.groups[rows])
        else:
            self.rows[rows] = done.apply(self.rows[rows])

    def _carry_to_today(self, pipes: np.ndarray, seen_at: np.ndarray) -> None:
        self.since_seen[pipes] = self.ages[pipes] - seen_at
        ages, dynamics = self.ages.copy(), self.dynamics
        ages[pipes] = seen_at
        while len(behind := pipes[ages[pipes] < self.ages[pipes]]):
            belief.advance(behind, ages, dynamics, self.matrices, *self._belief)
            ages[behind] += 1

    def _see(self, rows: np.ndarray, counts: np.ndarray) -> None:
        belief.reveal(rows, counts, *self._belief)
        self.since_seen[rows] = 0
        self.in_view[rows] = True

    def _know_only(self, rows: np.ndarray, chances: np.ndarray) -> None:
        self.groups[rows] = 0
        self.groups[rows, 0] = self.segments[rows]
        self.rows[rows, 0] = chances[:, :SEVERITIES]
        self.at_grade[rows] = 0
        self.since_seen[rows] = self.ages[rows]
        self.in_view[rows] = False


def make_pipes(
    scenario: Scenario, models: Sequence[Model], streams: np.ndarray, **sizes: Any
) -> Pipes:
    """The simulator that the scenario asks for."""
    kind = Pipes if scenario.inspection is None else InspectedPipes
    return kind(scenario, models, streams, **sizes)
