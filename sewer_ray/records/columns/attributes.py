"""The further columns of a file, which a covariate or a cost may name after it has been read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sewer_ray.records.cells.column import Column, tidy
from sewer_ray.records.cells.numbers import read_numbers
from sewer_ray.records.columns.choice import column_named
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.options import ReadOptions

_MOSTLY = 0.9


@dataclass(frozen=True, eq=False)
class Attributes:
    """A value for each pipe or record that was kept, in their order."""

    sheet: Sheet | None = None
    rows: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """Each one's place in `sheet`."""
    options: ReadOptions = field(default_factory=ReadOptions)
    roles: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Values that have been converted or filled. They come before a column of the same name."""
    beside: "Attributes | None" = None
    """For records, those of their pipes in an inventory."""

    @property
    def names(self) -> list[str]:
        own = [column.name for column in self.sheet.columns if column.name] if self.sheet else []
        return list(dict.fromkeys([*own, *self.roles, *(self.beside.names if self.beside else ())]))

    def take(self, places: np.ndarray) -> "Attributes":
        roles = {role: values[places] for role, values in self.roles.items()}
        rows = self.rows[places] if self.sheet else self.rows
        beside = self.beside and self.beside.take(places)
        return Attributes(self.sheet, rows, self.options, roles, beside)

    def get(self, name: str, labels: bool = False) -> np.ndarray | None:
        """Numbers with NaN for a gap, or else labels with "" for one. None if there is neither."""
        if (values := self.roles.get(name.strip().casefold())) is not None:
            if labels and values.dtype != object:
                return np.array(["" if np.isnan(x) else f"{x:g}" for x in values], object)
            return values
        if not self.sheet or not (column := column_named(self.sheet, name)):
            return self.beside.get(name, labels) if self.beside else None
        if not labels:
            numbers = read_numbers(self.sheet, column, self.options)
            if numbers.known.sum() >= max(1, _MOSTLY * (~numbers.gaps).sum()):
                return numbers.numbers[self.rows]
        names, index = read_labels(column, self.options.missing)
        return np.array(names, object)[index[self.rows]]


def read_labels(
    column: Column, missing: Sequence[str], stand_in: str = ""
) -> tuple[tuple[str, ...], np.ndarray]:
    """The sorted distinct labels and each row's index. Spellings of one label are merged."""
    texts = [tidy(text) for text in column.distinct.to_pylist()]
    gaps = column.blank(missing)
    texts = [stand_in if gap else text for text, gap in zip(texts, gaps, strict=True)]
    keys = [text.casefold().rstrip(".") for text in texts]
    counts = np.bincount(column.index, minlength=len(texts))
    commonest: dict[str, str] = {}
    for place in sorted(range(len(texts)), key=lambda at: (-counts[at], texts[at])):
        commonest.setdefault(keys[place], texts[place])
    labels = sorted(commonest.values())
    places = {label: place for place, label in enumerate(labels)}
    index = np.array([places[commonest[key]] for key in keys], np.int32)
    return tuple(labels), index[column.index]
