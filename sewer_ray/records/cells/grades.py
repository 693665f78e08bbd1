"""Condition grades, on whatever ordered scale a utility uses."""

import re
from dataclasses import dataclass

import numpy as np

from sewer_ray.degradation.model import SEVERITIES
from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column, Values, tidy
from sewer_ray.records.columns.evidence import holds_quick_ratings
from sewer_ray.records.columns.names import squeezed
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.options import ReadOptions
from sewer_ray.wording import listed

STANDARDS = {"pacp": "0+1,2,3,4,5", "isybau": "0+1,2,3,4,5", "dwa": "5+4,3,2,1,0"}

_QUICK_RATING = re.compile(r"[0-5][0-9a-z]{3}|[1-5](e\+\d\d|0+)")
_WITH_UPKEEP = re.compile(
    r"^(pacp)?(quickrating|[mo]pri?$|q[mo]r$|[mo]qr$|om(quick|rat|grade|pipe))|overall|maint"
)
_AN_AVERAGE = re.compile(r"^(pacp)?[smo]pri$|ratings?index")


@dataclass(frozen=True)
class GradeScale:
    labels: tuple[str, ...]
    """From best to worst. `6+5` is two grades merged, and "" a step that the scale lacks."""
    failed: str | None = None

    @classmethod
    def parse(cls, grades: str, failed: str | None) -> "GradeScale":
        """From `--grades` and `--failed`. The failed grade may also close the list."""
        grades = STANDARDS.get(grades.strip().casefold(), grades)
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
                f"--grades {grades}: list 2 to 100 grades from best to worst, as in 1,2,3,4,5, "
                f"or name a standard: {listed(list(STANDARDS))}."
            )
        return cls(tuple(labels), failed or None)

    def read(self, column: Column, options: ReadOptions) -> Values:
        """Each row's place on the scale, from 0. A failure lies one past the worst grade."""
        places = {
            key: place
            for place, label in enumerate((*self.labels, self.failed or ""))
            for key in _keys(label)
        }
        keys, notes = [_key(text) for text in column.distinct.to_pylist()], []
        blank = column.blank(options.missing)
        strays = [at for at, key in enumerate(keys) if key not in places and not blank[at]]
        if strays and holds_quick_ratings(column):
            # A spreadsheet may have made 0 of 0000 and 3E+21 of 3E21, but the first digit stays.
            for at in strays:
                keys[at] = keys[at][0] if _QUICK_RATING.fullmatch(keys[at]) else keys[at]
            notes.append(f"{column.name} holds PACP quick ratings: the first digit is the grade.")
        elif decimals := [at for at in strays if re.fullmatch(r"\d+\.\d+", keys[at])]:
            for at in decimals:
                keys[at] = str(int(float(keys[at]) + 0.5))
            notes.append(
                f"{column.name} has decimals, which were rounded to the nearest grade. If it is "
                "an average over the pipe, it understates the worst defect."
            )
        if _AN_AVERAGE.search(squeezed(column.name)):
            notes.append(
                f"{column.name} is a rating index: the average grade of a pipe's defects, not the "
                "worst, so the pipes seem better than they are. Use the quick rating if you can."
            )
        if includes_upkeep(column.name):
            notes.append(
                f"{column.name} rates maintenance defects too, such as roots and deposits, so the "
                "pipes may seem worse than they are. If there is a structural rating, name it "
                "with --column grade=NAME."
            )
        found = np.array([places.get(key, np.nan) for key in keys], float)
        faulty = np.isnan(found) & ~blank
        return Values(found[column.index], faulty[column.index], column, "among --grades", notes)


def includes_upkeep(name: str) -> bool:
    """Whether a column is, by its name, an overall or a maintenance rating."""
    return bool(_WITH_UPKEEP.search(squeezed(name))) and "struct" not in squeezed(name)


def read_grades(
    implied: str | None, sheet: Sheet, column: Column, options: ReadOptions
) -> tuple[GradeScale, Values]:
    """`implied` is the scale that the file's format has, unless the user names another."""
    grades = options.grades or implied
    if grades is None and holds_quick_ratings(column):
        grades = "pacp"
    if grades is None:
        found = grades_in(column, options)
        raise InputError(
            f"{sheet.source}: {column.name} has the grades {listed(found)}, and nothing says which "
            f"end is best. List them from best to worst, as in --grades {','.join(found[:12])} or "
            f"--grades {','.join(found[::-1][:12])}. A + merges two grades, and --failed names "
            f"the grade of a failed pipe. A standard can be named: {listed(list(STANDARDS))}."
        )
    scale = GradeScale.parse(grades, options.failed)
    values = scale.read(column, options)
    if values.faulty.any():
        strays = column.distinct.take(np.unique(column.index[values.faulty])).to_pylist()
        fault = f"{column.name} holds {listed(sorted(strays), 10)}, not in --grades {grades}"
        # Leaving out a whole grade would bias everything that follows. A typing slip would not.
        if values.faulty.sum() > max(1, 0.01 * len(sheet)) or not values.known.any():
            raise InputError(
                f"{sheet.source}, from row {sheet.rows[values.faulty.argmax()]}: {fault}. Add "
                "each grade to --grades or --failed, or give --missing VALUE if it means none."
            )
        values.notes.append(f"{fault}.")
    return scale, values


def require_five_steps(scale: GradeScale, options: ReadOptions) -> None:
    if len(scale.labels) != SEVERITIES:
        raise InputError(
            f"--grades {options.grades} has {len(scale.labels)} steps, and a plan needs "
            f"{SEVERITIES}, as do defects by position. Merge grades with +, as in 6+5,4,3,2,1, or "
            "leave empty the severities that a shorter scale lacks, as in ,good,fair,,poor."
        )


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
