"""Means, intervals and paired differences, gathered block by block in constant memory."""

import itertools

import numpy as np
import pyarrow as pa
from scipy.special import stdtrit

from sewer_ray.degradation.model import STATES
from sewer_ray.evaluation import episodes
from sewer_ray.evaluation.scores import Difference, Interval, SimulatedCost, StartAge
from sewer_ray.pipe.interventions import PIPE_COST_PARTS

_GROUPS = {
    "costs": dict(zip(PIPE_COST_PARTS, episodes.COST_COLUMNS, strict=True)),
    "actions": dict(zip(episodes.ACTION_NAMES, episodes.ACTION_COLUMNS, strict=True)),
    "severities": dict(zip(STATES, episodes.STATE_COLUMNS, strict=True)),
}


def interval(mean: float, variance: float, count: int) -> Interval:
    """The mean with Student's 95% interval."""
    half = stdtrit(count - 1, 0.975) * np.sqrt(max(variance, 0) / count)
    return Interval(mean=mean, ci_low=mean - half, ci_high=mean + half)


def interval_of(samples: np.ndarray) -> Interval:
    return interval(samples.mean(), samples.var(ddof=1), len(samples))


class Summary:
    """The episodes of one start age."""

    def __init__(self, comparison: episodes.Comparison, age: StartAge) -> None:
        self.policies, self.age, self.count = list(comparison.policies), age, 0
        size, scenario = len(self.policies), comparison.scenario
        self.means = np.zeros(size)
        self._products = np.zeros((size, size))
        self._totals = {c: np.zeros(size) for group in _GROUPS.values() for c in group.values()}
        self._collapse = scenario.costs.failure + scenario.replacement_cost

    def add(self, table: pa.Table) -> None:
        """Merge a block from `Comparison.simulate`, by Chan's update of a covariance."""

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

    def rows(self) -> list[SimulatedCost]:
        variances = self._products.diagonal() / (self.count - 1)
        return [
            SimulatedCost(
                policy=policy,
                age=self.age,
                **interval(self.means[index], variances[index], self.count).to_dict(),
                std=np.sqrt(variances[index]),
                episodes=self.count,
                **{  # type: ignore[arg-type]
                    group: {key: self._totals[c][index] / self.count for key, c in keys.items()}
                    for group, keys in _GROUPS.items()
                },
            )
            for index, policy in enumerate(self.policies)
        ]

    def differences(self) -> list[Difference]:
        """For each pair, the cost of `policy` less that of `baseline` on the same episodes.

        Two like policies differ mostly by a rare failure that one of them avoids, and a sample
        often holds none. So the variance, though not the mean, counts two made-up episodes: in
        each, one policy alone pays for a failure and a replacement.
        """
        products, rows = self._products, []
        for a, b in itertools.combinations(range(len(self.policies)), 2):
            squares = products[a, a] + products[b, b] - 2 * products[a, b] + 2 * self._collapse**2
            paired = interval(self.means[a] - self.means[b], squares / (self.count - 1), self.count)
            pair = {"policy": self.policies[a], "baseline": self.policies[b], "age": self.age}
            rows.append(Difference.model_validate(pair | paired.to_dict()))
        return rows
