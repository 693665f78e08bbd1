"""A Learner that takes a ready batch and runs the whole update without RLlib's connectors."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.learner.torch.torch_learner import TorchLearner

from sewer_ray.training.ppo.architecture import Architecture
from sewer_ray.training.ppo.optimiser import Gradient, Optimiser
from sewer_ray.training.ppo.rollouts import COLUMNS
from sewer_ray.training.rllib.module import ActorCritic

UPDATE = "update"


class ArrayLearner(TorchLearner):
    """Gradients are compiled on a CPU and come from autograd on a GPU; Adam is the same."""

    def build(self) -> None:
        super().build()
        config = self.config
        architecture = Architecture.of(config.get_task(), config.training_settings)
        self.ppo = Optimiser(architecture, config.training_settings, config.seed or 0, config.start)
        self.module[DEFAULT_MODULE_ID].load(self.ppo.parameters)

    def update(
        self, *, training_data: Any, timesteps: Mapping[str, int], **_: Any
    ) -> dict[str, Any]:
        batch, number = training_data.batch[DEFAULT_MODULE_ID], timesteps[UPDATE]
        module, learners = self.module[DEFAULT_MODULE_ID], max(1, self.config.num_learners)
        on_cpu, training = self._device.type == "cpu", self.ppo.training
        if on_cpu and learners == 1:
            statistics = self.ppo.learn(number, batch, self.config.threads)
        else:
            own = (
                self.ppo.compiled_gradient(batch)
                if on_cpu
                else torch_gradient(module, self.ppo, batch)
            )
            # Every learner must take the same number of steps, whatever its share of the batch.
            rows, minibatch = training.batch // learners, math.ceil(training.minibatch / learners)
            gradient = self._averaged(own, learners) if learners > 1 else own
            statistics = self.ppo.update(number, gradient, rows, minibatch)
        module.load(self.ppo.parameters)
        return {"statistics": statistics, "parameters": self.ppo.parameters}

    def set_state(self, state: Mapping[str, Any]) -> None:
        super().set_state(state)
        self.ppo.parameters[:] = self.module[DEFAULT_MODULE_ID].to_numpy()

    def compute_loss_for_module(
        self, *, module_id: str, batch: Mapping[str, torch.Tensor], **_: Any
    ) -> torch.Tensor:
        training = self.ppo.training
        return self.module[module_id].loss(batch, training.clip, training.entropy)[0]

    def configure_optimizers(self) -> None:
        """`self.ppo` is the optimiser."""

    def _make_modules_ddp_if_necessary(self) -> None:
        """`_averaged` shares the gradients."""

    def _get_optimizer_state(self) -> dict[str, np.ndarray]:
        return self.ppo.get_state()

    def _set_optimizer_state(self, state: Mapping[str, np.ndarray]) -> None:
        self.ppo.set_state(state)
        self.module[DEFAULT_MODULE_ID].load(self.ppo.parameters)

    def _averaged(self, gradient: Gradient, learners: int) -> Gradient:
        def averaged(rows: np.ndarray, entropy_weight: float, statistics: np.ndarray) -> np.ndarray:
            total = torch.from_numpy(gradient(rows, entropy_weight, statistics)).to(self._device)
            torch.distributed.all_reduce(total)
            return (total / learners).cpu().numpy()

        return averaged


def torch_gradient(module: ActorCritic, ppo: Optimiser, batch: Mapping[str, Any]) -> Gradient:
    columns = {name: torch.tensor(batch[name], device=module.flat.device) for name in COLUMNS}

    def gradient(rows: np.ndarray, entropy_weight: float, statistics: np.ndarray) -> np.ndarray:
        module.load(ppo.parameters)
        chosen = torch.as_tensor(rows, device=module.flat.device)
        minibatch = {name: column[chosen] for name, column in columns.items()}
        loss, means = module.loss(minibatch, ppo.training.clip, entropy_weight)
        statistics += means.cpu().numpy()
        return torch.autograd.grad(loss, module.flat)[0].cpu().numpy()

    return gradient
