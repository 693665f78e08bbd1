"""Searching for threshold rules by their exact cost, under one model or the worst of several."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from sewer_ray.degradation.model import Model
from sewer_ray.errors import InputError
from sewer_ray.exact.clauses import MAX_CONDITIONS, SEVERITIES, Clause, Clauses, rule_of
from sewer_ray.exact.imitation import imitate
from sewer_ray.exact.optimum import Solution, solve
from sewer_ray.exact.problem import MAX_DECISIONS, ExactProblem
from sewer_ray.exact.scoring import check_scorable, score_on
from sewer_ray.pipe.scenario import MAX_AGE_YEARS, Scenario
from sewer_ray.policies.base import Policy
from sewer_ray.policies.rules import Rule, condition_based, scheduled

# The search steers by rough scores, which err by about a thousandth, and alike for like rules.
_ROUGH_TAIL = 1e-4
_ROUGH_TOLERANCE = 0.05
_ROUGHNESS = 0.01
_LEAST_GAIN, _LEAST_RELATIVE_GAIN = 1e-4, 2e-3
_CLAUSE_PRICE, _AGE_PRICE = 1e-3, 3e-4
"""The gap that a clause, or an age in one, must close to be worth reading."""
_STRIDES = (0.3, 0.12, 0.05)
_POWERS = (3, 12, math.inf)
"""One per stride. A search of the plain maximum sticks wherever two models tie."""
_MAX_ROUNDS = 4
_PLAIN_SEED = (Clause("maintain", (5,), 1), Clause("replace", age=70))

Candidate = TypeVar("Candidate")


@functools.lru_cache(maxsize=8)
def _rough_optimum(scenario: Scenario, model: Model) -> Solution:
    return solve(scenario, model, ages=(), tolerance=_ROUGH_TOLERANCE)


class _WorstGap:
    """The worst gap of a rule over the models, remembered."""

    def __init__(self, scenario: Scenario, models: Sequence[Model]) -> None:
        check_scorable(scenario)
        self.scenario, self.models = scenario, list(models)
        self.spaces = {m: ExactProblem(scenario, m, "lifecycle").space(_ROUGH_TAIL) for m in models}
        self.gap = functools.cache(self._gap)

    def _gap(self, rule: Rule, model: Model) -> float:
        costs = score_on(self.spaces[model], rule, ExactProblem(self.scenario, model, "lifecycle"))
        return costs.gap_to(_rough_optimum(self.scenario, model).costs)

    def worst(self, rule: Rule, to_beat: float, power: float = math.inf) -> float:
        """The greatest gap, or with a finite `power` a smooth norm that leans towards it.

        Stops at the first model that rules the rule out, and asks that one first next time.
        """
        gaps, norm = [], 0.0
        for model in self.models:
            # Rough scores can fall a little below the optimum, and a norm would turn that round.
            gaps.append(self.gap(rule, model) + _ROUGHNESS)
            norm = float(np.linalg.norm(gaps, power))
            if norm >= to_beat:
                self.models.sort(key=lambda each: each != model)
                break
        return norm


class _Best(Generic[Candidate]):
    """The best candidate so far. `loss` may give up once it passes its second argument."""

    def __init__(self, loss: Callable[[Candidate, float], float], start: Candidate) -> None:
        self._loss, self.candidate, self.loss = loss, start, loss(start, math.inf)

    def offer(self, candidate: Candidate) -> bool:
        to_beat = self.loss - max(_LEAST_GAIN, _LEAST_RELATIVE_GAIN * self.loss)
        if (loss := self._loss(candidate, to_beat)) < to_beat:
            self.candidate, self.loss = candidate, loss
            return True
        return False

    def descend(self, moves: Iterable[Callable[[Candidate], Candidate]]) -> bool:
        """Repeat each move for as long as it helps."""
        before = self.loss
        for move in moves:
            while self.offer(move(self.candidate)):
                pass
        return self.loss < before


def best_rule(scenario: Scenario, models: Sequence[Model]) -> Rule:
    """A rule of at most five conditions with a small worst lifecycle gap over `models`.

    The search is local. It starts from a plain rule, or the one closest to a model's optimum.
    """
    gaps = _WorstGap(scenario, models)

    def loss(power: float, clauses: Clauses, to_beat: float) -> float:
        ages = sum(bool(each.age and each.severities) + bool(each.before) for each in clauses)
        price = _CLAUSE_PRICE * len(clauses) + _AGE_PRICE * ages
        return price + gaps.worst(rule_of(sorted(clauses), scenario), to_beat - price, power)

    seeds = [
        imitate(_rough_optimum(scenario, model).policy, [space])[0]
        for model, space in gaps.spaces.items()
    ]
    seeds += [_PLAIN_SEED]
    spare = list(dict.fromkeys(clause for seed in seeds for clause in seed))
    found: Clauses = ()
    for stride, power in zip(_STRIDES, _POWERS, strict=True):
        best = _Best(functools.partial(loss, power), found)
        for seed in seeds:
            best.offer(seed)
        for _ in range(_MAX_ROUNDS):
            before = best.loss
            while any(best.offer(each) for each in _rewrites(best.candidate, spare)):
                pass
            best.descend(_shifts(len(best.candidate), stride, scenario))
            if best.loss > before - _CLAUSE_PRICE:
                break
        found = best.candidate
    return rule_of(sorted(found), scenario)


def closest_rule(policy: Policy, scenario: Scenario, models: Sequence[Model]) -> tuple[Rule, float]:
    """The short rule that most often acts as an unclocked policy does, and how often that is."""
    if isinstance(policy, Rule) and len(policy.conditions) + policy.clocked <= MAX_CONDITIONS:
        return policy, 1.0
    check_explainable(policy)
    clauses, agreement = imitate(policy, list(_WorstGap(scenario, models).spaces.values()))
    return rule_of(clauses, scenario), agreement


def check_explainable(policy: Policy) -> None:
    short = isinstance(policy, Rule) and len(policy.conditions) < MAX_CONDITIONS
    if policy.clocked and not short:
        raise InputError(
            "This policy follows the episode's clock, which no threshold rule can. "
            "Give one without a clock, such as the optimum of --objective lifecycle."
        )


def calibrated_cbm(scenario: Scenario, models: Sequence[Model]) -> Rule:
    """`cbm` with the age and the two thresholds that make its worst lifecycle gap least."""
    gaps, segments = _WorstGap(scenario, models), scenario.pipe.segments
    paper = tuple(
        Clause(each.action, each.severities, each.least_segments(segments), int(each.min_age))
        for each in condition_based().conditions
    )
    best = _Best(lambda clauses, to_beat: gaps.worst(rule_of(clauses, scenario), to_beat), paper)
    for stride in (1.0, *_STRIDES):
        while best.descend(_shifts(len(paper), stride, scenario, damage_ages=False)):
            pass
    return rule_of(best.candidate, scenario)


def calibrated_schm(scenario: Scenario, models: Sequence[Model]) -> Rule:
    """`schm` with the interval that makes its worst lifecycle gap least."""
    gaps = _WorstGap(scenario, models)

    def shift(stride: float, rule: Rule) -> Rule:
        every = _shifted(rule.maintain_every or 1, stride, 1, MAX_DECISIONS)
        return rule.model_copy(update={"maintain_every": every})

    best = _Best(gaps.worst, scheduled(scenario.step_years))
    for years in (1, 3, 30, 100):  # Never repairing is a second minimum, far from the first.
        best.offer(shift(0, scheduled(scenario.step_years, years)))
    for stride in (1.0, *_STRIDES):
        best.descend(functools.partial(shift, sign * stride) for sign in (1, -1))
    return best.candidate


SEARCHES = {"rule": best_rule, "cbm": calibrated_cbm, "schm": calibrated_schm}
"""By the family of rules that each searches."""


def _shifted(value: int, stride: float, least: int, most: int, scale: int = 0) -> int:
    """A whole number at least one away, in steps that are even on a logarithmic scale."""
    change = (value + scale) * ((1 + abs(stride)) ** math.copysign(1, stride) - 1)
    change = math.copysign(max(1, round(abs(change))), stride) if stride else 0
    return max(least, min(most, value + int(change)))


def _shifts(
    clauses: int, stride: float, scenario: Scenario, damage_ages: bool = True
) -> Iterator[Callable[[Clauses], Clauses]]:
    """Moves of one threshold of one clause."""

    def shift(index: int, older: float, worse: float, current: Clauses) -> Clauses:
        clause = current[index]
        if clause.severities:
            segments = _shifted(clause.segments, worse, 1, scenario.pipe.segments)
            clause = clause._replace(segments=segments)
        if damage_ages or not clause.severities:
            # A clause has a first or a last age, and the one that it has is moved.
            ends = int(clause.before > 0)
            age = _shifted(clause.before or clause.age, older / 2, ends, MAX_AGE_YEARS, scale=20)
            clause = clause._replace(before=age) if ends else clause._replace(age=age)
        return (*current[:index], clause, *current[index + 1 :])

    for index in range(clauses):
        for older, worse in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            yield functools.partial(shift, index, older * stride, worse * stride)


def _rewrites(clauses: Clauses, spare: Sequence[Clause]) -> Iterator[Clauses]:
    """The rules with one clause added, dropped, simplified, or counting something else."""
    if len(clauses) < MAX_CONDITIONS:
        yield from ((*clauses, clause) for clause in spare if clause not in clauses)
    for index, clause in enumerate(clauses):
        others = clauses[:index] + clauses[index + 1 :]
        yield others
        if clause.severities:
            for before in {0, *(each.age for each in others if clause.action < each.action)}:
                yield (*others, clause._replace(age=0, before=before))
            for severities in SEVERITIES:
                if len({*severities} ^ {*clause.severities}) == 1:
                    yield (*others, clause._replace(severities=severities))
