"""The short rule that most often does what a given policy does.

A rule that misses a repair goes on into states that the policy never meets. So agreement is
counted on the lives of both, and each round fits again with the last rule's lives added.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sewer_ray.exact.clauses import ACTIONS, MAX_CONDITIONS, SEVERITIES, Clause, Clauses, rule_of
from sewer_ray.exact.forward import Distribution, actions_of, counts_of, drawn, follow, starting
from sewer_ray.exact.space import Space
from sewer_ray.pipe.interventions import Action
from sewer_ray.policies.base import Policy

_ROUNDS = 5
_LEAST_WEIGHT = 1e-9
# What a clause and an age in it must gain, as shares of the decisions in which the policy works.
_CLAUSE_WORTH, _AGE_WORTH = 0.01, 0.003


class _Visits(NamedTuple):
    """Decisions by whole years of age and counts, with a share for each action of the teacher."""

    years: np.ndarray
    counts: np.ndarray
    shares: np.ndarray

    def counted(self, severities: tuple[int, ...]) -> np.ndarray:
        return sum((self.counts[each - 1] for each in severities), np.zeros_like(self.years))

    def actions(self, clauses: Sequence[Clause]) -> np.ndarray:
        actions = np.zeros(len(self.years), np.int64)
        for clause in clauses:
            holds = self.counted(clause.severities) >= clause.segments
            holds &= (self.years >= clause.age) & (self.years < (clause.before or np.inf))
            np.maximum(actions, holds * int(Action[clause.action.upper()]), out=actions)
        return actions

    def agreeing(self, actions: np.ndarray) -> np.ndarray:
        return self.shares[actions, np.arange(len(actions))]


def imitate(policy: Policy, spaces: Sequence[Space]) -> tuple[Clauses, float]:
    """The closest clauses, and the share of discounted decisions in which the two agree."""
    own = _join([_visit(policy, policy, space) for space in spaces])
    seen, agreement = [own], dict[Clauses, float]()
    for _ in range(_ROUNDS):
        clauses = _fit(_join(seen))
        if clauses in agreement:
            break
        rule = rule_of(clauses, spaces[0].scenario)
        seen += [_join([_visit(rule, policy, space) for space in spaces]), own]
        both = _join(seen[-2:])
        agreement[clauses] = float(both.agreeing(both.actions(clauses)).sum())
    return max(agreement.items(), key=lambda item: item[1])


def _join(parts: Sequence[_Visits]) -> _Visits:
    """Pool visits with equal weight, adding up those that no clause can tell apart."""
    years, counts, shares = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    keys = np.vstack([years, counts[2:5]])
    flat = np.ravel_multi_index(tuple(keys), tuple(keys.max(axis=1, initial=0) + 1))
    _, first, group = np.unique(flat, return_index=True, return_inverse=True)
    pooled = np.array([np.bincount(group, each, len(first)) for each in shares], float)
    return _Visits(years[first], counts[:, first], pooled / (pooled.sum() or 1))


def _visit(actor: Policy, teacher: Policy, space: Space) -> _Visits:
    """Where `actor` takes a pipe over all its lives, and what `teacher` would do there."""
    parts = [_Visits(np.zeros(0, int), np.zeros((6, 0), np.int32), np.zeros((len(Action), 0)))]

    def choose(age: int, cells: np.ndarray, mass: np.ndarray) -> np.ndarray:
        taught, box = actions_of(teacher, space, age, cells, 0), space.boxes[age]
        rows = cells // box[1]
        shares = np.bincount(
            rows * len(Action) + taught, weight * mass, (rows[-1] + 1) * len(Action)
        )
        shares = shares.reshape(-1, len(Action))
        rows = np.flatnonzero(shares.sum(axis=1) > _LEAST_WEIGHT)
        years = np.full(len(rows), int(round(age * space.scenario.step_years, 6)))
        parts.append(
            _Visits(years, counts_of(rows * box[1], box, space.segments).T, shares[rows].T)
        )
        return taught if actor is teacher else actions_of(actor, space, age, cells, 0)

    def renewals(arrivals: dict[int, Distribution]) -> float:
        life, _ = follow(space, choose, arrivals)
        return space.discount * (life.replaced.sum() + life.failed.sum())

    weight = 1.0
    weight = renewals(starting(space, range(space.scenario.start_ages)))
    first_life = len(parts)
    again = renewals({0: drawn(space, 0, space.new)})
    for part in parts[first_life:]:
        part.shares[:] /= 1 - again
    return _join(parts)


def _fit(visits: _Visits) -> Clauses:
    """Add the clause that gains most, then choose each again in the light of the others."""
    clauses: list[Clause] = []
    for _ in range(MAX_CONDITIONS):
        if not (added := _best_clause(visits, clauses)):
            break
        clauses += added
        for _ in range(2 * len(clauses) if len(clauses) > 1 else 0):
            clauses = clauses[1:] + _best_clause(visits, clauses[1:])
    return tuple(sorted(clauses))


def _best_clause(visits: _Visits, others: Sequence[Clause]) -> list[Clause]:
    """The best clause to add, if any is worth it. Running sums try all thresholds at once."""
    if not len(visits.years):
        return []
    current, work = visits.actions(others), visits.shares[Action.MAINTAIN :].sum()
    best, best_gain = [], max(_CLAUSE_WORTH * work, 1e-5)
    for action in ACTIONS:
        changed = np.maximum(current, int(Action[action.upper()]))
        gains = visits.agreeing(changed) - visits.agreeing(current)
        for severities in ((), *SEVERITIES):
            counted = visits.counted(severities)
            shape = visits.years.max() + 1, counted.max() + 1
            table = np.bincount(visits.years * shape[1] + counted, gains, shape[0] * shape[1])
            table = table.reshape(shape)[:, ::-1].cumsum(axis=1)[:, ::-1]
            since, until = table[::-1].cumsum(axis=0)[::-1], table.cumsum(axis=0)
            options = np.stack([since, until] if severities and action == "maintain" else [since])
            if severities:
                options[0, 0] += _AGE_WORTH * work
                options -= _AGE_WORTH * work
                options[..., 0] = 0
            ends, age, segments = map(int, np.unravel_index(options.argmax(), options.shape))
            if options.max() > best_gain * (1 + 1e-3):
                ages = (0, age + 1) if ends else (age, 0)
                best, best_gain = [Clause(action, severities, segments, *ages)], options.max()
    return best
