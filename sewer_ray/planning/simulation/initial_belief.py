"""What the owner knows of each reach today, and the true networks that agree with it."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from sewer_ray.degradation.model import FAILED, FAILED_GRADE, SEVERITIES
from sewer_ray.pipe import belief
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.streams import open_streams, uniforms
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.simulation.options import POOR

_WHOLE_PIPES = 1
"""Sets the streams of whole pipes apart from those of reaches."""


class InitialBelief:
    """`pipes` holds the belief: each reach's age, its last inspection, and no failure since."""

    def __init__(self, problem: NetworkProblem) -> None:
        self._reaches = reaches = problem.reaches
        self.pipes = pipes = problem.open(InspectedPipes)
        pipes.reset(problem.in_steps(reaches.on_clock(reaches.age)))
        inspected_at = np.nan_to_num(reaches.on_clock(reaches.inspected_age))
        seen_at, counted = problem.in_steps(inspected_at).clip(0, pipes.ages), reaches.counted
        if reaches.counts is not None and len(rows := np.flatnonzero(counted)):
            pipes.recall_counts(rows, seen_at[rows], reaches.counts[rows, :SEVERITIES])
        rows = np.flatnonzero((reaches.grade > 0) & (reaches.grade < FAILED_GRADE) & ~counted)
        pipes.recall(rows, seen_at[rows], reaches.grade[rows])

        # A long pipe's worst grade lies in one of its reaches, not in each. Each segment is
        # believed to be at that grade with its chance, given that one in the whole pipe was.
        self._split = split = rows[(reaches.siblings[rows] > 1) & (pipes.at_grade[rows] < 1)]
        self._chance, self._rows = pipes.at_grade[split], pipes.rows[split]
        self._any = -np.expm1(reaches.pipe_segments[split] * np.log1p(-self._chance))
        pipes.rows[split, 0], pipes.at_grade[split] = self._mixed(self._chance / self._any), 0

    def draw(self, runs: Sequence[tuple[int, int, int]]) -> None:
        """Give `pipes` true counts and streams, one copy for each (seed, family, number)."""
        pipes, size = self.pipes, len(self.pipes) // len(runs)
        for streams, run in zip(pipes.streams.reshape(len(runs), -1), runs, strict=True):
            streams[:] = open_streams(*run, members=np.arange(size))
        split, believed = self._split, pipes.rows[self._split]
        if len(split):
            copies = (self._reaches.pipe[split[split // size == at]] for at in range(len(runs)))
            shared = [
                open_streams(*run, _WHOLE_PIPES, members=members)
                for run, members in zip(runs, copies, strict=True)
            ]
            self._place_worst_defects(uniforms(np.concatenate(shared), 0))
        pipes.redraw()
        pipes.rows[split], pipes.at_grade[split] = believed, 0
        broken = np.flatnonzero(self._reaches.found_failed)
        pipes.counts[broken, pipes.counts[broken].argmax(axis=1)] -= 1
        pipes.counts[broken, FAILED] += 1

    def _place_worst_defects(self, drawn: np.ndarray) -> None:
        """Draw each split pipe's first segment at its worst grade, so that the pipe keeps one.

        Reaches before that segment are all below the grade, and those after it are free.
        """
        pipes, split, reaches = self.pipes, self._split, self._reaches.take(self._split)
        first = np.log1p(-drawn * self._any) / np.log1p(-self._chance)
        first = first.clip(max=reaches.pipe_segments - 1)
        after = first < reaches.segments_before(reaches.number)
        holds = ~after & (first < reaches.segments_before(reaches.number + 1))
        pipes.rows[split, 0] = self._mixed(self._chance * after)
        pipes.at_grade[split] = self._chance * holds

    def _mixed(self, at_grade: np.ndarray) -> np.ndarray:
        return (1 - at_grade[:, None]) * self._rows[:, 0] + at_grade[:, None] * self._rows[:, 1]


def known_today(problem: NetworkProblem) -> InspectedPipes:
    return InitialBelief(problem).pipes


def leave(
    pipes: InspectedPipes, steps: int, discount: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Carry beliefs on. Returns the discounted chances of standing after that, and of failing."""
    standing, failing, rows = np.ones(len(pipes)), np.zeros(len(pipes)), np.arange(len(pipes))
    pipes.cover(int(pipes.ages.max(initial=0)) + steps)
    known = (pipes.dynamics, pipes.matrices, pipes.groups, pipes.rows, pipes.at_grade)
    for _ in range(steps):
        risk = pipes.expected()[1]
        standing, failing = discount * standing * (1 - risk), failing + discount * standing * risk
        belief.advance(rows, pipes.ages, *known)
        pipes.ages += 1
        pipes.since_seen += 1
    return standing, failing


def risks_if_left(problem: NetworkProblem, horizons: tuple[int, ...]) -> np.ndarray:
    """Each reach's chance of failing within each of these numbers of years."""
    pipes, standing, risks = known_today(problem), np.ones(1), []
    for years in np.diff([0, *horizons]):
        standing = standing * leave(pipes, years * problem.steps_per_year)[0]
        risks.append(1 - standing)
    return np.array(risks)


def poor_chances(pipes: InspectedPipes) -> np.ndarray:
    """The chance that each reach is poor, as the owner believes."""
    return 1 - sound_chances(pipes, POOR)


def sound_chances(pipes: InspectedPipes, worst: int) -> np.ndarray:
    """The chance that no segment of each reach is past the severity `worst`, given no failure."""
    return _sound_chances(pipes.groups, pipes.rows, pipes.at_grade, worst)


@njit(inline="always")
def _up_to(rows: np.ndarray, reach: int, group: int, worst: int) -> float:
    beyond = 0.0
    for state in range(worst, SEVERITIES):
        beyond += rows[reach, group, state]
    return max(0.0, 1.0 - beyond)


@njit(cache=True, nogil=True, error_model="numpy")
def _sound_chances(
    groups: np.ndarray, rows: np.ndarray, at_grade: np.ndarray, worst: int
) -> np.ndarray:
    sound = np.ones(len(groups))
    for reach in range(len(groups)):
        chance = at_grade[reach]
        if chance > 0:  # As `pipe.belief` has it: given at least one segment of row 1.
            segments, graded = groups[reach, 0], chance * _up_to(rows, reach, 1, worst)
            each = (1 - chance) * _up_to(rows, reach, 0, worst) + graded
            some = -np.expm1(segments * np.log1p(-chance))
            given = -np.expm1(segments * np.log1p(-graded / each)) if each > 0 else 0.0
            sound[reach] = min(1.0, each**segments * given / some)
        else:
            for group in range(SEVERITIES):
                if groups[reach, group] > 0 and sound[reach] > 0:
                    sound[reach] *= _up_to(rows, reach, group, worst) ** groups[reach, group]
    return sound
