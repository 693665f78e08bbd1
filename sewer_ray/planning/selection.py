"""Choosing among tuned strategies, on runs that neither tuned them nor report the winner."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sewer_ray.evaluation.spreading import Map
from sewer_ray.evaluation.summary import interval
from sewer_ray.planning.families import Setting
from sewer_ray.planning.forecast import Batch, Forecast, simulate
from sewer_ray.planning.problem import NetworkProblem
from sewer_ray.planning.simulation import SELECTION
from sewer_ray.planning.strategies import Strategy
from sewer_ray.planning.target import excess_over_target
from sewer_ray.planning.tuning import sample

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
    """From the best down: by cost, after those that meet the target, or else by how near they come.

    A tie goes to the earlier. Without a target, a small trial of about `effort` reaches first drops
    those that are clearly dearer, and only the rest get `runs` on the whole network.
    """

    def forecasts(trial: NetworkProblem, among: Sequence[Candidate], count: int) -> list[Forecast]:
        return list(spread(_simulate, trial, [(each, seed, count) for each in among]))

    if len(candidates) == 1:
        return list(candidates)
    if problem.target is not None:
        scores = [
            (max(0.0, excess_over_target(problem, each, reported_runs)), each.cost.mean())
            for each in forecasts(problem, candidates, runs)
        ]
        return [candidates[at] for at in sorted(range(len(scores)), key=scores.__getitem__)]

    small = sample(problem, effort)
    few = min(runs, max(_LEAST_RUNS, effort // len(small.reaches)))
    costs = np.array([each.cost for each in forecasts(small, candidates, few)])
    order = np.argsort(costs.mean(axis=1), kind="stable")
    excess = costs - costs[order[0]]
    close = [
        at
        for at, each in enumerate(excess)
        if interval(each.mean(), each.var(ddof=1), few).ci_low <= 0
    ]
    if len(close) > 1 and (few < runs or small is not problem):
        means = [
            each.cost.mean() for each in forecasts(problem, [candidates[at] for at in close], runs)
        ]
        order = np.array([close[int(np.argmin(means))], *order])
    return [candidates[at] for at in dict.fromkeys(order.tolist())]


def _simulate(problem: NetworkProblem, job: tuple[Candidate, int, int]) -> Forecast:
    candidate, seed, runs = job
    batch = Batch(candidate.strategy, seed, range(runs), SELECTION)
    return simulate(problem.scaled(candidate.setting.budget_share), batch)
