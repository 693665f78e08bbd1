"""From the records of an exchange file to sheets, a batch at a time."""

import array
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyproj

from sewer_ray.records.cells.column import Column
from sewer_ray.records.files.geometry import Lines, lines_from_points
from sewer_ray.records.files.sheet import Observations, Sheet, check_size

_BATCH_ROWS = 5_000
_UNITS = {"length": "m", "surveyed": "m", "distance": "m", "diameter": "mm"}
_WITH_DECIMALS = (*_UNITS, "quantification")
_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d+)?")


class Rows:
    """Rows of named texts. They are packed as they come, since Python's strings are large."""

    def __init__(self, source: str, roles: Mapping[str, str], keep_all: bool = True) -> None:
        """`roles` names the field of each role. Without `keep_all`, no other field is kept."""
        self._source, self._roles, self._keep_all = source, roles, keep_all
        self._batch: list[Mapping[str, str]] = []
        self._packed: dict[str, list[pa.Array]] = {name.lower(): [] for name in roles.values()}
        self._numbers = array.array("i")
        self._courses: list[list[np.ndarray]] = []

    def __len__(self) -> int:
        return len(self._numbers)

    def add(self, line: int, fields: Mapping[str, str]) -> None:
        self._numbers.append(line)
        self._batch.append(fields)
        if len(self._batch) == _BATCH_ROWS:
            self._pack()

    def draw(self, points: Sequence[Sequence[float]]) -> None:
        """Give the row that was added last its line. Call it for every row or for none."""
        self._courses.append(lines_from_points([points]))

    def sheet(self, spelling: Mapping[str, str], crs: pyproj.CRS | None = None) -> Sheet:
        self._pack()
        role_of = {name.lower(): role for role, name in reversed(list(self._roles.items()))}
        columns = []
        for name in list(self._packed):
            cells, role = pa.concat_arrays(self._packed.pop(name)), role_of.get(name, "")
            if role in _WITH_DECIMALS:  # The standards know no mark for thousands.
                cells = pc.replace_substring(cells, ",", ".")
            shown = self._roles.get(role) or spelling.get(name, name)
            columns.append(
                Column(shown, cells, np.broadcast_to(True, len(cells)), _UNITS.get(role))
            )
        lines = Lines.gather(self._courses, crs)
        numbers = np.array(self._numbers)
        return Sheet(
            self._source, columns, numbers, lines, decimal="point", roles=dict(self._roles)
        )

    def _pack(self) -> None:
        before = len(self) - len(self._batch)
        names = dict.fromkeys(n for row in self._batch for n in row) if self._keep_all else {}
        names = {name: None for name in names if name not in self._packed and name[:1] != "@"}
        check_size(self._source, len(self), len(self._packed) + len(names))
        self._packed |= {name: [pa.repeat("", before)] for name in names}
        for name, parts in self._packed.items():
            parts.append(pa.array([row.get(name, "") for row in self._batch], pa.string()))
        self._batch.clear()


class SurveyRows:
    """The surveys of mains in one file, each with its observations."""

    def __init__(self, source: str, roles: Mapping[str, str], seen: Mapping[str, str]) -> None:
        self.rows, self._seen = Rows(source, roles), Rows(source, seen, keep_all=False)
        self._sizes: list[int] = []

    def add(
        self, line: int, fields: Mapping[str, str], seen: Iterable[tuple[int, Mapping[str, str]]]
    ) -> None:
        before = len(self._seen)
        self.rows.add(line, fields)
        for each in seen:
            self._seen.add(*each)
        self._sizes.append(len(self._seen) - before)

    def sheet(self, spelling: Mapping[str, str], crs: pyproj.CRS | None = None) -> Sheet:
        sheet = self.rows.sheet(spelling, crs)
        survey = np.repeat(np.arange(len(self._sizes), dtype=np.int32), self._sizes)
        sheet.observations = Observations(self._seen.sheet(spelling), survey)
        return sheet


def ends_abandoned(codes: Iterable[str]) -> bool:
    """Whether a survey with these EN 13508-2 codes never reached its last node."""
    found = {code[:3].upper() for code in codes}
    return "BDC" in found and "BCE" not in found


def numbers_in(*texts: str) -> list[float]:
    return [float(n.replace(",", ".")) for text in texts for n in _NUMBER.findall(text[:100])]
