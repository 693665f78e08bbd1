"""The task of looking after one pipe, seen or hidden, under one model or several."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sewer_ray.degradation.model import STATES, Model
from sewer_ray.pipe import kernel, observation
from sewer_ray.pipe.batch import prognosis_curve
from sewer_ray.pipe.inspected import make_pipes
from sewer_ray.pipe.interventions import EFFECTS
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.pipe.streams import STRIDE, uniforms
from sewer_ray.policies.agent import Agent, allowed_actions, network_inputs
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.training import pipe_rollout
from sewer_ray.training.ppo.networks import Actor
from sewer_ray.training.ppo.threads import TABLES
from sewer_ray.training.settings import Training
from sewer_ray.training.task import Sampling, Trajectories

_WAITING_LOGITS = (0.0, -2.0, -4.0)
_SURVEY_LOGIT = -1.0


@dataclass(frozen=True)
class PipeTask:
    """Each episode is driven by one of `models`, and the actor sees only `prognosis`."""

    scenario: Scenario
    models: tuple[Model, ...]
    prognosis: Model | None
    training: Training

    @property
    def inputs(self) -> tuple[int, int]:
        hidden = self.scenario.inspection is not None
        seen = observation.INSPECTED_SIZE if hidden else observation.OBSERVED_SIZE
        # The critic is told the model. It never acts, and without it would blur their values.
        return seen, seen + (self.variants if self.variants > 1 else 0)

    @property
    def initial_logits(self) -> tuple[float, ...]:
        logits = list(_WAITING_LOGITS)
        if self.scenario.inspection is not None:
            logits += [logit + _SURVEY_LOGIT for logit in logits]
        return tuple(logit * self.training.start_waiting for logit in logits)

    @property
    def variants(self) -> int:
        return len(self.models)

    @property
    def decisions(self) -> int:
        return self.scenario.decisions * self.training.episode_stretch

    @property
    def discount(self) -> float:
        return self.training.gamma or self.scenario.discount

    @property
    def cost_unit(self) -> float:
        return self.training.cost_unit or self.scenario.reward_divisor

    @property
    def compiled(self) -> bool:
        return self.scenario.inspection is None

    @property
    def sampling(self) -> Sampling:
        return Sampling(step_seconds=0.3e-6 if self.compiled else 0.9e-6)

    @property
    def start_ages(self) -> int:
        """How many ages a training episode may start at."""
        oldest = round(self.training.oldest_start / self.scenario.step_years)
        return max(self.scenario.start_ages, oldest)

    def open(self, streams: np.ndarray) -> "PipeEpisodes":
        return (SeenPipeEpisodes if self.compiled else PipeEpisodes)(self, streams)

    def read(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What `Episodes.observe` gives, from an environment's observations of an unknown model."""
        scenario, seen = self.scenario, observations.copy()
        if scenario.inspection is None:
            steps = np.rint(seen[:, observation.AGE] / scenario.step_years).astype(np.intp)
            curve = prognosis_curve(self.prognosis, scenario.step_years)
            seen[:, observation.PROGNOSIS] = curve.take(steps, axis=0, mode="clip")
        inputs = network_inputs(seen, self.training.inputs, scenario.pipe.segments)
        flags = np.full((len(seen), self.inputs[1] - self.inputs[0]), 1 / self.variants, np.float32)
        return np.hstack([inputs, flags]), allowed_actions(seen, len(self.initial_logits))

    def agent(self, actor: Perceptron) -> Agent:
        step_years = self.scenario.step_years
        return Agent(
            actor,
            self.training.inputs,
            self.scenario.pipe.segments,
            step_years,
            self.prognosis or self.models[0],  # Only the curve acts, and without one it is zero.
            prognosis_curve(self.prognosis, step_years),
        )


class PipeEpisodes:
    def __init__(self, task: PipeTask, streams: np.ndarray) -> None:
        self.task = task
        self.pipes = make_pipes(task.scenario, task.models, streams)
        self._curve = prognosis_curve(task.prognosis, task.scenario.step_years)
        self._segments = task.scenario.pipe.segments
        self._actions = len(task.initial_logits)
        self._model_flags = np.eye(task.variants, dtype=np.float32)

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        seen = self.pipes.observe(self._curve)
        inputs = network_inputs(seen, self.task.training.inputs, self._segments)
        if len(self._model_flags) > 1:
            inputs = np.hstack([inputs, self._model_flags[self.pipes.model_index]])
        return inputs, allowed_actions(seen, self._actions)

    def step(self, actions: np.ndarray) -> np.ndarray:
        if self.task.training.failure_cost == "realised":
            return self.pipes.step(actions).sum(axis=1)
        return self.pipes.step_expecting(actions)[1]

    def restart(self, rows: np.ndarray, mixture: np.ndarray) -> None:
        pipes, usual, ages = self.pipes, self.task.scenario.start_ages, self.task.start_ages
        if len(mixture) > 1:
            drawn = uniforms(pipes.streams[rows], kernel.FREE_SLOT + 1)
            pipes.model_index[rows] = np.searchsorted(np.cumsum(mixture[:-1]), drawn)
        pipes.reset((uniforms(pipes.streams[rows], kernel.FREE_SLOT) * ages).astype(int), rows)
        if ages > usual:
            pipes.restore(rows[pipes.ages[rows] >= usual])

    def get_state(self) -> dict[str, np.ndarray]:
        return self.pipes.get_state()

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        self.pipes.set_state(state)


class SeenPipeEpisodes(PipeEpisodes):
    """Pipes in view, which can also take a whole rollout in compiled code."""

    def __init__(self, task: PipeTask, streams: np.ndarray) -> None:
        super().__init__(task, streams)
        self._fresh = PipeEpisodes(task, streams[:1])
        self._parts = np.empty((len(streams), len(self.pipes.cost_parts)))
        self._tables = self._tabulate(0)

    def roll_out(
        self,
        actor: Actor,
        drawn: np.ndarray,
        ended: np.ndarray,
        mixture: np.ndarray,
        met: Trajectories,
    ) -> None:
        """As `ppo.rollouts.step_by_step`, to the last bit."""
        pipes, task = self.pipes, self.task
        with TABLES:
            fresh = self._draw_fresh(ended, mixture)
            oldest = int(max(pipes.ages.max(), fresh.ages.max())) + min(len(ended), task.decisions)
            pipes.cover(oldest)
            if oldest >= len(self._tables.by_age):
                self._tables = self._tabulate(2 * oldest)
        discount = task.scenario.discount if task.training.failure_cost == "expected" else 0.0
        rules = (EFFECTS, pipes.prices, discount, self._tables)
        pipe_rollout.roll_out(actor, pipes.batch, fresh, *rules, drawn, ended, self._parts, met)

    def _draw_fresh(self, ended: np.ndarray, mixture: np.ndarray) -> kernel.Batch:
        """The pipes that will start. Each decision and each start moves a stream by one stride."""
        times, rows = np.nonzero(ended)
        if len(rows) > len(self._fresh.pipes):
            self._fresh = PipeEpisodes(self.task, np.zeros(2 * len(rows), np.uint64))
        strides = (times + 1 + times // self.task.decisions).astype(np.uint64)
        self._fresh.pipes.streams[: len(rows)] = self.pipes.streams[rows] + strides * STRIDE
        self._fresh.restart(np.arange(len(rows)), mixture)
        return self._fresh.pipes.batch

    def _tabulate(self, oldest: int) -> pipe_rollout.InputTables:
        def seen(ages: np.ndarray, counts: np.ndarray) -> np.ndarray:
            ages, counts = (each.astype(np.int32) for each in np.broadcast_arrays(ages, counts))
            everywhere = np.repeat(counts[:, None], len(STATES), axis=1)
            segments = np.full(len(ages), self._segments, np.int32)
            return kernel.observe(
                ages, everywhere, segments, self.task.scenario.step_years, self._curve
            )

        zero = np.array(0)
        by_age, by_count = (
            seen(np.arange(oldest + 1), zero),
            seen(zero, np.arange(self._segments + 1)),
        )
        kind = self.task.training.inputs
        return pipe_rollout.InputTables(
            network_inputs(by_age, kind, self._segments),
            network_inputs(by_count, kind, self._segments),
            allowed_actions(by_count[:2], self._actions),
        )
