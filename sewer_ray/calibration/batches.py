"""Which pipes were laid together, and which such grouping predicts held-out pipes best."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.calibration.quadrature import grid_for, normalised, summing
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.calibration.traits import role_of, role_or_column
from sewer_ray.errors import InputError
from sewer_ray.records.surveys.inspections import Inspections
from sewer_ray.wording import listed

YEAR, AGE = "year", "age"
"""Where records give only ages, the age stands in for the year of laying."""

Grouping = tuple[str, ...]

_GROUPINGS = (
    (YEAR,),
    (YEAR, "material"),
    (YEAR, "material", "diameter"),
    ("street",),
    (YEAR, "street"),
    (YEAR, "material", "diameter", "street"),
)
_OTHER_NAMES = {"installed": YEAR, AGE: YEAR, YEAR: YEAR, "size": "diameter"}
_SPREADS = (0.15, 0.3, 0.45, 0.65, 0.9, 1.25)
_ERRORS = 2
"""A grouping must beat no batches by this many standard errors."""
_LEAST_GAIN = 3.0
_ROWS_AT_ONCE = 4096


class Labels(NamedTuple):
    """A label for each pipe, as its place among sorted `names`."""

    names: list[str]
    place: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Labels":
        """Whole numbers, or texts whatever their case."""
        encoded = pa.array(values).cast(pa.string()).dictionary_encode()
        spelled = pc.utf8_lower(encoded.dictionary).to_numpy(zero_copy_only=False)
        names, place = np.unique(spelled, return_inverse=True)
        return cls(names.tolist(), place[encoded.indices.to_numpy()])

    def take(self, rows: np.ndarray) -> "Labels":
        return Labels(self.names, self.place[rows])


def joined(parts: Sequence[Labels]) -> Labels:
    """The batches: each combination of labels that occurs."""
    index = np.zeros(len(parts[0].place), np.int64)
    for part in parts:
        _, first, index = np.unique(
            index * len(part.names) + part.place, return_index=True, return_inverse=True
        )
    columns = ([part.names[at] for at in part.place[first]] for part in parts)
    return Labels(list(map("|".join, zip(*columns, strict=True))), index)


def labels_of(
    name: str, years: np.ndarray, column: Callable[..., np.ndarray | None]
) -> Labels | None:
    """One part of a batch's name, from an inventory or from records. None if it lacks that."""
    if name in (YEAR, AGE):
        return Labels.of(np.floor(years.round(6)).astype(int))
    values = column(name, labels=True)
    return None if values is None else Labels.of(values)


def groupings_to_try(
    inspections: Inspections, latest: np.ndarray, settings: FitSettings
) -> tuple[list[Grouping], dict[str, Labels]]:
    """The groupings, and the labels that they need, from each pipe's `latest` record."""
    if settings.batches == "none":
        return [], {}
    asked = [] if settings.batches == "auto" else [_named(inspections, settings.batches)]
    when, years = (AGE, inspections.age) if inspections.laid is None else (YEAR, inspections.laid)
    wanted = [[when if name == YEAR else name for name in each] for each in asked or _GROUPINGS]
    parts = {}
    for name in dict.fromkeys(name for each in wanted for name in each):
        labels = labels_of(name, years, inspections.column)
        if labels is None and asked:
            raise InputError(
                f"--batches {name}: {inspections.source} has no such column. Give year, material, "
                f"size, street or one of: {listed(inspections.column_names)}."
            )
        if labels is not None and (asked or len(labels.names) > 1):
            parts[name] = labels.take(latest)
    possible = (tuple(name for name in each if name in parts) for each in wanted)
    # Material and size alone say what a pipe is, and not what it was laid with.
    useful = [each for each in dict.fromkeys(possible) if asked or {when, "street"} & set(each)]
    return useful, parts


def _named(inspections: Inspections, names: Iterable[str]) -> Grouping:
    def name_of(asked: str) -> str:
        role = role_of(inspections, asked)
        if role == "inspected":  # Such a column may be called year.
            role = asked.lower()
        return _OTHER_NAMES.get(role) or role_or_column(inspections, asked)

    return tuple(dict.fromkeys(map(name_of, names)))


class Trial(NamedTuple):
    """How a grouping predicts each pipe from the others of its batch."""

    sd: float
    gain: float
    """The log-likelihood over that without batches, summed over the pipes."""
    error: float

    @property
    def is_clear(self) -> bool:
        return self.gain > max(_LEAST_GAIN, _ERRORS * self.error)


def try_grouping(at_nodes: np.ndarray, history: np.ndarray, batch: np.ndarray) -> Trial:
    """`at_nodes` has each history's log-likelihood at `NODES`; the others are by pipe.

    Each pipe is held out in turn, which is exact and cheap: its part is taken off its batch's sum.
    """
    kinds, pipes = np.unique(batch * len(at_nodes) + history, return_counts=True)
    batch, history = np.divmod(kinds, len(at_nodes))
    grid = grid_for(0)  # A held-out pipe's chance varies slowly with b.
    sums = summing(batch, pipes, batch.max() + 1) @ at_nodes[history] @ grid.from_nodes
    fits = [normalised(sums + grid.log_prior(sd))[0] for sd in _SPREADS]
    best = int(np.argmax([each.sum() for each in fits]))
    sums += grid.log_prior(_SPREADS[best])
    gains = fits[best][batch] - at_nodes[history, at_nodes.shape[1] // 2]
    for start in range(0, len(kinds), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        gains[rows] -= normalised(sums[batch[rows]] - at_nodes[history[rows]] @ grid.from_nodes)[0]
    gain = float(pipes @ gains)
    return Trial(_SPREADS[best], gain, math.sqrt(pipes @ (gains - gain / pipes.sum()) ** 2))


def best_grouping(trials: Mapping[Grouping, Trial], insist: bool) -> Grouping | None:
    clear = [each for each, trial in trials.items() if insist or trial.is_clear]
    return max(clear, key=lambda each: trials[each].gain, default=None)
