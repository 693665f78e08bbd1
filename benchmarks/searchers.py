"""TPE against random search at equal steps, by the exact gap of what each would choose.

Each seed runs `tune-fast`, shortened, with both searchers. The longer search is cut off at the
other's steps. Its best trial until then is trained on three fresh seeds and scored exactly.
"""

import itertools
import statistics

import sewer_ray
from sewer_ray.cluster.connection import connect
from sewer_ray.training.search.ledger import FinishedTrial, Values

SEEDS, FRESH_SEEDS = range(6), (101, 102, 103)
TRIALS, STEPS = 60, 262_144
PIPE = {"pipe": {"length_m": 10}}
SEARCH = {"min_steps": STEPS // 4, "max_steps": STEPS, "finalists": 1, "final_seeds": 0}


def _best_within(trials: list[FinishedTrial], budget: float) -> Values:
    in_turn = sorted(trials, key=lambda trial: trial.finished_at)
    spent = itertools.accumulate(trial.rungs[-1]["steps"] for trial in in_turn)
    afforded = [trial for trial, steps in zip(in_turn, spent, strict=True) if steps <= budget]
    return min(afforded, key=lambda t: (-len(t.rungs), t.rungs[-1]["score"])).values


def _mean_gap(values: Values) -> float:
    settings = PIPE | {"training": values}
    agents = {
        str(seed): sewer_ray.train("gompertz", steps=STEPS, seed=seed, runners=0, settings=settings)
        for seed in FRESH_SEEDS
    }
    scores = sewer_ray.evaluate(
        agents, model="gompertz", exact=True, objective="lifecycle", ages=[0], settings=PIPE
    )
    return statistics.mean(row.gap for row in scores.gaps)


def main() -> None:
    gaps: dict[str, list[float]] = {"random": [], "tpe": []}
    settings = PIPE | {"tune": SEARCH}
    print(f"{'seed':<8}{'steps':>12}{'random':>9}{'tpe':>9}")
    with connect():
        for seed in SEEDS:
            found = {
                name: sewer_ray.tune(
                    "tune-fast", trials=TRIALS, searcher=name, seed=seed, settings=settings
                )
                for name in gaps
            }
            budget = min(sum(each.table["steps"].to_pylist()) for each in found.values())
            for name, each in found.items():
                gaps[name].append(_mean_gap(_best_within(each.finished, budget)))
            latest = "".join(f"{each[-1]:>9.1%}" for each in gaps.values())
            print(f"{seed:<8}{budget:>12,.0f}{latest}", flush=True)
    print(f"{'median':<20}" + "".join(f"{statistics.median(each):>9.1%}" for each in gaps.values()))
