"""How often the paired 95% intervals of 100 episodes cover the exact difference."""

import itertools
from collections.abc import Mapping

import numpy as np
from scipy import stats

import sewer_ray
from sewer_ray.evaluation.episodes import Block, Comparison
from sewer_ray.evaluation.summary import Summary
from sewer_ray.exact.scoring import score
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.base import Policy
from sewer_ray.policies.rules import condition_based, heuristics

AGES = (0, 25, 50)
SEEDS, EPISODES = 400, 100


def main() -> None:
    policies: dict[str, Policy] = {
        **heuristics(),
        "cbm-65": condition_based(replace_age=65),
        "cbm-eager": condition_based(share5=0.025),
        # Like agents, those made for another model are close to `rm` on young Weibull pipes.
        **{f"best-{m}": sewer_ray.solve(m).policy for m in ("exponential", "gompertz", "weibull")},
    }
    model = sewer_ray.load_model("weibull")
    exact = {n: score(p, Scenario(), model, "episode", AGES).by_age for n, p in policies.items()}
    comparison = Comparison(policies, Scenario(), model, "episode", seed=0)
    rows = [row for age in AGES for row in _coverage(comparison, age, exact)]
    for name, column in (("Student's interval", 2), ("With two made-up episodes", 3)):
        worst = min(rows, key=lambda row: row[column])
        print(
            f"{name}: {np.mean([row[column] for row in rows]):.1%} of {len(rows)} pairs and ages; "
            f"the worst, {worst[0]} at age {worst[1]}, {worst[column]:.1%}"
        )
    for pair, age, _, _, widening in rows:
        if pair == "cbm less rm":
            print(f"{pair} at age {age}: {widening - 1:.1%} wider")


def _coverage(
    comparison: Comparison, age: float, exact: Mapping[str, Mapping[float, float]]
) -> list[tuple[str, float, float, float, float]]:
    """Episodes have their own streams, so each hundred is as independent as a new seed."""
    names = list(comparison.policies)
    table = comparison.simulate(Block(age, 0, SEEDS * EPISODES))
    rows = np.arange(len(table)).reshape(len(names), SEEDS, EPISODES)
    costs = table["cost"].to_numpy()[rows]
    halves = []
    for seed in range(SEEDS):
        summary = Summary(comparison, age)
        summary.add(table.take(rows[:, seed].ravel()))
        halves.append([row.half_width for row in summary.differences()])
    found = []
    for (a, b), half in zip(
        itertools.combinations(range(len(names)), 2), np.transpose(halves), strict=True
    ):
        paired = costs[a] - costs[b]
        error = abs(paired.mean(axis=1) - (exact[names[a]][age] - exact[names[b]][age]))
        plain = stats.t.ppf(0.975, EPISODES - 1) * stats.sem(paired, axis=1)
        covered = (np.mean(error <= plain), np.mean(error <= half))
        found.append(
            (f"{names[a]} less {names[b]}", age, *covered, half.mean() / (plain.mean() or 1))
        )
    return found


if __name__ == "__main__":
    main()
