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
    return (
        _led_by_the_best(order, priority.astype(float), quotes, held, run, money)
        if per_euro
        else order
    )


@njit(cache=True)
def _led_by_the_best(
    order: np.ndarray,
    priority: np.ndarray,
    quotes: np.ndarray,
    held: np.ndarray,
    run: np.ndarray,
    money: np.ndarray,
) -> np.ndarray:
    savings = (priority - 1) * (quotes + held)
    outcomes = fund(order, quotes, held, quotes, quotes, run, money)
    most, best = _saved(outcomes, savings, run, len(money)), np.full(len(money), _NONE)
    for merit in (priority, savings):
        leaders = np.full(len(money), _NONE)
        for job in order:
            leader = leaders[run[job]]
            if outcomes[job] != FUNDED and (leader == _NONE or merit[job] > merit[leader]):
                leaders[run[job]] = job
        led = fund(_led_by(leaders, order, run), quotes, held, quotes, quotes, run, money)
        for own, saved in enumerate(_saved(led, savings, run, len(money))):
            if saved > most[own]:
                best[own], most[own] = leaders[own], saved
    return _led_by(best, order, run)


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


@njit(cache=True)
def _saved(outcomes: np.ndarray, savings: np.ndarray, run: np.ndarray, runs: int) -> np.ndarray:
    saved = np.zeros(runs)
    for job in range(len(outcomes)):
        saved[run[job]] += savings[job] * (outcomes[job] == FUNDED)
    return saved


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
