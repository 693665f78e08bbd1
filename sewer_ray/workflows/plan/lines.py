"""The drawn course of each reach."""

import numpy as np

from sewer_ray.planning.reaches import Reaches
from sewer_ray.records.geometry import Lines


def reach_lines(lines: Lines, reaches: Reaches) -> Lines | None:
    """Cut each pipe's line into its equal reaches, numbered from the line's start."""
    east = np.cos(np.radians(lines.latitude())) if lines.is_lonlat else 1.0
    whole = reaches.number == 1
    pieces = (
        piece
        for pipe, count in zip(reaches.pipe[whole], reaches.siblings[whole], strict=True)
        for piece in _cut(lines.parts(pipe), count, east)
    )
    return Lines.gather(pieces, lines.crs)


def _cut(parts: list[np.ndarray], count: int, east: float) -> list[list[np.ndarray]]:
    if count == 1:
        return [parts]
    total, distances = 0.0, []
    for part in parts:
        steps = np.hypot(*(np.diff(part, axis=0) * (east, 1)).T)
        distances.append(total + np.concatenate([[0], np.cumsum(steps)]))
        total = distances[-1][-1]
    pieces: list[list[np.ndarray]] = [[] for _ in range(count)]
    for index, piece in enumerate(pieces):
        for part, along in zip(parts, distances, strict=True):
            start = max(total * index / count, along[0])
            end = min(total * (index + 1) / count, along[-1])
            if start < end:
                at = np.concatenate([[start], along[(start < along) & (along < end)], [end]])
                piece.append(np.column_stack([np.interp(at, along, axis) for axis in part.T]))
    return pieces
