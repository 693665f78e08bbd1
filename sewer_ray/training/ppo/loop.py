"""PPO in this process alone. Without workers to manage, RLlib would add only seconds of imports."""

import time
from collections.abc import Mapping

import numpy as np
from threadpoolctl import ThreadpoolController

from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.training.ppo.optimiser import Optimiser
from sewer_ray.training.ppo.rollouts import Position, Sampler, join
from sewer_ray.training.settings import Training
from sewer_ray.training.task import Task


class PPO:
    """It gives the same agent as `ArrayPPO`, and each resumes the other's `snapshot`."""

    def __init__(
        self,
        task: Task,
        training: Training,
        seed: int,
        threads: int = 1,
        start: Perceptron | None = None,
    ) -> None:
        self.training, self.threads = training, threads
        self.sampler = Sampler(task, training, seed)
        self.architecture = self.sampler.architecture
        self.optimiser = Optimiser(self.architecture, training, seed, start)
        self.position = Position.start(task, training)
        self.latest: dict[str, float] = {}
        """The last `advance`'s cost and time of sampling, and its last update's statistics."""
        self._blas = ThreadpoolController()

    @property
    def updates(self) -> int:
        return self.position.updates

    @property
    def parameters(self) -> np.ndarray:
        return self.optimiser.parameters.copy()

    @property
    def diverged(self) -> bool:
        return not np.isfinite(self.optimiser.parameters).all()

    def advance(self, updates: int) -> None:
        """Go on until that many updates are done in all, or training diverges."""
        cost, steps, sampling = 0.0, 0, 0.0
        # A task's own matrices are too small for threads, and one thread keeps sums in one order.
        with self._blas.limit(limits=1):
            while self.updates < updates and not self.diverged:
                started, parameters = time.perf_counter(), self.optimiser.parameters
                rollouts = self.sampler.sample_all(parameters, self.position, self.threads)
                sampling += time.perf_counter() - started
                statistics = self.optimiser.learn(self.updates, join(rollouts), self.threads)
                self.position = self.position.after(rollouts)
                cost += sum(each.cost for each in rollouts)
                steps += self.training.batch
                self.latest = {
                    "cost_per_decision": cost / steps,
                    "sample_seconds": sampling,
                    "remote_share": 0.0,
                    **statistics,
                }

    def snapshot(self) -> dict[str, np.ndarray]:
        return self.position.to_arrays() | self.optimiser.get_state()

    def resume(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.position = self.position.restored(arrays)
        self.optimiser.set_state(arrays)
