"""One writer per run folder."""

import contextlib
import json
import logging
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import filelock

from sewer_ray.errors import InputError, RunError
from sewer_ray.storage.folder import Folder

LOCK_NAME = ".lock"
RENEW_SECONDS = 5.0
LEASE_SECONDS = 30.0
SETTLE_SECONDS = 1.0

log = logging.getLogger(__name__)


def exclusive(folder: Folder) -> contextlib.AbstractContextManager[None]:
    """Hold the folder, or refuse if a live run does. A killed run never leaves it locked."""
    return _file_lock(folder) if folder.is_local else _lease(folder)


def _in_use(folder: Folder) -> InputError:
    return InputError(f"{folder} is in use by another run. Wait for it, or choose another --out.")


@contextlib.contextmanager
def _file_lock(folder: Folder) -> Iterator[None]:
    Path(folder.path).mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(Path(folder.path) / LOCK_NAME)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise _in_use(folder) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _lease(folder: Folder) -> Iterator[None]:
    """Object stores have no locks: the holder keeps rewriting a file, and others watch it."""
    owner = uuid.uuid4().hex
    released = threading.Event()
    confirmed_at = 0.0

    def read() -> bytes | None:
        """A store that does not answer must not pass for a free lock."""
        try:
            return folder.read(LOCK_NAME)
        except InputError:
            if not folder.exists(LOCK_NAME):
                return None
        return folder.read(LOCK_NAME)

    def is_ours() -> bool:
        nonlocal confirmed_at
        asked_at = time.time()  # Not the monotonic clock, which stops while a laptop sleeps.
        if ours := owner.encode() in (read() or b""):
            confirmed_at = asked_at
        return ours

    def guard() -> None:
        # A run that takes the lease writes nothing else until it has settled.
        if not 0 <= time.time() - confirmed_at < SETTLE_SECONDS and not is_ours():
            raise RunError(
                f"Another run took over {folder} while this one was out of touch. "
                "Let it finish, or run the same command to resume."
            )

    def renew() -> None:
        folder.write(LOCK_NAME, json.dumps([owner, time.time_ns()]).encode())

    def keep() -> None:
        while not released.wait(RENEW_SECONDS):
            with contextlib.suppress(InputError, RunError):  # The next write reports it.
                renew()

    # Watching for a change needs no agreement between the machines' clocks.
    if (held := read()) is not None:
        log.info(
            "%s is locked; waiting up to %.0f s to see if its run lives.", folder, LEASE_SECONDS
        )
        deadline = time.monotonic() + LEASE_SECONDS
        while time.monotonic() < deadline and (now := read()) is not None:
            if now != held:
                raise _in_use(folder)
            time.sleep(RENEW_SECONDS / 10)
    renew()
    time.sleep(SETTLE_SECONDS)  # Of two runs that start together, the later writer keeps it.
    if not is_ours():
        raise _in_use(folder)
    folder.guard = guard  # A holder that stalls for a whole lease must write no more.
    keeper = threading.Thread(target=keep, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        released.set()
        keeper.join()
        folder.guard = None
        with contextlib.suppress(InputError, RunError):  # Then the lease runs out by itself.
            if is_ours():
                folder.delete(LOCK_NAME)
