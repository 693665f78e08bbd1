"""What a search found. Costs are in euros."""

import json
import math
from functools import cached_property
from typing import Any

import pyarrow as pa
from pydantic import Field

from sewer_ray.ran_on import RanOn
from sewer_ray.results import Result
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_results
from sewer_ray.training.search.ledger import FinishedTrial, Ledger, SeedCost, Values


class Finalist(Result):
    trial: int
    seeds: list[SeedCost]
    """One for each seed that it was trained on. A finalist that cannot win may have fewer."""

    @property
    def worst(self) -> float:
        return max((math.inf if s.mean is None else s.mean for s in self.seeds), default=-math.inf)


class SearchResult(Result):
    """What `tune` returns."""

    best: Values
    """The winner's value for each key of the space, as `training` takes them."""
    best_trial: int
    """The winner's number in `table`."""
    trials: int
    """How many were run."""
    errors: int
    """Trials that ended in an error. Running the search again retries them."""
    diverged: int
    """Trials whose weights ceased to be numbers."""
    seconds: float
    """Time spent on trials, over all resumes."""
    finalists: list[Finalist]
    """By their worst cost, so the winner is first."""
    optimum: float | None = None
    """The least possible lifecycle cost, if the finalists' costs are exact."""
    scenario: str | None = None
    """The cohort whose agent was searched. Costs are then those of its runs."""
    best_file: str | None = None
    """The experiment that trains the winner, if `out` was given."""
    report: str | None = None
    """Where `report.html` is, if `out` was given."""
    ran_on: RanOn | None = None
    """Trials run our PPO without RLlib, since building an algorithm would outlast most."""
    finished: list[FinishedTrial] = Field(default=[], exclude=True, repr=False)

    @property
    def table(self) -> pa.Table:
        """A row for each trial: its values, the `steps` that it reached and its costs there."""
        rows = [
            {key: json.dumps(v) if isinstance(v, list) else v for key, v in trial.row.items()}
            for trial in self.finished
        ]
        return pa.Table.from_pylist(rows)

    @cached_property
    def grid(self) -> Any:
        """Tune's `ResultGrid` of every finished trial, those from before a resume included."""
        from sewer_ray.training.search.grid import result_grid

        return result_grid(self.finished)


def read_search(folder: Folder) -> SearchResult:
    finished = {"finished": Ledger(folder).in_order()}
    return SearchResult.model_validate(read_results(folder) | finished)
