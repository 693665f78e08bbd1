"""The task of looking after one pipe, seen or hidden, under one model or several."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sewer_ray.degradation.model import Model
from sewer_ray.pipe import kernel, observation
from sewer_ray.pipe.batch import prognosis_curve
from sewer_ray.pipe.inspected import make_pipes
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.pipe.streams import uniforms
from sewer_ray.policies.agent import Agent, allowed_actions, network_inputs
from sewer_ray.policies.network import Network
from sewer_ray.training.settings import Training

_WAITING_LOGITS = (0.0, -2.0, -4.0)
_SURVEY_LOGIT = -1.0


@dataclass(frozen=True)
class PipeTask:
    """Each episode is driven by one of `models`, and the actor sees only `prognosis`."""

    scenario: Scenario
    models: tuple[Model, ...]
    prognosis: Model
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

    def open(self, streams: np.ndarray) -> "PipeEpisodes":
        return PipeEpisodes(self, streams)

    def agent(self, actor: Network) -> Agent:
        step_years = self.scenario.step_years
        return Agent(
            actor,
            self.training.inputs,
            self.scenario.pipe.segments,
            step_years,
            self.prognosis,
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
        if len(mixture) > 1:
            drawn = uniforms(self.pipes.streams[rows], kernel.FREE_SLOT + 1)
            self.pipes.model_index[rows] = np.searchsorted(np.cumsum(mixture[:-1]), drawn)
        pipes, usual = self.pipes, self.task.scenario.start_ages
        ages = max(usual, round(self.task.training.oldest_start / self.task.scenario.step_years))
        pipes.reset((uniforms(pipes.streams[rows], kernel.FREE_SLOT) * ages).astype(int), rows)
        if ages > usual:
            pipes.restore(rows[pipes.ages[rows] >= usual])

    def get_state(self) -> dict[str, np.ndarray]:
        return self.pipes.get_state()

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        self.pipes.set_state(state)
