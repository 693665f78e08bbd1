"""Funding the most valuable work first, within what is left of the year's budget.

Several runs may be funded at once: `run` gives each job's, and `money` has an entry for each.
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from sewer_ray.planning.simulation.projects import SetUps, join, open_sites, rebate

UNFUNDED, FUNDED, SURVEY_ONLY = 0, 1, 2
_NONE = -1


@dataclass(frozen=True)
class Bids:
    """What a strategy asks for, with one entry per reach."""

    actions: np.ndarray
    priority: np.ndarray
    """Higher is funded first. For ties, see `NetworkProblem.ties_by_risk`."""
    follow_up: np.ndarray | None = None
    """Euros to hold back for the repair that a survey is expected to call for."""
    per_euro: bool = False
    """Whether `priority` is the saving for each euro, so that whole programmes can be compared."""
    project: np.ndarray | None = None
    """A label from 0 up, which no two runs share. Jobs with one label stand in line together, at
    their mean priority by cost. If they do not all fit, they are trimmed to a connected part around
    the best. Without labels, jobs stand alone, and those that touch still share their set-up."""
    surplus: np.ndarray | None = None
    """What a job of a project gains, in planned money, if it pays no shared set-up. The least
    gainful are trimmed first, and the rest are funded only if they gain more than the set-up."""
    ordered: np.ndarray | None = None
    """Whether the owner has already named the job. Such jobs follow the duties, and like them may
    use all the year's money, whatever share of it the strategy allows itself."""


class Jobs(NamedTuple):
    """Work that is asked for and allowed."""

    run: np.ndarray
    quotes: np.ndarray
    """What each is expected to cost if it is done alone."""
    held: np.ndarray
    """Money to keep from later jobs, for what it may call for."""
    set_ups: SetUps


class Purse(NamedTuple):
    """What each run has left."""

    money: np.ndarray
    allowance: np.ndarray
    """The part of it that bids may use. Committed work and duties draw on it too."""
    saves_up: bool = False
    """Whether what is not spent is kept for later years."""

    @classmethod
    def of(cls, money: np.ndarray) -> "Purse":
        return cls(money, money)


class Queue(NamedTuple):
    """The order in which to fund jobs, from what is known before any of them starts."""

    order: np.ndarray
    """The jobs of a project follow one another."""
    project: np.ndarray
    """A label for each job, as are the rest."""
    least: np.ndarray
    """The money without which its project is not begun."""

    @classmethod
    def of(cls, order: np.ndarray) -> "Queue":
        """Each job is a project of its own."""
        return cls(order, np.arange(len(order)), np.full(len(order), -np.inf))

    def then(self, later: "Queue") -> "Queue":
        """With a second queue behind it, whose jobs are numbered after its own."""
        count = len(self.order)
        later = later._replace(order=later.order + count, project=later.project + count)
        return Queue(*map(np.concatenate, zip(self, later, strict=True)))


def line_up(
    jobs: Jobs,
    priority: np.ndarray,
    money: np.ndarray,
    per_euro: bool = False,
    project: np.ndarray | None = None,
    surplus: np.ndarray | None = None,
) -> Queue:
    """Put jobs in line, on the terms of `Bids`. A tie goes to the job that comes first in `jobs`.

    Going by saving per euro alone, small jobs could leave too little for a large one every year.
    So a large job that was passed over goes first whenever the programme then saves more in all.
    """
    if project is None:
        order = descending(priority)
        if per_euro:
            order = _led_by_the_best(order, priority.astype(float), jobs, money)
        return Queue.of(order)

    project, firsts = _renumbered(project.astype(np.int64, copy=False))
    merit = priority if surplus is None else surplus
    gains = np.full(len(project), np.inf) if surplus is None else surplus
    grown, costs, least = _grown(jobs, project, descending(merit), gains)
    weights = (jobs.quotes + jobs.held).clip(1e-9)
    means = np.bincount(project, weights * priority) / np.bincount(project, weights)
    wholes = Jobs(jobs.run[firsts], costs, _sums(project, jobs.held), SetUps.apart(len(firsts)))
    places = np.empty(len(firsts), np.int64)
    places[line_up(wholes, means, money, per_euro).order] = np.arange(len(firsts))
    return Queue(grown[descending(-places[project[grown]])], project, least[project])


def descending(priority: np.ndarray) -> np.ndarray:
    """A stable argsort to single precision. Sorting packed integers is several times as fast."""
    keys = _packed((0 - priority.astype(np.float32)).view(np.int32))
    keys.sort()
    return keys & 0xFFFFFFFF


@njit(cache=True, nogil=True)
def _packed(bits: np.ndarray) -> np.ndarray:
    """Integers in the order of the floats with these bits, each with its place in its low half."""
    keys = np.empty(len(bits), np.int64)
    for place, each in enumerate(bits):
        keys[place] = np.int64(each ^ 0x7FFFFFFF if each < 0 else each) << 32 | place
    return keys


def _sums(labels: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    return np.bincount(labels, amounts).astype(float)  # Of no labels, it would give integers.


@njit(cache=True, nogil=True)
def _renumbered(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Projects counted from 0 in order of appearance, and the first job of each."""
    numbers, firsts = np.empty(len(labels), np.int64), np.empty(len(labels), np.int64)
    number, count = np.full(labels.max() + 1 if len(labels) else 0, _NONE, np.int32), 0
    for job, label in enumerate(labels):
        if number[label] == _NONE:
            number[label], firsts[count], count = count, job, count + 1
        numbers[job] = number[label]
    return numbers, firsts[:count]


@njit(cache=True, nogil=True)
def _grown(
    jobs: Jobs, project: np.ndarray, best_first: np.ndarray, gains: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Grow each project from its best job, always by the best that touches it.

    Returns the jobs in that order, and by project the whole cost and the cost of the least part
    whose gains cover its set-up. If none does, that is the whole.
    """
    sites, shared = jobs.set_ups
    ends, count = sites.shape[1], project.max() + 1 if len(project) else 0
    # For each site, a linked list of the ends of jobs that lie there, by place in `best_first`.
    first, following = np.full(sites.size, _NONE), np.empty(sites.size, np.int64)
    for place, end in np.ndindex(sites.shape):
        site, link = sites[best_first[place], end], place * ends + end
        following[link], first[site] = first[site], link

    grown, done, reached = np.empty_like(best_first), 0, np.zeros(len(project), np.bool_)
    costs, net, least = np.zeros(count), np.zeros(count), np.full(count, np.inf)
    frontier = [0 for _ in range(0)]
    for start in range(len(best_first)):
        if reached[start]:
            continue
        own, set_up, reached[start] = project[best_first[start]], 0.0, True
        frontier.append(start)
        while frontier:
            job = best_first[heapq.heappop(frontier)]
            grown[done], done = job, done + 1
            more = max(0.0, shared[job] - set_up)
            set_up += more
            costs[own] += jobs.quotes[job] - shared[job] + more
            net[own] += gains[job] - more
            if net[own] >= 0:
                least[own] = min(least[own], costs[own])
            for end in range(ends):
                link = first[sites[job, end]]
                while link != _NONE:
                    place, link = link // ends, following[link]
                    if not reached[place] and project[best_first[place]] == own:
                        reached[place] = True
                        heapq.heappush(frontier, place)
    return grown, costs, np.minimum(least, costs)


def _led_by_the_best(
    order: np.ndarray, priority: np.ndarray, jobs: Jobs, money: np.ndarray
) -> np.ndarray:
    def funded(order: np.ndarray) -> np.ndarray:
        return fund(jobs, Queue.of(order), jobs.quotes, jobs.quotes, Purse.of(money), 0) == FUNDED

    fits, run, runs = funded(order), jobs.run, len(money)
    if fits.all():
        return order
    savings = (priority - 1) * (jobs.quotes + jobs.held)
    most, best = np.bincount(run, savings * fits, runs), np.full(runs, _NONE)
    for merit in (priority, savings):
        leaders = _leaders(order, fits, merit, run, runs)
        saved = np.bincount(run, savings * funded(_led_by(leaders, order, run)), runs)
        best, most = np.where(saved > most, leaders, best), np.fmax(saved, most)
    return _led_by(best, order, run)


@njit(cache=True)
def _leaders(
    order: np.ndarray, fits: np.ndarray, merit: np.ndarray, run: np.ndarray, runs: int
) -> np.ndarray:
    """In each run, the job of most merit among those passed over."""
    leaders = np.full(runs, _NONE)
    for job in order:
        leader = leaders[run[job]]
        if not fits[job] and (leader == _NONE or merit[job] > merit[leader]):
            leaders[run[job]] = job
    return leaders


@njit(cache=True)
def _led_by(leaders: np.ndarray, order: np.ndarray, run: np.ndarray) -> np.ndarray:
    led, place = np.empty_like(order), 0
    for job in leaders:
        if job != _NONE:
            led[place], place = job, place + 1
    for job in order:
        if job != leaders[run[job]]:
            led[place], place = job, place + 1
    return led


@njit(cache=True, nogil=True)
def fund(
    jobs: Jobs, queue: Queue, bills: np.ndarray, surveys: np.ndarray, purse: Purse, obliged: int
) -> np.ndarray:
    """Go down the line, passing over each job that no longer fits, and give each one's outcome.

    A job that touches funded work of its kind costs its quote less the set-up that they share.
    The bill for repairing an unseen pipe is known only once its survey is paid for. If that bill
    does not fit, or is infinite, the job ends as a survey, so the budget holds whatever is found.

    The first `obliged` jobs may use all the money, whatever others hold. If the owner saves up, a
    job that is passed over holds its quote, or small jobs would never leave enough for it.
    """
    run, quotes, held, (sites, shared) = jobs
    order, projects, least = queue
    outcomes = np.full(len(quotes), UNFUNDED, np.int8)
    money, allowance = purse.money.copy(), purse.allowance.copy()
    promised, (parent, paid) = np.zeros(len(money)), open_sites(jobs.set_ups)
    project, begun, trimmed = _NONE, False, False
    for job in order:
        own = run[job]
        left = money[own] if job < obliged else allowance[own]
        free = left if job < obliged else left - promised[own]
        if projects[job] != project:
            project, begun, trimmed = projects[job], False, False
        less = rebate(sites, job, shared[job], parent, paid) if shared[job] else 0.0
        if trimmed and shared[job] and not less:  # It has been cut off from its project.
            continue
        spent, needed = 0.0, quotes[job] if begun else max(quotes[job], least[job])
        if needed - less > free:
            if purse.saves_up and not begun:
                promised[own] += needed
            trimmed = True
        elif bills[job] - less <= left and bills[job] < np.inf:
            outcomes[job], spent, begun = FUNDED, bills[job] - less, True
            promised[own] += held[job]
            if shared[job]:
                join(sites, job, shared[job], parent, paid)
        elif surveys[job] <= left:
            outcomes[job], spent = SURVEY_ONLY, surveys[job]
        money[own] -= spent
        allowance[own] -= spent
    return outcomes
