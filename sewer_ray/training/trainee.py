"""The driver's side of one agent's training: its latest checkpoint, and its folder."""

import contextlib
import time

from sewer_ray.storage.folder import Folder
from sewer_ray.training.events import EventLog
from sewer_ray.training.jobs import TrainingJob
from sewer_ray.training.records import Checkpoint, read_checkpoint, write_checkpoint


class Trainee:
    """Checkpoints pass through it, so that no worker needs the folder or its credentials."""

    def __init__(self, label: str, job: TrainingJob, folder: Folder, events: bool = True) -> None:
        self.label, self.job, self.folder = label, job, folder
        self._logs_events = events and folder.kept
        self.resumable = self._stored = self.latest = read_checkpoint(folder)
        """`resumable` is the latest checkpoint with arrays."""
        self._events: EventLog | None = None
        self._stored_at = self.latest.seconds

    @property
    def finished(self) -> bool:
        return self.resumable.steps >= self.job.steps

    def open_events(self) -> None:
        if self._events is None and self._logs_events:
            self._events = EventLog(self.folder / "tensorboard", self.latest.steps)

    def record(self, checkpoint: Checkpoint, store_every: float) -> None:
        new_rows, now = checkpoint.curve[len(self.latest.curve) :], time.time()
        self.open_events()
        self.latest = checkpoint
        if checkpoint.arrays:
            self.resumable = checkpoint
        if self._events:
            for row in new_rows:
                values = {name: value for name, value in row.items() if name != "steps"}
                self._events.add(
                    int(row["steps"]), values, now - checkpoint.seconds + row["seconds"]
                )
        if checkpoint.seconds - self._stored_at >= store_every:
            self._stored_at = checkpoint.seconds
            if self._events:
                self._events.flush()
            self._store()

    def put_aside(self) -> None:
        """Store what it can resume from, and forget what came after."""
        events, self._events, self.latest = self._events, None, self.resumable
        self._stored_at = self.latest.seconds
        with contextlib.closing(events) if events else contextlib.nullcontext():
            self._store()

    def _store(self) -> None:
        if self.resumable is not self._stored and self.folder.kept:
            write_checkpoint(self.folder, self.resumable)
            self._stored = self.resumable
