"""Reaching a disk or an object store through `pyarrow.fs`, and outlasting a store's bad minutes."""

from __future__ import annotations

import functools
import logging
import os
import re
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

from sewer_ray.errors import InputError

if TYPE_CHECKING:
    import pyarrow.fs

OUTAGE_SECONDS = 300.0
_LONGEST_PAUSE = 15.0
# Arrow gives every fault of a store as an OSError, so only its words tell which ones pass.
_BUSY = re.compile(
    r"SLOW_DOWN|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|THROTTLING|REQUEST_TIMEOUT|UNAVAILABLE"
    r"|HTTP status (5\d\d|429)"
)
_UNREACHABLE = "NETWORK_CONNECTION"

Answer = TypeVar("Answer")

log = logging.getLogger(__name__)


def is_uri(location: str) -> bool:
    return "://" in location


def without_keys(location: str) -> str:
    """For results that get passed around: a URI without its password, or a query with a token."""
    if not is_uri(location):
        return location
    return re.sub(r"(?<=://)[^/@]*:[^/]*@", "", location.partition("?")[0])


class Store:
    """A file system, shared by all the folders on it."""

    def __init__(self, filesystem: pyarrow.fs.FileSystem) -> None:
        self.filesystem = filesystem
        self._has_answered = False
        self._deadline: float | None = None
        """During an outage, when all requests give up: tidying up must not wait all over again."""

    @property
    def uploads_whole(self) -> bool:
        """Whether a file appears only once it is complete, so that it needs no renaming."""
        return self.filesystem.type_name in ("s3", "gcs")

    def ask(self, request: Callable[[], Answer]) -> Answer:
        """Make a request, again and again while the store is busy or has dropped out of reach."""
        pause = 0.5
        while True:
            try:
                answer = request()
            except OSError as error:
                # A store that was never reached has the wrong address.
                lost = self._has_answered and _UNREACHABLE in str(error)
                if error.errno is not None or not (lost or _BUSY.search(str(error))):
                    raise
                if self._deadline is None:
                    self._deadline = time.monotonic() + OUTAGE_SECONDS
                    log.warning("Trying again for up to %.0f s: %s", OUTAGE_SECONDS, error)
                if time.monotonic() + pause > self._deadline:
                    raise
                time.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
            else:
                self._has_answered, self._deadline = True, None
                return answer


def open_store(location: str) -> tuple[Store, str]:
    """The store of a path or URI, and the path within it, with forward slashes."""
    import pyarrow.fs

    if not is_uri(location):
        return Store(pyarrow.fs.LocalFileSystem()), location.replace(os.sep, "/")
    try:
        parts = urlsplit(location)
        if "//" in parts.path:
            raise ValueError("it has two slashes in a row, as an empty variable leaves them")
        if parts.scheme != "s3" or not parts.hostname:
            filesystem, path = pyarrow.fs.FileSystem.from_uri(location)
            return Store(filesystem), path
        # A small file then goes up in one request instead of three.
        query = urlencode({"allow_delayed_open": "true", **dict(parse_qsl(parts.query))})
        access = frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
        store, bucket = _open_bucket(f"s3://{parts.netloc}?{query}", access)
        return store, f"{bucket}{unquote(parts.path)}".rstrip("/")
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"{location} cannot be opened: {error}. Give a path, or a URI such as s3://bucket/run."
        ) from None


@functools.lru_cache(maxsize=8)
def _open_bucket(uri: str, _access: frozenset[tuple[str, str]]) -> tuple[Store, str]:
    """Once for each set of `AWS_…` variables: opening asks for the region and the credentials."""
    import pyarrow.fs

    filesystem, bucket = pyarrow.fs.FileSystem.from_uri(uri)
    return Store(filesystem), bucket
