"""Solving for an amount when each try is a simulation."""

import math
from collections.abc import Callable

_TRIES = 16
_LONGEST_STRIDE = math.log(4)


def least(
    excess: Callable[[float], float],
    start: float,
    most: float,
    tolerance: float,
    slope: float = -1.5,
    near: float = 0.0,
) -> float | None:
    """The least amount whose `excess` is not above zero, or None if even `most` will not do.

    The answer has three significant digits and was itself tried, as was an amount within
    `tolerance` below it that fell short. An estimate of the root would not do: the excess has both
    cliffs and plateaus. Elsewhere it is about linear in the log of the amount, and secants serve.
    `slope` is a first guess at theirs. Where tries are dear, an excess within `near` below zero
    also ends the search.
    """
    short, enough, amount = 0.0, math.inf, start
    last: tuple[float, float] | None = None
    may_be_free = True
    for _ in range(_TRIES):
        amount = rounded_up(min(amount, most))
        over = excess(amount)
        short, enough = (amount, enough) if over > 0 else (short, amount)
        if short >= most or enough <= short * (1 + tolerance) or -near < over <= 0:
            break
        over += near / 2
        if last is not None and last[0] != amount:
            slope = min(-1e-3, (over - last[1]) / math.log(amount / last[0]))
        stride = min(_LONGEST_STRIDE, max(-_LONGEST_STRIDE, -over / slope))
        if may_be_free and short == 0 and stride == -_LONGEST_STRIDE and last is not None:
            if excess(0.0) <= 0:
                return 0.0
            may_be_free = False
        last, amount = (amount, over), amount * math.exp(stride)
        if not short < amount < enough and 0 < short < enough < math.inf:
            amount = math.sqrt(short * enough)
        # Keep clear of both ends, so that the next try can close the gap. Rounding adds up to 1%.
        amount = min(max(amount, short * (0.99 + tolerance)), enough / (1 + tolerance))
    return enough if math.isfinite(enough) else None


def rounded_up(amount: float) -> float:
    if amount <= 0:
        return 0.0
    unit = math.floor(math.log10(amount)) - 2
    return float(f"{math.ceil(amount / 10.0**unit - 1e-9)}e{unit}")
