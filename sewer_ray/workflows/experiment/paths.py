"""What an experiment file names is looked for beside it first, then in the working folder."""

from pathlib import Path

from sewer_ray.degradation.files import BUNDLED
from sewer_ray.storage.folder import is_uri


def locate(name: str, beside: Path | None) -> str:
    """A file or a folder. A colon may follow it, as in `model.yaml:COHORT`."""
    if beside is None or is_uri(name):
        return name
    is_beside = (beside / name).exists() or (beside / name.partition(":")[0]).exists()
    return str(beside / name) if is_beside else name


def locate_model(name: str, beside: Path | None) -> str:
    return name if name.lower() in BUNDLED else locate(name, beside)
