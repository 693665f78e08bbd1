"""What training leaves in its folder: the checkpoint and the learning curve."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sewer_ray.results import Result
from sewer_ray.storage import archives
from sewer_ray.storage.folder import Folder

CHECKPOINT = "checkpoint.npz"

Curve = list[dict[str, int | float]]
"""A row per iteration: `steps`, `seconds`, `cost_per_decision` and PPO's statistics."""


class TrainingRecord(Result):
    """How one agent's training went."""

    models: list[str]
    """The names of those that it trained on."""
    steps: int
    train_seconds: float
    """Sampling and learning by the wall clock, without starting the workers."""
    steps_per_second: float
    curve: Curve


@dataclass(frozen=True)
class Checkpoint:
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    curve: Curve = field(default_factory=list)

    @property
    def steps(self) -> int:
        return int(self.curve[-1]["steps"]) if self.curve else 0

    @property
    def seconds(self) -> float:
        return self.curve[-1]["seconds"] if self.curve else 0.0


def read_checkpoint(folder: Folder) -> Checkpoint:
    if not folder.exists(CHECKPOINT):
        return Checkpoint()
    header, arrays = archives.unpack("checkpoint", folder.locate(CHECKPOINT))
    return Checkpoint(arrays, header["curve"])


def write_checkpoint(folder: Folder, checkpoint: Checkpoint) -> None:
    header = {"curve": checkpoint.curve}
    folder.write(CHECKPOINT, archives.pack("checkpoint", header, checkpoint.arrays))
