"""Learning curves for TensorBoard."""

import contextlib
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

from sewer_ray.storage.folder import Folder, reporting

# TensorBoard reads a folder's files by name, and this one follows those of earlier releases.
_PREFIX = "events.training"


class EventLog:
    """One event file in `folder`, which only grows, so that a running TensorBoard follows it.

    A resumed run starts a new file, and tells TensorBoard to drop what it holds past `after_step`.
    An object store cannot append, so there the file grows in scratch space and `flush` uploads it.
    """

    def __init__(self, folder: Folder, after_step: int = 0) -> None:
        # Not SummaryWriter, which hangs when its thread meets a full disk.
        from tensorboardX.event_file_writer import EventsWriter
        from tensorboardX.proto.event_pb2 import SessionLog

        self._folder = folder
        self._scratch = None if folder.is_local else tempfile.TemporaryDirectory()
        place = Path(self._scratch.name if self._scratch else folder.path)
        with self._reporting():
            place.mkdir(parents=True, exist_ok=True)
            self._writer = EventsWriter(str(place / _PREFIX), f".{after_step:013d}")
        self._write(after_step + 1, time.time(), session_log={"status": SessionLog.START})

    def add(self, step: int, values: Mapping[str, float], when: float | None = None) -> None:
        """`when` is a time as `time.time` gives it, by default now."""
        summary = {"value": [{"tag": tag, "simple_value": v} for tag, v in values.items()]}
        self._write(step, when or time.time(), summary=summary)

    def flush(self) -> None:
        with self._reporting():
            self._writer.flush()
        if self._scratch:
            for file in Path(self._scratch.name).iterdir():
                self._folder.write(file.name, file.read_bytes())

    def close(self) -> None:
        try:
            self.flush()
        finally:
            with contextlib.suppress(OSError):  # `flush` has reported it.
                self._writer.close()
            if self._scratch:
                self._scratch.cleanup()

    def _write(self, step: int, when: float, **content: object) -> None:
        from tensorboardX.proto.event_pb2 import Event

        with self._reporting():
            self._writer.write_event(Event(step=step, wall_time=when, **content))

    def _reporting(self) -> contextlib.AbstractContextManager[None]:
        return reporting(f"TensorBoard's events in {self._folder} could not be written")
