"""Choosing among plans whose costs are known only from a sample."""

from collections.abc import Sequence

from sewer_ray.planning.search.outcomes import estimate
from sewer_ray.planning.simulation.forecast import Forecast

SAME_COST = 0.025
"""Tuning and training have sampling errors of about this share, which no interval of runs shows."""
_MORE_COLLAPSES = 1.25


def contenders(forecasts: Sequence[Forecast]) -> list[int]:
    """Those that cost the same over the whole life as the cheapest, within sampling error."""
    cheapest = min((each.whole_life for each in forecasts), key=lambda costs: costs.mean())
    excesses = [estimate(each.whole_life - cheapest) for each in forecasts]
    return [
        at
        for at, excess in enumerate(excesses)
        if excess.ci_low <= 0 or excess.mean <= SAME_COST * cheapest.mean()
    ]


def best_first(forecasts: Sequence[Forecast]) -> list[int]:
    """By whole-life cost, but led by the first contender that has about the fewest collapses.

    The forecasts are on the same runs, and come from the simplest policy up.
    """
    collapses = {at: forecasts[at].collapses.mean() for at in contenders(forecasts)}
    best = next(
        at for at in collapses if collapses[at] <= _MORE_COLLAPSES * min(collapses.values())
    )
    return sorted(
        range(len(forecasts)), key=lambda at: (at != best, forecasts[at].whole_life.mean())
    )
