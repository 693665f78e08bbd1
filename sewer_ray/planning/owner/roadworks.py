"""Road works: a replacement costs less in their year, and none is planned for some years after."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
import shapely
from pydantic import Field

from sewer_ray.errors import InputError
from sewer_ray.planning.network.reaches import ByReach
from sewer_ray.planning.owner.columns import rows_of, unknown_ids
from sewer_ray.planning.owner.values import ONE_OR_MORE, Label, OwnerSection, Share, Year, Years
from sewer_ray.records.files.geometry import Shapes
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.side_tables import SideTable
from sewer_ray.settings import validate
from sewer_ray.wording import counted, listed

MAX_ROADWORKS = 20_000
MAX_ON_ONE_PIPE = 20

_HALF_WIDTH_M = 8
"""Of a road that is drawn as a line or a point."""
_LONG_ENOUGH_M = 40
"""A pipe lies under the works if this much of it does, or half. One that only crosses does not."""
_COLUMNS = {
    "ids": ("ids", "pipe_ids", "pipe_id", "pipes", "pipe", "id"),
    "street": ("street", "road"),
    "saving": ("saving", "savings"),
    "no_dig_years": ("no_dig_years", "no_dig", "moratorium_years", "moratorium"),
}
_SHORT = {"street": "st", "avenue": "ave", "av": "ave", "road": "rd", "drive": "dr"}
_SHORT |= {"boulevard": "blvd", "lane": "ln", "crescent": "cres", "place": "pl", "court": "ct"}
_SHORT |= {"north": "n", "south": "s", "east": "e", "west": "w"}


class RoadWork(OwnerSection):
    street: Label | None = None
    ids: Annotated[tuple[Label, ...], ONE_OR_MORE] = ()
    """The pipes under the works, in place of all those of `street`."""
    year: Year
    saving: Share = Field(default=0.0, ge=0, lt=1)
    """The share off a replacement in that year."""
    no_dig_years: Years = Field(default=0, ge=0, le=100)


@dataclass(frozen=True, eq=False)
class RoadWorks(ByReach):
    """By reach, with a column for each of the road works over it."""

    year: np.ndarray
    """From the plan's start, and NaN where the reach has no more."""
    saving: np.ndarray
    no_dig_years: np.ndarray

    def saving_in(self, year: Any) -> np.ndarray:
        """The share off each reach's replacement. `year` is one for all, or one for each."""
        return np.where(self.year == np.reshape(year, (-1, 1)), self.saving, 0).max(axis=1)

    def no_dig_in(self, year: Any) -> np.ndarray:
        """Whether each reach lies under a road that is too new to be dug up."""
        after = np.reshape(year, (-1, 1)) - self.year
        return ((after > 0) & (after <= self.no_dig_years)).any(axis=1)

    @classmethod
    def of(
        cls, given: Sequence[RoadWork] | SideTable, inventory: Inventory, source: str
    ) -> tuple[Self, list[str]]:
        """For the whole pipes of an inventory, with cautions about works that have no effect."""
        table = given if isinstance(given, SideTable) else None
        named = f"{source}: roadworks" if table is None else table.source
        works = list(_read(given, inventory) if isinstance(given, SideTable) else given)
        pipes, cautions = _pipes_under(
            works, None if table is None else table.shapes, inventory, named
        )
        by_pipe: dict[int, set[tuple[float, float, float]]] = {}
        for work, rows in zip(works, pipes, strict=True):
            terms = (work.year - int(inventory.as_of), work.saving, work.no_dig_years)
            for row in rows.tolist() if terms[0] + work.no_dig_years >= 0 else ():
                by_pipe.setdefault(row, set()).add(terms)
        most = max(map(len, by_pipe.values()), default=1)
        if most > MAX_ON_ONE_PIPE:
            raise InputError(
                f"{named} has {most} road works over one pipe, past the limit of "
                f"{MAX_ON_ONE_PIPE}. List each street once for each year of works."
            )
        columns = np.full((len(inventory), most, 3), (np.nan, 0, 0))
        for row, each in by_pipe.items():
            columns[row, : len(each)] = sorted(each)
        for key, example in (("saving", "25%"), ("no_dig_years", "5")):
            if lacking := sum(key not in work.model_fields_set for work in works):
                cautions.append(
                    f"{named} gives no {key} for {lacking:,} of its {counted(len(works), 'row')}, "
                    f"so 0 is used. Add it, as in {key}: {example}."
                )
        return cls(*np.moveaxis(columns, 2, 0).copy()), cautions


def _read(table: SideTable, inventory: Inventory) -> Iterator[RoadWork]:
    if len(table) > MAX_ROADWORKS:
        raise InputError(
            f"{table.source} has {len(table):,} rows, past the limit of {MAX_ROADWORKS:,} road "
            "works. Keep those that are planned, or whose no-dig years still run."
        )
    cells = {key: table.texts(*names) for key, names in _COLUMNS.items() if table.has(*names)}
    if not table.has(*_COLUMNS["ids"][:-1]) and ("street" in cells or table.shapes):
        cells.pop("ids", None)  # A bare `id` then numbers the works, not the pipes.
    whole_ids = rows_of(cells.get("ids", ()), inventory)
    for row, year in enumerate(table.years("year", "date", "start").tolist()):
        given: dict[str, Any] = {key: texts[row] for key, texts in cells.items() if texts[row]}
        if "ids" in given and not whole_ids[given["ids"]]:
            parts = re.split(
                r"\s*[,;|]\s*" if re.search("[,;|]", given["ids"]) else r"\s+", given["ids"]
            )
            given["ids"] = [part for each in parts if (part := each.strip("[]'\" "))]
        if not np.isnan(year):
            given["year"] = int(year)
        yield validate(RoadWork, given, table.place(row))


def _pipes_under(
    works: list[RoadWork], shapes: Shapes | None, inventory: Inventory, named: str
) -> tuple[list[np.ndarray], list[str]]:
    """Ids come first. Otherwise a shape says which part of the street is meant."""
    by_id = rows_of((each for work in works for each in work.ids), inventory)
    streets, drawn = _Streets(inventory), _under_shapes(shapes, inventory, named)
    pipes, missed = [], []
    for place, work in enumerate(works):
        if work.ids:
            pipes.append(np.array([row for each in work.ids for row in by_id[each]], int))
            continue
        if drawn is None and not (work.street and streets.names):
            lacks = f"{inventory.source} names no streets" if work.street else "no street is given"
            raise InputError(
                f"{named}: nothing says which pipes lie under the works of {work.year}, since "
                f"{lacks}. Give `ids`, a `street` (--columns street=… names the inventory's), or "
                "a GIS layer for an inventory with lines."
            )
        along = streets.pipes(work.street or "")
        under = along[:0] if drawn is None else drawn[drawn[:, 1] == place, 0]
        rows = next(filter(len, (np.intersect1d(along, under), along, under)), under)
        pipes.append(rows)
        if not len(rows):
            missed.append(streets.with_hint(work.street) if work.street else f"row {place + 1}")
    cautions = [unknown] if (unknown := unknown_ids(by_id, inventory, named)) else []
    if missed:
        cautions.append(f"{named}: no pipe lies under the works in {listed(missed, 5)}.")
    if cautions and not any(map(len, pipes)):
        raise InputError(" ".join([*cautions, "None of the road works is over a pipe."]))
    return pipes, cautions


def _under_shapes(shapes: Shapes | None, inventory: Inventory, named: str) -> np.ndarray | None:
    """Pairs of a pipe and the works that it lies under, if both are drawn."""
    if shapes is None or inventory.lines is None:
        return None
    try:
        lines, roads = inventory.lines.on_one_map(shapes)
    except InputError as error:
        raise InputError(f"{named} and {inventory.source}: {error}") from None
    dimensions = shapely.get_dimensions(roads)
    widened = shapely.buffer(roads, _HALF_WIDTH_M)
    areas = np.where(dimensions == 2, shapely.make_valid(roads), widened)
    pipe, road = shapely.STRtree(areas).query(lines, "intersects")
    inside = shapely.length(shapely.intersection(lines[pipe], areas[road]))
    enough = inside >= np.minimum(shapely.length(lines[pipe]) / 2, _LONG_ENOUGH_M)
    return np.column_stack([pipe, road])[enough | (dimensions[road] == 0)]


class _Streets:
    """The inventory's streets, matched whatever their case, accents and usual abbreviations."""

    def __init__(self, inventory: Inventory) -> None:
        column = inventory.column("street", labels=True)
        labels, self._index = np.unique([] if column is None else column, return_inverse=True)
        self._keys = np.array([_street_key(label) for label in labels], object)
        self.names = {key: label for key, label in zip(self._keys, labels, strict=True) if key}

    def pipes(self, street: str) -> np.ndarray:
        key = _street_key(street)
        return np.flatnonzero((self._keys == key)[self._index] if key else [])

    def with_hint(self, street: str) -> str:
        close = difflib.get_close_matches(_street_key(street), self.names, n=1, cutoff=0.8)
        return street + "".join(f" (did you mean {self.names[each]}?)" for each in close)


def _street_key(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold())
    words = re.findall(r"\w+", "".join(each for each in letters if not unicodedata.combining(each)))
    return re.sub(r"stra(ss|at)e?$", "str", "".join(_SHORT.get(word, word) for word in words))
