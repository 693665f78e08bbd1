"""A folder on a disk or in an object store, written atomically."""

from __future__ import annotations

import contextlib
import errno
import hashlib
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote

from sewer_ray.errors import InputError, RunError
from sewer_ray.storage.stores import Store, is_uri, open_store

PARTIAL_SUFFIX = ".partial"
MAX_JSON_BYTES = 500_000_000

_IN_MEMORY_BYTES = 50_000_000
_CHUNK_BYTES = 8_000_000
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


def read_file(location: str | os.PathLike[str], max_bytes: int) -> bytes:
    """Read a path or URI whole, refusing one larger than `max_bytes` without loading it."""
    location = os.fspath(location)

    def within_limit(stream: BinaryIO, size: int) -> tuple[int, bytes]:
        with stream:  # Pipes and devices report no size.
            return size, stream.read(size or max_bytes + 1) if size <= max_bytes else b""

    try:
        if is_uri(location):
            store, path = open_store(location)
            opening = store.filesystem.open_input_file
            size, data = store.ask(lambda: within_limit(file := opening(path), file.size()))
        else:
            file = Path(location).expanduser().open("rb")
            size, data = within_limit(file, os.fstat(file.fileno()).st_size)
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


def json_bytes(document: Any) -> bytes:
    return json.dumps(document, indent=1, allow_nan=False).encode() + b"\n"


class Folder:
    """A local path or a URI. Readers never see half a file."""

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
            return str(Path(self.location, name))
        base, mark, query = self.location.partition("?")
        return f"{base.rstrip('/')}/{quote(name)}{mark}{query}"

    @cached_property
    def _opened(self) -> tuple[Store, str]:
        return open_store(self.location)

    @property
    def _store(self) -> Store:
        return self._opened[0]

    @property
    def path(self) -> str:
        """The folder's path within its store."""
        return self._opened[1]

    @property
    def is_local(self) -> bool:
        return self._store.filesystem.type_name == "local"

    def exists(self, name: str) -> bool:
        return self._look(f"{self.path}/{name}").is_file

    def names(self, recursive: bool = False) -> list[str]:
        import pyarrow.fs

        selector = pyarrow.fs.FileSelector(self.path, allow_not_found=True, recursive=recursive)
        return sorted(entry.path.removeprefix(f"{self.path}/") for entry in self._look(selector))

    def files(self) -> list[str]:
        """Every file here or below, by its path from here."""
        import pyarrow.fs

        entries = self._look(pyarrow.fs.FileSelector(self.path, True, recursive=True))
        return sorted(each.path.removeprefix(f"{self.path}/") for each in entries if each.is_file)

    def digest(self, name: str) -> str:
        """The SHA-256 of a file of any size."""

        def hashed() -> str:
            found, path = hashlib.sha256(), f"{self.path}/{name}"
            with self._store.filesystem.open_input_stream(path, compression=None) as stream:
                while chunk := stream.read(_CHUNK_BYTES):
                    found.update(chunk)
            return found.hexdigest()

        with reporting(f"{self.locate(name)} could not be read"):
            return self._store.ask(hashed)

    def move(self, name: str, to: str) -> None:
        if self.guard:
            self.guard()
        source, target = f"{self.path}/{name}", f"{self.path}/{to}"
        with reporting(f"{self.locate(name)} could not be moved"):
            if not self._store.uploads_whole:
                self._store.filesystem.create_dir(target.rpartition("/")[0])
            self._store.ask(lambda: self._store.filesystem.move(source, target))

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
        self.write(name, json_bytes(document))

    @contextlib.contextmanager
    def writing(self, name: str) -> Iterator[BinaryIO]:
        """A stream whose content appears under `name` only when the block ends well."""
        target = f"{self.path}/{name}"
        with reporting(f"{self.locate(name)} could not be written"):
            if self.is_local:
                Path(target).parent.mkdir(parents=True, exist_ok=True)
                with self._renamed_to(target) as partial, Path(partial).open("wb") as stream:
                    yield stream
                    stream.flush()
                    os.fsync(stream.fileno())
                return
            held: Any = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
            # Arrow keeps what an abandoned upload holds, so it runs where Ctrl-C cannot land.
            with held, ThreadPoolExecutor(1) as thread:
                yield held
                self._store.ask(lambda: thread.submit(self._upload, held, target).result())

    def delete(self, name: str) -> None:
        failure = f"{self.locate(name)} could not be deleted"
        with reporting(failure), contextlib.suppress(FileNotFoundError):
            self._store.ask(lambda: self._store.filesystem.delete_file(f"{self.path}/{name}"))

    def _look(self, where: Any) -> Any:
        with reporting(f"{self} could not be read"):
            return self._store.ask(lambda: self._store.filesystem.get_file_info(where))

    def _upload(self, content: BinaryIO, target: str) -> None:
        filesystem = self._store.filesystem
        with contextlib.ExitStack() as stack:
            if not self._store.uploads_whole:
                filesystem.create_dir(target.rpartition("/")[0])
                target = stack.enter_context(self._renamed_to(target))
            elif self.guard:
                self.guard()
            content.seek(0)
            with filesystem.open_output_stream(target, compression=None) as stream:
                shutil.copyfileobj(content, stream)

    @contextlib.contextmanager
    def _renamed_to(self, target: str) -> Iterator[str]:
        partial = f"{target}.{uuid.uuid4().hex[:8]}{PARTIAL_SUFFIX}"
        try:
            yield partial
            if self.guard:
                self.guard()
            self._store.filesystem.move(partial, target)
        except BaseException as error:
            with contextlib.suppress(OSError):
                self._store.filesystem.delete_file(partial)
            if isinstance(error, NotImplementedError):
                raise InputError(
                    f"{self} is in a store that cannot rename a file, so a crash could leave half "
                    "of one. Give --out a folder on a disk, or an s3:// or gs:// address."
                ) from None
            raise


@contextlib.contextmanager
def reporting(failure: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fix = "Free some space" if error.errno in _NO_SPACE else "Mend the access to it"
        raise RunError(
            f"{failure}: {error.strerror or error}. {fix}, then run the same command to resume."
        ) from error
