"""Numbers as people write them: 1,234.5 and 1.234,5, `250 mm`, `DN 300`, `12' 6"`."""

import re

import numpy as np
import pyarrow as pa

from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column, Values, tidy
from sewer_ray.records.cells.units import UNITS_OF_ROLE, factor, unit_named
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.options import ReadOptions
from sewer_ray.wording import quoted

_PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$"
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_WRITTEN = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{point}]\d*)?|[{point}]\d+)"
        r"([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, point, group in (("point", ".", ","), ("comma", ",", "."))
}
_NUMBER = r"[-+]?[.,]?\d(?:[\d.,]|[ '’](?=\d{3}\b))*(?:e[-+]?\d+)?"
_QUANTITY = re.compile(rf"(dn|ø|⌀|rond)? ?({_NUMBER})[ -]?(\D*|m1)")
_PROFILE = re.compile(r"(\d{2,4}) ?(?:mm)? ?[x×*/] ?(\d{2,4}) ?(\D*)")
_SHAPES = (
    "egg|ei|eiprofil|eivormig|oval|ovoid|ovoide|ovoïde|box|rect|rectangular|rechteck|arch|maul"
    "|ellipse|elliptical|horseshoe|circ|circular|round|kreis"
)
_SHAPE = re.compile(rf"^({_SHAPES})[-.: ]*(?=\d)|[-,( ]*(?<![a-z])({_SHAPES})(-? ?shaped)?\)?$")
_FEET_AND_INCHES = re.compile(r"(\d+) ?(?:'|’|′|ft) ?-? ?(\d+(?:\.\d+)?) ?(?:\"|”|′′|''|in)")
_FRACTION = re.compile(r"(\d+)[ -](\d)[/⁄]([248])(\D*)")
_PLACEHOLDERS = (9_999, 99_999, 999_999)
_LEAST = {"age": 0, "distance": -5}
"""A camera's counter may start a little below zero. Sizes must be positive."""
_MAX_TEXT = 60


def read_numbers(sheet: Sheet, column: Column, options: ReadOptions) -> Values:
    """Numbers of no known kind, among which zero and below are values like any other."""
    return read_quantity(sheet, column, "", options)[0]


def read_quantity(
    sheet: Sheet, column: Column, role: str, options: ReadOptions
) -> tuple[Values, np.ndarray]:
    """A column's numbers, and which rows named no unit. The others are converted already."""
    texts = column.distinct
    blank = column.blank(options.missing)
    certain = np.zeros(len(texts), bool)
    if column.numeric is not None:
        certain[column.index[column.numeric]] = True
    if options.decimal != "comma":
        certain |= ~column.matching(_EITHER_WAY)
    plain = column.matching(_PLAIN) & certain
    numbers, scale = np.full(len(texts), np.nan), np.full(len(texts), np.nan)
    numbers[plain] = texts.filter(plain).cast(pa.float64()).to_numpy()

    notes = set()
    mark = options.decimal
    others = np.flatnonzero(~plain & ~blank)
    for place, text in zip(others, texts.take(others).to_pylist(), strict=True):
        digits, unit, note = _split(tidy(text[: _MAX_TEXT + 1]).casefold(), role)
        if len(text) > _MAX_TEXT or (unit and unit not in UNITS_OF_ROLE.get(role, ())):
            continue
        marks = [options.decimal] if options.decimal else list(_WRITTEN)
        readings = {_read(digits, each) for each in marks} - {None}
        if len(readings) > 1:
            mark = mark or _decimal_mark(sheet, column, int(place))
            readings = {_read(digits, mark)}
        if readings:
            numbers[place] = readings.pop()
            scale[place] = factor(unit, role) if unit else np.nan
            notes.add(note)

    faulty = ~blank & ~np.isfinite(numbers)
    placeholder = np.isin(numbers, _numbers_in(options.missing))
    if role:
        placeholder |= np.isin(numbers, _PLACEHOLDERS)
        placeholder |= numbers < _LEAST[role] if role in _LEAST else numbers <= 0
    if role in ("diameter", "age"):
        placeholder |= numbers == 999
    numbers[blank | faulty | placeholder] = np.nan
    bare = np.isnan(scale)
    numbers *= np.where(bare, 1, scale)
    values = Values(numbers[column.index], faulty[column.index], column, notes=sorted(notes - {""}))
    return values, bare[column.index] & values.known


def readings(text: str) -> set[float]:
    """What a lone number may mean: two things for 1.234, one for 1.234,5, and none for a word."""
    digits = " ".join(text.split()).replace("_", "")
    return {number for mark in _WRITTEN if (number := _read(digits, mark)) is not None}


def _split(text: str, role: str) -> tuple[str, str | None, str]:
    """The digits, the unit, and a note for the user. No digits if the text is no quantity."""
    text = text.replace("−", "-")
    if match := _FEET_AND_INCHES.fullmatch(text):
        return f"{12 * int(match[1]) + float(match[2])}e0", "in", ""
    if match := _FRACTION.fullmatch(text):
        text = f"{int(match[1]) + int(match[2]) / int(match[3])}e0{match[4]}"
    note = ""
    if role == "diameter":
        text = _SHAPE.sub("", text)
    if role == "diameter" and (match := _PROFILE.fullmatch(text)):
        text = match[1] + match[3]
        note = "Of a profile such as 600/900, the first size was taken as the diameter."
    if not (match := _QUANTITY.fullmatch(text)):
        return "", None, ""
    prefix, digits, word = match.groups()
    unit = unit_named(word)
    if (word and not unit) or (prefix and role != "diameter"):
        return "", None, ""
    return digits, unit or ("mm" if prefix == "dn" else None), note


def _read(digits: str, mark: str) -> float | None:
    if not _WRITTEN[mark].fullmatch(digits):
        return None
    groups = "[, '’]" if mark == "point" else "[. '’]"
    return float(re.sub(groups, "", digits).replace(",", "."))


def _decimal_mark(sheet: Sheet, column: Column, place: int) -> str:
    """Settle 1.234 by the numbers beside it: first its column's, then the whole file's."""
    for texts in (column.distinct, pa.concat_arrays([c.cells[:500] for c in sheet.columns])):
        shown: set[str] = set()
        for text in texts[:100_000].to_pylist():
            digits = _split(text[:_MAX_TEXT].strip().casefold(), "length")[0]
            fitting = [mark for mark in _WRITTEN if _read(digits, mark) is not None]
            shown.update(fitting if len(fitting) == 1 else ())
        if len(shown) == 1:
            return shown.pop()
    text = column.distinct[place].as_py()
    if sheet.decimal == "point" and not shown and "," not in text:
        return "point"
    raise InputError(
        f"{sheet.place(column, place)}: {quoted(text)} may hold a decimal mark or a thousands "
        "mark. Say how the file writes decimals: --decimal point or --decimal comma."
    )


def _numbers_in(texts: tuple[str, ...]) -> list[float]:
    return [number for text in texts if (number := _read(text.strip(), "point")) is not None]
