"""Training many agents at once, with progress, checkpoints and resuming.

Each agent is one Ray task that streams its checkpoints back. Ray places the tasks and queues those
that wait, which is the demand that an autoscaler sees. A task that dies is handed in again, from
its latest checkpoint.
"""

import collections
import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import ray

from sewer_ray import ran_on
from sewer_ray.cluster.capacity import Patience
from sewer_ray.cluster.underway import Answer, Failed, Losses, Lost, Underway
from sewer_ray.errors import RunError
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.progress import Parts, progress_in_parts
from sewer_ray.storage.folder import Folder
from sewer_ray.training.jobs import PPOJob, TrainingJob
from sewer_ray.training.records import Checkpoint
from sewer_ray.training.settings import Resources, Training
from sewer_ray.training.sizing import Cores, check_room, remote_at_once, share_of, take_turns
from sewer_ray.training.task import Task
from sewer_ray.training.trainee import Trainee

CHECKPOINT_SECONDS = 10.0
_REPORT_SECONDS = 1.0  # Every report costs the driver time that no worker can take over.
_WAITING_TASKS = 256  # Enough to call in nodes, and few enough to watch cheaply.

CatchUp = Callable[[bool], None]
"""Called as agents start and finish, with whether other work may now take the spare cores."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trained:
    actor: Perceptron
    seconds: float
    """Sampling and learning by the wall clock, without starting the workers."""


def train(
    task: Task,
    training: Training,
    folder: Folder,
    *,
    seed: int,
    resources: Resources,
    label: str,
) -> Trained:
    """A short training with our PPO. Unless it `needs_ray`, it uses neither Ray nor RLlib."""
    # TensorBoard's writer imports torch, which takes about as long as such a training.
    trainee = Trainee(label, PPOJob(task, training, seed), folder, events=False)
    if resources.needs_ray:
        train_all([trainee], resources)
    elif not trainee.finished:
        usual = 1 if resources.runners == 0 else min(2, ran_on.this_machine().cores)
        here = Resources(runners=0, threads=resources.threads or usual)
        with progress_in_parts(label, {label: training.steps}) as bars:
            _train_here(trainee, here, bars)
    return Trained(trainee.job.actor(trainee.latest), trainee.latest.seconds)


def train_all(
    trainees: Sequence[Trainee],
    resources: Resources,
    catch_up: CatchUp = lambda _: None,
) -> None:
    """Finish each, going on from the checkpoint in its folder. Ray must be connected."""
    unfinished = [trainee for trainee in trainees if not trainee.finished]
    if not unfinished:
        return
    cores = Cores.of_cluster()
    check_room(resources, cores)
    for trainee in unfinished:
        if trainee.latest.steps:
            log.info("%s: resuming at %s steps.", trainee.label, f"{trainee.latest.steps:,}")
    totals = {trainee.label: trainee.job.steps for trainee in unfinished}
    with progress_in_parts("Agents", totals) as bars, contextlib.ExitStack() as stack:
        for trainee in unfinished:
            stack.callback(trainee.put_aside)
        in_turn = take_turns(resources, [each.job for each in unfinished], cores)
        rivals = 1 if in_turn else len(unfinished)
        if at_once := remote_at_once(resources, rivals, cores):
            at_once = min(at_once, cores.total + _WAITING_TASKS)
            tasks = stack.enter_context(contextlib.closing(_Tasks(unfinished, resources, bars)))
            tasks.finish(at_once, catch_up)
            return
        for trainee in unfinished:
            share = share_of(resources, trainee.job, rivals, cores)
            catch_up(not share.runners and not share.learners)
            _train_here(trainee, share, bars)


def _train_here(trainee: Trainee, share: Resources, bars: Parts) -> None:
    trainee.open_events()  # Its imports take seconds, which are no part of training.
    try:
        with contextlib.closing(_named(trainee.label, trainee.job, trainee.latest, share)) as run:
            for checkpoint in run:
                _record(trainee, checkpoint, bars)
    finally:
        trainee.put_aside()


class _Tasks:
    """The agents that train as Ray tasks."""

    def __init__(self, trainees: Sequence[Trainee], resources: Resources, bars: Parts) -> None:
        self._resources, self._bars, self._count = resources, bars, len(trainees)
        self._waiting = collections.deque(trainees)
        self._underway, self._losses = Underway[Trainee](), Losses()
        self._queued: set[Trainee] = set()

    def finish(self, at_once: int, catch_up: CatchUp) -> None:
        patience, told, underway = Patience("CPU for an agent"), None, self._underway
        while self._waiting or underway:
            if self._waiting and len(underway) < at_once:
                cores = Cores.of_cluster()
                while self._waiting and len(underway) < at_once:
                    self._submit(self._waiting.popleft(), cores)
            if len(self._queued) < len(underway):
                patience.reset()
            else:
                patience.check()
            spare = not self._waiting and not self._queued
            if (state := (len(self._waiting) + len(underway), spare)) != told:
                told = state
                catch_up(spare)
            for trainee, news in underway.news():
                self._queued.discard(trainee)
                match news:
                    case Failed(error):
                        raise error
                    case Lost() if not trainee.finished:
                        self._try_again(trainee, news)
                    case Answer(Checkpoint() as checkpoint):
                        if checkpoint.arrays and trainee in self._losses:
                            self._losses[trainee] = 0
                        _record(trainee, checkpoint, self._bars)

    def close(self) -> None:
        self._underway.cancel()

    def _submit(self, trainee: Trainee, cores: Cores) -> None:
        share = share_of(self._resources, trainee.job, self._count, cores)
        if trainee in self._losses and self._resources.threads is None:
            share = share.model_copy(update={"threads": 1})  # Its larger node may be gone.
        every = min(_REPORT_SECONDS, CHECKPOINT_SECONDS)
        task = train_agent.options(num_cpus=share.threads)
        self._underway.add(
            trainee, task.remote(trainee.label, trainee.job, trainee.resumable, share, every)
        )
        self._queued.add(trainee)

    def _try_again(self, trainee: Trainee, lost: Lost) -> None:
        self._losses.tolerate(trainee, f"{trainee.label} lost its process", lost)
        trainee.put_aside()
        steps = f"{trainee.latest.steps:,}"
        log.warning(
            "%s lost its process. It goes on elsewhere from %s steps.", trainee.label, steps
        )
        self._waiting.appendleft(trainee)


@ray.remote(max_retries=0)  # Ray's own retry would start from the first checkpoint.
def train_agent(
    label: str, job: TrainingJob, saved: Checkpoint, resources: Resources, every: float
) -> Iterator[Checkpoint | None]:
    yield None  # Says that it has a CPU.
    reported, unreported = -math.inf, []
    for checkpoint in _named(label, job, saved, resources):
        unreported += checkpoint.recent
        if checkpoint.steps >= job.steps or time.monotonic() - reported >= every:
            yield replace(checkpoint, recent=unreported)
            reported, unreported = time.monotonic(), []


def _named(label: str, job: TrainingJob, saved: Checkpoint, resources: Resources) -> Any:
    """The job's checkpoints, with the agent's name on any error."""
    try:
        yield from job.run(saved, resources)
    except RunError as error:
        raise RunError(f"{label}: {error}") from None


def _record(trainee: Trainee, checkpoint: Checkpoint, bars: Parts) -> None:
    trainee.record(checkpoint, CHECKPOINT_SECONDS)
    if trainee.finished:
        trainee.put_aside()
    for role, process in checkpoint.worked:
        ran_on.note(role, process)
    updates = [{"agent": trainee.label, **row} for row in checkpoint.recent]
    bars.advance(trainee.label, checkpoint.steps, f"{checkpoint.steps:,} steps", updates)
