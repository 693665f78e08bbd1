"""What a survey reads of a pipe: the worst of its segments.

Either each segment may be misread, as when defects are coded one by one, or the worst grade may
slip by one, as when the pipe is judged as a whole.
"""

import functools
from typing import Literal

import numpy as np

from sewer_ray.degradation.model import FAILED, SEVERITIES, STATES, SurveyError
from sewer_ray.pipe.readings import error_matrix
from sewer_ray.pipe.scenario import given_unfailed

Misreads = Literal["segment", "pipe"]


@functools.lru_cache(maxsize=16)
def reading_matrix(error: SurveyError | None, severities: int = SEVERITIES) -> np.ndarray:
    """Entry (i, j) is the chance that a segment in state i is read as j. F is never misread."""
    matrix = np.eye(len(STATES))
    if error is not None and not error.whole_pipe:
        matrix[:FAILED, :FAILED] = error_matrix(error.missed, error.misgraded)
        # No reading goes past the end of a short scale.
        matrix[:, severities - 1] += matrix[:, severities:FAILED].sum(axis=1)
        matrix[:, severities:FAILED] = 0
    return matrix


@functools.cache
def slips(severities: int) -> np.ndarray:
    """What a chance of 1 that a pipe's grade is one off, half each way, adds to the identity."""
    matrix = np.zeros((len(STATES), len(STATES)))
    for true in range(severities):
        for off, chance in ((-1, 0.5), (0, -1.0), (1, 0.5)):
            matrix[true, np.clip(true + off, 0, severities - 1)] += chance
    return matrix


def slip_chance(error: SurveyError | None) -> float:
    return error.misgraded if error is not None and error.whole_pipe else 0.0


def slip_matrix(error: SurveyError | None, severities: int = SEVERITIES) -> np.ndarray:
    """Entry (i, j) is the chance that a pipe whose segments are read as at worst i is graded j."""
    return np.eye(len(STATES)) + slip_chance(error) * slips(severities)


def read_at_most(curve: np.ndarray, reading: np.ndarray, survivors: bool) -> np.ndarray:
    """From S(t), the chance that a segment is read as each state or better."""
    return ((given_unfailed(curve) if survivors else curve) @ reading).cumsum(axis=1).clip(0, 1)
