"""The task of looking after a whole cohort under its budget, with one actor for all reaches.

The simulator funds the bids as it does in a plan. What is hard is each reach's credit, since the
cohort's cost is far too noisy to learn from. A reach is therefore charged:

    its emergencies  +  price × what its job added to the year's bill  +  γ V(after) − V(before)

where V is the lookahead's value of the reach, which leaves the best policy unchanged. The `price`
is what the money displaced: the saving per euro of the best job that was refused, or 1 if it would
have lapsed, or else the budget's usual shadow price. A failure counts by its chance. An episode is
cut off, never ended, so the critic stands in for the rest of the cohort's life.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.interventions import WORK_OF
from sewer_ray.planning.goals.table import family_of
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.sampling import connected_sample
from sewer_ray.planning.search.tuning import tune
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.options import OPTION_OF
from sewer_ray.planning.simulation.step import NetworkSimulation, StepResult
from sewer_ray.planning.simulation.view import Assets
from sewer_ray.planning.strategies.agent import USUAL_TRUST, AgentStrategy
from sewer_ray.planning.strategies.agent_sight import Sight, proposal_input
from sewer_ray.planning.strategies.lookahead.strategy import USUAL_FORESIGHT, LookaheadStrategy
from sewer_ray.planning.strategies.table import LOOKAHEAD, Family
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.policies.shared import WholeCohortAgent
from sewer_ray.training.ppo.networks import Actor, draw_actions, workspace
from sewer_ray.training.ppo.rollouts import step_by_step
from sewer_ray.training.settings import Training
from sewer_ray.training.task import Hint, Sampling

TRAINING = {
    "steps": 8_000_000,
    "environments": 4096,
    "steps_per_update": 49_152,
    "minibatch": 1024,
    "epochs": 2,
    "gae_lambda": 0.9,
    "learning_rate": 3e-3,
    # Held constant, so that the actor's preferences can rank its jobs.
    "entropy": 0.025,
    "entropy_decay": "none",
    "cost_unit": 0.05,
}

_DEAREST = 10
"""Times the shadow price, so that one urgent job cannot swamp a batch."""
_SHARD_REACHES = 2048
_EPISODE_YEARS = 30
"""Short, since an opening backlog weighs most in the cost and needs the most practice."""
_TRIAL_YEARS, _PRICING_REACHES, _VALIDATION_REACHES = 70, 3000, 1500
_CLEAR_GAIN = 0.01
"""A value other than the usual one must save this share, which is about a trial's noise."""
_UNGUIDED_PRICE = 2.0
_RUNS, _VALIDATION = (
    53,
    54,
)  # Families of random streams, beside those that tune, choose and report.
_REFUSAL = 0.002
"""What asking in vain costs, as a share of `stakes`. Or nothing would teach it not to."""
_INITIAL_LOGITS = (0.0, -4.0, -5.5, -2.5, -5.5)
_HEEDED = 2.0


@dataclass(frozen=True)
class CohortTask:
    """A row of a batch is one reach, and a shard holds several runs of the cohort."""

    problem: NetworkProblem
    lookahead: LookaheadStrategy
    guided: bool
    options: int
    training: Training

    variants = 1

    def __post_init__(self) -> None:
        """Round the settings to whole shards, keeping the length of a rollout."""
        given = self.training
        shard = min(self.sampling.shard, self._whole_runs(given.environments))
        rows = shard * max(1, round(given.environments / shard))
        sizes = {"environments": rows, "steps_per_update": rows * max(2, given.rollout_length)}
        object.__setattr__(self, "training", given.model_copy(update=sizes))

    @classmethod
    def of(
        cls,
        problem: NetworkProblem,
        training: Training,
        price: float | None = None,
        guided: bool = True,
    ) -> Self:
        """A large network is stood in for by connected pieces, with their share of the budget."""
        problem = connected_sample(replace(problem, draws=(), target=None), _SHARD_REACHES)
        options = Assets.of(problem, problem.open(Pipes)).options
        if price is None and guided:
            return cls(problem, best_lookahead(problem), guided, options, training)
        price = price or _UNGUIDED_PRICE
        return cls(problem, LookaheadStrategy(price, price), guided, options, training)

    @property
    def sampling(self) -> Sampling:
        return Sampling(self._whole_runs(_SHARD_REACHES), len(self.problem.reaches), 3e-6)

    @property
    def inputs(self) -> tuple[int, int]:
        return (WholeCohortAgent.size_for(self.options),) * 2

    @property
    def initial_logits(self) -> tuple[float, ...]:
        further = self.options - len(_INITIAL_LOGITS)
        return _INITIAL_LOGITS[: self.options] + _INITIAL_LOGITS[-1:] * further

    @property
    def hints(self) -> tuple[Hint, ...]:
        """A guided agent starts out mostly doing what the lookahead proposes."""
        jobs = list(enumerate(self.initial_logits))[1:] if self.guided else []
        return tuple(Hint(proposal_input(job), job, _HEEDED - usual) for job, usual in jobs)

    @property
    def decisions(self) -> int:
        return _EPISODE_YEARS * self.problem.steps_per_year

    @property
    def discount(self) -> float:
        return self.training.gamma or self.problem.scenario.discount

    @property
    def cost_unit(self) -> float:
        """As a share of `stakes`."""
        return self.training.cost_unit or 1.0

    def open(self, streams: np.ndarray) -> "CohortEpisodes":
        return CohortEpisodes(self, streams)

    def agent(self, actor: Perceptron) -> WholeCohortAgent:
        return WholeCohortAgent(actor, self.problem.hidden, self.lookahead.price, self.guided)

    def validation_cost(self, actor: Perceptron) -> float:
        """The real cost under the budget, on runs that neither train, tune nor report."""
        problem, price = _shortened(self.problem), self.lookahead.price
        lookahead = replace(self.lookahead, floor=1 + _thrift(problem) * (price - 1))
        runs = range(math.ceil(_VALIDATION_REACHES / len(problem.reaches)))
        batch = StrategyRuns(AgentStrategy(self.agent(actor), lookahead), 0, runs, _VALIDATION)
        return float(simulate(problem, batch).cost.mean())

    def _whole_runs(self, rows: int) -> int:
        return math.ceil(rows / len(self.problem.reaches)) * len(self.problem.reaches)


def best_lookahead(problem: NetworkProblem) -> LookaheadStrategy:
    """The one that costs least on short runs that no seed changes, asking only for what is due."""
    family = family_of(LOOKAHEAD, problem)
    start = family.starts[0] | {"thrift": _thrift(problem)}
    family = Family(family.build, {**family.axes, "thrift": (start["thrift"],)}, [start])
    best = tune(family, _shortened(problem), 0, _PRICING_REACHES, worth=_CLEAR_GAIN)
    foresight = best.get("neighbours", USUAL_FORESIGHT)
    return LookaheadStrategy(best["price"], best["price"], neighbours=foresight)


def _thrift(problem: NetworkProblem) -> float:
    """With shared set-ups, spending what is left over breaks up the projects to come."""
    return float(problem.shared is not None)


def _shortened(problem: NetworkProblem) -> NetworkProblem:
    return replace(problem, years=max([_TRIAL_YEARS, *(y + 1 for y, _ in problem.committed_costs)]))


class CohortEpisodes:
    def __init__(self, task: CohortTask, streams: np.ndarray) -> None:
        self.task, self._size = task, len(task.problem.reaches)
        self._seeds = streams[:: self._size] >> np.uint64(33)
        self._started = np.zeros(len(self._seeds), np.int64)
        self.simulation = NetworkSimulation(task.problem, len(self._seeds))
        assets = self.simulation.assets
        self._sight = Sight(assets, task.lookahead, task.options, task.guided)
        self._failed_values = (
            task.lookahead.values(assets).failed_values
            if task.guided
            else assets.prices.failure + assets.replacement_costs
        )
        self._actor: Actor | None = None

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        return self._seen.inputs, self._seen.allowed

    def roll_out(self, actor: Actor, *rest: Any) -> None:
        """The actor's preferences rank its bids. An algorithm that only steps has none to give."""
        self._actor = actor
        step_by_step(self, actor, *rest)

    def step(self, actions: np.ndarray) -> np.ndarray:
        seen, before, rows = self._seen, self._values, np.flatnonzero(actions)
        preference = self._preference(rows, actions[rows])
        bids = self._sight.bids(seen, rows, actions[rows], preference, USUAL_TRUST)
        done = self.simulation.step(bids, with_chances=True)
        assert done.chances is not None
        self._look()
        # The sampling error of a failure has mean zero, so taking it out only lowers the variance.
        # Where no work showed the pipe, that chance is the believed one, which varies least.
        chances = np.where(
            (WORK_OF[done.actions] > 0) | seen.view.failed, done.chances, seen.view.risk
        )
        noise = (self._seen.view.failed - chances) * (self._failed_values - before)
        bills = done.costs.sum(axis=1)
        priced = self._prices(bids, done) * (bills + self._against_its_share(done))
        paid = np.where(seen.view.failed, bills, priced)
        shaped = (paid + self.task.discount * (self._values - noise) - before) / self._sight.stakes
        return shaped + _REFUSAL * ((actions > 0) & (done.actions == 0))

    def restart(self, rows: np.ndarray, mixture: np.ndarray) -> None:
        runs = rows[:: self._size] // self._size
        self._started[runs] += 1
        names = [(int(self._seeds[run]), _RUNS, int(self._started[run])) for run in runs]
        self.simulation.restart(runs, names)
        self._look()

    def get_state(self) -> dict[str, np.ndarray]:
        return self.simulation.get_state() | {"started": self._started.copy()}

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        if all(np.array_equal(own, state[name]) for name, own in self.get_state().items()):
            return  # A shard mostly comes back to the process that left it, and looking is dear.
        self._started[:] = state["started"]
        self.simulation.set_state({name: state[name] for name in state.keys() - {"started"}})
        self._look()

    def _look(self) -> None:
        seen = self._seen = self._sight.look(self.simulation.view, self.simulation.clocks)
        standing = seen.appraisal.values if seen.appraisal else 0.0
        self._values = np.where(seen.view.failed, self._failed_values, standing)

    def _preference(self, rows: np.ndarray, jobs: np.ndarray) -> np.ndarray:
        """Each job's logit less that of waiting."""
        if self._actor is None:
            return np.ones(len(rows))
        pair = np.zeros((len(rows), self.task.options), bool)
        pair[:, 0] = pair[np.arange(len(rows)), jobs] = True
        inputs, space = np.ascontiguousarray(self._seen.inputs[rows]), workspace(self._actor.layers)
        # The lowest draw gives the first of the pair, and one past the highest the second.
        logs = np.empty((2, len(rows)), np.float32)
        for drawn, out in enumerate(logs):
            draw_actions(self._actor, inputs, pair, np.full(len(rows), 2.0 * drawn), out, space)
        return logs[1] - logs[0]

    def _prices(self, bids: Bids, done: StepResult) -> np.ndarray:
        """For each reach, what a euro of planned work displaced in its run at this decision."""
        simulation, problem, usual = self.simulation, self.task.problem, self.task.lookahead.price
        refused = simulation.by_run((bids.actions > 0) & (done.actions == 0))
        best_refused = np.where(refused, simulation.by_run(bids.priority), -np.inf).max(axis=1)
        lapses = (simulation.clocks % problem.steps_per_year == 0) & (not problem.carry_over)
        return best_refused.clip(np.where(lapses, 1, usual), _DEAREST * usual).repeat(self._size)

    def _against_its_share(self, done: StepResult) -> np.ndarray | float:
        """What each job added to the bill, less the share of the bill that it was given.

        A job saves a whole set-up at each end where it meets another of its kind. Charged so, the
        change in a reach's own cost from doing it is the change in the cohort's.
        """
        assets = self.simulation.assets
        if assets.nodes is None or assets.shared is None or done.saved is None:
            return 0.0
        rows = np.flatnonzero(done.actions)
        jobs, extra = OPTION_OF[done.actions[rows]], done.saved.copy()
        sites = assets.nodes[rows].astype(np.int64) * self.task.options + jobs[:, None]
        met = (np.bincount(sites.ravel())[sites] > 1).sum(axis=1)
        extra[rows] -= met * assets.shared[rows, jobs] * (done.saved[rows] > 0)
        return extra
