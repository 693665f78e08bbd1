"""Columns of text, and the values parsed from them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_NOTHING = (
    "|-|--|---|–|—|.|?|??|null|<null>|(null)|\\n|none|nil|na|n/a|n.a.|#n/a|#nv|#n/b|nan|nat|unknown"
    "|unk|unkn|not known|tbd|onbekend|onb|nvt|n.v.t.|unbekannt|k.a.|k. a.|keine angabe"
    "|inconnu|inconnue|non renseigné"
)
_PADDING = " \t\r\n\x00\xa0\u2009\u200b\u202f\u3000\ufeff"
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: pa.Array
    """As the file has them. An empty cell is "", never null."""
    numeric: np.ndarray | None = None
    """The cells that the file stored as numbers, whose point is surely a decimal point."""
    unit: str | None = None
    """From a row of units below the header."""

    @cached_property
    def _encoded(self) -> pa.DictionaryArray:
        return pc.utf8_trim(self.cells, _PADDING).dictionary_encode()

    @property
    def distinct(self) -> pa.Array:
        """Each trimmed text once. Parsing these, not the cells, makes long files quick."""
        return self._encoded.dictionary

    @cached_property
    def index(self) -> np.ndarray:
        """Each row's place in `distinct`."""
        return self._encoded.indices.to_numpy()

    def take(self, rows: np.ndarray) -> "Column":
        numeric = None if self.numeric is None else self.numeric[rows]
        return Column(self.name, self.cells.take(rows), numeric, self.unit)

    def text(self, row: int) -> str:
        return self.distinct[self.index[row]].as_py()

    def blank(self, missing: Sequence[str] = ()) -> np.ndarray:
        """Which of `distinct` say that nothing is known."""
        marks = pa.array([*_NOTHING.split("|"), *(mark.strip().lower() for mark in missing)])
        return flags(pc.is_in(pc.utf8_lower(self.distinct), marks))

    def matching(self, pattern: str) -> np.ndarray:
        """Which of `distinct` match a regular expression."""
        return flags(pc.match_substring_regex(self.distinct, pattern))


@dataclass
class Values:
    """A number for each row. NaN is a gap, or with `faulty` a cell that makes no sense."""

    numbers: np.ndarray
    faulty: np.ndarray
    column: Column | None = None
    expected: str = "a number"
    """What a faulty cell is not."""
    notes: list[str] = field(default_factory=list)

    @classmethod
    def unknown(cls, rows: int) -> "Values":
        return cls(np.full(rows, np.nan), np.zeros(rows, bool))

    @property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.numbers)

    @property
    def gaps(self) -> np.ndarray:
        return ~self.known & ~self.faulty

    def reject(self, rows: np.ndarray) -> None:
        self.faulty |= rows
        self.numbers[rows] = np.nan


def flags(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)


def tidy(text: str) -> str:
    """One spelling of text that looks alike: composed accents, plain widths, single spaces."""
    return " ".join(unicodedata.normalize("NFKC", _COLOURS.sub("", text)).split())
