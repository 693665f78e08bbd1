"""What proposes each trial's values: random draws, TPE, or a Tune searcher of the caller's."""

import collections
import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from ray import tune
from ray.tune.search import ConcurrencyLimiter, SearchAlgorithm, Searcher
from ray.tune.search.hyperopt import HyperOptSearch
from ray.tune.search.sample import Domain

from sewer_ray.cluster.capacity import can_grow, cluster_total
from sewer_ray.training.search.ledger import METRIC, MODE, FinishedTrial, Values
from sewer_ray.training.search.settings import Range, Search

_DRAWS, _TPE = 103, 104
_RANDOM_SHARE = 0.2  # TPE starts at random until some trials have reached the last rung.
_TRIALS_FOR_GROWTH = 128  # An autoscaler adds nodes only for trials that wait.

log = logging.getLogger(__name__)


def tune_space(search: Search) -> dict[str, Domain]:
    return {key: _domain(values) for key, values in sorted(search.space.items())}


def draw(search: Search, seed: int, number: int) -> Values:
    """A trial's values depend on its number alone, so a resumed search tries the same ones."""
    random = np.random.default_rng([seed, _DRAWS, number])
    return {key: domain.sample(random_state=random) for key, domain in tune_space(search).items()}


def make_searcher(
    search: Search,
    seed: int,
    finished: Sequence[FinishedTrial],
    wanted: Sequence[int],
    given: Searcher | SearchAlgorithm | None,
) -> Searcher | SearchAlgorithm:
    """The source of the trials numbered `wanted`, which has been told of the `finished` ones."""
    if isinstance(given, SearchAlgorithm):
        return given
    at_random = given is None and search.searcher == "random"
    # A model learns more the later it is asked. One trial waits, to take over a freed actor.
    waiting = _TRIALS_FOR_GROWTH if at_random or can_grow() else 1
    at_once, batch = cluster_total("CPU") + waiting, False
    if isinstance(given, ConcurrencyLimiter):
        given, at_once, batch = given.searcher, given.max_concurrent, given.batch
    draws = [draw(search, seed, number) for number in wanted]
    searcher = given or (_AtRandom() if at_random else _ParzenSearch(search, seed, finished))
    return _Resumed(searcher, at_once, batch, finished, draws)


def _domain(values: Range) -> Domain:
    if values.low is None or values.high is None:
        return tune.choice(values.choices)
    if isinstance(values.low, int) and isinstance(values.high, int):
        return (tune.lograndint if values.log else tune.randint)(values.low, values.high + 1)
    return (tune.loguniform if values.log else tune.uniform)(values.low, values.high)


class _Resumed(ConcurrencyLimiter):
    """Gives a searcher the metric, and the trials from before a resume once it has its space.

    One that has a space of its own keeps it, and the keys that it leaves out come from `draws`.
    """

    def __init__(
        self,
        searcher: Searcher,
        at_once: int,
        batch: bool,
        finished: Sequence[FinishedTrial],
        draws: Sequence[Values],
    ) -> None:
        super().__init__(searcher, at_once, batch)
        self.finished, self.draws = finished, collections.deque(draws)

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: Values, **spec: Any
    ) -> bool:
        metric, mode = self.searcher.metric or METRIC, self.searcher.mode or MODE
        super().set_search_properties(metric, mode, config, **spec)
        try:
            for trial in self.finished:
                if metric in trial.rungs[-1]:
                    self.add_evaluated_point(trial.values, trial.rungs[-1][metric])
        except NotImplementedError:
            log.warning(
                "%s cannot be told of the %d finished trials, so it starts afresh. They still "
                "compete for the finals.",
                type(self.searcher).__name__,
                len(self.finished),
            )
        return True

    def suggest(self, trial_id: str) -> Values | str | None:
        values = super().suggest(trial_id)
        return self.draws.popleft() | values if isinstance(values, dict) else values


class _AtRandom(Searcher):
    """Leaves every key to the draws."""

    def suggest(self, trial_id: str) -> Values:
        return {}

    def on_trial_complete(self, *_: Any, **__: Any) -> None:
        pass

    def add_evaluated_point(self, *_: Any) -> None:
        pass


class _ParzenSearch(HyperOptSearch):
    """HyperOpt is given the position of a choice, since it cannot look up one that is a list."""

    def __init__(self, search: Search, seed: int, finished: Sequence[FinishedTrial]) -> None:
        self.choices = {key: each.choices for key, each in search.space.items() if each.choices}
        super().__init__(
            points_to_evaluate=[self._positions(trial.values) for trial in finished],
            n_initial_points=max(10, round(search.trials * _RANDOM_SHARE)),
            random_state_seed=np.random.default_rng([seed, _TPE, len(finished)]).integers(2**31),
        )

    def set_search_properties(self, metric: str, mode: str, config: Values, **spec: Any) -> bool:
        positions = {key: tune.choice(range(len(each))) for key, each in self.choices.items()}
        return super().set_search_properties(metric, mode, config | positions, **spec)

    def suggest(self, trial_id: str) -> Values:
        values = super().suggest(trial_id)
        return values | {key: each[values[key]] for key, each in self.choices.items()}

    def add_evaluated_point(self, parameters: Values, value: float, *_: Any) -> None:
        """HyperOpt has no such call. It proposes `points_to_evaluate` first, in their order."""
        self.suggest("finished")
        self.on_trial_complete("finished", {self.metric: value})

    def _positions(self, values: Values) -> Values:
        return values | {key: each.index(values[key]) for key, each in self.choices.items()}
