"""The results of a comparison of policies. Money is in euros and age in years."""

from collections.abc import Iterable
from typing import Any, ClassVar, Literal, Self

import pyarrow as pa
from pydantic import Field, field_serializer

from sewer_ray.pipe.scenario import Objective, Scenario
from sewer_ray.ran_on import RanOn
from sewer_ray.results import Result

StartAge = float | Literal["all"]
"""In years; `all` draws each episode's from the scenario's range."""


def age_label(age: StartAge) -> str:
    return age if isinstance(age, str) else f"{age:g}"


def seed_label(policy: str, seed: int | None) -> str:
    """What tells an agent's seeds apart where one name must do."""
    return policy if seed is None else f"{policy} (seed {seed})"


class Interval(Result):
    """A simulated mean with its 95% interval."""

    mean: float
    ci_low: float
    ci_high: float

    @property
    def half_width(self) -> float:
        return self.ci_high - self.mean


class Row(Result):
    """Whose figure a row of a table is."""

    case: str | None = None
    """Only in an experiment that has cases."""
    policy: str
    seed: int | None = None
    """Only in an experiment that has `seeds`, and None there for a baseline."""

    @property
    def label(self) -> str:
        return seed_label(self.policy, self.seed)


class ExactCost(Row):
    """A policy's expected cost from a start age, without sampling error."""

    age: StartAge
    mean: float
    error_bound: float
    """The true expected cost is no further than this from `mean`."""
    exact: float | None = None
    """The same as `mean`, so that one column holds it in every table of results."""
    gap: float | None = None
    """The policy's `Gap` under the model that drives the pipe, if it has one."""


class SimulatedCost(Interval, Row):
    """A policy's mean cost from a start age, over simulated episodes."""

    age: StartAge
    std: float
    """Of the episodes' costs."""
    episodes: int
    costs: dict[str, float]
    """The mean, by what it is spent on."""
    actions: dict[str, float]
    """The share of decisions in which each is taken."""
    severities: dict[str, float]
    """The share of the pipe in each state."""
    exact: float | None = None
    """The expected cost, where it is known."""
    gap: float | None = None
    """As in `ExactCost`."""


Cost = SimulatedCost | ExactCost


class Difference(Interval, Row):
    """The cost of `policy` less that of `baseline`, on the same episodes."""

    baseline: str
    baseline_seed: int | None = None
    age: StartAge
    exact: float | None = None
    """The expected difference, where both policies have an exact cost."""

    @property
    def baseline_label(self) -> str:
        return seed_label(self.baseline, self.baseline_seed)

    @property
    def sign(self) -> int:
        """1 if `policy` is clearly dearer, −1 if clearly cheaper, and 0 if that is not known."""
        low, high = self.ci_low, self.ci_high
        if self.exact is not None:
            low, high = self.exact - _EXACTLY_LEVEL, self.exact + _EXACTLY_LEVEL
        return (low > 0) - (high < 0)

    def reversed(self) -> Self:
        swapped = {"policy": self.baseline, "baseline": self.policy, "mean": -self.mean}
        if self.seed != self.baseline_seed:
            swapped |= {"seed": self.baseline_seed, "baseline_seed": self.seed}
        ends = {"ci_low": -self.ci_high, "ci_high": -self.ci_low}
        return self.model_copy(update=swapped | ends | {"exact": self.exact and -self.exact})


_EXACTLY_LEVEL = 50.0
"""Euros. A smaller difference is printed as zero, and is about the exact scores' error bound."""


class Gap(Row):
    """How far a policy is from the best possible."""

    model: str
    """The name of the model that is taken to be true."""
    gap: float
    """The exact lifecycle cost over the optimum's, less one, averaged over start ages."""


class ActionMap(Result):
    """Which action a policy takes, by damage and age."""

    damage: list[tuple[int, int]]
    """For each row: a severity, and how many segments are at it."""
    actions: list[str]
    """For each row: a digit for each step of age."""


class Trace(Result):
    """A policy's first episode: the true shares and the action at each decision."""

    policy: str
    age: StartAge
    shares: list[list[float]]
    actions: list[int]
    cost: float


class ScoreRows(Result):
    """The tables that every comparison has."""

    _PRINTED: ClassVar[set[str]] = {
        *("objective", "model", "results", "differences", "optimum", "gaps", "rules", "report"),
        *("over_seeds", "differences_over_seeds", "ran_on"),
    }

    results: list[Cost]
    """A row for each policy and start age."""
    differences: list[Difference] = Field(default_factory=list)
    """A row for each pair of simulated policies and each start age."""
    optimum: list[ExactCost] = Field(default_factory=list)
    """The best possible cost from each start age, if the pipe were always seen."""
    gaps: list[Gap] = Field(default_factory=list)
    """A row for each policy with an exact score, under each model."""
    title: str = "Maintenance policies compared"
    report: str | None = None
    """Where `report.html` is, if `out` was given."""
    ran_on: RanOn | None = None
    """The nodes and workers that did the work."""

    @property
    def table(self) -> pa.Table:
        """`results`, with each mapping spread over columns and the age as text."""
        flat = [_flat(row.to_dict()) | {"age": age_label(row.age)} for row in self.results]
        columns = dict.fromkeys(key for row in flat for key in row)
        return pa.table({key: [row.get(key) for row in flat] for key in columns})

    def stored(self) -> dict[str, Any]:
        """All that `results.json` holds."""
        return super().to_dict()

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in self.stored().items() if key in self._PRINTED}

    def difference(self, policy: str, baseline: str, age: StartAge) -> Difference:
        """`policy` less `baseline`, whichever way round the pair was stored. Give labels."""
        for row in self.with_exact_differences():
            if row.age == age and {row.label, row.baseline_label} == {policy, baseline}:
                return row if row.label == policy else row.reversed()
        raise KeyError(f"{policy} and {baseline} were not simulated together at the age {age}")

    def with_exact_differences(self) -> Iterable[Difference]:
        exact = {(row.case, row.label, row.age): row.exact for row in self.results}
        for row in self.differences:
            own, other = (
                exact.get((row.case, p, row.age)) for p in (row.label, row.baseline_label)
            )
            known = own is not None and other is not None
            yield row.model_copy(update={"exact": own - other}) if known else row  # type: ignore[operator]


class Scores(ScoreRows):
    """Policies compared on one pipe: what `evaluate` returns."""

    objective: Objective
    """What a cost is: that of one `episode`, or the discounted `lifecycle` cost."""
    model: str
    """The name of the model that drives the pipe."""
    scenario: Scenario
    """The settings that the policies were scored under."""
    rules: dict[str, str] = Field(default_factory=dict)
    """An experiment's baselines, in words."""
    optimum_map: ActionMap | None = Field(default=None, repr=False)
    maps: dict[str, ActionMap] = Field(default_factory=dict, repr=False)
    """For each policy that needs neither a clock nor a memory, on a pipe in view."""
    traces: list[Trace] = Field(default_factory=list, repr=False)
    """For each policy, from the first three start ages."""
    curves: dict[str, list[list[float]]] = Field(default_factory=dict, repr=False)
    """S(age) by step, for each model."""

    @field_serializer("scenario")
    def _with_defaults(self, scenario: Scenario) -> dict[str, Any]:
        return scenario.model_dump(mode="json")

    @property
    def simulated(self) -> list[SimulatedCost]:
        """`results`, or nothing if they are exact."""
        return [row for row in self.results if isinstance(row, SimulatedCost)]


class EnvCost(Interval):
    """A policy in a user's own environment. `mean` is the negative of the mean return."""

    policy: str
    std: float
    """Of the episodes' returns, which are not discounted."""
    episodes: int
    steps: float
    """The mean length of an episode."""


class EnvDifference(Interval):
    """The cost of `policy` less that of `baseline`, on episodes with the same seeds."""

    policy: str
    baseline: str


class EnvScores(Result):
    """Policies compared in a user's own environment: what `evaluate(env=…)` returns."""

    environment: str
    """Its id, or else the name of its class."""
    results: list[EnvCost]
    """A row for each policy."""
    differences: list[EnvDifference]
    """A row for each pair."""
    report: str | None = None
    """Where `report.html` is, if `out` was given."""
    ran_on: RanOn | None = None
    """The nodes and workers that did the work."""

    @property
    def table(self) -> pa.Table:
        """`results`."""
        return pa.Table.from_pylist([{"policy": r.policy, **r.to_dict()} for r in self.results])

    def stored(self) -> dict[str, Any]:
        """All that `results.json` holds."""
        return self.to_dict()


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    flat = {key: value for key, value in row.items() if not isinstance(value, dict)}
    groups = {key: value for key, value in row.items() if isinstance(value, dict)}
    return flat | {f"{name}_{k}": v for name, group in groups.items() for k, v in group.items()}
