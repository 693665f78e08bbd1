"""The drawn course of each reach."""

import numpy as np
import shapely
from shapely.ops import substring

from sewer_ray.planning.network.reaches import Reaches
from sewer_ray.records.files.geometry import Lines


def reach_lines(lines: Lines, reaches: Reaches) -> Lines | None:
    """Cut each pipe's line into its equal reaches, numbered from the line's start."""
    # A degree east is shorter than a degree north.
    scale = (np.cos(np.radians(lines.latitude())) if lines.is_lonlat else 1.0, 1.0)
    shapes = lines.shapes[reaches.pipe]
    split = reaches.siblings > 1
    whole = shapely.transform(shapes[split], lambda xy: xy * scale)
    pieces = np.fromiter(map(_piece, whole, reaches.number[split], reaches.siblings[split]), object)
    shapes[split] = shapely.transform(pieces, lambda xy: xy / scale)
    return Lines.of(shapes, lines.crs)


def _piece(line: shapely.Geometry | None, number: int, count: int) -> shapely.Geometry:
    start, end = shapely.length(line) * np.array([number - 1, number]) / count
    pieces = []
    for part in shapely.get_parts(line):
        if max(start, 0) < min(end, part.length):
            pieces.append(substring(part, max(start, 0), end))
        start, end = start - part.length, end - part.length
    return shapely.MultiLineString(pieces)
