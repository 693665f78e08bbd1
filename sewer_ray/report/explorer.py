"""Pipes as a map and a list to explore. This prepares the data, and `explorer.js` shows it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyproj
import shapely

from sewer_ray.records.files.geometry import Lines
from sewer_ray.report.page import Explorer

MAX_ROWS = 200_000
"""A page of this many is about 30 MB. Past it, the first in the given order are shown."""

QUIET = "#aab3bc"
"""The colour of pipes with nothing to report, which are also drawn thinner."""

RAMP = (QUIET, "#56b4e9", "#e6b800", "#e0701a", "#8c1d04")
"""From the least to the worst."""

_METRES_A_STEP = 0.1
_STEPS_ACROSS = 200_000  # Where the coordinates' unit is unknown.


@dataclass(frozen=True)
class Field:
    """One fact about each pipe. The first field names the pipe."""

    label: str
    values: Any
    """A NumPy or Arrow array, of text or numbers. Nulls and NaN are left blank."""
    style: Literal["number", "ordinal", "percent", "sentence"] = "number"
    """How it is written. An ordinal is a year or a rank. Text is cut short, unless a sentence."""
    digits: int = 0
    listed: bool = True
    """Whether it is a column of the list, which is all that the search looks in. A click on a pipe
    shows every field."""
    summed: bool = False
    """Whether the list ends with its total over all the rows that pass the filters."""


@dataclass(frozen=True)
class Grouping:
    """Named classes of pipes, to filter by and, if they have colours, to colour the map by."""

    label: str
    names: Sequence[str]
    index: np.ndarray
    """Each pipe's place in `names`. Later classes are drawn over earlier ones."""
    colours: Sequence[str] = ()

    @classmethod
    def of(cls, label: str, values: Any, colours: Mapping[str, str] | None = None) -> "Grouping":
        """A class for each text in `values`, in the order of `colours` if those are given."""
        names = list(colours or sorted(pc.unique(values).to_pylist()))
        index = pc.index_in(values, pa.array(names, values.type)).to_numpy()
        return cls(label, names, index, list((colours or {}).values()))

    @classmethod
    def bands(
        cls, label: str, values: Any, limits: Sequence[float] = (), unit: str = "%"
    ) -> "Grouping":
        """Five classes from low to high. Shares are named in per cent unless `unit` is given.

        Without four `limits`, round ones are chosen about a factor of three apart, so that the map
        tells pipes apart whether the worst has a risk of 0.1% or of 90%.
        """
        values = np.nan_to_num(np.asarray(values, float))
        limits = limits or _round_limits(values)
        *lower, last = (f"{limit * (100 if unit == '%' else 1):,.10g}" for limit in limits)
        between = [f"{low} to {high}" for low, high in zip(lower, [*lower[1:], last], strict=True)]
        names = [f"under {lower[0]}{unit}", *(text + unit for text in between)]
        return cls(label, [*names, f"{last}{unit} or more"], np.digitize(values, limits), RAMP)


def explorer(
    nouns: tuple[str, str],
    fields: Sequence[Field],
    groupings: Sequence[Grouping],
    lines: Lines | None,
    order: np.ndarray,
    printed: int = 0,
    most: int = MAX_ROWS,
) -> Explorer:
    """The list of the first `most` rows in `order`, under a map if there are `lines`.

    `nouns` is what one row and several are called. The first `printed` rows appear on paper.
    """
    rows = order[:most]
    return Explorer(
        {
            "nouns": nouns,
            "rows": len(rows),
            "omitted": len(order) - len(rows),
            "printed": printed,
            "fields": [_field(each, rows) for each in fields],
            "groupings": [vars(each) | {"index": each.index[rows].tolist()} for each in groupings],
            "quiet": QUIET,
            "map": _drawing(lines.select(rows)) if lines else None,
        }
    )


def _round_limits(values: np.ndarray) -> list[float]:
    ladder = np.outer(10.0 ** np.arange(-5, 12), (1, 3)).ravel()
    top = max(4, int(np.searchsorted(ladder, np.quantile(values, 0.98))))
    return ladder[top - 4 : top].tolist()


def _field(field: Field, rows: np.ndarray) -> dict[str, Any]:
    values = pa.table({"values": field.values})["values"].take(rows).combine_chunks()
    if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        coded = values.dictionary_encode()
        content = {"words": coded.dictionary.to_pylist(), "values": coded.indices.to_pylist()}
    else:
        numbers = values.to_numpy(zero_copy_only=False).astype(float)
        digits = 7 if field.style == "percent" else field.digits + 2 * field.summed
        rounded = numbers.round(digits).tolist()
        content = {"values": [_short(number) for number in rounded]}
    return vars(field) | content


def _short(number: float) -> float | None:
    if not math.isfinite(number):
        return None
    return int(number) if number.is_integer() else number


def _drawing(lines: Lines) -> dict[str, Any] | None:
    """Every line in whole steps on a flat plane, with the row that each belongs to."""
    parts, rows = shapely.get_parts(lines.shapes, return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    if not len(xy):
        return None
    centre = np.quantile(xy, 0.5, axis=0, method="lower")
    if lines.is_lonlat:
        plane = pyproj.Proj(proj="aeqd", lon_0=centre[0], lat_0=centre[1], ellps="WGS84")
        steps = np.column_stack(plane(*xy.T)) / _METRES_A_STEP
    else:
        extent = np.quantile(np.abs(xy - centre), 0.99) or 1.0
        steps = (xy - centre) * _STEPS_ACROSS / extent
    x, y = np.rint(steps).astype(np.int64).T.tolist()
    return {
        "x": x,
        "y": y,
        "starts": np.searchsorted(part, np.arange(len(parts) + 1)).tolist(),
        "rows": rows.tolist(),
        "metres": _METRES_A_STEP if lines.is_lonlat else None,
    }
