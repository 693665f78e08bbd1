"""The training of one agent, as work that can run anywhere and touches no folder."""

import contextlib
import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from sewer_ray.errors import RunError
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.ran_on import Role, this_process
from sewer_ray.training.ppo.architecture import Architecture
from sewer_ray.training.ppo.loop import PPO, UpdateLoop
from sewer_ray.training.ppo.rollouts import shard_count, tiniest
from sewer_ray.training.records import Checkpoint
from sewer_ray.training.settings import Resources, Training
from sewer_ray.training.task import Task, sampling_of

_CURVE_POINTS = 80
_VALIDATIONS, _STEPS_WORTH_A_VALIDATION = 12, 250_000
_BEST, _BEST_COST = "best_parameters", "best_cost"
# A call to a runner costs about 2 ms and its start several seconds. These are the least times of
# sampling, in a runner's share of an update and in all of training, that repay them.
_SHARE_THAT_PAYS, _SAMPLING_THAT_PAYS = 0.015, 7.0
_BATCH_WORTH_A_THREAD = 2048
_HUSH = threading.RLock()  # Of two threads at once, the later would put back a hushed stream.

Steer = Callable[[Perceptron, np.ndarray, int, int], np.ndarray]
"""Gives the next mixture of variants from the actor, the present mixture, and the updates done
before and after an iteration."""

log = logging.getLogger(__name__)


class TrainingJob(Protocol):
    """What the scheduler runs. It must pickle."""

    @property
    def steps(self) -> int: ...

    @property
    def wanted_runners(self) -> int:
        """The rollout workers that it is to have wherever there is room, even if none pays."""

    @property
    def most_threads(self) -> int:
        """The cores that pay in its own process."""

    @property
    def most_runners(self) -> int:
        """The rollout workers that pay."""

    def run(self, saved: Checkpoint, resources: Resources) -> Iterator[Checkpoint]:
        """Go on from `saved`, yielding after each iteration until `steps` are done.

        A checkpoint without arrays only reports progress. The last one must have them.
        """

    def actor(self, final: Checkpoint) -> Perceptron: ...


@dataclass(frozen=True)
class PPOJob:
    """Our own PPO. The result depends on the seed, and not on `resources` or on resuming."""

    task: Task
    training: Training
    seed: int
    steer: Steer | None = None
    start: Perceptron | None = None
    wanted_runners: int = 0

    @property
    def steps(self) -> int:
        return self.training.steps

    @property
    def most_threads(self) -> int:
        undivided = self.training.clips_together and shard_count(self.task, self.training) < 2
        return 1 if undivided or self.training.batch < _BATCH_WORTH_A_THREAD else 2

    @property
    def most_runners(self) -> int:
        seconds = sampling_of(self.task).step_seconds
        worthwhile = int(self.training.batch * seconds / _SHARE_THAT_PAYS)
        shares = min(shard_count(self.task, self.training), worthwhile)
        return max(0, shares - 1) if self.steps * seconds >= _SAMPLING_THAT_PAYS else 0

    def run(self, saved: Checkpoint, resources: Resources) -> Iterator[Checkpoint]:
        import ray

        training, curve = self.training, saved.curve
        stride = math.ceil(training.updates / _CURVE_POINTS)
        role: Role = "trainer" if resources.lean else "rllib"
        with running(self.task, training, self.seed, resources, self.start) as algorithm:
            best = {key: saved.arrays[key] for key in saved.arrays.keys() & {_BEST, _BEST_COST}}
            if saved.arrays:
                algorithm.resume(saved.arrays)
            self._load_compiled_code()
            started = time.monotonic() - saved.seconds
            while (before := algorithm.updates) < training.updates:
                try:
                    algorithm.advance(min(before + stride, training.updates))
                except ray.exceptions.RayError as error:
                    raise RunError(
                        f"A learner was lost. Run the same command to resume. Ray said: {error}"
                    ) from None
                steps = algorithm.updates * training.batch
                if algorithm.diverged:
                    raise RunError(
                        f"Training diverged after {steps:,} steps. "
                        "Lower training.learning_rate and choose a new --out."
                    )
                if self.steer and algorithm.updates < training.updates:
                    actor = algorithm.architecture.actor(algorithm.parameters)
                    at = algorithm.position
                    mixture = self.steer(actor, at.mixture, before, at.updates)
                    algorithm.position = replace(at, mixture=mixture)
                row = {"steps": steps, "seconds": time.monotonic() - started}
                curve = [*curve, row | algorithm.latest]
                paused = time.monotonic()
                best = self._better(best, algorithm, before)
                started += time.monotonic() - paused
                worked = {(role, this_process())}
                worked |= {("rollout_worker", each) for each in algorithm.workers}
                yield Checkpoint(
                    algorithm.snapshot() | best,
                    curve,
                    algorithm.recent,
                    frozenset(worked),
                    not resources.lean,
                )

    def actor(self, final: Checkpoint) -> Perceptron:
        parameters = final.arrays.get(_BEST, final.arrays["parameters"])
        return Architecture.of(self.task, self.training).actor(parameters)

    def _better(
        self, best: dict[str, np.ndarray], algorithm: UpdateLoop, before: int
    ) -> dict[str, np.ndarray]:
        """If the task has a `validation_cost`, try the actor now and then, and keep the best."""
        cost_of = getattr(self.task, "validation_cost", None)
        turns = min(_VALIDATIONS, self.steps // _STEPS_WORTH_A_VALIDATION)
        then, now = (done * turns // self.training.updates for done in (before, algorithm.updates))
        if cost_of is None or turns < 2 or now == then:
            return best
        parameters = algorithm.parameters
        with threadpool_limits(1):
            cost = cost_of(algorithm.architecture.actor(parameters))
        if best and best[_BEST_COST] <= cost:
            return best
        return {_BEST: parameters, _BEST_COST: np.array(cost)}

    def _load_compiled_code(self) -> None:
        """One tiny update that is thrown away, so that compiling does not count as training."""
        PPO(self.task, tiniest(self.task, self.training), self.seed).advance(1)


@contextlib.contextmanager
def running(
    task: Task, training: Training, seed: int, resources: Resources, start: Perceptron | None = None
) -> Iterator[Any]:
    """PPO, stopped when the block ends: RLlib's `ArrayPPO`, unless the lean way was asked for."""
    if resources.lean:
        yield PPO(task, training, seed, resources.threads or 1, start)
        return

    from sewer_ray.training.rllib import ArrayPPO, ArrayPPOConfig  # Seconds of imports.

    logging.getLogger("ray.rllib").setLevel(logging.CRITICAL)
    config = ArrayPPOConfig.of(task, training, seed, resources)
    config.start = start
    with hushed():
        algorithm = ArrayPPO(config)
    try:
        if resources.runners and (started := algorithm.await_runners()) < resources.runners:
            log.info(
                "%d of %d rollout workers have started. Training begins, and the rest join it "
                "when the cluster has room.",
                started,
                resources.runners,
            )
        yield algorithm
    finally:
        algorithm.stop()


@contextlib.contextmanager
def hushed() -> Iterator[None]:
    """Building any algorithm makes Ray's C++ core print an error, and RLlib a warning, in vain."""
    with _HUSH, Path(os.devnull).open("w") as nowhere, contextlib.redirect_stderr(nowhere):
        original = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)
