"""What training leaves in its folder: the checkpoint, the learning curve, TensorBoard's events."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sewer_ray.storage import archives
from sewer_ray.storage.folder import Folder

CHECKPOINT = "checkpoint.npz"
EVENTS = "tensorboard/events.out.tfevents.sewer-ray"

Curve = list[dict[str, float]]
"""A row per iteration: `steps`, `seconds`, `cost_per_decision` and PPO's statistics."""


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
    """The events are written anew from the curve, so that a resume never repeats a step in them."""
    from tensorboardX import SummaryWriter

    with tempfile.TemporaryDirectory() as scratch:
        with SummaryWriter(scratch) as writer:
            for row in checkpoint.curve:
                for name in sorted(row.keys() - {"steps"}):
                    writer.add_scalar(name, row[name], int(row["steps"]), walltime=row["seconds"])
        folder.write(EVENTS, next(Path(scratch).iterdir()).read_bytes())
    header = {"curve": checkpoint.curve}
    folder.write(CHECKPOINT, archives.pack("checkpoint", header, checkpoint.arrays))
