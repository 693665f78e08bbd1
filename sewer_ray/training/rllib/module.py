"""The actor and the critic as an RLModule, and PPO's loss in torch for learners on a GPU."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.torch import TorchRLModule
from ray.util import log_once

from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.ppo.architecture import ACTOR, CRITIC, Architecture
from sewer_ray.training.ppo.gradients import VALUE_WEIGHT

_FORBIDDEN_LOGIT = -1e9

# Every RLModule warns once of a class that RLlib itself builds. This uses up that once.
log_once("RLModule(config=[RLModuleConfig object])")


class ActorCritic(TorchRLModule, ValueFunctionAPI):
    """Both as views of one flat parameter, for the environment's observations."""

    def setup(self) -> None:
        self.architecture: Architecture = self.model_config["architecture"]
        self.flat = torch.nn.Parameter(torch.zeros(self.architecture.size))

    def load(self, parameters: np.ndarray) -> None:
        self.flat.data.copy_(torch.from_numpy(parameters))

    def to_numpy(self) -> np.ndarray:
        return self.flat.detach().cpu().numpy()

    def _forward(self, batch: Mapping[str, Any], **_: Any) -> dict[str, torch.Tensor]:
        inputs, allowed = self._read(batch[Columns.OBS])
        logits = self._run(ACTOR, inputs).masked_fill(~allowed, _FORBIDDEN_LOGIT)
        return {Columns.ACTION_DIST_INPUTS: logits}

    def compute_values(self, batch: Mapping[str, Any], embeddings: Any = None) -> torch.Tensor:
        return self._run(CRITIC, self._read(batch[Columns.OBS])[0])[:, 0]

    def loss(
        self, columns: Mapping[str, torch.Tensor], clip: float, entropy_weight: float
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """The loss of `ppo.gradients` on one minibatch, with its statistics."""
        logits = self._run(ACTOR, columns["inputs"])
        log_chances = logits.masked_fill(~columns["allowed"], _FORBIDDEN_LOGIT).log_softmax(1)
        taken = log_chances.gather(1, columns["actions"].long()[:, None])[:, 0]
        log_ratio = taken - columns["log_chances"]
        ratio, advantages = log_ratio.exp(), columns["advantages"]
        if len(advantages) > 1:
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        clipped = ratio.clamp(1 - clip, 1 + clip)
        terms = (
            -torch.minimum(ratio * advantages, clipped * advantages),
            (self._run(CRITIC, columns["inputs"])[:, 0] - columns["returns"]) ** 2,
            -(log_chances.exp() * log_chances).sum(1),
            ratio - 1 - log_ratio,
            (clipped != ratio).float(),
        )
        means = torch.stack(terms).mean(1)
        return means[0] + VALUE_WEIGHT * means[1] - entropy_weight * means[2], means.detach()

    def _read(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The critic's inputs, and the actions allowed. Another task observes its inputs."""
        task, device = self.model_config.get("task"), self.flat.device
        if not isinstance(task, PipeTask):
            return observations, torch.tensor(True, device=device)
        inputs, allowed = task.read(observations.detach().cpu().numpy().astype(np.float32))
        return torch.tensor(inputs, device=device), torch.tensor(allowed, device=device)

    def _run(self, net: int, inputs: torch.Tensor) -> torch.Tensor:
        values = inputs[:, : self.architecture.widths[net][0]]
        for depth, (weights, bias) in enumerate(self.architecture.layers(self.flat, net)):
            if depth:
                values = getattr(torch, self.architecture.activation)(values)
            values = values @ weights + bias
        return values
