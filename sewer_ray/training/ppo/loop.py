"""PPO's update loop, and the lean way to run it: in this process alone, without RLlib."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from threadpoolctl import ThreadpoolController

from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.ran_on import Process
from sewer_ray.training.ppo.architecture import Architecture
from sewer_ray.training.ppo.optimiser import Optimiser
from sewer_ray.training.ppo.rollouts import Position, Rollout, Sampler, join
from sewer_ray.training.settings import Training
from sewer_ray.training.task import Task

Metrics = dict[str, float]


class UpdateLoop(ABC):
    """Sampling and learning in turn. A subclass says where each is done, which changes no bit."""

    def begin(self, task: Task, training: Training) -> None:
        self.task, self.training = task, training
        self.architecture = Architecture.of(task, training)
        self.position = Position.start(task, training)
        self.recent: list[Metrics] = []
        """A row for each update of the last `take_updates`."""
        self.workers: set[Process] = set()
        """The rollout workers that have sampled for it."""
        self._blas = ThreadpoolController()

    @property
    @abstractmethod
    def parameters(self) -> np.ndarray:
        """A copy of the actor's and the critic's, as `architecture` lays them out."""

    @abstractmethod
    def sample_batch(self, parameters: np.ndarray) -> list[Rollout]:
        """The next rollout of each shard."""

    @abstractmethod
    def learn_batch(self, columns: dict[str, np.ndarray]) -> tuple[np.ndarray, Metrics]:
        """Take one update, and return the new parameters with its statistics."""

    @property
    def updates(self) -> int:
        return self.position.updates

    @property
    def steps(self) -> int:
        return self.updates * self.training.batch

    @property
    def diverged(self) -> bool:
        return not np.isfinite(self.parameters).all()

    @property
    def latest(self) -> Metrics:
        """`recent` as one row: its mean cost, its time of sampling and its last statistics."""
        if not self.recent:
            return {}
        summed = ("cost_per_decision", "sample_seconds", "remote_share")
        row = self.recent[-1] | {key: sum(each[key] for each in self.recent) for key in summed}
        averaged = ("cost_per_decision", "remote_share")
        return row | {key: row[key] / len(self.recent) for key in averaged}

    def take_updates(self, until: int) -> None:
        """Go on until that many updates are done in all, or training diverges."""
        self.recent, parameters = [], self.parameters
        # A task's own matrices are too small for threads, and one thread keeps sums in one order.
        with self._blas.limit(limits=1):
            while self.updates < until and np.isfinite(parameters).all():
                started = time.perf_counter()
                rollouts = self.sample_batch(parameters)
                sampled, remote = time.perf_counter(), [r.worker for r in rollouts if r.worker]
                self.workers.update(remote)
                parameters, statistics = self.learn_batch(join(rollouts))
                self.position = self.position.after(rollouts)
                row = {
                    "steps": self.steps,
                    "cost_per_decision": sum(each.cost for each in rollouts) / self.training.batch,
                    "sample_seconds": sampled - started,
                    "remote_share": len(remote) / len(rollouts),
                }
                self.recent.append(row | statistics)


class PPO(UpdateLoop):
    """It gives the same agent as `ArrayPPO`, and each resumes the other's `snapshot`."""

    def __init__(
        self,
        task: Task,
        training: Training,
        seed: int,
        threads: int = 1,
        start: Perceptron | None = None,
    ) -> None:
        self.begin(task, training)
        self.threads = threads
        self.sampler = Sampler(task, training, seed)
        self.optimiser = Optimiser(self.architecture, training, seed, start)

    @property
    def parameters(self) -> np.ndarray:
        return self.optimiser.parameters.copy()

    def sample_batch(self, parameters: np.ndarray) -> list[Rollout]:
        return self.sampler.sample_all(parameters, self.position, self.threads)

    def learn_batch(self, columns: dict[str, np.ndarray]) -> tuple[np.ndarray, Metrics]:
        statistics = self.optimiser.learn(self.updates, columns, self.threads)
        return self.optimiser.parameters, statistics

    def advance(self, updates: int) -> None:
        self.take_updates(updates)

    def snapshot(self) -> dict[str, np.ndarray]:
        return self.position.to_arrays() | self.optimiser.get_state()

    def resume(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.position = self.position.restored(arrays)
        self.optimiser.set_state(arrays)
