"""What a survey of a whole pipe reads: the worst of its segments, each of which may be misread."""

import numpy as np

from sewer_ray.degradation.model import FAILED, SEVERITIES, STATES, SurveyError
from sewer_ray.pipe.readings import error_matrix
from sewer_ray.pipe.scenario import given_unfailed


def reading_matrix(error: SurveyError | None, severities: int = SEVERITIES) -> np.ndarray:
    """Entry (i, j) is the chance that a segment in state i is read as j. F is never misread."""
    matrix = np.eye(len(STATES))
    if error is not None:
        matrix[:FAILED, :FAILED] = error_matrix(error.missed, error.misgraded)
        # No reading goes past the end of a short scale.
        matrix[:, severities - 1] += matrix[:, severities:FAILED].sum(axis=1)
        matrix[:, severities:FAILED] = 0
    return matrix


def read_at_most(curve: np.ndarray, reading: np.ndarray, survivors: bool) -> np.ndarray:
    """From S(t), the chance that a segment is read as each state or better."""
    return ((given_unfailed(curve) if survivors else curve) @ reading).cumsum(axis=1).clip(0, 1)
