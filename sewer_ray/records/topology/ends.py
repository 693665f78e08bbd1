"""The node at each end of each pipe, from ids or from lines. `UNKNOWN` marks an end without."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.records.cells.column import Column
from sewer_ray.records.files.geometry import Lines
from sewer_ray.records.topology.graph import groups

UNKNOWN = -1
SNAP_M = 0.5
MAX_ENDS = 12
"""No manhole has more mains. An id or a place with more stands for something else."""

_NO_NODE = r"^(0+|-(1|9+)|x{2,}|[^\pL\pN]+|n/?[ad]|(unknown|dummy)[ _-]?\pL*)$"
_KIND_OF_NODE = (
    r"^(outfall|outlet|stub|cap(ped)?|plug|(dead ?)?end|blind|tee|wye|main|mh|private|other)$"
)
_ENDS_OF_A_KIND = 3
"""With more ends than this, a word such as outfall names a kind of node, and not one node."""
_AT_ONCE = 200_000


def by_ids(
    columns: tuple[Column, Column], missing: tuple[str, ...]
) -> tuple[np.ndarray, pa.Array, np.ndarray]:
    """The nodes, their names, and which of those are placeholders and not merely empty."""
    start, end = columns
    texts = pc.replace_substring_regex(
        pa.concat_arrays([start.distinct, end.distinct]), r"^(-?\d+)[.,]0+$", r"\1"
    )
    keys = Column("", pc.utf8_lower(texts))
    nodes = keys.index[np.column_stack([start.index, end.index + len(start.distinct)])]
    ends = np.bincount(nodes.ravel(), minlength=len(keys.distinct))
    is_void = keys.blank(missing) | keys.matching(_NO_NODE) | (ends > MAX_ENDS)
    is_void |= keys.matching(_KIND_OF_NODE) & (ends > _ENDS_OF_A_KIND)
    for place in np.flatnonzero(keys.matching(r"^9{3,}$")):
        # Where nodes are numbered in sequence, 999 follows 998.
        is_void[place] |= keys.distinct.index(keys.distinct[place].as_py()[:-1] + "8").as_py() < 0
    names = texts.take(np.unique(keys.index, return_index=True)[1])
    return np.where(is_void[nodes], UNKNOWN, nodes), names, is_void & keys.matching(r"\S")


def by_lines(lines: Lines, length_m: np.ndarray) -> np.ndarray:
    """Ends within `SNAP_M` of each other are one node. A line is taken to run with the flow."""
    from scipy.spatial import KDTree

    nodes = np.full((len(lines.shapes), 2), UNKNOWN)
    ends = lines.ends()
    is_drawn = ~np.isnan(ends[..., 0])
    if not is_drawn.any():
        return nodes
    places, place = np.unique(ends[is_drawn] @ (1, 1j), return_inverse=True)
    points = lines.in_metres(np.column_stack([places.real, places.imag]), length_m)
    tree, links = KDTree(points, balanced_tree=False), []
    for first in range(0, len(points), _AT_ONCE):
        near = tree.query(points[first : first + _AT_ONCE], MAX_ENDS, 0, 2, SNAP_M + 1e-6)[1]
        own, rank = np.nonzero(near < len(points))
        links.append(np.column_stack([first + own, near[own, rank]]))
    node = groups(np.concatenate(links), len(points))[place]
    nodes[is_drawn] = np.where(np.bincount(node)[node] > MAX_ENDS, UNKNOWN, node)
    return nodes


def completed(nodes: np.ndarray, size: int) -> np.ndarray:
    """With a node of its own for each unknown end, numbered from `size`."""
    is_unknown = nodes == UNKNOWN
    return np.where(is_unknown, size + is_unknown.cumsum().reshape(-1, 2) - 1, nodes)


def drawn_against(named: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """The lines that run against their ids. A node lies where most of its pipes have an end."""
    named, drawn = (completed(each, each.max() + 1) for each in (named, drawn))
    node, place = np.repeat(named, 2, axis=1), np.tile(drawn, 2)
    keys = node.astype(np.int64) * (drawn.max() + 1) + place
    _, index, counts = np.unique(keys.ravel(), return_inverse=True, return_counts=True)
    from_start, from_end, to_start, to_end = counts[index].reshape(-1, 4).T
    return from_end + to_start > from_start + to_end
