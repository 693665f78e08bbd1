"""Searching a grid of parameters one at a time, for policies that have no exact score."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

Choice = dict[str, Any]
Axes = Mapping[str, Sequence[Any]]
"""Each parameter's values, in an order that makes neighbours alike."""

_MAX_SWEEPS = 5


def descend(
    axes: Axes,
    starts: Iterable[Sequence[Choice]],
    stride: int,
    costs_of: Callable[[list[Choice]], Iterable[float]],
    worth: float = 0.0,
) -> Choice:
    """The cheapest choice found, trying `stride` values to either side until none gains.

    One change at a time cannot get from one kind of policy to another. So each group of `starts`
    holds one kind, and gets a descent of its own from its cheapest member. A change is made only if
    it saves more than the share `worth`.
    """
    costs: dict[tuple, float] = {}

    def key(choice: Choice) -> tuple:
        return tuple(choice[name] for name in axes)

    def cheapest(choices: Sequence[Choice]) -> Choice:
        fresh = {key(choice): choice for choice in choices if key(choice) not in costs}
        costs.update(zip(fresh, costs_of(list(fresh.values())), strict=True))
        return min(choices, key=lambda choice: costs[key(choice)])

    def improve(best: Choice) -> Choice:
        for _ in range(_MAX_SWEEPS):
            before = best
            for name, values in axes.items():
                at = values.index(best[name])
                near = values[max(0, at - stride) : at + stride + 1]
                found = cheapest([best, *(best | {name: value} for value in near)])
                if costs[key(found)] < costs[key(best)] - worth * abs(costs[key(best)]):
                    best = found
            if best == before:
                break
        return best

    return cheapest([improve(cheapest(group)) for group in starts])
