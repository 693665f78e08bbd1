"""Ranking the best trials by their worst cost over several training seeds."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sewer_ray.evaluation.episodes import Comparison, Purpose, blocks
from sewer_ray.evaluation.spreading import Map
from sewer_ray.evaluation.summary import Summary, interval_of
from sewer_ray.exact.scoring import score
from sewer_ray.training.ppo.architecture import Architecture
from sewer_ray.training.ppo.loop import PPO
from sewer_ray.training.search.cohort import ScoredOnRuns
from sewer_ray.training.search.ledger import FinishedTrial, Ledger, SeedCost, Values
from sewer_ray.training.search.results import Finalist
from sewer_ray.training.search.settings import Search
from sewer_ray.training.search.trainable import Searched, trial_task

_SEEDS = 106

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Finals:
    """What all finalists share."""

    base: Searched
    search: Search
    seed: int
    exact: bool

    @property
    def seeds(self) -> list[int]:
        """The search's own, then fresh ones, which are far from any that a person would type."""
        random = np.random.default_rng([self.seed, _SEEDS])
        return [self.seed, *random.integers(10**6, 2**31, self.search.final_seeds).tolist()]

    def rank(self, ledger: Ledger, spread: Map, at_once: int) -> list[Finalist]:
        """The winner first, training `at_once` agents at a time. What `ledger` holds is kept."""
        sound = [trial for trial in ledger.trials.values() if not trial.diverged]
        entrants = sorted(sound, key=_standing)[: self.search.finalists]

        def job(number: int, seed: int) -> _Job:
            trial = ledger.trials[number]
            trained = seed == self.seed and trial.rungs[-1]["steps"] == self.search.max_steps
            return _Job(trial.values, seed, ledger.parameters(number) if trained else None)

        def costs_of(wanted: list[tuple[int, int]]) -> Iterable[SeedCost]:
            wanted = wanted[:at_once]
            costs = spread(Finals._cost, self, (job(*each) for each in wanted))
            for (number, _), cost in zip(wanted, costs, strict=True):
                ledger.add_final(number, self.exact, cost)
                log.info("Finalist %d, seed %d: %s", number, cost.seed, _in_words(cost))
                yield cost

        known = [
            Finalist(trial=t.number, seeds=ledger.finals(t.number, self.exact)) for t in entrants
        ]
        return rank_by_worst(known, self.seeds, costs_of)

    def _cost(self, job: "_Job") -> SeedCost:
        task = trial_task(self.base, job.values, self.search.max_steps)
        parameters = job.parameters
        if parameters is None:
            ppo = PPO(task, task.training, job.seed)
            ppo.advance(task.training.updates)
            if ppo.diverged:
                return SeedCost(seed=job.seed, mean=None)
            parameters = ppo.parameters
        actor = Architecture.of(task, task.training).actor(parameters)
        if isinstance(task, ScoredOnRuns):
            costs = task.costs(actor, self.seed, self.search.final_episodes, final=True)
            return SeedCost(seed=job.seed, **dict(interval_of(costs)))
        agent, pipe = task.agent(actor), (task.scenario, task.models[0])
        if self.exact:
            return SeedCost(seed=job.seed, mean=score(agent, *pipe, ages=()).overall)
        comparison = Comparison(
            {"agent": agent}, *pipe, "lifecycle", self.seed, Purpose.RANKING_FINALISTS
        )
        summary = Summary(comparison, "all")
        for block in blocks("all", self.search.final_episodes):
            summary.add(comparison.simulate(block))
        (row,) = summary.rows()
        return SeedCost(seed=job.seed, mean=row.mean, ci_low=row.ci_low, ci_high=row.ci_high)


@dataclass(frozen=True)
class _Job:
    values: Values
    seed: int
    parameters: np.ndarray | None
    """Those of the trial itself, where it has done this very training."""


def rank_by_worst(
    finalists: Sequence[Finalist],
    seeds: Sequence[int],
    costs_of: Callable[[list[tuple[int, int]]], Iterable[SeedCost]],
) -> list[Finalist]:
    """Find the finalist whose worst cost over `seeds` is least, by branch and bound.

    More seeds can only make a worst cost worse, so one that already trails a finalist with all its
    seeds is trained no further. `costs_of` is given pairs of a trial and a seed, the most promising
    first, and answers as many as it likes. The winner does not depend on how many.
    """
    by_trial = {finalist.trial: finalist for finalist in finalists}
    while True:
        ranked = sorted(by_trial.values(), key=lambda finalist: finalist.worst)
        wanted: list[tuple[int, int, int]] = []
        for finalist in ranked:
            done = {cost.seed for cost in finalist.seeds}
            missing = [seed for seed in seeds if seed not in done]
            if not missing:
                break
            wanted += [(turn, finalist.trial, seed) for turn, seed in enumerate(missing)]
        if not wanted:
            return ranked
        pairs = [(trial, seed) for _, trial, seed in sorted(wanted, key=lambda each: each[0])]
        for cost, (trial, _) in zip(costs_of(pairs), pairs, strict=False):
            by_trial[trial] = Finalist(trial=trial, seeds=[*by_trial[trial].seeds, cost])


def _standing(trial: FinishedTrial) -> tuple[float, ...]:
    """By `cost`, not `score`: a finished agent no longer samples its actions."""
    last = trial.rungs[-1]
    return -last["steps"], last["cost"], last["score"], trial.number


def _in_words(cost: SeedCost) -> str:
    return "it diverged." if cost.mean is None else f"it costs {cost.mean:,.0f}."
