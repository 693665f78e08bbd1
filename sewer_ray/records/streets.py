"""The street plan of a made-up town, with a sewer under each street that drains to one outfall."""

import itertools
from dataclasses import dataclass

import numpy as np

from sewer_ray.records.topology.graph import upstream_lengths

_BLOCKS_IN_A_STREET = 3
_MAIN_ROAD_EVERY = 5
_PIPES_IN_A_BLOCK = (2, 3, 4)
_EVENNESS = 20.0
"""The shape of the gamma distribution that places the manholes along a block."""
_DEAD_END = 0.9
"""A sewer that no other drains into begins this far along its block."""
_TREES = (
    "Alder Ash Aspen Beech Birch Bramble Cedar Cherry Chestnut Clover Elder Elm Fern Hawthorn "
    "Hazel Heather Holly Ivy Juniper Larch Laurel Lime Maple Myrtle Oak Olive Pine Poplar Reed "
    "Rose Rowan Spruce Sycamore Thistle Vine Walnut Willow Yew"
)
_KINDS = ("Street", "Road", "Lane", "Avenue", "Way", "Drive", "Close", "Terrace")
_PREFIXES = ("", "Old ", "New ", "Upper ", "Lower ", "Little ", "Great ", "Back ", "Long ")
_DISTRICTS = ("East", "North", "West", "South", "Centre")


@dataclass(frozen=True, eq=False)
class StreetPlan:
    """The pipes are listed from the outfall upwards, so any first few are a network too."""

    nodes: np.ndarray
    """Each pipe's upstream and downstream manhole. Manhole 0 is the outfall."""
    xy: np.ndarray
    """Each manhole's place, in metres east and north of the outfall."""
    street: np.ndarray
    """Each pipe's street, numbered from 0 in the order in which they first appear."""
    on_main_road: np.ndarray

    @property
    def length_m(self) -> np.ndarray:
        return np.hypot(*(self.xy[self.nodes[:, 0]] - self.xy[self.nodes[:, 1]]).T)

    @property
    def upstream_m(self) -> np.ndarray:
        return upstream_lengths(self.nodes, self.length_m)

    @property
    def street_xy(self) -> np.ndarray:
        """The middle of each street."""
        sums = [np.bincount(self.street, each) for each in self.xy[self.nodes].mean(axis=1).T]
        return np.column_stack(sums) / np.bincount(self.street)[:, None]

    @property
    def street_names(self) -> np.ndarray:
        names = [f"{a}{c} {b}" for a, b, c in itertools.product(_PREFIXES, _KINDS, _TREES.split())]
        rounds = (divmod(street, len(names)) for street in range(self.street.max() + 1))
        return np.array([names[at] + f" {again + 1}" * bool(again) for again, at in rounds], object)

    @property
    def street_districts(self) -> np.ndarray:
        """The fifth of the streets nearest the middle, and the rest by the compass."""
        east, north = self.street_xy.T
        away, quarter = np.hypot(east, north), np.round(np.arctan2(north, east) * 2 / np.pi) % 4
        district = np.where(away <= np.quantile(away, 0.2), -1, quarter).astype(int)
        return np.array(_DISTRICTS, object)[district]


def lay_streets(random: np.random.Generator, pipes: int, mean_length_m: float) -> StreetPlan:
    """An uneven grid of blocks, built outwards from the middle until there are that many pipes."""
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra

    reach = int(np.sqrt(pipes) / 3) + 2
    side = 2 * reach + 1
    cell = np.indices((side, side)).reshape(2, -1).T
    lines = random.uniform(0.75, 1.25, (2, side)).cumsum(axis=1)
    corner = np.column_stack([lines[0, cell[:, 0]], lines[1, cell[:, 1]]])
    corner += random.normal(0, 0.06, corner.shape)
    first, way = np.nonzero(cell < side - 1)
    ends = np.column_stack([first, first + np.where(way, 1, side)])
    along, across = cell[first, way], cell[first, 1 - way]
    is_main = (across - reach) % _MAIN_ROAD_EVERY == 0
    stretch = (along + across) // _BLOCKS_IN_A_STREET
    street = (2 * across + way) * 2 * side + stretch

    # Each corner drains by its easiest way to the outfall, which makes trunks of the main roads.
    effort = random.uniform(0.6, 1.4, len(ends)) * np.where(is_main, 0.7, 1)
    graph, outfall = sparse.csr_array((effort, tuple(ends.T)), (side**2,) * 2), side**2 // 2
    far, below = dijkstra(graph, directed=False, indices=outfall, return_predecessors=True)
    low, high = np.take_along_axis(ends, np.argsort(far[ends], axis=1), axis=1).T
    order = np.argsort(far[low] + effort)
    low, high, street, is_main = low[order], high[order], street[order], is_main[order]
    is_through = below[high] == low

    sizes = random.choice(_PIPES_IN_A_BLOCK, len(low))
    block = np.repeat(np.arange(len(low)), sizes)
    last = sizes.cumsum() - 1
    steps = random.gamma(_EVENNESS, size=len(block))
    totals = np.bincount(block, steps)
    share = (steps.cumsum() - (totals.cumsum() - totals)[block]) / totals[block]
    share *= np.where(is_through, 1, _DEAD_END)[block]
    tops = corner[low[block]] + share[:, None] * (corner[high] - corner[low])[block]

    # Manhole i + 1 is at the top of pipe i, which drains to the pipe before it or to a corner.
    manhole_at = np.zeros(side**2, int)
    manhole_at[high[is_through]] = last[is_through] + 1
    nodes = np.arange(len(block))[:, None] + (1, 0)
    nodes[last - sizes + 1, 1] = manhole_at[low]
    nodes, block = nodes[:pipes], block[:pipes]
    xy = np.vstack([corner[outfall], tops[:pipes]]) - corner[outfall]
    xy *= mean_length_m / np.hypot(*(xy[nodes[:, 0]] - xy[nodes[:, 1]]).T).mean()
    _, firsts, street = np.unique(street[block], return_index=True, return_inverse=True)
    return StreetPlan(nodes, xy, firsts.argsort().argsort()[street], is_main[block])
