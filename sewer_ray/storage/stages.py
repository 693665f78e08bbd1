"""The cache of finished stages, from which an interrupted run goes on."""

import contextlib
import hashlib
import json
import re
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from pydantic import ConfigDict, TypeAdapter
from pydantic_core import to_jsonable_python

from sewer_ray.progress import progress
from sewer_ray.storage import archives
from sewer_ray.storage.folder import Folder

_SAVE_SECONDS = 10.0
_ARRAY = "$array"

Value = TypeVar("Value")
Job = TypeVar("Job")


@dataclass(frozen=True)
class Stages:
    """Values of any type that pydantic can check, such as dataclasses, with arrays anywhere inside.

    A stage is computed again if its file is damaged, has another shape, or has another `basis`: a
    digest of all that the stages depend on. Without a folder that is kept, they stay in memory.
    """

    folder: Folder | None = None
    basis: str = ""
    _known: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def keep(self, name: str, kind: Any, compute: Callable[[], Value]) -> Value:
        """What `compute` gave for the stage `name`, which may be any text. `kind` is its type."""
        found = self._load(name, kind)
        if found is None:
            found = (compute(),)
            self._store(name, kind, found[0])
        return found[0]

    def keep_each(
        self,
        name: str,
        kind: type[Value],
        jobs: Sequence[Job],
        compute: Callable[[Sequence[Job]], Iterable[Value]],
    ) -> list[Value]:
        """A value for each job, with progress under `name`. `compute` gets only the jobs left."""
        listed: Any = list[kind]  # type: ignore[valid-type]
        done, saved = [*(self._load(name, listed) or [[]])[0]], time.monotonic()
        if len(done) >= len(jobs):
            return done[: len(jobs)]
        try:
            with progress(name, len(jobs)) as advance:
                for value in compute(jobs[len(done) :]):
                    done.append(value)
                    advance(len(done))
                    if time.monotonic() - saved > _SAVE_SECONDS:
                        self._store(name, listed, done)
                        saved = time.monotonic()
        finally:
            self._store(name, listed, done)
        return done

    def _load(self, name: str, kind: type[Value]) -> tuple[Value] | None:
        if name in self._known:
            return (self._known[name],)
        if self.folder is None or not self.folder.exists(_file(name)):
            return None
        with contextlib.suppress(ValueError, KeyError):
            header, arrays = archives.unpack("stage", self.folder.locate(_file(name)))
            if header["basis"] == self.basis:
                found = json.loads(
                    header["found"], object_hook=lambda o: arrays[o[_ARRAY]] if _ARRAY in o else o
                )
                return _adapter(kind).validate_python(found)
        return None

    def _store(self, name: str, kind: type[Value], value: Value) -> None:
        self._known[name] = value
        if self.folder is None or not self.folder.kept:
            return
        arrays: dict[str, np.ndarray] = {}

        def plain(part: Any) -> Any:
            if isinstance(part, np.ndarray):
                arrays[key := f"array-{len(arrays)}"] = part
                return {_ARRAY: key}
            return part.item() if isinstance(part, np.generic) else to_jsonable_python(part)

        found = _adapter(kind).dump_python((value,), by_alias=True, warnings=False)
        header = {"basis": self.basis, "found": json.dumps(found, default=plain)}
        self.folder.write(_file(name), archives.pack("stage", header, arrays))


def _adapter(kind: Any) -> TypeAdapter[Any]:
    """In a tuple, since pydantic takes no configuration for a bare dataclass."""
    return TypeAdapter(tuple[kind], config=ConfigDict(arbitrary_types_allowed=True))


def _file(name: str) -> str:
    safe = re.sub(r"[^a-z0-9.-]+", "-", name.lower())[:60]
    suffix = "" if safe == name else f"-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return f"stages/{safe}{suffix}.npz"
