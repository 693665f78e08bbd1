"""What `plan` returns and stores, and what its report is built from."""

import os
from typing import Any, Literal

import pyarrow as pa
from pydantic import Field

from sewer_ray.calibration.assignment import MaterialModel
from sewer_ray.calibration.check import ModelCheck
from sewer_ray.errors import InputError
from sewer_ray.evaluation.scores import Interval
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.owner.file import EUROS, Owner
from sewer_ray.planning.programme.valuation import RiskMatrix, Valuation
from sewer_ray.planning.search.outcomes import (
    BudgetOutcome,
    PolicyOutcome,
    RuleOutcome,
    TargetOutcome,
)
from sewer_ray.policies.shared import CohortAgent
from sewer_ray.results import Result
from sewer_ray.settings import validate
from sewer_ray.storage import integrity
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import MANIFEST, RESULTS, read_manifest, read_results
from sewer_ray.storage.tables import read_parquet

TABLE_FILE = "plan.parquet"
PROGRAMME, PROJECTS = "programme", "projects"
"""The names of two more tables: as fields, as files, as sheets and as a layer."""


class WorkTotal(Result):
    """The reaches on this year's list that have one kind of work."""

    work: str
    """A kind of work, `leave`, or `emergency` for reaches that were found failed."""
    reaches: int
    length_m: float
    cost: float
    saving: float
    """The sum of `expected_saving`, which counts later spending at the shadow price."""
    avoided_cost_10y: float = 0.0
    """The expected emergency cost that this work spares within ten years, in money."""
    damage: float = 0.0
    """For `emergency`, the failure costs, which come on top of the new pipes in `cost`."""


class Band(Result):
    """A value for each year: its mean, and the range that holds nine runs in ten."""

    mean: list[float]
    low: list[float]
    high: list[float]


class YearlyForecast(Result):
    """Spending and failures in each year of the plan. Condition has one value more: `mean[k]` is
    the condition k years after the start. The means of `failures` and `emergency` add up chances
    instead of counting, which rare failures would make erratic."""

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
    lining: Band | None = None
    poor_reaches: Band | None = None
    """The share of the length in reaches whose worst segment is at severity 4 or worse."""
    metres: dict[str, list[float]] = Field(default_factory=dict)
    """For each kind of planned work, the mean length that gets it in each year."""
    mean_age: Band | None = None
    """By length, in years since laying or lining, at the same moments as the condition."""


class NetworkFacts(Result):
    joined_by: Literal["nodes", "lines"] | None
    pairs: int
    """Of usable pipes that touch."""
    parts: int | None
    """How many separate networks they form."""


class Savings(Result):
    """What the programme's jobs would cost more, not discounted."""

    set_ups: float
    """If each reach paid for its own set-up."""
    road_works: float
    """If none shared a trench with road works."""


class SinceLast(Result):
    """What became of the programme that was given as `since`."""

    first_year: int
    remaining: int
    """Its projects for this plan's years."""
    kept: int
    """Those whose every job keeps its year."""


class Plan(Result):
    """A plan for a network.

    Three Arrow tables have the columns of the files: `table` has a row for each reach (`plan.csv`),
    `programme` for each named job, and `projects` for each project. Fields that default to None
    may be missing from a stored plan.
    """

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
    """From the cheapest up, on other runs than those that tuned and chose among them."""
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
    alerts: list[str] = Field(default_factory=list)
    """The notes that a reader must not miss, such as that much of the file was set aside."""
    currency: str = EUROS
    owner: Owner | None = None
    """The owner's file, less anything that a flag overrode. `scenario` has the other prices."""
    budget_by_year: list[float] = Field(default_factory=list)
    first_year_failures: float | None = None
    """Expected if the network is left alone, without the reaches that have failed already."""
    failures_per_1000_km: float | None = None
    """The same, as a rate."""
    failure_factor: float | None = None
    """What the model's rates of failure were multiplied by, to match the owner's count."""
    model_draws: int = 0
    """How many bootstrap models the runs drew among. With none, bands show only chance."""
    target: TargetOutcome | None = None
    basis: str | None = None
    """A digest of all but the budget and the target. A plan with the same one reuses the tuning."""
    network: NetworkFacts | None = None
    """How the pipes join."""
    model_check: ModelCheck | None = None
    """The model against the surveys in hand, if there are any."""
    valuation: Valuation | None = None
    risk_matrix: RiskMatrix | None = None
    rules: list[RuleOutcome] = Field(default_factory=list)
    """Whether the plan keeps each of the owner's rules."""
    rules_budget: float | None = None
    """If duties are late, the constant yearly budget with which none would be."""
    programme_savings: Savings | None = None
    coordination: Interval | None = None
    """What working with the road department saves over the whole life, discounted."""
    safer: PolicyOutcome | None = None
    """Another way to spend the budget, if one has far fewer collapses."""
    since: SinceLast | None = None

    table: pa.Table = Field(exclude=True, repr=False)
    programme: pa.Table | None = Field(default=None, exclude=True, repr=False)
    projects: pa.Table | None = Field(default=None, exclude=True, repr=False)
    agent: CohortAgent | None = Field(default=None, exclude=True, repr=False)

    @property
    def outcome(self) -> PolicyOutcome:
        """That of the chosen policy, which need not be the first of `results`."""
        return next(row for row in self.results if row.policy == self.chosen)

    @property
    def policy(self) -> CohortAgent:
        """The trained agent, which a later plan can take in place of training its own."""
        if self.agent is None:
            raise InputError("This plan trained no agent. Leave out --policy.")
        return self.agent

    def __repr_args__(self) -> list[tuple[str, Any]]:
        return [(name, getattr(self, name)) for name in ("source", "pipes", "budget", "chosen")]


def read_plan(folder: Folder) -> Plan:
    """The finished plan in a folder, without its agent. `files` are names within the folder."""
    stored = read_results(folder) | {"table": read_parquet(folder, TABLE_FILE)}
    for name in (PROGRAMME, PROJECTS):
        if f"{name}.csv" in stored.get("files", ()):
            stored[name] = read_parquet(folder, f"{name}.parquet")
    return validate(Plan, stored, folder.locate(RESULTS))


def finished_plan(source: str | os.PathLike[str] | Plan) -> Plan:
    """A plan that a user names. Its other files may have been edited, or left behind."""
    if isinstance(source, Plan):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is no plan. Give a plan or its folder.")
    folder = Folder(source)
    if not folder.exists(MANIFEST) or (manifest := read_manifest(folder))["command"] != "plan":
        raise InputError(f"{folder} holds no plan. Give the --out folder of `sewer-ray plan`.")
    if not folder.exists(RESULTS):
        raise InputError(f"The plan in {folder} is unfinished. Repeat its command to finish it.")
    damaged = integrity.damaged_outputs(folder, manifest)
    if needed := [name for name in damaged if name == RESULTS or name.endswith(".parquet")]:
        raise InputError(f"{integrity.describe(folder, needed)} Repeat the plan's command.")
    return read_plan(folder)
