import struct
import time

import pytest
from tensorboardX.proto.event_pb2 import Event, SessionLog

from sewer_ray.errors import RunError
from sewer_ray.storage.folder import Folder
from sewer_ray.training.events import EventLog


def read_events(stream):
    """What has come since the last call, as TensorBoard reads a file that it keeps open."""
    events = []
    while header := stream.read(12):
        events.append(Event.FromString(stream.read(struct.unpack("<Q", header[:8])[0])))
        stream.read(4)
    return events


def test_a_reader_that_keeps_the_file_open_sees_later_points_at_true_times(tmp_path):
    log = EventLog(Folder(tmp_path))
    log.add(10, {"cost": 2.0})
    log.flush()
    (file,) = tmp_path.iterdir()
    with file.open("rb") as stream:
        assert [event.step for event in read_events(stream)] == [0, 1, 10]
        log.add(20, {"cost": 1.5})
        log.close()
        (event,) = read_events(stream)
    assert (event.step, event.summary.value[0].simple_value) == (20, 1.5)
    assert event.wall_time == pytest.approx(time.time(), abs=600)


def test_a_resumed_run_drops_the_points_past_its_checkpoint(tmp_path):
    (tmp_path / "events.out.tfevents.sewer-ray").touch()  # As version 1 named it.
    EventLog(Folder(tmp_path)).close()
    EventLog(Folder(tmp_path), after_step=10).close()
    files = sorted(tmp_path.iterdir())
    assert len(files) == 3
    with files[-1].open("rb") as stream:
        restart = read_events(stream)[-1]
    assert (restart.step, restart.session_log.status) == (11, SessionLog.START)


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(RunError, match="taken could not be written"):
        EventLog(Folder(tmp_path / "taken"))
