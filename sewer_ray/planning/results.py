"""What `plan` returns and stores, and what its report is built from."""

from typing import Any

import pyarrow as pa
from pydantic import Field

from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.shared import SharedNetwork
from sewer_ray.results import Result
from sewer_ray.settings import validate
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import RESULTS, read_results
from sewer_ray.storage.tables import read_parquet

TABLE_FILE = "plan.parquet"


class RunMean(Result):
    """A mean over simulated runs, with its 95% interval."""

    mean: float
    ci_low: float
    ci_high: float


class PolicyOutcome(RunMean):
    """A policy's discounted cost over the plan's years, emergencies included, and what it buys."""

    policy: str
    excess: RunMean
    """Its cost less the chosen policy's, on the same runs."""
    planned_per_year: RunMean
    emergency_per_year: RunMean
    failures_per_year: RunMean
    final_poor_share: RunMean
    """The share of segments at severity 4 or worse when the plan ends."""
    final_mean_age: RunMean
    parameters: dict[str, int | float | None]
    """What tuning chose; empty for a fixed rule."""


class BudgetOutcome(PolicyOutcome):
    """The chosen policy, tuned for another yearly budget."""

    budget: float


class WorkTotal(Result):
    """The reaches on this year's list that have one kind of work."""

    work: str
    """A kind of work, `leave`, or `emergency` for reaches that were found failed."""
    reaches: int
    length_m: float
    cost: float
    saving: float
    """The sum of `expected_saving`, which counts later spending at the shadow price."""


class Band(Result):
    """A value for each year: its mean, and the range that holds nine runs in ten."""

    mean: list[float]
    low: list[float]
    high: list[float]


class YearlyForecast(Result):
    """Spending and failures in each year of the plan. Condition has one value more: `mean[k]` is
    the condition k years after the start."""

    survey: Band
    repair: Band
    replacement: Band
    emergency: Band
    """The damage that failures do and the replacements that they force, outside the budget."""
    planned: Band
    """All that is paid from the budget."""
    failures: Band
    poor_share: Band
    """The share of segments at severity 4 or worse."""


class MaterialModel(Result):
    material: str
    pipes: int
    model: str
    fallback: bool
    """Whether the model for all pipes stands in, because the material has none of its own."""


class Plan(Result):
    """A plan for a network. `table` has a row for each reach, with the columns of `plan.csv`."""

    source: str
    pipes: int
    reaches: int
    total_length_m: float
    set_aside: int
    """How many rows of the inventory could not be used."""
    inspected: int
    """How many pipes have a known last inspection."""
    budget: float
    """For planned work in the first year."""
    first_year: int
    years: int
    reach_m: float
    scenario: Scenario
    """The prices and the clock."""
    columns: dict[str, str]
    """The inventory's column for each role."""
    materials: list[MaterialModel]
    notes: list[str]
    """On how the inventory was read."""
    cautions: list[str]
    """On how far the models suit these pipes."""
    runs: int
    chosen: str = Field(alias="policy")
    """The name of the policy that the plan follows. In the JSON it is `policy`."""
    results: list[PolicyOutcome]
    """The chosen policy, then the others from the cheapest up."""
    best_case: PolicyOutcome | None
    """The lookahead, if every pipe were always in view for nothing."""
    lower_bound: float | None
    no_bound: str | None
    """Why there is no lower bound."""
    budgets: list[BudgetOutcome]
    this_year: list[WorkTotal]
    unaffordable: int
    """How many reaches cost more to replace than a year's budget."""
    by_year: dict[str, YearlyForecast]
    """For `plan`, and where they were simulated for `rm` and `best_case`."""
    files: list[str]

    table: pa.Table = Field(exclude=True, repr=False)
    agent: SharedNetwork | None = Field(default=None, exclude=True, repr=False)

    @property
    def policy(self) -> SharedNetwork:
        """The trained agent, which a later plan can take in place of training its own."""
        if self.agent is None:
            raise InputError("This plan trained no agent. Leave out --policy.")
        return self.agent

    def __repr_args__(self) -> list[tuple[str, Any]]:
        return [(name, getattr(self, name)) for name in ("source", "pipes", "budget", "chosen")]


def read_plan(folder: Folder) -> Plan:
    """The finished plan in a folder, without its agent. `files` are names within the folder."""
    stored = read_results(folder) | {"table": read_parquet(folder, TABLE_FILE)}
    return validate(Plan, stored, folder.locate(RESULTS))
