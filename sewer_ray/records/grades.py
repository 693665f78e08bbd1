"""Condition grades, on whatever ordered scale a utility uses."""

import re
from dataclasses import dataclass

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.records.cells import Column, Values, listed, tidy
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.sheet import Sheet


@dataclass(frozen=True)
class GradeScale:
    labels: tuple[str, ...]
    """From best to worst. `6+5` is two grades merged, and "" a step that the scale lacks."""
    failed: str | None = None

    @classmethod
    def parse(cls, grades: str, failed: str | None) -> "GradeScale":
        """From `--grades` and `--failed`. The failed grade may also close the list."""
        labels = ["+".join(_members(label)) for label in grades.split(",")]
        if failed and labels[-1] and _keys(labels[-1]) <= _keys(failed):
            labels.pop()
        keys = [_key(member) for label in (*labels, failed or "") for member in _members(label)]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise InputError(
                f"--grades {grades}{f' --failed {failed}' if failed else ''} names the grade "
                f"{twice[0]} twice. Name each grade once."
            )
        if not 2 <= sum(map(bool, labels)) <= len(labels) <= 100:
            raise InputError(
                f"--grades {grades}: list 2 to 100 grades from best to worst, as in 1,2,3,4,5."
            )
        return cls(tuple(labels), failed or None)

    def read(self, column: Column, options: ReadOptions) -> Values:
        """Each row's place on the scale, from 0. A failure lies one past the worst grade."""
        places = {
            key: place
            for place, label in enumerate((*self.labels, self.failed or ""))
            for key in _keys(label)
        }
        texts = column.distinct.to_pylist()
        found = np.array([places.get(_key(text), np.nan) for text in texts], float)
        faulty = np.isnan(found) & ~column.blank(options.missing)
        return Values(found[column.index], faulty[column.index], column, "among --grades")


def read_grades(sheet: Sheet, column: Column, options: ReadOptions) -> tuple[GradeScale, Values]:
    if options.grades is None:
        found = grades_in(column, options)
        raise InputError(
            f"{sheet.source}: {column.name} has the grades {listed(found)}, and nothing says which "
            f"end is best. List them from best to worst, as in --grades {','.join(found[:12])} or "
            f"--grades {','.join(found[::-1][:12])}. A + merges two grades, and --failed names "
            "the grade of a failed pipe."
        )
    scale = GradeScale.parse(options.grades, options.failed)
    values = scale.read(column, options)
    if values.faulty.any():
        strays = column.distinct.take(np.unique(column.index[values.faulty])).to_pylist()
        fault = (
            f"{column.name} holds {listed(sorted(strays), 10)}, not in --grades {options.grades}"
        )
        # Leaving out a whole grade would bias everything that follows. A typing slip would not.
        if values.faulty.sum() > max(1, 0.01 * len(sheet)) or not values.known.any():
            raise InputError(
                f"{sheet.source}, from row {sheet.rows[values.faulty.argmax()]}: {fault}. Add "
                "each grade to --grades or --failed, or give --missing VALUE if it means none."
            )
        values.notes.append(f"{fault}.")
    return scale, values


def grades_in(column: Column, options: ReadOptions) -> list[str]:
    texts = column.distinct.filter(~column.blank(options.missing)).to_pylist()
    keys = {_key(text) for text in texts}
    return sorted(keys, key=lambda key: (len(key) if key.isdigit() else 99, key))


def _members(label: str) -> list[str]:
    """A + between two grades merges them; the one that ends A+ does not."""
    return [member.strip() for member in re.split(r"\+(?=[^+])|,", label) if member.strip()]


def _keys(label: str) -> set[str]:
    return {_key(member) for member in _members(label)}


def _key(text: str) -> str:
    """3, 3.0 and 03 are one grade, and so are Good and good."""
    text = tidy(text).casefold().rstrip(".")
    if re.fullmatch(r"\d{1,9}([.,]\d+)?(e[-+]?\d\d?)?", text):
        return f"{float(text.replace(',', '.')):g}"
    return text
