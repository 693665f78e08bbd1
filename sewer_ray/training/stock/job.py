"""Training one stock agent from start to end."""

import contextlib
import logging
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from sewer_ray.errors import RunError
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.ran_on import this_process
from sewer_ray.training.cohort_task import CohortTask
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.records import Checkpoint, Curve
from sewer_ray.training.settings import Resources, Training
from sewer_ray.training.stock.settings import SHARED_TRAINING, AlgorithmName

_ACTIVATION = "activation"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StockJob:
    """RLlib's own checkpoints are pickles, so none is kept: an unfinished job starts again."""

    most_threads: ClassVar[int] = 1
    most_runners: ClassVar[int] = 0
    wanted_runners: ClassVar[int] = 0

    task: PipeTask | CohortTask
    algorithm: AlgorithmName
    config: Mapping[str, Any]
    seed: int

    @property
    def steps(self) -> int:
        return self.task.training.steps

    def check(self, usual_training: Mapping[str, Any] | None = None) -> None:
        """Raise `InputError` for a `config` that cannot work. It does not start Ray."""
        from sewer_ray.training.stock.algorithm import check, configure  # Seconds of imports.

        check(configure(self.task, self.algorithm, self.config, self.seed), self.algorithm)
        training = self.task.training
        usual = Training.model_validate({**(usual_training or {}), "preset": training.preset})
        usual = replace(self.task, training=usual).training  # A cohort rounds its sizes.
        changed = [key for key, value in training if value != getattr(usual, key)]
        if ours := [f"training.{key}" for key in changed if key not in SHARED_TRAINING]:
            log.warning(
                "%s does not use %s. Give RLlib's own settings under `config`.",
                self.algorithm,
                ", ".join(ours),
            )

    def run(self, saved: Checkpoint, resources: Resources) -> Iterator[Checkpoint]:
        """The curve after each iteration. Only the last checkpoint holds the actor."""
        from sewer_ray.training.stock.algorithm import built, configure
        from sewer_ray.training.stock.modules import export

        config = configure(self.task, self.algorithm, self.config, self.seed)
        curve: Curve = []
        with built(config, self.algorithm) as algorithm:
            env, started = algorithm.env_runner.env.unwrapped, time.monotonic()
            while (steps := env.total_decisions) < self.steps:
                if curve:
                    yield Checkpoint({}, curve, curve[-1:])
                cost = env.total_cost
                with self._blamed():
                    algorithm.train()
                row = {"steps": env.total_decisions, "seconds": time.monotonic() - started}
                mean = (env.total_cost - cost) / (env.total_decisions - steps)
                curve = [*curve, row | {"cost_per_decision": mean}]
            with self._blamed():
                actor = export(algorithm.get_module())
        name = np.frombuffer(actor.activation.encode(), np.uint8)
        arrays = {_ACTIVATION: name, **actor.to_arrays("actor")}
        yield Checkpoint(arrays, curve, curve[-1:], frozenset({("rllib", this_process())}), True)

    def actor(self, final: Checkpoint) -> Perceptron:
        activation = final.arrays[_ACTIVATION].tobytes().decode()
        return Perceptron.from_arrays(final.arrays, "actor", activation)  # type: ignore[arg-type]

    @contextlib.contextmanager
    def _blamed(self) -> Iterator[None]:
        """Some settings fail only once learning starts, and too high a rate gives NaN weights."""
        try:
            yield
        except Exception as error:
            raise RunError(
                f"RLlib's {self.algorithm} stopped with {type(error).__name__}: {error!s:.500}\n"
                "Check its `config`, or lower `lr` if it diverged, and choose a new --out."
            ) from error
