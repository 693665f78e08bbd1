"""Funding the most valuable work first, within what is left of the year's budget.

Several runs may be funded at once: `run` gives each job's, and `money` has an entry for each.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

UNFUNDED, FUNDED, SURVEY_ONLY = 0, 1, 2
_NONE = -1


@dataclass(frozen=True)
class Bids:
    """What a strategy asks for, with one entry per reach."""

    actions: np.ndarray
    priority: np.ndarray
    """Higher is funded first; ties go in the inventory's order."""
    follow_up: np.ndarray | None = None
    """Euros to hold back for the repair that a survey is expected to call for."""
    per_euro: bool = False
    """Whether `priority` is the saving for each euro, so that whole programmes can be compared."""


def funding_order(
    priority: np.ndarray,
    quotes: np.ndarray,
    held: np.ndarray,
    run: np.ndarray,
    money: np.ndarray,
    per_euro: bool,
) -> np.ndarray:
    """The order in which to fund jobs, from what is known before any of them starts.

    Going by saving per euro alone, small jobs could leave too little for a large one every year.
    So a large job that was passed over goes first whenever the programme then saves more in all.
    """
    order = _descending(priority)
    if not per_euro:
        return order
    savings = (priority - 1) * (quotes + held)

    def led_by(leaders: np.ndarray) -> np.ndarray:
        return np.concatenate([leaders[leaders != _NONE], order[order != leaders[run[order]]]])

    def programme(candidate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        funded = fund(candidate, quotes, held, quotes, quotes, run, money) == FUNDED
        return funded, np.bincount(run[funded], savings[funded], len(money))

    funded, most = programme(order)
    passed_over, best = order[~funded[order]], np.full(len(money), _NONE)
    if len(passed_over) == 0:
        return order
    for merit in (priority, savings):
        leaders = _greatest_of_each_run(passed_over, merit, run, len(money))
        saved = programme(led_by(leaders))[1]
        best, most = np.where(saved > most, leaders, best), np.maximum(saved, most)
    return led_by(best)


@njit(cache=True)
def _greatest_of_each_run(
    jobs: np.ndarray, merit: np.ndarray, run: np.ndarray, runs: int
) -> np.ndarray:
    leaders = np.full(runs, _NONE)
    for job in jobs:
        if leaders[run[job]] == _NONE or merit[job] > merit[leaders[run[job]]]:
            leaders[run[job]] = job
    return leaders


def _descending(priority: np.ndarray) -> np.ndarray:
    """A stable argsort to single precision. Sorting packed integers is several times as fast."""
    bits = (0 - priority.astype(np.float32)).view(np.int32).astype(np.int64)
    ranks = np.where(bits < 0, bits ^ 0x7FFFFFFF, bits)
    return np.sort(ranks << 32 | np.arange(len(ranks))) & 0xFFFFFFFF


@njit(cache=True)
def fund(
    order: np.ndarray,
    quotes: np.ndarray,
    held: np.ndarray,
    bills: np.ndarray,
    surveys: np.ndarray,
    run: np.ndarray,
    money: np.ndarray,
) -> np.ndarray:
    """Go down the list, passing over each job whose quote no longer fits.

    The bill for repairing an unseen pipe is known only once its survey is paid for. If that bill
    does not fit, the job ends as a survey, so the budget holds whatever is found.
    """
    outcomes = np.full(len(quotes), UNFUNDED, np.int8)
    left, promised = money.copy(), np.zeros(len(money))
    for job in order:
        own = run[job]
        if quotes[job] > left[own] - promised[own]:
            continue
        if bills[job] <= left[own]:
            outcomes[job] = FUNDED
            left[own] -= bills[job]
            promised[own] += held[job]
        else:
            outcomes[job] = SURVEY_ONLY
            left[own] -= surveys[job]
    return outcomes
