"""Striking at a chosen write, so that a fault lands in the same place on every machine.

Run as a script, this is `sewer-ray`, held in the middle of a write until it gets a signal.
"""

import contextlib
import errno
import fnmatch
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

from sewer_ray.storage.folder import Folder

PATIENCE = 400.0
_WRITING = Folder.writing


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited in vain for {what}")
        time.sleep(0.2)
    return found


def striking(*faults):
    """A `Folder.writing` that calls `action()` in the `nth` write to a path that fits `pattern`,
    for each `(pattern, nth, action)`, just before the file would appear."""
    seen = [0] * len(faults)

    @contextlib.contextmanager
    def writing(folder, name):
        with _WRITING(folder, name) as stream:
            yield stream
            for index, (pattern, nth, action) in enumerate(faults):
                if fnmatch.fnmatch(f"{folder.path}/{name}", pattern):
                    seen[index] += 1
                    if seen[index] == nth:
                        action()

    return writing


def fill_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@contextlib.contextmanager
def held(pattern, nth, arguments, scratch):
    """A command in a process group of its own, once it has stopped in that write."""
    marker, log = scratch / "held", scratch / "stderr"
    marker.unlink(missing_ok=True)
    command = [sys.executable, __file__, pattern, nth, marker, *arguments]
    with log.open("w") as stderr:
        driver = psutil.Popen(
            [*map(str, command)], stdout=subprocess.DEVNULL, stderr=stderr, start_new_session=True
        )
    driver.log = log
    try:
        wait_for(lambda: marker.exists() or driver.poll() is not None, f"a write to {pattern}")
        assert marker.exists(), log.read_text()
        yield driver
    finally:
        if driver.poll() is None:
            driver.kill()
        driver.wait()


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


if __name__ == "__main__":
    from sewer_ray.cli.app import main
    from sewer_ray.training import trainer

    pattern, nth, marker = sys.argv[1:4]
    del sys.argv[1:4]

    def hold():
        Path(marker).touch()
        time.sleep(PATIENCE)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.
    trainer.CHECKPOINT_SECONDS = 0.0
    Folder.writing = striking((pattern, int(nth), hold))
    main()
