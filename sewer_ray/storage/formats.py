"""The stamp that every stored file carries, so that later releases can open it."""

from collections.abc import Mapping
from typing import Any

from sewer_ray.errors import InputError

VERSIONS = {
    "model": 2,
    "policy": 2,
    "experiment": 1,
    "manifest": 1,
    "checkpoint": 1,
    "trial": 1,
    "owner": 1,
    "results": 2,
}


def stamp(kind: str, content: Mapping[str, Any]) -> dict[str, Any]:
    return {"format": f"sewer-ray/{kind}", "version": VERSIONS[kind], **content}


def unstamp(kind: str, document: Any, source: str, *, optional: bool = False) -> dict[str, Any]:
    """Check the stamp and return the rest. Files that people type may omit it: version 1."""
    expected = f"sewer-ray/{kind}"
    content = dict(document) if isinstance(document, Mapping) else {}
    found = content.pop("format", expected if optional else None)
    if found != expected:
        says = f" (it says {str(found)[:40]})" if found else ""
        raise InputError(f"{source} is not a {expected} file{says}. Check the path.")
    version = content.pop("version", 1 if optional else None)
    if str(version) not in {str(known) for known in range(1, VERSIONS[kind] + 1)}:
        raise InputError(
            f"{source} has format version {str(version)[:40]}, and this release reads up to "
            f"version {VERSIONS[kind]}. Upgrade sewer-ray."
        )
    return content
