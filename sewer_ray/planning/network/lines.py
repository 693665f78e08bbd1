"""The drawn course of each reach."""

import numpy as np
import shapely
from shapely.ops import substring

from sewer_ray.planning.network.reaches import Reaches
from sewer_ray.records.files.geometry import Lines
from sewer_ray.records.topology.graph import Topology


def reach_lines(lines: Lines, reaches: Reaches, topology: Topology | None = None) -> Lines | None:
    """Cut each pipe's line into its equal reaches, numbered from upstream.

    That is the line's start, unless the `topology` says that it is drawn against the flow.
    """
    # A degree east is shorter than a degree north.
    scale = (np.cos(np.radians(lines.latitude())) if lines.is_lonlat else 1.0, 1.0)
    shapes = lines.shapes[reaches.pipe]
    split = reaches.siblings > 1
    number = reaches.number
    if topology is not None:
        number = np.where(
            topology.drawn_against[reaches.pipe], reaches.siblings + 1 - number, number
        )
    whole = shapely.transform(shapes[split], lambda xy: xy * scale)
    pieces = np.fromiter(map(_piece, whole, number[split], reaches.siblings[split]), object)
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
