"""What training leaves in its folder: the checkpoint, the learning curve, TensorBoard's events."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field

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
    folder.write(EVENTS, _events(checkpoint.curve))
    header = {"curve": checkpoint.curve}
    folder.write(CHECKPOINT, archives.pack("checkpoint", header, checkpoint.arrays))


def _events(curve: Curve) -> bytes:
    """Built in memory: tensorboardX's writer hangs when its thread meets a full disk."""
    from tensorboardX.proto.event_pb2 import Event
    from tensorboardX.record_writer import masked_crc32c

    def checked(data: bytes) -> bytes:
        return data + struct.pack("<I", masked_crc32c(data))

    events = [Event(file_version="brain.Event:2")]
    for row in curve:
        values = [
            {"tag": name, "simple_value": row[name]} for name in sorted(row.keys() - {"steps"})
        ]
        events.append(
            Event(step=int(row["steps"]), wall_time=row["seconds"], summary={"value": values})
        )
    records = (event.SerializeToString() for event in events)
    return b"".join(checked(struct.pack("<Q", len(record))) + checked(record) for record in records)
