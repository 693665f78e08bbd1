"""Training one pair of networks to the end, with progress, checkpoints and resuming."""

import contextlib
import logging
import math
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import ray

from sewer_ray.errors import RunError
from sewer_ray.policies.network import Network
from sewer_ray.progress import progress
from sewer_ray.storage.folder import Folder
from sewer_ray.training.events import EventLog
from sewer_ray.training.ppo.architecture import ACTOR, CRITIC, Architecture
from sewer_ray.training.records import Checkpoint, Curve, read_checkpoint, write_checkpoint
from sewer_ray.training.settings import Resources, Training
from sewer_ray.training.sizing import sized
from sewer_ray.training.task import Task

CHECKPOINT_SECONDS = 10.0
_CURVE_POINTS = 80

Steer = Callable[[Network, np.ndarray, int, int], np.ndarray]
"""Gives the next mixture of variants from the actor, the present mixture, and the updates done
before and after an iteration."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trained:
    actor: Network
    critic: Network
    """Its output is minus the cost to go, in the task's `cost_unit`."""
    steps: int
    seconds: float
    """Sampling and learning by the wall clock, without starting the workers."""
    curve: Curve


def train(
    task: Task,
    training: Training,
    folder: Folder,
    *,
    seed: int,
    resources: Resources,
    label: str,
    steer: Steer | None = None,
) -> Trained:
    """Go on from the checkpoint in `folder`, if it has one. Ray must be connected."""
    saved = read_checkpoint(folder)
    if saved.steps < training.steps:
        with running(task, training, seed, sized(resources, training)) as algorithm:
            if saved.steps:
                log.info("%s: resuming at %s steps.", label, f"{saved.steps:,}")
                algorithm.resume(saved.arrays)
            saved = _iterate(algorithm, saved, folder, label, steer)
    architecture, parameters = Architecture.of(task, training), saved.arrays["parameters"]
    actor, critic = (
        architecture.network(parameters, ACTOR),
        architecture.network(parameters, CRITIC),
    )
    return Trained(actor, critic, saved.steps, saved.seconds, saved.curve)


@contextlib.contextmanager
def running(task: Task, training: Training, seed: int, resources: Resources) -> Iterator[Any]:
    """A built `ArrayPPO`, stopped when the block ends."""
    from sewer_ray.training.rllib.algorithm import ArrayPPO, configure  # Seconds of imports.

    logging.getLogger("ray.rllib").setLevel(logging.CRITICAL)
    with _hushed():
        algorithm = ArrayPPO(configure(task, training, seed, resources))
    try:
        started = algorithm.env_runner_group.num_healthy_remote_workers()
        if started < (resources.runners or 0):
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
def _hushed() -> Iterator[None]:
    """Building any algorithm makes Ray's C++ core print an error, and RLlib a warning, in vain."""
    original = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere, contextlib.redirect_stderr(nowhere):
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(original, 2)
        os.close(original)


def _iterate(
    algorithm: Any, saved: Checkpoint, folder: Folder, label: str, steer: Steer | None
) -> Checkpoint:
    training, latest = algorithm.training, saved
    stride = math.ceil(training.updates / _CURVE_POINTS)
    started = time.monotonic() - saved.seconds
    events = EventLog(folder / "tensorboard", saved.steps)
    try:
        with progress(label, training.steps) as advance, contextlib.closing(events):
            while algorithm.updates < training.updates:
                before = algorithm.updates
                algorithm.stop_at = min(before + stride, training.updates)
                algorithm.train()
                if algorithm.diverged:
                    raise RunError(
                        f"{label} diverged after {algorithm.steps:,} steps. "
                        "Lower training.learning_rate and choose a new --out."
                    )
                if steer and algorithm.updates < training.updates:
                    actor = algorithm.architecture.network(algorithm.parameters, ACTOR)
                    algorithm.mixture = steer(actor, algorithm.mixture, before, algorithm.updates)
                row = {"steps": algorithm.steps, "seconds": time.monotonic() - started}
                latest = Checkpoint(algorithm.snapshot(), [*latest.curve, row | algorithm.latest])
                events.add(latest.steps, {"seconds": latest.seconds, **algorithm.latest})
                if latest.seconds - saved.seconds >= CHECKPOINT_SECONDS:
                    events.flush()
                    write_checkpoint(folder, latest)
                    saved = latest
                cost = algorithm.latest["cost_per_decision"]
                # A task with shaped rewards has no cost in euros to show.
                remark = f", €{cost:,.0f} per decision" if cost >= 1 else ""
                advance(latest.steps, f"{latest.steps:,} steps{remark}")
    except ray.exceptions.RayError as error:
        raise RunError(
            f"{label} lost a learner. Run the same command to resume. Ray said: {error}"
        ) from None
    finally:
        if latest is not saved:
            write_checkpoint(folder, latest)
    return latest
