"""What training leaves in its folder: the checkpoint and the learning curve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sewer_ray.ran_on import Process, Role
from sewer_ray.results import Result
from sewer_ray.storage import archives
from sewer_ray.storage.folder import Folder

CHECKPOINT = "checkpoint.npz"

Curve = list[dict[str, int | float]]
"""A row per iteration: `steps`, `seconds`, `cost_per_decision` and PPO's statistics."""

TaskKind = Literal["pipe", "cohort", "env"]


class TrainingRecord(Result):
    """How one agent's training went."""

    models: list[str]
    """The names of the models that it trained on, or of its cohort or environment."""
    task: TaskKind = "pipe"
    algorithm: str = "ppo"
    rllib: bool | None = None
    """Whether it trained as an RLlib algorithm, where that is known."""
    steps: int
    train_seconds: float
    """Sampling and learning by the wall clock, without starting the workers."""
    steps_per_second: float
    curve: Curve

    @property
    def described(self) -> str:
        """The algorithm, in words."""
        if self.algorithm != "ppo":
            return f"RLlib's {self.algorithm.removeprefix('rllib-').upper()}"
        return {True: "our PPO on RLlib", False: "our PPO, lean", None: "our PPO"}[self.rllib]

    @property
    def share_on_workers(self) -> float:
        """How much of its experience rollout workers sampled."""
        return float(np.mean([row.get("remote_share", 0) for row in self.curve]))


@dataclass(frozen=True)
class Checkpoint:
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    curve: Curve = field(default_factory=list)
    recent: Curve = field(default_factory=list)
    """A row for each update since the checkpoint before. It is not stored, nor is `worked`."""
    worked: frozenset[tuple[Role, Process]] = frozenset()
    rllib: bool | None = None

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
    return Checkpoint(arrays, header["curve"], rllib=header.get("rllib"))


def write_checkpoint(folder: Folder, checkpoint: Checkpoint) -> None:
    header = {"curve": checkpoint.curve, "rllib": checkpoint.rllib}
    folder.write(CHECKPOINT, archives.pack("checkpoint", header, checkpoint.arrays))
