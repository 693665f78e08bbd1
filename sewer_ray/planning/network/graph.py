"""How reaches join. Two touch if they share a node.

`nodes` has a row for each reach: the node at its start, then the node at its end.
"""

import numpy as np

from sewer_ray.records.topology.graph import touching


def touching_pairs(nodes: np.ndarray | None) -> np.ndarray:
    """Each pair of reaches that touch, once and in order, as an array of shape (k, 2)."""
    if nodes is None or not len(nodes):
        return np.zeros((0, 2), np.int64)
    return touching(nodes).astype(np.int64)


def nodes_from_pairs(pairs: np.ndarray, count: int) -> np.ndarray:
    """Nodes by which just these pairs of `count` reaches touch.

    Each pair gets a node of its own, so a reach with more than two neighbours has more than two
    columns. All but the first count as its end.
    """
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    order = np.argsort(pairs.ravel(), kind="stable")
    reach = pairs.ravel()[order]
    column = np.arange(len(reach)) - np.searchsorted(reach, reach)
    width = max(2, column.max(initial=0) + 1)
    nodes = len(pairs) + np.arange(count * width, dtype=np.int32).reshape(count, width)
    nodes[reach, column] = order // 2
    return nodes


def split_nodes(nodes: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """The nodes of reaches, when each pipe is cut into a row of so many `pieces`."""
    last = np.cumsum(pieces) - 1
    # Each reach but a pipe's last ends at a new node, where the next one starts.
    cuts = np.arange(pieces.sum()) - np.arange(len(pieces)).repeat(pieces) + nodes.max() + 1
    split = np.repeat(cuts[:, None], nodes.shape[1], axis=1).astype(np.int32)
    split[1:, 0] = cuts[:-1]
    split[last - pieces + 1, 0], split[last, 1:] = nodes[:, 0], nodes[:, 1:]
    return split


def copied_nodes(nodes: np.ndarray, copies: int) -> np.ndarray:
    """For so many copies of the reaches, one after another, of which no two touch."""
    used, dense = np.unique(nodes, return_inverse=True)
    offsets = len(used) * np.arange(copies)[:, None, None]
    return (dense.reshape(nodes.shape) + offsets).reshape(-1, nodes.shape[1]).astype(np.int32)
