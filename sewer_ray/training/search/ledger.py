"""Finished trials and finals, one file each. A search resumes from these, not from pickles."""

import contextlib
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from sewer_ray.results import Result
from sewer_ray.storage import archives
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.formats import stamp, unstamp
from sewer_ray.training.events import EventLog

METRIC, MODE = "score", "min"

Values = dict[str, Any]
"""A value for each key of the search space."""
Rung = dict[str, float]
"""`steps` and `score`, and unless the trial diverged, its `cost` and `sampling_cost` in euros."""


@dataclass(frozen=True)
class FinishedTrial:
    number: int
    values: Values
    rungs: list[Rung] = field(default_factory=list)
    diverged: bool = False
    seconds: float = 0.0
    finished_at: float = 0.0
    """Seconds of searching, over all resumes."""
    node: str = ""

    @property
    def results(self) -> list[Rung]:
        """The rungs as Tune saw them."""
        return [rung | {"training_iteration": count} for count, rung in enumerate(self.rungs, 1)]

    @property
    def row(self) -> dict[str, Any]:
        return {
            "trial": self.number,
            **self.values,
            **{key: self.rungs[-1].get(key) for key in ("steps", "cost", "sampling_cost")},
            "diverged": self.diverged,
            "seconds": round(self.seconds, 2),
            "finished_at": round(self.finished_at, 2),
            "node": self.node,
        }

    @property
    def has_present_score(self) -> bool:
        """A stored trial may have been scored in a way that new ones cannot be held against."""
        return self.diverged or "sampling_cost" in self.rungs[-1]


class SeedCost(Result):
    """The lifecycle cost in euros of a finalist's agent from one training seed."""

    seed: int | None = None
    mean: float | None
    """None if training diverged."""
    ci_low: float | None = None
    ci_high: float | None = None
    """The 95% interval of a cost that is simulated. An exact one has none."""


class Ledger:
    def __init__(self, folder: Folder) -> None:
        self.folder, self._events = folder / "trials", folder / "tensorboard"
        self._finals = folder / "finals"
        names = [name for name in self.folder.names() if name.endswith(".npz")]
        stored = (FinishedTrial(**self._open(name)[0]) for name in names)
        self.trials = {trial.number: trial for trial in stored}

    def add(self, trial: FinishedTrial, parameters: np.ndarray) -> None:
        packed = archives.pack("trial", asdict(trial), {"parameters": parameters})
        self.folder.write(_name(trial.number), packed)
        self.trials[trial.number] = trial
        with contextlib.closing(EventLog(self._events / f"trial-{trial.number:05d}")) as events:
            for rung in trial.rungs:
                if "cost" in rung:
                    events.add(int(rung["steps"]), {k: v for k, v in rung.items() if k != "steps"})

    def in_order(self) -> list[FinishedTrial]:
        return [self.trials[number] for number in sorted(self.trials)]

    def add_final(self, number: int, exact: bool, cost: SeedCost) -> None:
        costs = [each.to_dict() for each in (*self.finals(number, exact), cost)]
        self._finals.write_json(_final_name(number, exact), stamp("trial", {"seeds": costs}))

    def finals(self, number: int, exact: bool) -> list[SeedCost]:
        if not self._finals.exists(name := _final_name(number, exact)):
            return []
        stored = unstamp("trial", self._finals.read_json(name), self._finals.locate(name))
        return [SeedCost(**each) for each in stored["seeds"]]

    def parameters(self, number: int) -> np.ndarray:
        return self._open(_name(number))[1]["parameters"]

    def _open(self, name: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return archives.unpack("trial", self.folder.locate(name))


def _name(number: int) -> str:
    return f"{number:05d}.npz"


def _final_name(number: int, exact: bool) -> str:
    return f"{number:05d}-{'exact' if exact else 'simulated'}.json"
