"""The task of a plan's quick agent: any one reach of an inventory, at any price of money."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sewer_ray.pipe import kernel
from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.streams import uniforms
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.simulation.options import OPTION_ACTIONS, OPTION_WORK
from sewer_ray.planning.simulation.view import Assets, View
from sewer_ray.planning.strategies.agent import observe
from sewer_ray.planning.strategies.agent_sight import stakes
from sewer_ray.planning.strategies.lookahead.appraisal import Lookahead
from sewer_ray.planning.strategies.table import POOR_PRICES, PRICES
from sewer_ray.policies import shared
from sewer_ray.policies.perceptron import Perceptron

TRAINING = {
    # The lookahead's values take most of the delay out of a cost, so a short training will do.
    "steps": 2_000_000,
    "environments": 1024,
    "steps_per_update": 16_384,
    "minibatch": 1024,
    "hidden": (32, 32),
    "gae_lambda": 0.7,
    "learning_rate": 8e-3,
    # Held constant, so that the actor's preferences can rank its jobs.
    "entropy": 0.025,
    "entropy_decay": "none",
}

_NEAR_PRICE_WEIGHT = 8
_SAMPLE = 10_000
_REACH_SLOT, _PRICE_SLOT, _AGE_SLOT, _POOR_SLOT = range(
    kernel.FREE_SLOT + 10, kernel.FREE_SLOT + 14
)
_INITIAL_LOGITS = (0.0, -1.0, -2.0, -1.0)
_FURTHER_LOGIT = -2.0


@dataclass(frozen=True)
class ReachTask:
    """Each environment keeps one reach's size and model, and one of `prices`.

    Under a target it also keeps one of `POOR_PRICES`, so the agent serves any other target too.
    """

    problem: NetworkProblem
    oldest: float
    options: int
    prices: tuple[float, ...]

    variants = 1
    cost_unit = 0.05
    """As a share of `stakes`."""

    @classmethod
    def of(cls, problem: NetworkProblem, shadow_price: float = 2.0) -> "ReachTask":
        """It trains mostly near the price that the budget sets, and a little at all the others."""
        near = sorted(PRICES, key=lambda price: abs(math.log(price / shadow_price) - 0.2))[:3]
        prices = (*PRICES, *near * _NEAR_PRICE_WEIGHT)
        reaches = problem.reaches
        rows = np.linspace(0, len(reaches) - 1, min(len(reaches), _SAMPLE)).astype(int)
        oldest = max(reaches.age.max(), problem.scenario.max_start_age)
        sample = replace(problem.take(rows).with_budget(math.inf), draws=())
        return cls(sample, oldest, Assets.of(sample, sample.open(Pipes)).options, prices)

    @property
    def inputs(self) -> tuple[int, int]:
        return shared.size_for(self.options), shared.size_for(self.options)

    @property
    def initial_logits(self) -> tuple[float, ...]:
        return _INITIAL_LOGITS + (_FURTHER_LOGIT,) * (self.options - len(_INITIAL_LOGITS))

    @property
    def decisions(self) -> int:
        return self.problem.scenario.decisions

    @property
    def discount(self) -> float:
        return self.problem.scenario.discount

    def open(self, streams: np.ndarray) -> "ReachEpisodes":
        return ReachEpisodes(self, streams)

    def agent(self, actor: Perceptron) -> shared.CohortAgent:
        return shared.CohortAgent(actor, hidden=self.problem.hidden)


class ReachEpisodes:
    """Costs are shaped by the lookahead's values, which leaves the best policy unchanged.

    What is left to learn is where the lookahead errs, and that takes far fewer steps.
    """

    def __init__(self, task: ReachTask, streams: np.ndarray) -> None:
        self.task = task
        problem = task.problem.take(_pick(streams, _REACH_SLOT, len(task.problem.reaches)))
        self.prices = np.array(task.prices)[_pick(streams, _PRICE_SLOT, len(task.prices))]
        poor_prices = np.array(POOR_PRICES if problem.target else [0.0])
        poor_prices = poor_prices[_pick(streams, _POOR_SLOT, len(poor_prices))]
        self.pipes = problem.open(InspectedPipes if problem.hidden else Pipes, streams)
        self._assets = Assets.of(problem, self.pipes)
        self._lookahead = Lookahead(self._assets, self.prices, poor_prices)
        self._failed_values = self._lookahead.failed_values
        self._scale = stakes(self._assets, self.prices)

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        seen = observe(self._view, self._assets, self._gains, self.prices, self.task.options)
        return shared.shared_inputs(np.ascontiguousarray(seen), self.task.options)

    def step(self, actions: np.ndarray) -> np.ndarray:
        before, view = self._values, self._view
        chances = self.pipes.failure_chances(OPTION_ACTIONS[actions])
        costs = self.pipes.step(OPTION_ACTIONS[actions]).sum(axis=1)
        self._look()
        # The sampling error of a failure has mean zero, so taking it out only lowers the variance.
        noise = (self._view.failed - chances) * (self._failed_values - before)
        paid = np.where(view.failed, costs, self.prices * costs)
        if view.poor is not None and self._view.poor is not None:
            poor = (view.poor * (OPTION_WORK[actions] == 0) + self._view.poor) / 2
            paid += self._lookahead.poor_costs * poor
        return (paid + self.task.discount * (self._values - noise) - before) / self._scale

    def restart(self, rows: np.ndarray, mixture: np.ndarray) -> None:
        ages = round(self.task.oldest / self.task.problem.scenario.step_years) + 1
        self.pipes.lined[rows] = False
        self.pipes.reset(_pick(self.pipes.streams[rows], _AGE_SLOT, ages), rows)
        self._look()

    def get_state(self) -> dict[str, np.ndarray]:
        return self.pipes.get_state()

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        self.pipes.set_state(state)
        self._look()

    def _look(self) -> None:
        self._view = View.of(self.pipes, poor=self._lookahead.targeted)
        if self.task.problem.survey_first:
            never_seen = (self._view.since_seen == self._view.ages) & ~self._view.in_view
            self._view = replace(self._view, needs_survey=never_seen)
        appraisal = self._lookahead.appraise(self._view)
        self._gains = appraisal.gains
        self._values = np.where(self._view.failed, self._failed_values, appraisal.values)


def _pick(streams: np.ndarray, slot: int, choices: int) -> np.ndarray:
    return (uniforms(streams, slot) * choices).astype(np.intp)
