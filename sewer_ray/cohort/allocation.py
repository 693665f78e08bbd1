"""Funding the most valuable work first, within what is left of the year's budget."""

from dataclasses import dataclass

import numpy as np
from numba import njit

UNFUNDED, FUNDED, SURVEY_ONLY = 0, 1, 2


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
    priority: np.ndarray, quotes: np.ndarray, held: np.ndarray, money: float, per_euro: bool
) -> np.ndarray:
    """The order in which to fund jobs, from what is known before any of them starts.

    Going by saving per euro alone, small jobs could leave too little for a large one every year.
    So a large job that was passed over goes first whenever the programme then saves more in all.
    """
    order = _descending(priority)
    if not per_euro:
        return order
    savings = (priority - 1) * (quotes + held)

    def chosen(candidate: np.ndarray) -> np.ndarray:
        return fund(candidate, quotes, held, quotes, quotes, money) == FUNDED

    funded = chosen(order)
    passed_over = order[~funded[order]]
    if len(passed_over) == 0:
        return order
    best, most = order, savings[funded].sum()
    for job in dict.fromkeys([passed_over[0], passed_over[savings[passed_over].argmax()]]):
        candidate = np.concatenate([[job], order[order != job]])
        if (saved := savings[chosen(candidate)].sum()) > most:
            best, most = candidate, saved
    return best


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
    money: float,
) -> np.ndarray:
    """Go down the list, passing over each job whose quote no longer fits.

    The bill for repairing an unseen pipe is known only once its survey is paid for. If that bill
    does not fit, the job ends as a survey, so the budget holds whatever is found.
    """
    outcomes = np.full(len(quotes), UNFUNDED, np.int8)
    promised = 0.0
    for job in order:
        if quotes[job] > money - promised:
            continue
        if bills[job] <= money:
            outcomes[job] = FUNDED
            money -= bills[job]
            promised += held[job]
        else:
            outcomes[job] = SURVEY_ONLY
            money -= surveys[job]
    return outcomes
