"""What a search found."""

from typing import Any

import pyarrow as pa
from pydantic import Field

from sewer_ray.evaluation.scores import Difference, Interval
from sewer_ray.results import Result
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_results


class Finalist(Interval):
    """A trial's lifecycle cost in euros on fresh episodes, with its 95% interval."""

    trial: int = Field(validation_alias="policy")
    episodes: int


class SearchResult(Result):
    """What `tune` returns."""

    best: dict[str, Any]
    """The winner's value for each key of the space, as `training` takes them."""
    best_trial: int
    trials: int
    errors: int
    """Trials that ended in an error. Running the search again retries them."""
    diverged: int
    seconds: float
    """Time spent on trials, over all resumes."""
    best_file: str | None = None
    """The experiment that trains the winner, if `out` was given."""
    report: str | None = None
    finalists: list[Finalist] = Field(exclude=True, repr=False)
    """The winner first."""
    differences: list[Difference] = Field(exclude=True, repr=False)
    rows: list[dict[str, Any]] = Field(validation_alias="table", exclude=True, repr=False)

    @property
    def table(self) -> pa.Table:
        """A row for each trial: its values, the `steps` that it reached and its `cost` there."""
        return pa.Table.from_pylist(self.rows)


def read_search(folder: Folder) -> SearchResult:
    return SearchResult.model_validate(read_results(folder))
