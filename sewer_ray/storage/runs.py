"""The run folder: claiming it, its manifest, and the rule for resuming."""

import contextlib
import datetime
import importlib.metadata
import json
import logging
import os
import platform
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from sewer_ray import ran_on
from sewer_ray.errors import InputError, RunError
from sewer_ray.settings import overlay
from sewer_ray.storage import integrity
from sewer_ray.storage.folder import PARTIAL_SUFFIX, Folder, json_bytes
from sewer_ray.storage.formats import stamp, unstamp
from sewer_ray.storage.integrity import MANIFEST, RESULTS
from sewer_ray.storage.lock import LOCK_NAME, exclusive
from sewer_ray.version import __version__

_DIGEST = re.compile(r'"[0-9a-f]{32,}"')
_OTHER_CONTENT = "has other content"
_RECORDED_PACKAGES = ("ray", "torch", "gymnasium", "numba", "numpy", "scipy", "pyarrow")
_JOB_SCRATCH = "/runtime_resources/working_dir_files/"

log = logging.getLogger(__name__)


@contextlib.contextmanager
def open_run(
    out: str | os.PathLike[str] | None,
    command: str,
    settings: Mapping[str, Any],
    *,
    defaults: Mapping[str, Any] | None = None,
    derived: Collection[str] = (),
    inputs: Iterable[object] = (),
) -> Iterator[Folder]:
    """Claim `out` for a new run, or for resuming one that had the same command and settings.

    `settings` is plain JSON: all that decides the results, seeds included, and nothing that
    only decides where they are computed. Without `out`, the folder is scratch and is removed.

    A folder is compared on what its user gave. A setting that its manifest lacks is newer than it,
    and may be null or have the value in `defaults`, which has the shape of `settings`. The
    `derived` keys hold what we made of the user's files, and bind only the version that wrote
    them. Of the `inputs`, those that are paths are named if they change.

    A finished run whose outputs are missing or damaged is opened as unfinished, without them.
    """
    if out is None:
        with tempfile.TemporaryDirectory(prefix="sewer-ray-") as scratch:
            folder = Folder(scratch)
            folder.kept = False
            yield folder
        return
    folder = Folder(out)
    if _JOB_SCRATCH in folder.path:
        raise InputError(
            f"--out {out} is inside the job's --working-dir, which Ray deletes after the job. "
            "Give an absolute path or a URI such as s3://bucket/run."
        )
    wanted: dict[str, Any] = {"command": command, "settings": json.loads(json.dumps(settings))}
    wanted["inputs"] = integrity.input_digests(inputs)
    assumed = json.loads(json.dumps(defaults or {}))
    with contextlib.ExitStack() as stack:
        try:
            # First without the lock, so that a refusal leaves nothing behind.
            _check_reusable(folder, wanted, assumed, derived)
            stack.enter_context(exclusive(folder))
            _check_reusable(folder, wanted, assumed, derived)
        except (OSError, RunError) as error:
            cause = error.__cause__ or error
            raise InputError(
                f"--out {out} cannot be used: {getattr(cause, 'strerror', None) or cause}. "
                "Give a folder that you can write to."
            ) from None
        if not folder.exists(MANIFEST):
            folder.write_json(MANIFEST, stamp("manifest", wanted | _provenance()))
        for name in folder.names(recursive=True):
            if name.endswith(PARTIAL_SUFFIX) and not name.startswith(LOCK_NAME):
                folder.delete(name)  # Left by a run that was killed as it wrote.
        integrity.clear_damage(folder, read_manifest(folder))
        try:
            yield folder
        except (KeyboardInterrupt, SystemExit, SystemError) as error:
            # Numba turns an interrupt that arrives in compiled code into a SystemError.
            if isinstance(error, SystemError) and not _was_interrupted(error):
                raise
            log.warning("Interrupted. Run the same command to resume.")
            raise KeyboardInterrupt from None


def read_manifest(folder: Folder) -> dict[str, Any]:
    if not folder.exists(MANIFEST):
        raise InputError(f"{folder} has no {MANIFEST}. Give the --out folder of an earlier run.")
    return unstamp("manifest", folder.read_json(MANIFEST), folder.locate(MANIFEST))


def stored_settings(out: str | os.PathLike[str] | None) -> dict[str, Any] | None:
    """The settings of the run in `out`, if there is one."""
    if out is None or not Folder(out).exists(MANIFEST):
        return None
    return read_manifest(Folder(out))["settings"]


def folder_defaults(out: str | os.PathLike[str] | None, command: str) -> dict[str, Any]:
    """The defaults that the run in `out` goes on with, where they are not the command's own.

    They have the shape of the manifest's settings. Lay what the user gives over them.
    """
    if out is None or not Folder(out).exists(MANIFEST):
        return {}
    manifest = read_manifest(Folder(out))
    return manifest.get("defaults", {}) if manifest["command"] == command else {}


def write_results(folder: Folder, results: Mapping[str, Any]) -> None:
    """Store what the report is built from. Its presence marks the work as finished."""
    content = json_bytes(stamp("results", results))
    if folder.kept and folder.exists(MANIFEST):
        ending = {
            "ran_on": ran_on.so_far().to_dict(),
            "finished_by": __version__,
            "outputs": integrity.output_digests(folder, content),
        }
        folder.write_json(MANIFEST, stamp("manifest", read_manifest(folder) | ending))
    folder.write(RESULTS, content)


def check_outputs(folder: Folder) -> None:
    """For a command that only reads a run: warn of outputs that are not as they were written."""
    manifest = read_manifest(folder)
    if damaged := integrity.damaged_outputs(folder, manifest):
        what, command = integrity.describe(folder, damaged), manifest["command"]
        log.warning("%s If that was not meant, repeat its `%s` command.", what, command)


def read_results(folder: Folder) -> dict[str, Any]:
    if not folder.exists(RESULTS):
        raise InputError(f"{folder} has no results yet. Run its command again to finish it.")
    return unstamp("results", folder.read_json(RESULTS), folder.locate(RESULTS))


def _was_interrupted(error: BaseException | None) -> bool:
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt | SystemExit)


def _check_reusable(
    folder: Folder, wanted: Mapping[str, Any], defaults: Mapping[str, Any], derived: Collection[str]
) -> None:
    names = folder.names()  # One look, since another run may be starting here.
    if MANIFEST in names:
        stored = read_manifest(folder)
        if stored["command"] != wanted["command"]:
            changes = [f"it was made by `{stored['command']}`"]
        else:
            free = () if stored["versions"]["sewer-ray"] == __version__ else derived
            then, now = (
                {key: value for key, value in each["settings"].items() if key not in free}
                for each in (stored, wanted)
            )
            assumed = overlay(defaults, stored.get("defaults", {}))
            changes = list(_differences(then, now, assumed, ""))
            changes = changes and _with_files(changes, stored.get("inputs", {}), wanted["inputs"])
        if changes:
            raise InputError(
                f"{folder} holds a run with other settings: {'; '.join(changes[:5])}. "
                "Repeat its settings to resume it, or choose another --out."
            )
    elif any(not name.startswith(".") and not name.endswith(PARTIAL_SUFFIX) for name in names):
        raise InputError(f"{folder} holds files that are not a run's. Choose a new or empty --out.")


def _with_files(changes: list[str], then: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """Name the files that are behind the changes, in place of what was made of them."""
    plain = [change for change in changes if not change.endswith(_OTHER_CONTENT)]
    if edited := [name for name in now if then.get(name, now[name]) != now[name]]:
        return [f"the file {name} has changed" for name in edited[:2]] + plain
    if (unknown := [name for name in now if name not in then]) and plain != changes:
        return [f"it was made from other content than {' or '.join(unknown[:5])} holds", *plain]
    return changes


def _differences(stored: Any, wanted: Any, defaults: Any, path: str) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        defaults = defaults if isinstance(defaults, dict) else {}
        for key in stored | wanted:
            default, below = defaults.get(key), f"{path}.{key}".lstrip(".")
            if key in stored or wanted[key] is not None:
                yield from _differences(stored.get(key, default), wanted.get(key), default, below)
    elif stored != wanted and _DIGEST.search(json.dumps(stored)) and wanted:
        yield f"{path} {_OTHER_CONTENT}"
    elif stored != wanted:
        yield f"{path} was {_brief(stored)} and is now {_brief(wanted)}"


def _brief(value: Any) -> str:
    text = "unset" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:60]}…"


def _provenance() -> dict[str, Any]:
    versions = {name: importlib.metadata.version(name) for name in _RECORDED_PACKAGES}
    return {
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "versions": {"sewer-ray": __version__, "python": platform.python_version(), **versions},
        "platform": ran_on.this_machine().system,
    }
