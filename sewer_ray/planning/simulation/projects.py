"""Projects: reaches that get the same kind of work at one decision, and join through each other.

A project pays the shared part of the set-up once. If its reaches differ in that, as under road
works, it pays the largest. All arrays here have an entry for each job.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from sewer_ray.planning.simulation.options import OPTIONS

_KINDS = len(OPTIONS)
_SCATTER = 2_654_435_761


class SetUps(NamedTuple):
    """What jobs can share, and where."""

    sites: np.ndarray
    """A label for each end of a job. Jobs of one kind that meet at a node have the same."""
    shared: np.ndarray
    """The part of its quote that a job can share."""

    @classmethod
    def of(cls, nodes: np.ndarray, options: np.ndarray, shared: np.ndarray) -> "SetUps":
        return cls(_sites(nodes, options), shared)

    @classmethod
    def apart(cls, jobs: int) -> "SetUps":
        """For jobs that share nothing."""
        return cls(np.arange(jobs, dtype=np.int32).reshape(-1, 1), np.zeros(jobs))


def bill(
    nodes: np.ndarray, options: np.ndarray, quotes: np.ndarray, shared: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each job's project, counted from 0 in order of appearance, and its part of the bill.

    `quotes` are what the jobs would cost alone. A project's saving is divided among its jobs in
    proportion to `shared`, so their bills add up to its own.
    """
    return bill_at(SetUps.of(nodes, options, shared), quotes)


@njit(cache=True, nogil=True)
def _sites(nodes: np.ndarray, options: np.ndarray) -> np.ndarray:
    """Labels below `nodes.size`, from a hash table that is as small as the jobs are few."""
    (jobs, ends), slots = nodes.shape, 1
    while slots < 2 * nodes.size:
        slots *= 2
    sites, keys = np.empty(nodes.shape, np.int32), np.empty(nodes.size, np.int64)
    labels, count = np.zeros(slots, np.int32), 0  # One more than the label, so that 0 is free.
    for job in range(jobs):
        for end in range(ends):
            key = np.int64(nodes[job, end]) * _KINDS + options[job]
            slot = (key * _SCATTER >> 16) & (slots - 1)
            while labels[slot] and keys[labels[slot] - 1] != key:
                slot = (slot + 1) & (slots - 1)
            if not labels[slot]:
                keys[count], count = key, count + 1
                labels[slot] = count
            sites[job, end] = labels[slot] - 1
    return sites


@njit(cache=True, nogil=True)
def bill_at(set_ups: SetUps, quotes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `bill`, once the sites are known."""
    sites, shared = set_ups
    parent, paid = open_sites(set_ups)
    for job in range(len(quotes)):
        join(sites, job, shared[job], parent, paid)
    label, project, count = np.full(sites.size, -1), np.empty(len(quotes), np.int64), 0
    apart, bills = np.zeros(len(quotes)), quotes.copy()
    for job in range(len(quotes)):
        root = _root(parent, sites[job, 0])
        if label[root] < 0:
            label[root], count = count, count + 1
        project[job] = label[root]
        apart[project[job]] += shared[job]
    for job in range(len(quotes)):
        if shared[job]:
            set_up = paid[_root(parent, sites[job, 0])]
            bills[job] -= shared[job] * (1 - set_up / apart[project[job]])
    return project, bills


@njit(inline="always")
def open_sites(set_ups: SetUps) -> tuple[np.ndarray, np.ndarray]:
    """A union-find forest over the sites, and the set-up that each tree has paid: none yet."""
    return np.arange(set_ups.sites.size, dtype=np.int32), np.zeros(set_ups.sites.size)


@njit(inline="always")
def _root(parent: np.ndarray, site: int) -> int:
    while parent[site] != site:
        parent[site] = parent[parent[site]]
        site = parent[site]
    return site


@njit(inline="always")
def rebate(
    sites: np.ndarray, job: int, shared: float, parent: np.ndarray, paid: np.ndarray
) -> float:
    """How much less than its quote a job would add to the bill of those that have joined."""
    total = largest = shared
    for end in range(sites.shape[1]):
        root, is_new = _root(parent, sites[job, end]), True
        for other in range(end):
            is_new &= _root(parent, sites[job, other]) != root
        if is_new:
            total, largest = total + paid[root], max(largest, paid[root])
    return total - largest


@njit(inline="always")
def join(sites: np.ndarray, job: int, shared: float, parent: np.ndarray, paid: np.ndarray) -> None:
    first = _root(parent, sites[job, 0])
    for end in range(sites.shape[1]):
        root = _root(parent, sites[job, end])
        parent[root], paid[first] = first, max(paid[first], paid[root], shared)
