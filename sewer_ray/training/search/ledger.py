"""Finished trials, one file each. A search resumes from these, not from Tune's pickled state."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from sewer_ray.storage import archives
from sewer_ray.storage.folder import Folder


@dataclass(frozen=True)
class FinishedTrial:
    number: int
    values: dict[str, Any]
    rungs: list[dict[str, float]] = field(default_factory=list)
    """`steps`, `cost` in euros, and ASHA's `score`, for each rung that it reached."""
    diverged: bool = False
    seconds: float = 0.0
    finished_at: float = 0.0
    """Seconds of searching, over all resumes."""
    node: str = ""


class Ledger:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder / "trials"
        names = [name for name in self.folder.names() if name.endswith(".npz")]
        stored = (FinishedTrial(**self._open(name)[0]) for name in names)
        self.trials = {trial.number: trial for trial in stored}

    def add(self, trial: FinishedTrial, parameters: np.ndarray) -> None:
        packed = archives.pack("trial", asdict(trial), {"parameters": parameters})
        self.folder.write(_name(trial.number), packed)
        self.trials[trial.number] = trial

    def parameters(self, number: int) -> np.ndarray:
        return self._open(_name(number))[1]["parameters"]

    def _open(self, name: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return archives.unpack("trial", self.folder.locate(name))


def _name(number: int) -> str:
    return f"{number:05d}.npz"
