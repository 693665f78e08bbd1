"""What a column's values say about its role. A name alone can mislead."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.records.cells.column import Column
from sewer_ray.records.cells.materials import material_family
from sewer_ray.records.cells.units import METRES
from sewer_ray.records.columns.names import is_vague_id, rank, roles_named, spaced, squeezed
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.options import DATE_ROLES, PLACE_ROLES, ReadOptions

_SAMPLE = 2_000
_CROSS_STREET = re.compile(r"\b(from|to|cross|near\w*|us|ds|van|von|bis|tot)\b")
_MAX_GRADES = 30
_MAX_MATERIALS = 500
_PLACEHOLDER = r"^(0+([.,]0*)?|-(1|9+)([.,]0*)?|9{4,}([.,]0*)?)$"
_DATE = r"\b(1[789]|20)\d\d\b|^-?\d{8,}"
_YEAR = (
    r"^(1[89]|20)\d\d(\.0+|[-/]\d\d?[-/]\d.*)?$|^\d\d?[-/.]\d\d?[-/.](1[89]|20)\d\d|^-?\d{8,10}000$"
)
_FLAG = r"(?i)^(y|n|yes|no|j|ja|nee|nein|oui|non|t|f|true|false)$"
_OTHER_DATE = re.compile(
    r"edit|creat|updat|modif|insp|survey|cctv|clean|flush|lin(ed|er|ing)|captur|film|video|camera"
    r"|\btv|entry|enter|input|digiti|import|rehab|repair|replac|renew|retir|aband|cond|last|check"
    r"|visit|warrant|expir|erfass|befahr|untersuch|wijzig|invoer"
)
_STREET = (
    r"(?i)\pL.* (st|street|rd|road|ave?|avenue|dr|drive|ln|lane|blvd|boulevard|way|cres|crescent|ct"
    r"|court|pl|place|close|terrace|hwy)\.?( [nesw]{1,2})?$|(straat|laan|weg|plein|gracht"
    r"|stra(ss|ß)e|str\.|gasse|allee|platz)$"
    r"|^(rue|avenue|boulevard|chemin|impasse|allée|route|place) "
)
_SIZES_MM = (100, 110, 125, 150, 160, 200, 225, 250, 300, 315, 350, 375, 400, 450, 500, 525, 600)
_SIZES_IN = (6, 8, 10, 12, 15, 18, 21, 24, 27, 30, 36)


def usable(column: Column, role: str, options: ReadOptions) -> np.ndarray:
    """Which of the column's distinct texts could serve in this role."""
    known = ~column.blank(options.missing)
    place = rank(column.name, role)
    if role in ("length", "diameter", *DATE_ROLES):
        known &= ~column.matching(_PLACEHOLDER) & column.matching(r"\pN")
    if role in ("distance", "distance_to", "surveyed"):
        known &= column.matching(r"^[-+]?[.,]?\d")
    if role == "lined" or (role == "installed" and place is None):
        known &= column.matching(_DATE)
    if role == "diameter" and place is None:  # Sizes are round, and levels are not.
        sizes = leading_numbers(column)
        known &= _share(column, (sizes % 0.5 == 0) | (sizes < 3), known) > 0.7
    if role in ("material", *PLACE_ROLES):
        known &= ~column.matching(_FLAG)
    if role == "street" and place is None:  # Not the road's class or width.
        known &= likeness(column, role, options) > 0.3
    if role == "grade":
        known &= _holds_grades(column, known, is_plainly_named=place == 0)
    if (
        role == "inspected"
        and place not in (0, 1)
        and squeezed(column.name) not in ("date", "datum")
    ):
        known &= _share(column, column.matching(_DATE), known) > 0.9  # Not serial numbers.
    return known


def count_values(column: Column, role: str, options: ReadOptions, unique_ids: bool) -> int:
    """How many rows the column could serve. An inventory's ids count once each."""
    known = usable(column, role, options)
    if role == "id" and unique_ids:
        return int(known.sum())
    return 0 if role == "id" and is_vague_id(column.name) else int(known[column.index].sum())


def lookalikes(sheet: Sheet, role: str, options: ReadOptions) -> list[Column]:
    """The columns whose values look like this role's, whatever they are called."""
    if sheet.roles:  # The standard has said where the value belongs.
        return []
    free = (c for c in sheet.columns if c.name and roles_named([c.name]) <= {role})
    return [column for column in free if likeness(column, role, options) >= 0.7]


def likeness(column: Column, role: str, options: ReadOptions) -> float:
    """The share of a column's values that are typical of the role."""
    known = ~column.blank(options.missing) & ~column.matching(_PLACEHOLDER)
    if role == "installed" and not _OTHER_DATE.search(spaced(column.name)):
        return _share(column, column.matching(_YEAR), known)
    if role == "street" and not _CROSS_STREET.search(spaced(column.name)):
        sample = Column("", column.cells[:_SAMPLE])
        typical = sample.matching(_STREET) & ~sample.matching(r"^\d+\pL? |^.{60}")
        return _share(sample, typical, ~sample.blank(options.missing))
    if role == "diameter":
        sizes = leading_numbers(column)
        return max(_share(column, np.isin(sizes, each), known) for each in (_SIZES_MM, _SIZES_IN))
    if role == "material" and len(column.distinct) <= _MAX_MATERIALS:
        texts = column.distinct.to_pylist()
        # Long texts are remarks, and a lone letter or two may be any code.
        typical = np.array([len(text) <= 60 and bool(material_family(text)) for text in texts])
        if (typical & column.matching(r"\pL{3}")).any():
            return _share(column, typical, known)
    return 0.0


def follows_lines(sheet: Sheet, column: Column) -> bool:
    """Whether these are the true lengths of the drawn lines, in metres or feet."""
    if sheet.lines is None:
        return False
    ratios = leading_numbers(column)[column.index] / sheet.lines.lengths_m
    return any((np.abs(ratios * METRES[unit] - 1) < 0.03).mean() > 0.5 for unit in ("m", "ft"))


def unit_ratio(first: Column, second: Column) -> float | None:
    """The factor between two units, if the first column is the second in another, or else None."""
    mine, theirs = (leading_numbers(column)[column.index] for column in (first, second))
    both = (mine > 0) & (theirs > 0)
    for ratio in {a / b for a in METRES.values() for b in METRES.values()} if both.any() else ():
        if np.isclose(mine[both] / theirs[both], ratio, rtol=0.025).mean() >= 0.9:
            return ratio
    return None


def is_roughly(first: Column, second: Column) -> bool:
    """Whether two columns of lengths could be the recorded and the drawn one of the same pipes."""
    mine, theirs = (leading_numbers(column)[column.index] for column in (first, second))
    ratios = (mine / np.where(theirs > 0, theirs, np.nan))[mine > 0]
    scales = (1, METRES["ft"], 1 / METRES["ft"])
    return len(ratios) > 0 and any((np.abs(ratios / s - 1) < 0.1).mean() > 0.5 for s in scales)


def mostly_agree(first: Column, second: Column, role: str, options: ReadOptions) -> bool:
    """Whether it hardly matters which of two columns is read."""
    both = np.logical_and(*(usable(c, role, options)[c.index] for c in (first, second)))
    if role == "length":
        numbers = (leading_numbers(c)[c.index] for c in (first, second))
        same = np.isclose(next(numbers), next(numbers), rtol=0.02)
    else:
        texts = (pc.utf8_lower(c.distinct).take(c.index) for c in (first, second))
        same = pc.equal(*texts).to_numpy(zero_copy_only=False)
    return bool(both.any() and same[both].mean() >= 0.9)


def leading_numbers(column: Column) -> np.ndarray:
    """A rough reading of each distinct text, good enough for evidence. NaN if it has no number."""
    found = pc.extract_regex(column.distinct, r"^(?P<number>[0-9]{1,15}(?:[.,][0-9]{1,15})?)")
    texts = pc.replace_substring(pc.struct_field(found, "number"), ",", ".")
    return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)


def holds_quick_ratings(column: Column) -> bool:
    """PACP's worst grade and its count, then the next grade and its count: 4A31."""
    rated = column.matching(r"(?i)^[1-5][1-9A-Z]([1-4][1-9A-Z]|00)(\.0+)?$")
    return _share(column, rated, column.matching(r"^[1-9]")) > 0.5


def _holds_grades(column: Column, known: np.ndarray, is_plainly_named: bool) -> bool:
    if holds_quick_ratings(column):
        return True
    if is_plainly_named and _share(column, leading_numbers(column) <= 10, known) > 0.9:
        return True  # An index with decimals has any number of values.
    # To a surveyor a grade is a slope, and to a pipe maker a class is a strength.
    is_slope = _share(column, column.matching(r"^-?\d*[.,]\d*[1-9]"), known) > 0.2
    is_strength = column.matching(r"(?i)^(s?dr|sn|pn|sch|schedule) ?-?\d+$|^\d+-?d$").any()
    return not is_slope and not is_strength and known.sum() <= _MAX_GRADES


def _share(column: Column, chosen: np.ndarray, among: np.ndarray) -> float:
    """Of the rows whose texts are `among`, the share whose texts are `chosen`."""
    rows = np.bincount(column.index, minlength=len(among))
    return float(rows[chosen & among].sum() / max(1, rows[among].sum()))
