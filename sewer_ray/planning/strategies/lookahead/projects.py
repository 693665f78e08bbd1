"""Planning the next jobs of reaches that touch together, so that they share their set-up.

A *plan* for a reach is its next job: a kind of work and a time, now or later. The appraisal says
what each plan costs more than the reach's best. A reach saves its set-up if it meets one with the
same plan at a manhole, so the best plans for all minimise

    Σ penalty(reach, plan) − Σ over those that join another: price × rebate × γʰ × P(it comes off)

On a tree that takes one pass from the leaves and one back. Where pipes form a loop, the last of
them shares at one end only. A job is held back if its project's time is later than its own, and
brought forward if it is earlier.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from sewer_ray.planning.simulation.options import OPTION_WORK
from sewer_ray.planning.simulation.view import Assets
from sewer_ray.planning.strategies.lookahead.values import NEVER, WORKS

_NONE = -1
_USUALLY_SAVED = 0.75
"""Of its rebate, by a job so far off that nothing is known of its neighbours' plans."""


class Forest(NamedTuple):
    """A spanning forest of the reaches and the nodes between them."""

    order: np.ndarray
    """The reaches, each after the one that it hangs from."""
    hangs_at: np.ndarray
    """By reach, the node on the side of its root."""
    above: np.ndarray
    """By node, the reach that leads from it to the root. A root has none."""
    nodes: np.ndarray

    @classmethod
    def of(cls, assets: Assets) -> "Forest":
        """Roots and the breaks in loops go by the reaches' sizes, and not by their rows."""
        assert assets.nodes is not None
        ranked = np.lexsort([assets.segments, assets.diameter_mm, assets.length_m])
        nodes = assets.nodes.astype(np.int64)
        ends = nodes[ranked].ravel()
        meeting = ranked[np.argsort(ends, kind="stable") // nodes.shape[1]]
        starts = np.append(0, np.cumsum(np.bincount(ends)))
        order, hangs_at, above = _span(nodes, ranked, meeting, starts)
        return cls(order, hangs_at, above, nodes)


class Projects(NamedTuple):
    """By reach."""

    label: np.ndarray
    """One of the reaches of its project: itself, if it is best left alone."""
    work: np.ndarray
    """The kind of work that is planned, or 0 if it is alone."""
    costs: np.ndarray
    """In the label's row, by time: the project's penalty, less what it shares, if done then."""
    saved: np.ndarray
    """What joining its project takes off its price."""


class Sharing(NamedTuple):
    """What jobs can expect to save by sharing a set-up."""

    rebates: np.ndarray
    """By reach and kind of work."""
    foresight: float
    """In steps."""

    @classmethod
    def of(cls, assets: Assets, foresight_years: float) -> "Sharing | None":
        """None if nothing can be shared."""
        if assets.shared is None or assets.nodes is None:
            return None
        works = np.flatnonzero(OPTION_WORK)
        shared = np.zeros((len(assets.shared), WORKS))
        shared[:, OPTION_WORK[works]] = assets.shared[:, works]
        # If the money runs to m such jobs at once, one in m still pays its set-up.
        room = (assets.budget - shared).clip(1e-9)
        each = np.nan_to_num(assets.prices.fixed, posinf=0) - shared
        touches = (np.bincount(assets.nodes.ravel())[assets.nodes] > 1).any(axis=1)
        rebates = shared * (1 - each / room).clip(0, 1) * touches[:, None]
        foresight = foresight_years / assets.scenario.step_years
        return cls(rebates, foresight) if rebates.any() else None

    def trust(self, steps: np.ndarray) -> np.ndarray:
        """The chance that plans for so many steps ahead will hold."""
        return np.exp(-steps / self.foresight)

    def luck(self, steps: np.ndarray) -> np.ndarray:
        """The part of its rebate that a job gets because they do not.

        It starts flat, or a job that is due would always wait for the luck of one more step.
        """
        return _USUALLY_SAVED * (1 - self.trust(steps)) * np.minimum(steps / self.foresight, 1)

    def times(self, horizons: np.ndarray) -> np.ndarray:
        """The steps from now, 0 first, at which neighbours' jobs are planned together."""
        steps = horizons["steps"]
        return np.append(0, steps[steps <= max(2 * self.foresight, steps[:2].max())])


@njit(cache=True)
def _span(
    nodes: np.ndarray, ranked: np.ndarray, meeting: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Breadth first. The reaches at node v are `meeting[starts[v] : starts[v + 1]]`."""
    order, hangs_at = np.empty(len(nodes), np.int64), np.full(len(nodes), _NONE)
    above, reached = np.full(len(starts) - 1, _NONE), np.zeros(len(starts) - 1, np.bool_)
    queue, head, tail, count = np.empty(len(starts), np.int64), 0, 0, 0
    for seed in ranked:
        if hangs_at[seed] == _NONE:
            queue[tail], reached[nodes[seed, 0]], tail = nodes[seed, 0], True, tail + 1
        while head < tail:
            node, head = queue[head], head + 1
            for reach in meeting[starts[node] : starts[node + 1]]:
                if hangs_at[reach] == _NONE:
                    order[count], hangs_at[reach], count = reach, node, count + 1
                    for end in nodes[reach]:
                        if not reached[end]:
                            queue[tail], reached[end], above[end], tail = end, True, reach, tail + 1
    return order, hangs_at, above


def best_projects(
    forest: Forest,
    penalties: np.ndarray,
    chances: np.ndarray,
    rebates: np.ndarray,
    worth: np.ndarray,
) -> Projects:
    """`worth` is what a unit of rebate is worth today, at each of the appraisal's times."""
    size, works, times = penalties.shape
    shape = (size, works * times)
    rebates = np.ascontiguousarray(rebates[:, 1 : works + 1], np.float32)
    worth = worth.astype(np.float32)
    choices = _from_the_leaves(
        forest, penalties.reshape(shape), chances.reshape(shape), rebates, worth
    )
    label, plan, joined = _from_the_roots(forest, choices)
    return Projects(label, *_costs(label, plan, joined, penalties, chances, rebates, worth))


class _Choices(NamedTuple):
    """What is best below each reach and node, whatever is chosen above."""

    alone: np.ndarray
    """By reach, its plan if it joins nothing above it. It has none if its own best will do."""
    joins: np.ndarray
    """By reach and plan, whether it would join such a project at the node that it hangs at."""
    gains: np.ndarray
    """By node and plan, what the reaches below gain in all if they can join such a project."""
    among: np.ndarray
    """By node, the most that they gain by a project among themselves,"""
    plan: np.ndarray
    """that project's plan,"""
    leader: np.ndarray
    """and the reach that pays its set-up."""


@njit(cache=True, nogil=True, fastmath=True)
def _from_the_leaves(
    forest: Forest,
    penalties: np.ndarray,
    chances: np.ndarray,
    rebates: np.ndarray,
    worth: np.ndarray,
) -> _Choices:
    (size, plans), nodes, zero = penalties.shape, len(forest.above), np.float32(0)
    alone, joins = np.full(size, _NONE), np.empty((size, plans), np.bool_)
    gains, among = np.empty((nodes, plans), np.float32), np.zeros(nodes, np.float32)
    plan, leader, met = np.full(nodes, _NONE), np.full(nodes, _NONE), np.zeros(nodes, np.bool_)
    cost, bonus = np.empty(plans, np.float32), np.empty(plans, np.float32)
    for reach in forest.order[::-1]:
        for each in range(plans):
            cost[each] = penalties[reach, each]
        for end in range(forest.nodes.shape[1]):
            node = forest.nodes[reach, end]
            repeated = end > 0 and node == forest.nodes[reach, end - 1]
            if forest.above[node] == reach and met[node] and not repeated:
                instead = among[node]
                for each in range(plans):
                    cost[each] -= chances[reach, each] * max(gains[node, each] - instead, zero)
        best = zero
        for each in range(plans):
            if cost[each] < best:
                best, alone[reach] = cost[each], each

        node = forest.hangs_at[reach]
        if met[node]:  # It may pay the set-up for the reaches that were met here before it.
            for each in range(plans):
                gain = chances[reach, each] * gains[node, each] - (cost[each] - best)
                if gain > among[node]:
                    among[node], plan[node], leader[node] = gain, each, reach
        else:
            met[node] = True
            for each in range(plans):
                gains[node, each] = zero
        for work in range(rebates.shape[1]):
            for time in range(len(worth)):
                bonus[work * len(worth) + time] = rebates[reach, work] * worth[time]
        for each in range(plans):
            gain = max(bonus[each] * chances[reach, each] - (cost[each] - best), zero)
            gains[node, each] += gain
            joins[reach, each] = gain > zero
    return _Choices(alone, joins, gains, among, plan, leader)


@njit(cache=True, nogil=True)
def _from_the_roots(forest: Forest, choices: _Choices) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each reach's project and plan, and whether it joins one that another has paid for."""
    size = len(forest.order)
    label, plan, joined = np.arange(size), choices.alone.copy(), np.zeros(size, np.bool_)
    for reach in forest.order:
        node = forest.hangs_at[reach]
        above = forest.above[node]
        offered, host = choices.plan[node], choices.leader[node]
        from_above = _NONE if above == _NONE else plan[above]
        if from_above != _NONE and choices.gains[node, from_above] > choices.among[node]:
            offered, host = from_above, label[above]
        if host == reach:
            plan[reach] = offered
        elif offered != _NONE and choices.joins[reach, offered]:
            label[reach], plan[reach], joined[reach] = host, offered, True
    return label, plan, joined


@njit(cache=True, nogil=True, fastmath=True)
def _costs(
    label: np.ndarray,
    plan: np.ndarray,
    joined: np.ndarray,
    penalties: np.ndarray,
    chances: np.ndarray,
    rebates: np.ndarray,
    worth: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size, _, times = penalties.shape
    work, costs, saved = np.zeros(size, np.int64), np.zeros((size, times)), np.zeros(size)
    for reach in np.flatnonzero(joined):
        kind = plan[reach] // times
        work[reach] = work[label[reach]] = kind + 1
        saved[reach] = rebates[reach, kind]
    for reach in np.flatnonzero(work):
        kind, project = work[reach] - 1, label[reach]
        for time in range(times):
            shared = saved[reach] * worth[time] * chances[reach, kind, time]
            costs[project, time] += min(penalties[reach, kind, time], NEVER) - shared
    return work, costs, saved
