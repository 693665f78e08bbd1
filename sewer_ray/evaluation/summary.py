"""Means, intervals and paired differences, gathered block by block in constant memory."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import stdtrit

from sewer_ray.degradation.model import STATES
from sewer_ray.evaluation import episodes
from sewer_ray.pipe.interventions import PIPE_COST_PARTS

_GROUPS = {
    "costs": dict(zip(PIPE_COST_PARTS, episodes.COST_COLUMNS, strict=True)),
    "actions": dict(zip(episodes.ACTION_NAMES, episodes.ACTION_COLUMNS, strict=True)),
    "severities": dict(zip(STATES, episodes.STATE_COLUMNS, strict=True)),
}


def interval(mean: float, variance: float, count: int) -> dict[str, float]:
    """The mean with Student's 95% interval."""
    half = float(stdtrit(count - 1, 0.975) * np.sqrt(max(variance, 0) / count))
    return {"mean": float(mean), "ci_low": float(mean) - half, "ci_high": float(mean) + half}


class Summary:
    """The episodes of one start age."""

    def __init__(self, policies: Sequence[str], age: episodes.StartAge) -> None:
        self.policies, self.age, self.count = list(policies), age, 0
        self.means = np.zeros(len(policies))
        self._products = np.zeros((len(policies), len(policies)))
        self._totals = {c: np.zeros(len(policies)) for g in _GROUPS.values() for c in g.values()}

    def add(self, table: pa.Table) -> None:
        """Merge a block from `Contest.simulate`, by Chan's update of a covariance."""

        def by_policy(column: str) -> np.ndarray:
            return table[column].to_numpy().reshape(len(self.policies), -1)

        costs = by_policy("cost")
        added, means = costs.shape[1], costs.mean(axis=1)
        centred, shift, total = costs - means[:, None], means - self.means, self.count + added
        self._products += np.einsum("ik,jk", centred, centred)
        self._products += np.outer(shift, shift) * self.count * added / total
        self.means += shift * added / total
        self.count = total
        for column, totals in self._totals.items():
            totals += by_policy(column).sum(axis=1)

    def rows(self) -> list[dict[str, Any]]:
        variances = self._products.diagonal() / (self.count - 1)
        return [
            {
                "policy": policy,
                "age": self.age,
                **interval(self.means[index], variances[index], self.count),
                "std": float(np.sqrt(variances[index])),
                "episodes": self.count,
                **{
                    group: {k: float(self._totals[c][index] / self.count) for k, c in keys.items()}
                    for group, keys in _GROUPS.items()
                },
            }
            for index, policy in enumerate(self.policies)
        ]

    def differences(self) -> list[dict[str, Any]]:
        """For each pair, the cost of `policy` less that of `baseline` on the same episodes."""
        spread = self._products / (self.count - 1)
        return [
            {
                "policy": self.policies[a],
                "baseline": self.policies[b],
                "age": self.age,
                **interval(
                    self.means[a] - self.means[b],
                    spread[a, a] + spread[b, b] - 2 * spread[a, b],
                    self.count,
                ),
            }
            for a, b in itertools.combinations(range(len(self.policies)), 2)
        ]
