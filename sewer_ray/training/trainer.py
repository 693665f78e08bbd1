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
from dataclasses import dataclass
from typing import Any

import ray

from sewer_ray.cluster.capacity import Patience
from sewer_ray.errors import InputError, RunError
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.progress import Parts, progress_in_parts
from sewer_ray.storage.folder import Folder
from sewer_ray.training.jobs import PPOJob, Steer, TrainingJob
from sewer_ray.training.ppo.architecture import ACTOR, CRITIC, Architecture
from sewer_ray.training.records import Checkpoint, Curve
from sewer_ray.training.settings import Resources, Training
from sewer_ray.training.sizing import Cores, check_room, remote_at_once, share_of
from sewer_ray.training.task import Task
from sewer_ray.training.trainee import Trainee

CHECKPOINT_SECONDS = 10.0
MAX_ATTEMPTS = 4
_REPORT_SECONDS = 1.0  # Every report costs the driver time that no worker can take over.
_WAITING_TASKS = 256  # Enough to call in nodes, and few enough to watch cheaply.

CatchUp = Callable[[bool], None]
"""Called as agents start and finish, with whether other work may now take the spare cores."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trained:
    actor: Perceptron
    critic: Perceptron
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
    """Train one pair of networks with our PPO, as `train_all` does."""
    trainee = Trainee(label, PPOJob(task, training, seed, steer), folder)
    train_all([trainee], resources)
    final, architecture = trainee.latest, Architecture.of(task, training)
    actor, critic = (architecture.network(final.arrays["parameters"], n) for n in (ACTOR, CRITIC))
    return Trained(actor, critic, final.steps, final.seconds, final.curve)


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
        if at_once := remote_at_once(resources, len(unfinished), cores):
            at_once = min(at_once, cores.total + _WAITING_TASKS)
            tasks = stack.enter_context(contextlib.closing(_Tasks(unfinished, resources, bars)))
            tasks.finish(at_once, catch_up)
            return
        for trainee in unfinished:
            share = share_of(resources, trainee.job, len(unfinished), cores)
            catch_up(not share.runners and not share.learners)
            trainee.open_events()  # Its imports take seconds, which are no part of training.
            with contextlib.closing(
                _named(trainee.label, trainee.job, trainee.latest, share)
            ) as run:
                for checkpoint in run:
                    _record(trainee, checkpoint, bars)


class _Tasks:
    """The agents that train as Ray tasks."""

    def __init__(self, trainees: Sequence[Trainee], resources: Resources, bars: Parts) -> None:
        self._resources, self._bars, self._count = resources, bars, len(trainees)
        self._waiting = collections.deque(trainees)
        self._streams: dict[Any, Trainee] = {}
        self._queued: set[Any] = set()
        self._deaths: collections.Counter[Trainee] = collections.Counter()

    def finish(self, at_once: int, catch_up: CatchUp) -> None:
        patience, told = Patience("CPU for an agent"), None
        while self._waiting or self._streams:
            if self._waiting and len(self._streams) < at_once:
                cores = Cores.of_cluster()
                while self._waiting and len(self._streams) < at_once:
                    self._submit(self._waiting.popleft(), cores)
            if len(self._queued) < len(self._streams):
                patience.reset()
            else:
                patience.check()
            spare = not self._waiting and not self._queued
            if (state := (len(self._waiting) + len(self._streams), spare)) != told:
                told = state
                catch_up(spare)
            for stream in ray.wait(list(self._streams), timeout=1.0)[0]:
                self._receive(stream)

    def close(self) -> None:
        for stream in self._streams:
            ray.cancel(stream, force=True)

    def _submit(self, trainee: Trainee, cores: Cores) -> None:
        share = share_of(self._resources, trainee.job, self._count, cores)
        if trainee in self._deaths and self._resources.threads is None:
            share = share.model_copy(update={"threads": 1})  # Its larger node may be gone.
        every = min(_REPORT_SECONDS, CHECKPOINT_SECONDS)
        task = train_agent.options(num_cpus=share.threads)
        stream = task.remote(trainee.label, trainee.job, trainee.resumable, share, every)
        self._streams[stream] = trainee
        self._queued.add(stream)

    def _receive(self, stream: Any) -> None:
        trainee = self._streams[stream]
        self._queued.discard(stream)
        try:
            checkpoint = ray.get(next(stream))
        except StopIteration:
            del self._streams[stream]
        except ray.exceptions.RayTaskError as error:
            is_ours = isinstance(error.cause, InputError | RunError)
            raise (error.cause if is_ours else error) from None
        except ray.exceptions.RayError as error:
            ray.cancel(stream, force=True)
            del self._streams[stream]
            self._try_again(trainee, error)
        else:
            if checkpoint is not None:
                if checkpoint.arrays and trainee in self._deaths:
                    self._deaths[trainee] = 0
                _record(trainee, checkpoint, self._bars)

    def _try_again(self, trainee: Trainee, error: Exception) -> None:
        if trainee.finished:
            return
        self._deaths[trainee] += 1
        if self._deaths[trainee] >= MAX_ATTEMPTS:
            raise RunError(
                f"{trainee.label} lost its process {MAX_ATTEMPTS} times in a row. Check the nodes' "
                "memory and that sewer-ray is on each, then run the same command to resume. "
                f"Ray said: {error}"
            )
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
    reported = -math.inf
    for checkpoint in _named(label, job, saved, resources):
        if checkpoint.steps >= job.steps or time.monotonic() - reported >= every:
            reported = time.monotonic()
            yield checkpoint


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
    cost = checkpoint.curve[-1]["cost_per_decision"]
    # A task with shaped rewards has no cost in euros to show.
    remark = f", €{cost:,.0f} per decision" if cost >= 1 else ""
    bars.advance(trainee.label, checkpoint.steps, f"{checkpoint.steps:,} steps{remark}")
