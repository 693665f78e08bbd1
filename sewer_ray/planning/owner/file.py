"""The owner's file: what only the owner of a network knows. Every key is optional."""

import os
import re
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PrivateAttr,
    model_validator,
)

from sewer_ray.errors import InputError
from sewer_ray.pipe.batch import LINED_PACE
from sewer_ray.pipe.interventions import INTERVENTIONS, Action
from sewer_ray.pipe.prices import Prices
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.owner.roadworks import MAX_ROADWORKS, RoadWork
from sewer_ray.planning.owner.rules import MAX_RULES, Rule
from sewer_ray.planning.owner.values import (
    ONE_OR_MORE,
    Label,
    Number,
    OwnerSection,
    Share,
    Year,
    key_name,
    one_of,
)
from sewer_ray.planning.simulation.options import OPTIONS
from sewer_ray.records.cells.numbers import readings
from sewer_ray.records.options import EARLIEST_YEAR
from sewer_ray.settings import read_yaml, validate
from sewer_ray.storage.formats import unstamp

EUROS = "EUR"
MAX_BUDGET = 1e15
MAX_LAYERS = 20
USUAL_FAILURES_PER_1000_KM = 7
"""A year. Wessex Water reports 251 collapses on over 35,000 km."""

Money = Annotated[Number, Field(ge=0, le=1e12)]


def _one_for_all(key: int) -> tuple[BeforeValidator, PlainSerializer]:
    """Lets one number stand for a table with only this key."""
    return (
        BeforeValidator(lambda given: given if isinstance(given, Mapping) else {key: given}),
        PlainSerializer(lambda table: table[key] if table.keys() == {key} else table),
    )


def _currency_code(given: str) -> str:
    given = unicodedata.normalize("NFKC", given).rstrip(".") or given
    return EUROS if given.lower() in ("€", "eur", "euro", "euros") else given.upper()


ByDiameter = Annotated[
    dict[Annotated[Number, Field(ge=0)], Money], Field(min_length=1), *_one_for_all(0)
]
ByYear = Annotated[
    dict[Year, Annotated[Number, Field(ge=0, le=MAX_BUDGET)]],
    Field(min_length=1),
    *_one_for_all(EARLIEST_YEAR),
]


class LengthPrice(OwnerSection):
    fixed: Money = 0.0
    """To set up a job on one reach."""
    shared: Money = 0.0
    """The part of `fixed` that touching reaches pay once, if they get this work together."""
    per_m: ByDiameter | None = None
    """By diameter in mm: interpolated between those given, and level beyond them."""

    @model_validator(mode="after")
    def _shares_no_more_than_the_set_up(self) -> Self:
        if self.shared > self.fixed:
            raise ValueError(
                f"shared is {self.shared:.10g} and fixed is {self.fixed:.10g}, but shared is a "
                "part of fixed; give the whole set-up as fixed"
            )
        return self

    def of(self, length_m: np.ndarray, diameter_mm: np.ndarray, usual: ArrayLike) -> np.ndarray:
        """`usual` is each reach's price for its length if there is no `per_m`."""
        if self.per_m is None:
            return self.fixed + np.asarray(usual)
        diameters, prices = zip(*sorted(self.per_m.items()), strict=True)
        return self.fixed + np.interp(diameter_mm, diameters, prices) * length_m

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """With some of its keys overridden. No more is shared than is left of the set-up."""
        keys = self.model_dump() | dict(values)
        return self.model_validate(keys | {"shared": min(self.shared, keys["fixed"])})


class RepairPrice(LengthPrice):
    per_defect: tuple[Money, Money, Money] | None = None
    """For each segment at severity 3, 4 and 5. With `per_m` alone, defects cost nothing more."""


class PriceList(OwnerSection):
    """A job without a price here has the scenario's. Lining has none there."""

    survey: LengthPrice | None = None
    repair: RepairPrice | None = None
    line: LengthPrice | None = None
    replace: LengthPrice | None = None

    @model_validator(mode="after")
    def _further_work_is_priced_by_length(self) -> Self:
        for work in INTERVENTIONS[len(Action) :]:
            if (price := getattr(self, work.verb)) is not None and price.per_m is None:
                raise ValueError(
                    f"{work.verb} has no per_m; add the price of {work.cost_part} a metre"
                )
        return self

    @property
    def shared(self) -> np.ndarray:
        """For each of `OPTIONS`, what a project pays only once."""
        return np.array([(getattr(self, name, None) or LengthPrice()).shared for name in OPTIONS])

    def for_reaches(
        self,
        scenario: Scenario,
        length_m: np.ndarray,
        diameter_mm: np.ndarray,
        segments: np.ndarray,
    ) -> Prices:
        """The scenario's prices for these reaches, with the owner's in their place."""
        prices = Prices.of(scenario, length_m, diameter_mm, segments)
        fixed, per_defect = prices.fixed, prices.per_defect
        if self.repair is not None:
            fixed[:, Action.MAINTAIN] = 0
            if self.repair.per_defect or self.repair.per_m:
                per_defect[Action.MAINTAIN, 2:] = self.repair.per_defect or 0
        for work, intervention in enumerate(INTERVENTIONS):
            if (price := getattr(self, intervention.verb, None)) is not None:
                fixed[:, work] = price.of(length_m, diameter_mm, fixed[:, work])
        if self.survey is not None and scenario.inspection is not None:
            usual = scenario.inspection.per_m * length_m
            prices.survey[:] = self.survey.of(length_m, diameter_mm, usual)
        return prices


class Nearby(OwnerSection):
    """Something that makes the collapse of a pipe near it dearer, such as a main road."""

    layer: Label = Field(min_length=1)
    """A GIS file of points, lines or areas, in any coordinate system."""
    within_m: Number = Field(default=10.0, ge=0, le=1e5)
    add: Money

    @property
    def name(self) -> str:
        return re.split(r"[/\\]", self.layer.rstrip("/"))[-1]


class FailureCost(OwnerSection):
    """The damage that a collapse does, apart from the new pipe."""

    default: Money | None = None
    """For pipes that `column` says nothing about."""
    column: Label | None = None
    """A column of the inventory. Without `values`, it holds the costs themselves."""
    values: dict[Label, Money] | None = None
    """The cost for each label in that column."""
    per_upstream_km: Money = 0.0
    """Added for each km of pipe that drains through it, its own length included."""
    near: Annotated[tuple[Nearby, ...], ONE_OR_MORE, Field(max_length=MAX_LAYERS)] = ()

    @model_validator(mode="before")
    @classmethod
    def _may_be_a_number_or_a_column(cls, given: Any) -> Any:
        if isinstance(given, Mapping | FailureCost):
            return given
        is_name = isinstance(given, str) and any(map(str.isalpha, given)) and not readings(given)
        return {"column" if is_name else "default": given}

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        is_empty = self.default is None and not (self.per_upstream_km or self.near)
        if self.column is None and (self.values is not None or is_empty):
            raise ValueError("name the inventory's `column` for the values, or give a `default`")
        return self


class SurveyErrorRates(OwnerSection):
    missed: Share = Field(default=0.0, ge=0, lt=1)
    """The chance that a defect is read as sound."""
    misgraded: Share = Field(default=0.0, ge=0, lt=1)
    """The chance that one which is seen is read one severity off."""

    @model_validator(mode="before")
    @classmethod
    def _may_be_none(cls, given: Any) -> Any:
        return {} if str(given).lower() in ("none", "no", "false", "0") else given


class Target(OwnerSection):
    poor_reaches: Share = Field(gt=0, lt=1)
    """The greatest share of the network's length in poor reaches, in the mean of the runs."""
    by: Year
    """It holds from the start of this year to the end of the plan."""


class Commitment(OwnerSection):
    id: Label
    work: Annotated[Label, one_of(OPTIONS[1:])]
    year: Year


class Owner(OwnerSection):
    currency: Annotated[
        Label, Field(min_length=1, max_length=12), AfterValidator(_currency_code)
    ] = EUROS
    discount_rate: Share | None = Field(default=None, gt=0, le=1)
    budget: ByYear | None = None
    """For planned work in each year, from the year given on."""
    failures_per_year: Number | None = Field(default=None, ge=0, le=1e9)
    """Collapses on these pipes in a usual recent year."""
    failure_cost: FailureCost | None = None
    prices: PriceList = PriceList()
    lined_pace: Number = Field(default=LINED_PACE, ge=0.1, le=10)
    """How many times as fast as a new pipe a lined one ages."""
    survey_first: bool = True
    """Whether work needs a survey of the reach at some earlier time."""
    target: Target | None = None
    committed: Annotated[tuple[Commitment, ...], ONE_OR_MORE] = ()
    """Work that is done in its year, whether or not the pipe was surveyed."""
    excluded: Annotated[tuple[Label, ...], ONE_OR_MORE] = ()
    """The ids of pipes that get no planned work. They can still fail."""
    rules: Annotated[tuple[Rule, ...], ONE_OR_MORE, Field(max_length=MAX_RULES)] = ()
    carry_over: bool = False
    """Whether what is not spent in a year is kept for later ones."""
    roadworks: Annotated[tuple[RoadWork, ...], ONE_OR_MORE, Field(max_length=MAX_ROADWORKS)] = ()
    roadworks_file: Label | None = None
    """A table or GIS layer of them. It is written as `roadworks: FILE`."""
    new_material: Label | None = None
    """What replaced and lined pipes wear like, where the model knows materials."""
    survey_error: SurveyErrorRates | None = None
    """By default, what the fit found."""

    _source: str = PrivateAttr("The owner's file")
    _folder: str = PrivateAttr("")

    @model_validator(mode="before")
    @classmethod
    def _roadworks_may_be_a_file(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return {
            "roadworks_file"
            if key_name(key) == "roadworks" and isinstance(each, str | os.PathLike)
            else key: each
            for key, each in given.items()
        }

    @property
    def files(self) -> list[str]:
        """The tables and layers that it names, as it names them."""
        near = self.failure_cost.near if self.failure_cost else ()
        return list(
            dict.fromkeys(filter(None, [self.roadworks_file, *(each.layer for each in near)]))
        )

    def located(self, name: str) -> str:
        """Where a file that it names is. A relative name starts from the owner's file."""
        name = os.path.expanduser(name)  # noqa: PTH111
        return name if "://" in name else os.path.join(self._folder, name)  # noqa: PTH118

    @property
    def source(self) -> str:
        """What to call it in a message."""
        return self._source

    def overridden_by(self, scenario: Scenario) -> Self:
        """Without what the scenario sets itself, since a flag wins over the file."""
        flags, prices = scenario.costs.model_fields_set, dict(self.prices)
        if "replacement_per_m" in flags:
            prices["replace"] = None
        if self.prices.repair is not None:
            keys = {"maintenance_fixed": "fixed", "maintenance_per_segment": "per_defect"}
            given = {keys[flag]: getattr(scenario.costs, flag) for flag in flags & keys.keys()}
            prices["repair"] = self.prices.repair.with_values(given)
        if self.prices.survey is not None and scenario.inspection is not None:
            given = scenario.inspection.model_dump(include={"fixed", "per_m"}, exclude_unset=True)
            prices["survey"] = self.prices.survey.with_values(given)
        kept: dict[str, Any] = {"prices": PriceList(**prices)}
        if "failure" in flags:
            kept["failure_cost"] = None
        if {"discount", "discount_rate"} & scenario.model_fields_set:
            kept["discount_rate"] = None
        return self.model_copy(update=kept)

    def check_money(self) -> None:
        """For the file as it is given. Once flags have overridden it, they supply some of these."""
        survey, repair, replace = self.prices.survey, self.prices.repair, self.prices.replace
        cost = self.failure_cost
        given = {
            "prices.survey.per_m": survey and survey.per_m,
            "prices.repair.per_defect": repair and (repair.per_defect or repair.per_m),
            "prices.replace.per_m": replace and replace.per_m,
            "failure_cost": cost,
        }
        if self.currency != EUROS and (lacking := [key for key in given if given[key] is None]):
            raise InputError(
                f"{self.source}: currency is {self.currency}, and the prices that come with "
                f"sewer-ray are in euros; add your own {', '.join(lacking)}."
            )


OwnerSource = str | os.PathLike[str] | Mapping[str, Any] | Owner


def load_owner(source: OwnerSource) -> Owner:
    """Open an owner's file, or check the same keys given as a mapping."""
    if isinstance(source, Owner):
        return source
    name = "The --owner" if isinstance(source, Mapping) else os.fspath(source)
    content = source if isinstance(source, Mapping) else read_yaml(name, as_text=True)
    given = unstamp("owner", content, name, optional=True)
    # A key with nothing after it is left by commenting out the lines below it.
    owner = validate(Owner, {key: each for key, each in given.items() if each is not None}, name)
    owner._source, owner._folder = name, os.path.dirname(name)  # noqa: PTH120
    owner.check_money()
    return owner
