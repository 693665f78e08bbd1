"""Which two columns hold the pipes' upstream and downstream nodes.

They are judged as a pair. Towns name them in countless ways, and levels, depths and cross streets
come in pairs with the same names. But only node ids make a network: most pipes end where another
begins, and few begin at the same node.
"""

import itertools
import re

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column
from sewer_ray.records.columns.names import roles_named, spaced, squeezed
from sewer_ray.records.columns.reader import Reader
from sewer_ray.records.topology import ends
from sewer_ray.records.topology.graph import in_loops, touching

_ROLES = ("from_node", "to_node")
_ENDS = (
    "upstream|upstrm|upstr|ups|up|us|u|from|frm|fr|f|start|begin|beg|inlet|source|van|boven|von"
    "|oben|oberer?|anfangs?|zulauf|amont|debut|depart|1|a",
    "downstream|downstrm|dnstream|dnstrm|dnstr|down|dwn|dn|ds|d|to|t|end|outlet|target|naar|eind"
    "|beneden|bis|nach|ziel|unten|unterer?|ende|ablauf|aval|fin|arrivee|2|b",
)
_NODE = (
    "node|manhole|manh|mh|maintenancehole|structure|struct|junction|jct|pit|chamber|feat(?:ure)?"
    "|put|knoop(?:punt)?|schacht|knoten|regard|noeud|nœud"
)
_ID = "(?:id|no|nr|num|number|nummer|ref|reference|name|naam|code|key)?"
_PLAINLY = [
    re.compile(f"{_ID}(?:(?:{end})(?:{_NODE})|(?:{_NODE}){_ID}(?:{end})){_ID}") for end in _ENDS
]
_BARELY = [re.compile(f"(?:{end}){_ID}") for end in _ENDS]
_HINTS = [
    re.compile(rf"\b(?:{end})\b|^(?:{'|'.join(re.findall(r'[a-z]{2,}', end))})") for end in _ENDS
]
_NO_NODE = re.compile(
    r"elev|inv|level|depth|rim|cover|ground|diam|size|date|year|type|stree|road|addr|sohl"
    r"|hoe?he|tiefe|bob|cote|coord|east|north|station|chain|\b(il|x|y|z|lat|lon)\b"
)
_MEASURE = r"^[-+]?\d*[.,]\d*[1-9]\d*$|^(1[89]|20)\d\d-\d\d-\d\d|^\d\d?[./]\d\d?[./]\d{4}"
_SAMPLE = 2_000
_MAX_CANDIDATES = 12
_LEAST_ROWS = 8
"""With fewer, two columns could make a network by chance."""
_PLAIN, _BARE, _HINTED, _UNNAMED = range(4)


def node_columns(reader: Reader, drawn: np.ndarray | None) -> tuple[Column, Column] | None:
    """`drawn` has the nodes at the ends of each row's line, if there are lines."""
    start, end = (reader.find(role) if _is_stated(reader, role) else None for role in _ROLES)
    if start and end:
        return start, end
    if reader.sheet.roles is not None:
        return None
    options = [
        {stated: _PLAIN} if stated else _candidates(reader, side)
        for side, stated in enumerate((start, end))
    ]
    pairs = [pair for pair in itertools.product(*options) if pair[0] is not pair[1]]

    def doubt(pair: tuple[Column, ...]) -> list[int]:
        return sorted((options[0][pair[0]], options[1][pair[1]]), reverse=True)

    plain = [pair for pair in pairs if max(doubt(pair)) == _PLAIN]
    if len(plain) == 1 and not any(column.blank().all() for column in plain[0]):
        return plain[0][0], plain[0][1]
    for (worst, _), rivals in itertools.groupby(sorted(pairs, key=doubt), doubt):
        merits = {(a, b): _merit(reader, (a, b), worst, drawn) for a, b in rivals}
        best = max(merits, key=merits.__getitem__)
        if merits[best]:
            if worst >= _HINTED:
                reader.notes.append(
                    f"{best[0].name} and {best[1].name} were taken as the upstream and downstream "
                    "nodes for their values; --column from_node=NAME and to_node=NAME name others."
                )
            return best
    if start or end:
        lacking = _ROLES[bool(start)]
        raise InputError(
            f"{reader.sheet.source}: no column is recognised as the other end of the pipes. Name "
            f"it too, with --column {lacking}=NAME."
        )
    return None


def _is_stated(reader: Reader, role: str) -> bool:
    return role in reader.options.columns or role in (reader.sheet.roles or ())


def _candidates(reader: Reader, side: int) -> dict[Column, int]:
    """The columns that could be one end, each with how little its name says so."""
    found = {}
    for column in reader.sheet.columns:
        name, text = squeezed(column.name[:200]), spaced(column.name)
        if _PLAINLY[side].fullmatch(name):
            found[column] = _PLAIN
        elif _NO_NODE.search(text) or _PLAINLY[1 - side].fullmatch(name):
            continue
        elif _BARELY[side].fullmatch(name) and len(name) > 1:
            found[column] = _BARE
        elif _HINTS[side].search(text):
            found[column] = _HINTED
        elif roles_named([column.name]) <= {"id"} and len(reader.sheet) >= _LEAST_ROWS:
            found[column] = _UNNAMED
    likely = [c for c in sorted(found, key=found.__getitem__) if _holds_ids(c, found[c])]
    return {column: found[column] for column in likely[:_MAX_CANDIDATES]}


def _holds_ids(column: Column, doubt: int) -> bool:
    if doubt == _PLAIN:
        return True
    sample = Column("", column.cells[:_SAMPLE])
    rows = np.bincount(sample.index)[~sample.blank()]
    is_varied = doubt == _BARE or len(rows) > 0.3 * rows.sum()
    return is_varied and sample.matching(_MEASURE).mean() < 0.3


def _merit(
    reader: Reader, pair: tuple[Column, Column], doubt: int, drawn: np.ndarray | None
) -> float:
    """How well the two columns make a network, or 0 if not well enough for their names."""
    nodes, names, _ = ends.by_ids(pair, reader.options.missing)
    is_whole = (nodes != ends.UNKNOWN).all(axis=1) & (nodes[:, 0] != nodes[:, 1])
    start, end = nodes[is_whole].T
    if not len(start):
        return 0.0
    goes_on = float((np.bincount(start, minlength=len(names))[end] > 0).mean())
    forks, meets = (1 - np.count_nonzero(np.bincount(each)) / len(each) for each in (start, end))
    # Pipes meet more often than they fork, which tells the direction if the names do not.
    merit = is_whole.mean() * (2 + goes_on + meets - forks)
    if doubt <= _BARE:
        return merit if doubt == _PLAIN or goes_on or meets else 0.0
    if goes_on < (0.5 if doubt == _UNNAMED else 0.25) or forks > 0.4 or is_whole.mean() < 0.5:
        return 0.0
    if drawn is not None:
        a, b = drawn[is_whole][touching(nodes[is_whole])].transpose(1, 0, 2)
        if (a[:, :, None] == b[:, None, :]).any(axis=(1, 2)).mean() > 0.5:
            return merit
    if doubt == _HINTED:
        return merit
    # Two counters of rows also share their values, but make chains and rings that never meet.
    has_letters = pair[0].matching(r"\pL").mean() > 0.5
    is_network = (meets > 0.05 or has_letters) and in_loops(nodes[is_whole]).mean() < 0.2
    return merit if is_network and drawn is None else 0.0
