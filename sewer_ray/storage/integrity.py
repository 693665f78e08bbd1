"""Whether a run folder still holds what its command wrote.

A run's manifest lists the digest of every output when it finishes. No command checks its own
files: one that finds its results gone does its work again, from the stages that are left.
"""

import contextlib
import functools
import hashlib
import io
import json
import logging
import os
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from sewer_ray.errors import InputError
from sewer_ray.storage.folder import PARTIAL_SUFFIX, Folder, is_uri
from sewer_ray.version import __version__

MANIFEST = "manifest.json"
RESULTS = "results.json"
SET_ASIDE = ".replaced"
"""Where a changed file is put before it is written again, since its user may have edited it."""

_ALWAYS_REWRITTEN = (MANIFEST, "report.html")
# Users delete these to save space, and no result is read from them once a run has finished.
_WORKING_FILES = {"stages", "tensorboard", "checkpoint.npz"}
# What a search draws and stops depends on the trials before, so a trial cannot be had again.
_UNREPEATABLE = "trials/"
_NAMED = 5
_MOST_BYTES = 2_000_000_000

log = logging.getLogger(__name__)


def input_digests(inputs: Iterable[object]) -> dict[str, str]:
    """By name, for those that are on a disk. They only serve to say which one has changed."""
    given = [os.fspath(each) for each in inputs if isinstance(each, str | os.PathLike)]
    paths = [Path(each).expanduser() for each in given if not is_uri(each)]
    files = {path.name: path for path in paths}
    for path in filter(os.path.isdir, paths):  # Such as a fit's folder.
        files |= {f"{path.name}/{each.name}": each for each in sorted(path.glob("[!.]*"))}
    found = {}
    for name, path in files.items():
        if os.path.isfile(path) and path.name not in _ALWAYS_REWRITTEN:  # noqa: PTH113
            with contextlib.suppress(OSError), path.open("rb") as stream:
                found[name] = hashlib.file_digest(stream, "sha256").hexdigest()
    return found


def output_digests(folder: Folder, results: bytes) -> dict[str, str]:
    """Of a run that is about to be finished by writing `results`."""
    digests = {name: folder.digest(name) for name in _files_of(folder) if not _is_working(name)}
    return digests | {RESULTS: hashlib.sha256(results).hexdigest()}


def damaged_outputs(folder: Folder, manifest: Mapping[str, Any]) -> list[str]:
    """The outputs that are missing, or are not as they were written."""
    present = [name for name in _files_of(folder) if not _is_working(name)]
    if "outputs" in manifest and RESULTS in present:
        return [
            name
            for name, digest in manifest["outputs"].items()
            if name not in present or folder.digest(name) != digest
        ]
    damaged = [name for name in present if _is_cut_short(folder, name)]
    if RESULTS in present and RESULTS not in damaged:
        expected = [*manifest.get("expected", ()), *folder.read_json(RESULTS).get("files", ())]
        damaged += [name for name in dict.fromkeys(expected) if name not in present]
    return damaged


def clear_damage(folder: Folder, manifest: Mapping[str, Any]) -> None:
    """Set damaged files aside, with the results that they belong to, so that they are redone."""
    damaged, finished = damaged_outputs(folder, manifest), folder.exists(RESULTS)
    if finished and not damaged:
        return
    if finished and manifest.get("finished_by") != __version__:
        raise InputError(
            f"{describe(folder, damaged)} Another release finished this run, and this one may not "
            f"give the same figures. Restore the folder, or delete {RESULTS} to do the run again."
        )
    if finished and any(name.startswith(_UNREPEATABLE) for name in damaged):
        raise InputError(
            f"{describe(folder, damaged)} A trial that is run again may change the winner. Restore "
            f"the folder, or delete {RESULTS} to let the search go on without it."
        )
    present = _files_of(folder)
    damaged += [name for name in present if _is_working(name) and _is_cut_short(folder, name)]
    if not damaged:
        return
    log.warning("%s That work is done again.", describe(folder, damaged))
    results = {str(above / RESULTS) for name in damaged for above in PurePosixPath(name).parents}
    # Results go first, so that an interruption here leaves a run that is plainly unfinished.
    for name in dict.fromkeys([*sorted(results, key=len), *damaged]):
        if name in present:
            folder.move(name, f"{SET_ASIDE}/{name}")
    if set(damaged) & set(present):
        log.warning("What was there is kept in %s.", folder.locate(SET_ASIDE))


def describe(folder: Folder, damaged: list[str]) -> str:
    said = [
        f"{name} is {'damaged or was edited' if folder.exists(name) else 'missing'}"
        for name in damaged[:_NAMED]
    ]
    more = f", and {len(damaged) - _NAMED} more files too" if len(damaged) > _NAMED else ""
    return f"In {folder}, {', '.join(said)}{more}."


def _files_of(folder: Folder) -> list[str]:
    """Without hidden files, and without any other run that its user keeps inside this one."""
    names = folder.files()
    others = tuple(name.removesuffix(MANIFEST) for name in names if name.endswith(f"/{MANIFEST}"))
    return [
        name
        for name in names
        if name not in _ALWAYS_REWRITTEN
        and not name.startswith((".", *others))
        and not name.endswith(PARTIAL_SUFFIX)
        and "/." not in name
    ]


def _is_working(name: str) -> bool:
    return not _WORKING_FILES.isdisjoint(name.split("/"))


def _is_cut_short(folder: Folder, name: str) -> bool:
    """What can be told with no digest: each of our formats shows where it ends."""
    read = functools.partial(folder.read, name, max_bytes=_MOST_BYTES)
    match PurePosixPath(name).suffix:
        case ".npz" | ".xlsx":
            return not zipfile.is_zipfile(io.BytesIO(read()))
        case ".parquet":
            return not read().endswith(b"PAR1")
        case ".csv" | ".yaml":
            return not read().endswith(b"\n")
        case ".gpkg":  # SQLite's header has the size of a page, and the count of them.
            data = read()
            return len(data) < max(100, int.from_bytes(data[16:18]) * int.from_bytes(data[28:32]))
        case ".json" | ".geojson":
            try:
                json.loads(read())
            except (ValueError, RecursionError):
                return True
    return False
