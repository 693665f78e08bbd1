"""An inventory's topology: by its node ids if it has them, and else by the ends of its lines."""

import numpy as np
import pyarrow as pa

from sewer_ray.records.columns.reader import Reader
from sewer_ray.records.topology import ends
from sewer_ray.records.topology.columns import node_columns
from sewer_ray.records.topology.graph import Topology, in_loops, touching
from sewer_ray.wording import counted, listed, quoted

_MUCH = 0.1
"""If ids and lines disagree on this share of the pairs, that is among the first things said."""


def read_topology(reader: Reader, ids: pa.Array, length_m: np.ndarray) -> Topology | None:
    """Given the id and length of every row, usable or not. None without node ids and lines."""
    sheet, usable = reader.sheet, reader.usable
    drawn = ends.by_lines(sheet.lines, length_m) if sheet.lines else None
    if sheet.lines and np.isnan(length_m).any():
        length_m = np.where(np.isnan(length_m), sheet.lines.lengths_m, length_m)
    length_m = np.where(reader.is_record, np.nan_to_num(length_m), 0)

    if columns := node_columns(reader, drawn):
        named, names, is_placeholder = ends.by_ids(columns, reader.options.missing)
        pair = " and ".join(column.name for column in columns)
        known = int((named[usable] != ends.UNKNOWN).sum())
        is_asked = "from_node" in reader.options.columns
        if known and (is_asked or drawn is None or known >= usable.sum()):
            reader.columns |= {"from_node": columns[0].name, "to_node": columns[1].name}
            if unknown := 2 * usable.sum() - known:
                marks = [quoted(name, 20) for name in names.filter(is_placeholder)[:5].to_pylist()]
                reader.notes.append(
                    f"{pair} name no node for {counted(unknown, 'pipe end')}, where nothing is "
                    "joined." + f" Taken as placeholders: {listed(marks)}." * bool(marks)
                )
            nodes = ends.completed(named, len(names))
            names = pa.concat_arrays([names, pa.repeat("", int((named == ends.UNKNOWN).sum()))])
            against = None if drawn is None else ends.drawn_against(named, drawn)
            topology = Topology.of(nodes, names, "nodes", length_m, usable, against)
            if drawn is not None:
                _compare(reader, topology, drawn[usable], ids.filter(usable), pair)
            _note_loops(reader, nodes, ids)
            return topology
        reader.notes.append(f"{pair} name too few nodes to join the pipes by.")
    if drawn is None or (drawn[usable] == ends.UNKNOWN).all():
        return None
    nodes = ends.completed(drawn, drawn.max() + 1)
    _note_loops(reader, nodes, ids)
    return Topology.of(nodes, pa.repeat("", int(nodes.max()) + 1), "lines", length_m, usable)


def _compare(
    reader: Reader, topology: Topology, drawn: np.ndarray, ids: pa.Array, pair: str
) -> None:
    if against := topology.drawn_against.sum():
        reader.notes.append(f"By {pair}, the flow runs against {counted(against, 'drawn line')}.")
    by_ids = topology.edges[(drawn != ends.UNKNOWN).any(axis=1)[topology.edges].all(axis=1)]
    by_lines = touching(ends.completed(drawn, drawn.max() + 1))
    keys = [edges @ np.array([len(drawn), 1]) for edges in (by_ids, by_lines)]
    odd = np.setxor1d(keys[0], keys[1], assume_unique=True)
    if not len(odd):
        return
    only_ids = np.isin(odd, keys[0], assume_unique=True).sum()
    first, second = (quoted(ids[place].as_py(), 30) for place in divmod(odd[0], len(drawn)))
    is_much = len(odd) > _MUCH * max(len(by_ids), len(by_lines))
    (reader.alerts if is_much else reader.notes).append(
        f"The node ids and the lines disagree on {counted(len(odd), 'pair')} of pipes, such as "
        f"{first} and {second}: {only_ids:,} touch only by {pair}, and {len(odd) - only_ids:,} "
        "only by their lines. The ids are followed."
    )


def _note_loops(reader: Reader, nodes: np.ndarray, ids: pa.Array) -> None:
    if len(rows := np.flatnonzero(in_loops(nodes) & reader.usable)):
        reader.notes.append(
            f"The flow runs in a loop through {counted(len(rows), 'pipe')}, such as "
            f"{quoted(ids[rows[0]].as_py(), 30)}. Each carries all that reaches its loop."
        )
