"""The search space and its budget."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from sewer_ray.settings import Settings


class Range(Settings):
    """From `low` to `high`, both included, or one of `choices`. Whole ends give whole numbers."""

    low: int | float | None = None
    """The least value."""
    high: int | float | None = None
    """The greatest value."""
    log: bool = False
    """Whether to draw on a logarithmic scale."""
    choices: tuple[Any, ...] = ()
    """Values to choose among, in place of a range."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.low is None or self.high is None:
            if not self.choices or self.low is not None or self.high is not None:
                raise ValueError("Give `low` and `high`, or else `choices`")
        elif self.choices or self.low >= self.high or (self.log and self.low <= 0):
            raise ValueError("Give `low` below `high`, above zero for `log`, and no `choices`")
        return self

    @property
    def extremes(self) -> tuple[Any, ...]:
        return self.choices or (self.low, self.high)


class Search(Settings):
    model: str = "gompertz"
    """Trials train and are scored on this model, and never meet the test model."""
    scenario: str | None = None
    """In an experiment that has no cohort: one on which to search the quick agent of `plan`."""
    trials: int = Field(default=500, ge=1, le=100_000)
    """How many to run."""
    space: dict[str, Range] = Field(min_length=1)
    """Keys of `training`."""
    searcher: Literal["random", "tpe"] = "random"
    """`tpe` is HyperOpt's tree-structured Parzen estimator, which learns from earlier trials."""
    min_steps: int = Field(default=6_000, ge=1)
    """The first rung: the steps at which a trial is first scored."""
    max_steps: int = Field(default=384_000, ge=1)
    """The last rung. Learning rates decay over this many steps."""
    reduction: int = Field(default=4, ge=2)
    """ASHA lets one in this many trials go on at each rung."""
    episodes: int = Field(default=100, ge=2, le=100_000)
    """That score a trial at each rung. On a cohort, an episode is a run."""
    finalists: int = Field(default=8, ge=1, le=100)
    """How many trials reach the finals."""
    final_seeds: int = Field(default=4, ge=0, le=100)
    """A finalist is trained again on up to this many seeds, and judged by its worst."""
    final_episodes: int = Field(default=10_000, ge=2)
    """For a finalist's cost, where the pipe has no exact one."""

    @property
    def rungs(self) -> list[int]:
        """The steps at which a trial is scored."""
        rungs, steps = [], self.min_steps
        while steps < self.max_steps:
            rungs.append(steps)
            steps *= self.reduction
        return [*rungs, self.max_steps]
