"""Pipes whose counts stay hidden until a survey or a repair reads them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sewer_ray.degradation.model import FAILED, SEVERITIES, STATES, Model
from sewer_ray.pipe import belief, kernel, observation
from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.interventions import (
    EFFECTS,
    INTERVENTIONS,
    REPAIR,
    SURVEY_PART,
    SURVEYS_IN,
    WORK_OF,
    Action,
    Intervention,
    surveys_billed,
)
from sewer_ray.pipe.readings import GROUPS, READING_OF_GROUP
from sewer_ray.pipe.scenario import Inspection, Scenario, given_unfailed


class InspectedPipes(Pipes):
    """`Pipes` with the owner's belief beside the truth.

    An action may ask for a survey at the end of the step. Policies get `observe` or `expected`,
    which use the belief and whether a pipe has failed, never `counts`.

    Where surveys err, `grouped` follows the true segments of each group of the belief. A repair
    then mends, and is billed by, the groups that were read as needing it.
    """

    _STATE = (*Pipes._STATE, "groups", "rows", "at_grade", "since_seen", "in_view", "last_read")
    _LEAST_COST_PARTS = SURVEY_PART + 1

    def __init__(
        self, scenario: Scenario, models: Sequence[Model], streams: np.ndarray, **sizes: Any
    ) -> None:
        super().__init__(scenario, models, streams, **sizes)
        inspection = scenario.inspection or Inspection()
        self.errs, self._errors = inspection.errs, inspection.error_matrix
        self.groups = np.zeros((len(self), GROUPS if self.errs else SEVERITIES), np.int32)
        self.rows = np.zeros((*self.groups.shape, SEVERITIES))
        self.at_grade = np.zeros(len(self))
        self.since_seen = np.zeros(len(self), np.int32)
        """In steps; the age, for a pipe that was never seen."""
        self.in_view = np.zeros(len(self), bool)
        """Surveyed at the end of the last step, so a repair needs no survey of its own."""
        self.last_read = np.zeros((len(self), SEVERITIES), np.int32)
        if self.errs:
            self.grouped = np.zeros((len(self), GROUPS, len(STATES)), np.int32)
            self._STATE += ("grouped",)
        self._new_belief = given_unfailed(self.new_segment)

    # Where pipes start from.

    def reset(self, ages: ArrayLike | None = None, rows: np.ndarray | None = None) -> None:
        """Start pipes that are known by their age alone."""
        rows = np.arange(len(self)) if rows is None else rows
        super().reset(ages, rows)
        self._know_only(rows, given_unfailed(self.start_chances(rows)))
        self._as_one_group(rows)

    def place(self, ages: ArrayLike, counts: ArrayLike, rows: np.ndarray | None = None) -> None:
        """Put pipes in a given state, as if just surveyed without error."""
        rows = np.arange(len(self)) if rows is None else rows
        super().place(ages, counts, rows)
        self._reveal(rows)

    def restore(self, rows: np.ndarray) -> None:
        super().restore(rows)
        self._reveal(rows)

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        """`last_read` may be left out where no survey errs, since no step then depends on it."""
        super().set_state(state if self.errs else {"last_read": np.array(0), **state})

    def recall(self, pipes: np.ndarray, seen_at: np.ndarray, worst_grades: np.ndarray) -> None:
        """After `reset`, condition the listed pipes on a worst grade, 1 to 5, read at an age.

        `seen_at` is in steps and no later than the pipe's age. Follow with `redraw`.
        """
        if len(pipes) == 0:
            return
        chances = self._curves[self.dynamics[pipes], seen_at, :SEVERITIES].clip(belief.RULED_OUT)
        severity, grades = np.arange(1, SEVERITIES + 1), worst_grades[:, None]
        below, at = (
            chances * (read @ self._errors.T) for read in (severity < grades, severity == grades)
        )
        at_chance, below_chance = at.sum(axis=1), below.sum(axis=1)
        self.rows[pipes, 0] = below / below_chance.clip(1e-300)[:, None]
        self.rows[pipes, 1] = at / at_chance[:, None]
        self.at_grade[pipes] = at_chance / (at_chance + below_chance)
        self.last_read[pipes] = severity == grades
        self._carry_to_today(pipes, seen_at)

    def recall_counts(self, pipes: np.ndarray, seen_at: np.ndarray, counts: np.ndarray) -> None:
        """As `recall`, for segments read at severities 1 to 5. Any others were not seen."""
        unseen = self.segments[pipes] - counts.sum(axis=1)
        if (unseen < 0).any() or (counts < 0).any():
            raise ValueError("A survey counts more segments than its pipe has: `recount` it.")
        usual = given_unfailed(self._curves[self.dynamics[pipes], seen_at])[:, :SEVERITIES]
        read = usual.clip(belief.RULED_OUT)[:, None] * self._errors.T
        self.rows[pipes, :SEVERITIES] = read / read.sum(axis=2, keepdims=True)
        self.groups[pipes, :SEVERITIES] = self.last_read[pipes] = counts
        self.at_grade[pipes] = 0
        # The unseen take an empty group, or in the rare pipe that has none join severity 1.
        group = (counts == 0).argmax(axis=1)
        self.groups[pipes, group] += unseen
        share = (unseen / self.groups[pipes, group].clip(1))[:, None]
        self.rows[pipes, group] = (1 - share) * self.rows[pipes, group] + share * usual
        self._carry_to_today(pipes, seen_at)

    def redraw(self) -> None:
        """Draw all hidden counts from the beliefs: one of the networks that the owner may have."""
        belief.draw(*self._belief, self.counts, self.grouped, self.streams)

    def fail(self, rows: np.ndarray) -> None:
        """Fail one segment of each pipe in `rows`, from its commonest state."""
        state = self.counts[rows].argmax(axis=1)
        self.counts[rows, state] -= 1
        self.counts[rows, FAILED] += 1
        if self.errs:
            group = self.grouped[rows, :, state].argmax(axis=1)
            self.grouped[rows, group, state] -= 1
            self.grouped[rows, group, FAILED] += 1

    # Decisions.

    def step(self, actions: np.ndarray) -> np.ndarray:
        actions = self._checked(actions)
        self._renew(actions)
        surveys = surveys_billed(actions, self.in_view)
        work, surveyed = WORK_OF[actions], SURVEYS_IN[actions] > 0
        # A survey that never errs overwrites the belief, which then need not be carried on.
        ageing, worked = ~surveyed | self.errs, np.flatnonzero(work)
        restarted, bills = [], []
        for kind in set(work[worked].tolist()):
            rows, done = worked[work[worked] == kind], INTERVENTIONS[kind]
            if done.reveals and self.errs:  # The kernel would mend and bill the truth.
                bills.append((rows, EFFECTS.cost_part[kind], self._mend_as_read(rows, kind)))
                work[rows] = Action.WAIT
            else:
                self._believe_done(rows, done)
            if done.restarts:
                ageing[rows] = False
                restarted.append(rows)
        self._advance(np.flatnonzero(ageing), self.ages)
        self.since_seen += 1
        self.in_view[:] = False

        costs = super().step(actions * (work > 0) if bills else actions)

        for rows in restarted:
            self.since_seen[rows] = 0
            self._as_one_group(rows)
        for rows, part, bill in bills:
            costs[rows, part] = bill
        self._survey(np.flatnonzero(surveyed))
        costs[:, SURVEY_PART] = surveys * self.prices.survey
        return costs

    def failure_chances(self, actions: np.ndarray) -> np.ndarray:
        """Given what the owner knows once the action is taken, which is the least noisy form."""
        unseen = (WORK_OF[actions] == Action.WAIT) & ~self.failed
        return np.where(unseen, self.expected()[1], super().failure_chances(actions))

    def readings(self, rows: np.ndarray) -> np.ndarray:
        if not self.errs:
            return self.counts
        counts = np.zeros_like(self.counts)
        counts[rows, :SEVERITIES] = _read_in(self._as_read(rows)[..., :SEVERITIES].sum(axis=2))
        return counts

    # What the owner knows.

    @property
    def found(self) -> np.ndarray:
        """Zeros for a pipe that was not seen. A worst grade counts as one segment at it."""
        return self.last_read

    def expected(self) -> tuple[np.ndarray, np.ndarray]:
        """Believed counts at severities 1 to 5, and the chance of failing if left for a step."""
        return belief.summarise(self.ages, self.dynamics, self.matrices, *self._belief)

    def expected_readings(self, counts: np.ndarray) -> np.ndarray:
        if not self.errs:
            return counts
        return np.where(self.in_view[:, None], self.last_read, counts @ self._errors)

    def expected_if_repaired(self) -> np.ndarray:
        """Believed counts at severities 1 to 5 just after a repair, with what it would miss."""
        counts, seen = self.expected()[0] @ self._unseen_effect(REPAIR), self.in_view
        counts[seen] = _by_reading(self.groups[seen, :, None] * self.rows[seen], REPAIR).sum(axis=1)
        return counts

    def sound_chances(self, worst: int) -> np.ndarray:
        """The chance that no segment of a pipe is past the severity `worst`, given no failure."""
        return belief.sound_chances(*self._belief, worst)

    def observe(self, prognosis: np.ndarray | None = None) -> np.ndarray:
        """The 9 numbers per pipe."""
        (counts, risk), step_years = self.expected(), self.scenario.step_years
        seen = np.empty((1, len(self), observation.INSPECTED_SIZE), np.float32)
        known = (self.ages, counts, self.failed, self.since_seen, risk)
        belief.show(*known, self.segments, step_years, seen)
        return seen[0]

    # Forecasts of the belief alone. The hidden counts stay behind.

    def leave(self, steps: int, discount: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Carry beliefs on. Returns the discounted chances of standing then, and of failing."""
        standing, failing, rows = np.ones(len(self)), np.zeros(len(self)), np.arange(len(self))
        self.cover(int(self.ages.max(initial=0)) + steps)
        for _ in range(steps):
            risk, standing = self.expected()[1], discount * standing
            standing, failing = standing * (1 - risk), failing + standing * risk
            self._advance(rows, self.ages)
            self.ages += 1
            self.since_seen += 1
        return standing, failing

    def expect_done(self, rows: np.ndarray, done: Intervention) -> None:
        """Believe that `done` has been, on pipes whose survey for it is still to come."""
        self.rows[rows] = self.rows[rows] @ self._unseen_effect(done)

    @property
    def _belief(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.groups, self.rows, self.at_grade

    def _advance(self, rows: np.ndarray, ages: np.ndarray) -> None:
        belief.advance(rows, ages, self.dynamics, self.matrices, *self._belief)

    def _carry_to_today(self, pipes: np.ndarray, seen_at: np.ndarray) -> None:
        self.since_seen[pipes] = self.ages[pipes] - seen_at
        ages = self.ages.copy()
        ages[pipes] = seen_at
        while len(behind := pipes[ages[pipes] < self.ages[pipes]]):
            self._advance(behind, ages)
            ages[behind] += 1

    def _unseen_effect(self, done: Intervention) -> np.ndarray:
        """The chance that `done` sends a segment from each severity to each."""
        errors = self._errors if done.reveals else np.eye(SEVERITIES)
        return np.einsum("sr,rst->st", errors, done.by_reading[:, :SEVERITIES, :SEVERITIES])

    def _believe_done(self, rows: np.ndarray, done: Intervention) -> None:
        if done.restarts:
            self._know_only(rows, done.apply(self._new_belief[self.model_index[rows]]))
        elif done.reveals:
            self._reveal(rows)
            self.groups[rows] = self.last_read[rows] = done.apply(self.groups[rows])
        else:
            self.expect_done(rows, done)
            self.last_read[rows] = done.apply(self.last_read[rows])
            if self.errs:
                self.grouped[rows] = done.apply(self.grouped[rows])

    def _mend_as_read(self, rows: np.ndarray, kind: int) -> np.ndarray:
        """Work on the segments that were read as needing it, and return the bills."""
        done = INTERVENTIONS[kind]
        self._survey(rows[~self.in_view[rows]])
        bills = self.prices.of_work(rows, np.full(len(rows), kind), self.last_read)
        self.grouped[rows] = _by_reading(self.grouped[rows], done)
        self.rows[rows] = _by_reading(self.rows[rows], done)
        self.counts[rows] = self.grouped[rows].sum(axis=1)
        self.last_read[rows] = done.apply(self.last_read[rows])
        return bills

    def _at_work(self, actions: np.ndarray) -> tuple[np.ndarray, kernel.Batch]:
        actions, batch = super()._at_work(actions)
        if not self.errs:
            return actions, batch
        work, counts = WORK_OF[actions], self.counts.copy()
        for kind in np.flatnonzero(EFFECTS.reveals):
            rows = np.flatnonzero(work == kind)
            counts[rows] = _by_reading(self._as_read(rows), INTERVENTIONS[kind]).sum(axis=1)
        return actions * ~EFFECTS.reveals[work], batch._replace(counts=counts)

    def _as_read(self, rows: np.ndarray) -> np.ndarray:
        """True segments by group and state, as the survey for work done now has or would."""
        read = kernel.read(rows, self.grouped, self.streams, self._errors)[0]
        return np.where(self.in_view[rows, None, None], self.grouped[rows], read)

    def _survey(self, rows: np.ndarray) -> None:
        if not self.errs:
            return self._reveal(rows)
        self.grouped[rows], learnt = kernel.read(rows, self.grouped, self.streams, self._errors)
        belief.weigh(rows, learnt, self._errors, *self._belief)
        return self._note_survey(rows)

    def _reveal(self, rows: np.ndarray) -> None:
        belief.reveal(rows, self.counts, *self._belief)
        if self.errs:
            group_of_state = np.eye(GROUPS, dtype=np.int32)[:, [*range(SEVERITIES), 0]]
            self.grouped[rows] = self.counts[rows, None] * group_of_state
        self._note_survey(rows)

    def _note_survey(self, rows: np.ndarray) -> None:
        if len(rows):
            self.last_read[rows] = _read_in(self.groups[rows]) if self.errs else self.groups[rows]
            self.since_seen[rows], self.in_view[rows] = 0, True

    def _know_only(self, rows: np.ndarray, chances: np.ndarray) -> None:
        self.groups[rows] = self.last_read[rows] = 0
        self.groups[rows, 0] = self.segments[rows]
        self.rows[rows, 0] = chances[:, :SEVERITIES]
        self.at_grade[rows] = 0
        self.since_seen[rows] = self.ages[rows]
        self.in_view[rows] = False

    def _as_one_group(self, rows: np.ndarray) -> None:
        if self.errs:
            self.grouped[rows] = 0
            self.grouped[rows, 0] = self.counts[rows]


def _by_reading(amounts: np.ndarray, done: Intervention) -> np.ndarray:
    """Counts or chances by pipe, group and state, once `done`. F may be left off."""
    groups, states = amounts.shape[1:]
    effects = done.by_reading[READING_OF_GROUP[:groups], :states, :states]
    return np.einsum("pgs,gst->pgt", amounts, effects)


def _read_in(groups: np.ndarray) -> np.ndarray:
    """Counts by group, as counts by reading."""
    return groups @ np.eye(SEVERITIES, dtype=groups.dtype)[READING_OF_GROUP]


def make_pipes(
    scenario: Scenario, models: Sequence[Model], streams: np.ndarray, **sizes: Any
) -> Pipes:
    """The simulator that the scenario asks for."""
    kind = Pipes if scenario.inspection is None else InspectedPipes
    return kind(scenario, models, streams, **sizes)
