"""A folder on a disk or in an object store, written atomically."""

from __future__ import annotations

import contextlib
import errno
import json
import os
import uuid
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO
from urllib.parse import quote

from sewer_ray.errors import InputError, RunError

if TYPE_CHECKING:
    import pyarrow.fs

PARTIAL_SUFFIX = ".partial"
MAX_JSON_BYTES = 500_000_000

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


def is_uri(location: str) -> bool:
    return "://" in location


def read_file(location: str | os.PathLike[str], max_bytes: int) -> bytes:
    """Read a path or URI whole, refusing one larger than `max_bytes` without loading it."""
    location = os.fspath(location)
    try:
        if is_uri(location):
            filesystem, path = _open_filesystem(location)
            stream = filesystem.open_input_file(path)
        else:
            stream = Path(location).expanduser().open("rb")
        with stream:
            size = stream.size() if is_uri(location) else os.fstat(stream.fileno()).st_size
            # Pipes and devices report no size.
            data = stream.read(size or max_bytes + 1) if size <= max_bytes else b""
    except FileNotFoundError:
        raise InputError(f"{location} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"{location} cannot be read: {error.strerror or error}. Give a readable file."
        ) from None
    if max(size, len(data)) > max_bytes:
        raise InputError(
            f"{location} is larger than the limit of {max_bytes / 1e6:,.0f} MB for such a file. "
            "Check that it is the right one."
        )
    return data


class Folder:
    """A local path, or any URI that `pyarrow.fs` opens. Readers never see half a file."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location)
        self.location = text.rstrip("/") if is_uri(text) else str(Path(text).expanduser().resolve())
        self.guard: Callable[[], None] | None = None
        """Raises if the right to write here, or in a folder below, has been lost."""
        self.kept = True
        """False for the scratch folder of a call without `out`, which needs no report."""

    def __str__(self) -> str:
        return self.location

    def __truediv__(self, name: str) -> Folder:
        below = Folder(self.locate(name))
        below.guard, below.kept = self.guard, self.kept
        return below

    def locate(self, name: str) -> str:
        """The path or URI of a file in this folder."""
        if not is_uri(self.location):
            return f"{self.location}/{name}"
        base, mark, query = self.location.partition("?")
        return f"{base.rstrip('/')}/{quote(name)}{mark}{query}"

    @cached_property
    def _opened(self) -> tuple[pyarrow.fs.FileSystem, str]:
        return _open_filesystem(self.location)

    @property
    def filesystem(self) -> pyarrow.fs.FileSystem:
        return self._opened[0]

    @property
    def path(self) -> str:
        """The folder's path within `filesystem`."""
        return self._opened[1]

    @property
    def is_local(self) -> bool:
        return self.filesystem.type_name == "local"

    def exists(self, name: str) -> bool:
        with reporting(f"{self} could not be read"):
            return self.filesystem.get_file_info(f"{self.path}/{name}").is_file

    def names(self, recursive: bool = False) -> list[str]:
        import pyarrow.fs

        selector = pyarrow.fs.FileSelector(self.path, allow_not_found=True, recursive=recursive)
        with reporting(f"{self} could not be read"):
            entries = self.filesystem.get_file_info(selector)
        return sorted(entry.path.removeprefix(f"{self.path}/") for entry in entries)

    def read(self, name: str, max_bytes: int = MAX_JSON_BYTES) -> bytes:
        return read_file(self.locate(name), max_bytes)

    def read_json(self, name: str) -> Any:
        try:
            return json.loads(self.read(name))
        except (json.JSONDecodeError, UnicodeDecodeError, RecursionError):
            raise InputError(
                f"{self.locate(name)} is damaged. Restore it, or run again with a new --out."
            ) from None

    def write(self, name: str, data: bytes) -> None:
        with self.writing(name) as stream:
            stream.write(data)

    def write_json(self, name: str, document: Any) -> None:
        self.write(name, json.dumps(document, indent=1, allow_nan=False).encode() + b"\n")

    @contextlib.contextmanager
    def writing(self, name: str) -> Iterator[BinaryIO]:
        """A stream whose content appears under `name` only when the block ends well."""
        target = f"{self.path}/{name}"
        partial = f"{target}.{uuid.uuid4().hex[:8]}{PARTIAL_SUFFIX}"
        try:
            with reporting(f"{self.locate(name)} could not be written"):
                if self.is_local:
                    Path(target).parent.mkdir(parents=True, exist_ok=True)
                    with Path(partial).open("wb") as stream:
                        yield stream
                        stream.flush()
                        os.fsync(stream.fileno())
                else:
                    with self.filesystem.open_output_stream(partial, compression=None) as stream:
                        yield stream
                if self.guard:
                    self.guard()
                self.filesystem.move(partial, target)
        except BaseException:
            with contextlib.suppress(OSError):
                self.filesystem.delete_file(partial)
            raise

    def delete(self, name: str) -> None:
        failure = f"{self.locate(name)} could not be deleted"
        with reporting(failure), contextlib.suppress(FileNotFoundError):
            self.filesystem.delete_file(f"{self.path}/{name}")


@contextlib.contextmanager
def reporting(failure: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fix = "Free some space" if error.errno in _NO_SPACE else "Mend the access to it"
        raise RunError(
            f"{failure}: {error.strerror or error}. {fix}, then run the same command to resume."
        ) from error


def _open_filesystem(location: str) -> tuple[pyarrow.fs.FileSystem, str]:
    import pyarrow.fs

    if not is_uri(location):
        return pyarrow.fs.LocalFileSystem(), location
    try:
        return pyarrow.fs.FileSystem.from_uri(location)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{location} cannot be opened: {error}. Give a path, or a URI such as s3://bucket/run."
        ) from None
