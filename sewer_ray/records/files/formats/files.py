"""A file on a disk, in an object store or in a zip, opened in one way."""

import hashlib
import io
import os
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from sewer_ray.errors import InputError
from sewer_ray.records.files.sheet import MAX_FILE_BYTES
from sewer_ray.storage.folder import read_file
from sewer_ray.storage.stores import is_uri, without_keys
from sewer_ray.wording import counted

MAX_FILES = 100_000


@dataclass(frozen=True)
class File:
    name: str
    """As messages and results show it."""
    opener: Callable[[str], IO[bytes]]
    """Opens this file, or one beside it, by its name. The stream can seek."""

    @classmethod
    def at(cls, location: str) -> "File":
        """A pipe can be read only once, and a store is slow to ask twice, so both are loaded."""
        loaded: dict[str, bytes] = {}

        def with_keys(name: str) -> str:
            if not is_uri(name):
                return name
            address, mark, query = location.partition("?")
            return f"{address.rpartition('/')[0]}/{name.rpartition('/')[2]}{mark}{query}"

        def opener(name: str) -> IO[bytes]:
            path = Path(name).expanduser()
            if not is_uri(name) and os.path.isfile(path) and os.access(path, os.R_OK):  # noqa: PTH113
                return path.open("rb")
            if name not in loaded:
                loaded[name] = read_file(with_keys(name), MAX_FILE_BYTES)
            return io.BytesIO(loaded[name])

        return cls(without_keys(location), opener)

    def open(self) -> IO[bytes]:
        return self.opener(self.name)

    def head(self) -> bytes:
        with self.open() as stream:
            return stream.read(4096)

    def read(self) -> bytes:
        with self.open() as stream:
            size = stream.seek(0, os.SEEK_END)
            check_bytes(self.name, size)
            stream.seek(0)
            return stream.read()

    def beside(self, name: str) -> bytes | None:
        """The content of a file that belongs with this one, if it is there."""
        try:
            return File(name, self.opener).read()
        except (InputError, KeyError):
            return None

    def digest(self, more: str = "") -> str:
        digest = hashlib.sha256()
        with self.open() as stream:
            while chunk := stream.read(1 << 20):
                digest.update(chunk)
        digest.update(more.encode())
        return digest.hexdigest()


def check_bytes(source: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{source} is larger than the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB for such a file. "
            "Check that it is the right one."
        )


def in_folder(location: str) -> list[File]:
    names = []
    for folder, below, files in os.walk(Path(location).expanduser()):
        below[:] = [name for name in below if not _is_hidden(name)]
        paths = (Path(folder, name) for name in files if not _is_hidden(name))
        names += [str(path) for path in paths if path.is_file()]
        _check_count(location, len(names))
    return [File.at(name) for name in sorted(names)]


def in_zip(source: str, archive: zipfile.ZipFile) -> list[File]:
    members = [each.filename for each in archive.infolist() if not each.is_dir()]
    _check_count(source, len(members))
    return [
        File(f"{source}/{member}", lambda name: archive.open(name.removeprefix(f"{source}/")))
        for member in sorted(set(members))
        if not any(map(_is_hidden, member.split("/")))
    ]


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) and name != "."


def _check_count(source: str, files: int) -> None:
    if files > MAX_FILES:
        raise InputError(
            f"{source} holds more than the limit of {counted(MAX_FILES, 'file')}. Give only the "
            "folder with the inspections."
        )
