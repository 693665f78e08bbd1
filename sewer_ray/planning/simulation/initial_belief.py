"""What the owner knows of each reach today, and the true networks that agree with it."""

from collections.abc import Sequence

import numpy as np

from sewer_ray.degradation.model import FAILED_GRADE, SEVERITIES
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.pieces import GradedPieces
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
        rows = rows[reaches.siblings[rows] > 1]
        before, whole = (reaches.segments_before(n) for n in (reaches.number, reaches.siblings + 1))
        self._pieces = GradedPieces(pipes, rows, before[rows], whole[rows])

    def draw(self, runs: Sequence[tuple[int, int, int]]) -> None:
        """Give `pipes` true counts and streams, one copy for each (seed, family, number)."""
        pipes, reaches, size = self.pipes, self._reaches, len(self.pipes) // len(runs)
        for streams, run in zip(pipes.streams.reshape(len(runs), -1), runs, strict=True):
            streams[:] = open_streams(*run, members=reaches.rank[:size])
        if len(split := self._pieces.rows):
            copies = (reaches.pipe_rank[split[split // size == at]] for at in range(len(runs)))
            shared = [
                open_streams(*run, _WHOLE_PIPES, members=members)
                for run, members in zip(runs, copies, strict=True)
            ]
            self._pieces.redraw(uniforms(np.concatenate(shared), 0))
        else:
            pipes.redraw()
        pipes.fail(np.flatnonzero(reaches.found_failed))


def known_today(problem: NetworkProblem) -> InspectedPipes:
    return InitialBelief(problem).pipes


def risks_if_left(problem: NetworkProblem, horizons: tuple[int, ...]) -> np.ndarray:
    """Each reach's chance of failing within each of these numbers of years."""
    pipes, standing, risks = known_today(problem), np.ones(1), []
    for years in np.diff([0, *horizons]):
        standing = standing * pipes.leave(years * problem.steps_per_year)[0]
        risks.append(1 - standing)
    return np.array(risks)


def poor_chances(pipes: InspectedPipes) -> np.ndarray:
    """The chance that each reach is poor, as the owner believes."""
    return 1 - pipes.sound_chances(POOR)
