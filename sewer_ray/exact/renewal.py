"""The endless cost of a new pipe, as the fixed point of one life."""

from collections.abc import Callable

_MAX_LIVES = 60


def find_renewal(
    life: Callable[[float], float], guess: float, slope: float, discount: float, tolerance: float
) -> tuple[float, float, float]:
    """Solve life(x) = x by secants, where life(x) is the cost if the next pipe costs x.

    Returns x, the slope of `life` there, and a bound on the error of x: the slope never exceeds
    `discount`. The last call of `life` is at x.
    """
    value = life(guess)
    for _ in range(_MAX_LIVES):
        if abs(value - guess) <= (1 - discount) * tolerance * max(guess, 1.0):
            break
        better = guess + (value - guess) / (1 - slope)
        if better == guess:
            break
        next_value = life(better)
        slope = min(max((next_value - value) / (better - guess), 0.0), discount)
        guess, value = better, next_value
    return guess, slope, abs(value - guess) / (1 - discount)
