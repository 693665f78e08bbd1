"""A small part of a network that stands for the whole, for searches that simulate many times."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from sewer_ray.pipe.interventions import Action
from sewer_ray.planning.network.graph import touching_pairs
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.records.topology.graph import groups

_PIECE_REACHES = 30
"""Several times as many as most projects have."""
_LEAST_PIECES = 12


def connected_sample(problem: NetworkProblem, most: int) -> NetworkProblem:
    """At most so many reaches, spread evenly over the ages, with their share of the budget.

    Where set-ups are shared, whole neighbourhoods are taken, since a reach without its neighbours
    has no one to share with.
    """
    reaches = problem.reaches
    if len(reaches) <= most:
        return problem
    size = 1 if problem.shared is None else max(2, min(_PIECE_REACHES, most // _LEAST_PIECES))
    walk = np.argsort(reaches.rank) if problem.shared is None else _along_the_pipes(problem)
    pieces = walk[: len(walk) // size * size].reshape(-1, size)
    by_age, count = np.argsort(reaches.age[pieces].mean(axis=1), kind="stable"), most // size or 1
    rows = pieces[by_age[(np.arange(count) * 2 + 1) * len(pieces) // (2 * count)]].ravel()[:most]
    worth = problem.prices.fixed[:, Action.REPLACE] + problem.money_unit
    share = worth[rows].sum() / worth.sum()
    committed = tuple((year, share * cost) for year, cost in problem.committed_costs)
    return replace(problem.take(rows).scaled(share), committed_costs=committed)


def _along_the_pipes(problem: NetworkProblem) -> np.ndarray:
    """All reaches in the order of a depth-first walk, so that a stretch of it is mostly joined."""
    by_rank = np.argsort(problem.reaches.rank)
    count, pairs = len(by_rank), touching_pairs(problem.reaches.take(by_rank).nodes)
    # A link from each separate part to the next lets one walk cover them all.
    part = groups(pairs, count)
    firsts = np.unique(part, return_index=True)[1]
    links = np.vstack([pairs, np.column_stack([firsts[:-1], firsts[1:]])])
    graph = sparse.csr_array((np.ones(len(links)), tuple(links.T)), (count, count))
    walk = depth_first_order(graph, 0, directed=False, return_predecessors=False)
    return by_rank[walk[np.argsort(part[walk], kind="stable")]]
