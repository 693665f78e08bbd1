"""What a camera survey reads, which need not be what is there."""

import numpy as np

from sewer_ray.degradation.model import SEVERITIES

# Where surveys err, segments are grouped by their last reading. Those read as sound after having
# been read as a defect were missed for certain, so each severity has a second group for them.
READING_OF_GROUP = np.array([0, 1, 2, 3, 4, 0, 0, 0, 0])
_IF_READ_AS_SOUND = np.array([0, 5, 6, 7, 8, 5, 6, 7, 8])
GROUP_AFTER = np.where(np.arange(SEVERITIES), np.arange(SEVERITIES), _IF_READ_AS_SOUND[:, None])
"""A segment's next group, by its group and its reading."""
GROUPS = len(READING_OF_GROUP)


def error_matrix(missed: float, misgraded: float) -> np.ndarray:
    """Entry (i, j) is the chance that a segment at severity i + 1 is read as severity j + 1.

    A sound segment is read as sound. A defect is read as sound with the chance `missed`. Otherwise
    it is read one severity off with the chance `misgraded`, half each way, staying within 2 to 5.
    """
    matrix = np.zeros((SEVERITIES, SEVERITIES))
    matrix[0, 0], matrix[1:, 0] = 1.0, missed
    for true in range(1, SEVERITIES):
        for off, chance in ((-1, misgraded / 2), (0, 1 - misgraded), (1, misgraded / 2)):
            matrix[true, min(max(true + off, 1), SEVERITIES - 1)] += (1 - missed) * chance
    return matrix


def recount(counts: np.ndarray, had: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """A survey's `counts` by state, for pipes that `had` some segments and now have `segments`.

    Each defect stays one segment, the worst first while there is room. Sound segments fill up the
    share of the pipe that was seen.
    """
    counted = counts.sum(axis=1)
    seen = np.round(counted / np.maximum(had, 1) * segments).clip(counted > 0)
    worst_first = np.minimum(np.cumsum(counts[:, :0:-1], axis=1), segments[:, None])
    defects = np.diff(worst_first, axis=1, prepend=0)[:, ::-1]
    return np.column_stack([(seen - worst_first[:, -1]).clip(0), defects]).astype(int)
