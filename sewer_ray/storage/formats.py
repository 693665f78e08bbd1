"""The stamp that every stored file carries, so that later releases can open it."""

from collections.abc import Mapping
from typing import Any

from sewer_ray.errors import InputError
from sewer_ray.storage.migrations import MIGRATIONS

VERSIONS = {kind: len(steps) + 1 for kind, steps in MIGRATIONS.items()}


def stamp(kind: str, content: Mapping[str, Any]) -> dict[str, Any]:
    return {"format": f"sewer-ray/{kind}", "version": VERSIONS[kind], **content}


def unstamp(kind: str, document: Any, source: str, *, optional: bool = False) -> dict[str, Any]:
    """Check the stamp, and return the rest in today's form. Files that people type may omit it."""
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
    for migrate in MIGRATIONS[kind][int(str(version)) - 1 :]:
        content = migrate(content)
    return content
