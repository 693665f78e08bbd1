"""A worst grade that was recorded for a whole pipe, which is now simulated in pieces."""

import numpy as np

from sewer_ray.pipe.inspected import InspectedPipes


class GradedPieces:
    """The grade lies in one of a pipe's pieces, not in each.

    Make it just after `InspectedPipes.recall` has given that grade to the pieces in `rows`. Each
    segment is then believed to be at the grade with its chance, given that one in the whole pipe
    was. For each piece, `before` is the number of the pipe's segments that lie ahead of it, and
    `whole` the number in the pipe.
    """

    def __init__(
        self, pipes: InspectedPipes, rows: np.ndarray, before: np.ndarray, whole: np.ndarray
    ) -> None:
        doubtful = pipes.at_grade[rows] < 1  # A worst grade of 1 holds for every segment.
        self.rows, self._before, self._whole = (each[doubtful] for each in (rows, before, whole))
        self._pipes, rows = pipes, self.rows
        self._chance, self._below_and_at = pipes.at_grade[rows], pipes.rows[rows, :2]
        self._any = -np.expm1(self._whole * np.log1p(-self._chance))
        self._believe(self._chance / self._any, 0)

    def redraw(self, drawn: np.ndarray) -> None:
        """`InspectedPipes.redraw`, such that each whole pipe keeps a segment at its grade.

        `drawn` has a uniform number for each of `rows`, the same for the pieces of one pipe. It
        places the first such segment. Those ahead are all below the grade, and the rest are free.
        """
        first = (np.log1p(-drawn * self._any) / np.log1p(-self._chance)).clip(max=self._whole - 1)
        after = first < self._before
        holds = ~after & (first < self._before + self._pipes.segments[self.rows])
        self._believe(self._chance * after, self._chance * holds)
        self._pipes.redraw()
        self._believe(self._chance / self._any, 0)

    def _believe(self, each: np.ndarray, given_one: np.ndarray | float) -> None:
        below, at = self._below_and_at.swapaxes(0, 1)
        self._pipes.rows[self.rows, 0] = (1 - each[:, None]) * below + each[:, None] * at
        self._pipes.at_grade[self.rows] = given_one
