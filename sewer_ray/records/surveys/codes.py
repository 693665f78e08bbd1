"""The severity of each defect code, from a table that users can replace."""

import functools
import hashlib
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sewer_ray.degradation.model import FAILED_GRADE
from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column, Values
from sewer_ray.records.cells.numbers import read_numbers
from sewer_ray.records.columns.choice import column_named
from sewer_ray.records.options import ReadOptions
from sewer_ray.storage.folder import read_file
from sewer_ray.wording import quoted

BUNDLED = Path(__file__).with_name("defect-codes.csv")
MAX_BYTES = 1_000_000

UNKNOWN, NONE, SERVICE, START, END, NODE, ABANDONED, UNSEEN = range(0, -8, -1)
"""What a code may mean besides a severity. A node is the start or the end, by its place."""

_MEANINGS = {str(severity): severity for severity in range(1, FAILED_GRADE)}
_MEANINGS |= {"failed": FAILED_GRADE, "none": NONE, "service": SERVICE, "start": START}
_MEANINGS |= {"end": END, "node": NODE, "abandoned": ABANDONED, "unseen": UNSEEN}
_COLUMNS = ("code", "severity", "from", "pipe")
_MAX_CODE = 60

Steps = list[tuple[float, int]]
"""From each quantity on, in rising order, what a code means."""


@dataclass(frozen=True)
class CodeTable:
    rules: dict[str, Steps]
    """A code that ends in * stands for all that begin with it."""
    digest: str
    fallback: "CodeTable | None" = None
    """Tells what is no defect, so that a user's table need list only the defects."""
    for_flexible: "CodeTable | None" = None
    """The table for plastic pipes, if any row is for those alone."""

    @staticmethod
    @functools.cache
    def bundled() -> "CodeTable":
        return _read(str(BUNDLED), None)

    @classmethod
    def at(cls, location: str | None) -> "CodeTable":
        return cls.bundled() if location is None else _read(location, cls.bundled())

    def steps(self, code: str) -> Steps:
        """By the most specific rule. Empty if the code is not known."""
        key = normalised(code)
        for pattern in (key, *(f"{key[:size]}*" for size in range(len(key), -1, -1))):
            if pattern in self.rules:
                return self.rules[pattern]
        steps = self.fallback.steps(code) if self.fallback else []
        return steps if steps and steps[0][1] < UNKNOWN else []

    def meanings(self, codes: list[str], index: np.ndarray, quantity: np.ndarray) -> np.ndarray:
        """For each row, of which `index` gives the code. No quantity takes the first step."""
        steps = [self.steps(code) if code else [(0.0, NONE)] for code in codes]
        found = np.array([each[0][1] if each else UNKNOWN for each in steps], np.int8)[index]
        for level in range(1, max(map(len, steps), default=0)):
            least, meaning = np.array(
                [each[level] if level < len(each) else (math.inf, UNKNOWN) for each in steps]
            ).T
            found = np.where(quantity >= least[index], meaning.astype(np.int8)[index], found)
        return found

    def knows_most(self, column: Column) -> bool:
        rows = np.bincount(column.index)[:1000]
        texts = column.distinct[:1000].to_pylist()
        known = [len(text) > 1 and bool(self.steps(text)) for text in texts]
        return bool(2 * rows[known].sum() > len(column.index))


def normalised(code: str) -> str:
    """BAB B A, bab-b-a and BABBA are one code. An underscore stands for an empty place."""
    return re.sub(r"[^\w*]", "", code[:_MAX_CODE]).upper()


def _read(location: str, fallback: CodeTable | None) -> CodeTable:
    # Here, since `formats` imports this module to tell observations from pipes.
    from sewer_ray.records.files.formats import delimited, text

    data = read_file(location, MAX_BYTES)
    sheet = delimited.read(location, text.decode(location, data, None)[0], ReadOptions())
    code, severity, least, pipe = (column_named(sheet, name) for name in _COLUMNS)
    if code is None or severity is None:
        raise InputError(
            f"--codes {location} needs the columns code and severity. `sewer-ray example` writes "
            f"a {BUNDLED.name} to start from."
        )
    starts = read_numbers(sheet, least, ReadOptions()) if least else Values.unknown(len(sheet))
    rules: dict[str, dict[str, dict[float, int]]] = {"": {}, "flexible": {}}
    for row, number in enumerate(sheet.rows):
        place, key = f"{location}, row {number}", normalised(code.text(row))
        meaning = _MEANINGS.get(severity.text(row).lower().removesuffix(".0"))
        if meaning is None or not key:
            raise InputError(
                f"{place}: give a code and one of the severities {', '.join(_MEANINGS)}, not "
                f"{quoted(code.text(row))} and {quoted(severity.text(row))}."
            )
        if starts.faulty[row]:
            raise InputError(f"{place}: from is not a number. Give one, or leave it empty.")
        start = 0.0 if starts.gaps[row] else float(starts.numbers[row])
        if (kind := pipe.text(row).lower() if pipe else "") not in rules:
            raise InputError(f"{place}: pipe is {quoted(kind)}. Give flexible, or leave it empty.")
        if rules[kind].setdefault(key, {}).setdefault(start, meaning) != meaning:
            raise InputError(f"{place} gives {key} a second severity. Keep one.")
    steps, flexible = ({k: sorted(r.items()) for k, r in own.items()} for own in rules.values())
    digest = hashlib.sha256(data).hexdigest()
    for_flexible = CodeTable(steps | flexible, digest, fallback) if flexible else None
    return CodeTable(steps, digest, fallback, for_flexible)
