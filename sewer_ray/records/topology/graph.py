"""A network as pipes between numbered nodes: which touch, its parts, and what drains where.

`nodes` is always an array of shape (pipes, 2), with each pipe's upstream node first.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from sewer_ray.wording import counted


@dataclass(frozen=True, eq=False)
class Topology:
    """How the usable pipes of an inventory join. Pipes set aside carry flow, and join parts."""

    nodes: np.ndarray
    """Each pipe's upstream and downstream node, (pipes, 2). An unknown end is a node of its own."""
    names: pa.Array
    """Each node's id in the file, or "" if it has none."""
    joined_by: Literal["nodes", "lines"]
    parts: int
    """How many separate networks the pipes form."""
    upstream_m: np.ndarray
    """The length that drains through each pipe, its own included."""
    drawn_against: np.ndarray
    """The pipes whose lines, by their node ids, begin at the downstream end."""

    @classmethod
    def of(
        cls,
        nodes: np.ndarray,
        names: pa.Array,
        joined_by: Literal["nodes", "lines"],
        length_m: np.ndarray,
        usable: np.ndarray | None = None,
        drawn_against: np.ndarray | None = None,
    ) -> "Topology":
        """From arrays for all the pipes that carry flow, of which only the `usable` are kept."""
        keep = slice(None) if usable is None else usable
        against = np.zeros(len(nodes), bool) if drawn_against is None else drawn_against
        parts = len(np.unique(groups(nodes, len(names))[nodes[keep, 0]]))
        drained = upstream_lengths(nodes, length_m)[keep]
        return cls(nodes[keep].astype(np.int32), names, joined_by, parts, drained, against[keep])

    @cached_property
    def edges(self) -> np.ndarray:
        """The pairs of pipes that touch. See `touching`."""
        return touching(self.nodes)

    @property
    def pairs(self) -> int:
        """How many pairs of pipes touch."""
        return len(self.edges)

    def __str__(self) -> str:
        how = "their node ids" if self.joined_by == "nodes" else "the ends of their lines"
        verb = "touches" if self.pairs == 1 else "touch"
        return (
            f"By {how}, {counted(self.pairs, 'pair')} of pipes {verb}, and the network has "
            f"{counted(self.parts, 'part')}."
        )


def network_facts(topology: Topology | None) -> dict[str, Any]:
    """What the JSON of a command says under `network`."""
    if topology is None:
        return {"joined_by": None, "pairs": 0, "parts": None}
    return {"joined_by": topology.joined_by, "pairs": topology.pairs, "parts": topology.parts}


def touching(nodes: np.ndarray) -> np.ndarray:
    """Each pair of pipes that share a node, once: shape (k, 2), sorted, the lower place first."""
    from scipy import sparse

    ends = (np.repeat(np.arange(len(nodes)), nodes.shape[1]), nodes.ravel())
    meets = sparse.csr_array((np.ones(nodes.size, bool), ends))
    pairs = sparse.triu(meets @ meets.T, k=1, format="csr")
    pairs.sort_indices()
    return np.column_stack(pairs.nonzero())


def groups(
    links: np.ndarray, size: int, connection: Literal["weak", "strong"] = "weak"
) -> np.ndarray:
    """For each of `size` nodes, a label that it shares with all that the `links` connect it to."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    graph = sparse.csr_array((np.ones(len(links), bool), tuple(links.T)), (size, size))
    return connected_components(graph, connection=connection)[1]


def in_loops(nodes: np.ndarray) -> np.ndarray:
    """The pipes whose flow comes back to them."""
    start, end = groups(nodes, nodes.max() + 1, "strong")[nodes].T
    return start == end


def upstream_lengths(nodes: np.ndarray, length_m: np.ndarray) -> np.ndarray:
    """The length that drains through each pipe. Where the flow splits, it is divided equally.

    A loop counts as one node, and each of its pipes carries all that reaches the loop. No length
    is lost that way, and neither the order of the pipes nor the nodes' numbers matter.
    """
    node = groups(nodes, nodes.max() + 1, "strong")
    (start, end), size = node[nodes].T, node.max() + 1
    is_open = start != end
    outlets = np.bincount(start[is_open], minlength=size)
    firsts = np.r_[0, np.cumsum(outlets)].tolist()
    below = end[is_open][np.argsort(start[is_open], kind="stable")].tolist()
    inlets = np.bincount(end[is_open], minlength=size)
    arrived, waiting = np.bincount(end, length_m, size).tolist(), inlets.tolist()
    # Node by node, since a long chain has as many levels as pipes.
    ready = np.flatnonzero(inlets == 0).tolist()
    for here in ready:
        first, stop = firsts[here], firsts[here + 1]
        for there in below[first:stop]:
            arrived[there] += arrived[here] / (stop - first)
            waiting[there] -= 1
            if not waiting[there]:
                ready.append(there)
    above = np.array(arrived)[start]
    return np.where(is_open, length_m + above / outlets[start].clip(min=1), above).round(6)
