"""Choosing a strategy's few parameters by small simulations with random numbers of their own."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sewer_ray.evaluation.descent import Axes, Choice, descend
from sewer_ray.evaluation.spreading import Map, in_this_process
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.forecast import Batch, simulate
from sewer_ray.planning.learned import Learned
from sewer_ray.planning.simulation import TUNING, NetworkProblem
from sewer_ray.planning.strategies import Strategy, Valued, WorstFirst, surveying
from sewer_ray.policies.rules import Condition, Rule
from sewer_ray.policies.shared import SharedNetwork

PRICES = (1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 11.0, 16.0)
"""The prices of a planned euro that are tried, and that the shared network is trained on."""

_MAX_RUNS = 16


@dataclass(frozen=True)
class StrategyFamily:
    """Strategies that differ in a few parameters."""

    build: Callable[..., Strategy]
    axes: Axes
    starts: Sequence[Choice]
    stride: int
    """How many values to either side of the best so far are tried on each axis."""


def priced_family(
    network: SharedNetwork | None = None, start: Choice | None = None
) -> StrategyFamily:
    """`thrift` 0 spends money that would lapse on any job that repays it, and 1 lets it lapse."""

    def build(price: float, thrift: float) -> Strategy:
        floor = 1 + thrift * (price - 1)
        return Valued(price, floor) if network is None else Learned(network, price, floor)

    axes = {"price": PRICES, "thrift": (0.0, 0.5, 1.0)}
    return StrategyFamily(build, axes, [start or {"price": 2.0, "thrift": 0.5}], 1 if start else 2)


def rule_family(scenario: Scenario, start: Choice | None = None) -> StrategyFamily:
    """`cbm` with free thresholds, and a free survey interval where pipes are hidden."""

    def build(
        replace_age: float | None, survey_years: float | None = None, **shares: float | None
    ) -> Strategy:
        conditions = [
            Condition(action="maintain", severities=(int(name[-1]),), share=share)
            for name, share in shares.items()
            if share
        ]
        if replace_age:
            conditions.append(Condition(action="replace", min_age=replace_age))
        rule = Rule(conditions=tuple(conditions))
        return WorstFirst(surveying(rule, survey_years, scenario) if survey_years else rule)

    axes: dict[str, Sequence[Any]] = {
        "replace_age": (40, 50, 60, 70, 85, 100, None),
        "share5": (0.005, 0.02, 0.05, None),
        "share4": (0.02, 0.05, 0.1, None),
        "share3": (0.1, 0.2, None),
    }
    cbm: Choice = {"replace_age": 70, "share5": 0.05, "share4": 0.1, "share3": None}
    early: Choice = {"share5": 0.005, "share4": 0.02, "share3": None}
    starts = [each | {"replace_age": age} for each in (cbm, early) for age in (70, None)]
    if scenario.inspection is not None:
        axes["survey_years"] = (2, 5, 10, 20, None)
        starts = [each | {"survey_years": years} for each in starts for years in (10, None)]
    if start:
        return StrategyFamily(build, axes, [start], stride=1)
    return StrategyFamily(build, axes, starts, stride=max(map(len, axes.values())))


def tune(
    family: StrategyFamily,
    problem: NetworkProblem,
    seed: int,
    effort: int,
    spread: Map = in_this_process,
) -> Choice:
    """Each candidate is simulated on about `effort` reaches in all."""
    if not family.axes:
        return {}
    problem = _sample(problem, 3 * effort)
    runs = range(min(_MAX_RUNS, math.ceil(effort / len(problem.reaches))))

    def costs_of(choices: list[Choice]) -> Iterable[float]:
        batches = [Batch(family.build(**choice), seed, runs, TUNING) for choice in choices]
        return spread(_mean_cost, problem, batches)

    return descend(family.axes, [family.starts], family.stride, costs_of)


def _mean_cost(problem: NetworkProblem, batch: Batch) -> float:
    return float(simulate(problem, batch).cost.mean())


def _sample(problem: NetworkProblem, most: int) -> NetworkProblem:
    """Reaches spread evenly over the ages, with their share of the budget."""
    reaches = problem.reaches
    if len(reaches) <= most:
        return problem
    by_age = np.argsort(reaches.age, kind="stable")
    rows = by_age[(np.arange(most) * 2 + 1) * len(reaches) // (2 * most)]
    worth = problem.scenario.costs.replacement(reaches.length_m, reaches.diameter_mm) + 1
    budget = problem.budget * worth[rows].sum() / worth.sum()
    return replace(problem, reaches=reaches.take(rows), budget=budget)
