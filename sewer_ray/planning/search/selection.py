"""Choosing among tuned strategies, on runs that neither tuned them nor report the winner."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sewer_ray.evaluation.spreading import Map
from sewer_ray.evaluation.summary import interval
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.search.target import excess_over_target, worst_poor
from sewer_ray.planning.search.tuning import sample
from sewer_ray.planning.simulation.forecast import Forecast, StrategyRuns, simulate
from sewer_ray.planning.simulation.step import SELECTION
from sewer_ray.planning.strategies.rules import Strategy
from sewer_ray.planning.strategies.table import Setting

_LEAST_RUNS = 4


class Candidate(NamedTuple):
    name: str
    setting: Setting
    strategy: Strategy


def select(
    candidates: Sequence[Candidate],
    problem: NetworkProblem,
    seed: int,
    effort: int,
    runs: int,
    reported_runs: int,
    spread: Map,
) -> list[Candidate]:
    """From the best down: the cheapest that meets any target, or else the one that comes nearest.

    A tie goes to the earlier. A small trial of about `effort` reaches settles what it can, and only
    close contenders get `runs` on the whole network.
    """

    def forecasts(trial: NetworkProblem, among: Sequence[int], count: int) -> list[Forecast]:
        return list(spread(_simulate, trial, [(candidates[at], seed, count) for at in among]))

    def ranked(first: Iterable[int]) -> list[Candidate]:
        return [candidates[at] for at in dict.fromkeys([*first, *everyone])]

    everyone, small = range(len(candidates)), sample(problem, effort)
    few = min(runs, max(_LEAST_RUNS, effort // len(small.reaches)))
    if len(candidates) == 1:
        return list(candidates)
    if problem.target is not None:
        hopeful = [at for at in everyone if not candidates[at].setting.falls_short]
        meeting = {
            at: each.cost.mean()
            for at, each in zip(hopeful, forecasts(problem, hopeful, runs), strict=True)
            if excess_over_target(problem, each, reported_runs) <= 0
        }
        if meeting:
            return ranked(sorted(meeting, key=meeting.__getitem__))
        poor = [worst_poor(small, each) for each in forecasts(small, everyone, few)]
        return ranked(sorted(everyone, key=poor.__getitem__))

    costs = np.array([each.cost for each in forecasts(small, everyone, few)])
    order = np.argsort(costs.mean(axis=1), kind="stable").tolist()
    close = [
        at
        for at, excess in enumerate(costs - costs[order[0]])
        if interval(excess.mean(), excess.var(ddof=1), few).ci_low <= 0
    ]
    if len(close) > 1 and (few < runs or small is not problem):
        means = [each.cost.mean() for each in forecasts(problem, close, runs)]
        order.insert(0, close[int(np.argmin(means))])
    return ranked(order)


def _simulate(problem: NetworkProblem, job: tuple[Candidate, int, int]) -> Forecast:
    candidate, seed, runs = job
    batch = StrategyRuns(candidate.strategy, seed, range(runs), SELECTION)
    return simulate(problem.scaled(candidate.setting.budget_share), batch)
